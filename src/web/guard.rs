//! What holds for every page: no posts from other sites, a strict policy, and errors as pages.

use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{ACCEPT, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN, REFERRER_POLICY, VARY};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::errors::Visit;
use crate::http::App;
use crate::http::problem::Problem;

const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src data:; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub async fn protect(State(app): State<App>, request: Request, next: Next) -> Response {
    let route = match request.extensions().get::<MatchedPath>() {
        Some(route) => route.as_str().to_owned(),
        None if asks_for_a_page(request.headers()) => request.uri().path().to_owned(),
        None => return next.run(request).await,
    };
    let (holds_receipt, (mut parts, body)) = (route.ends_with("{receipt}"), request.into_parts());
    let visit = Visit::of(&mut parts, &app, route).await;
    let request = Request::from_parts(parts, body);
    // A receipt page sends no referrer and so no origin. No other site knows its address anyway.
    let mut response = if request.method().is_safe() || is_same_origin(request.headers(), holds_receipt) {
        next.run(request).await
    } else {
        Problem::new(StatusCode::FORBIDDEN, "this form was sent from another site, so it was not accepted")
            .into_response()
    };
    let is_document = response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == "application/problem+json");
    if let Some(problem) = response.extensions().get::<Problem>().filter(|_| is_document).cloned() {
        let page = visit.error_page(&app, &problem).into_response();
        response = problem.stamp(page);
    }
    let headers = response.headers_mut();
    headers.insert(VARY, HeaderValue::from_static("accept-language"));
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers
        .insert(REFERRER_POLICY, HeaderValue::from_static(if holds_receipt { "no-referrer" } else { "same-origin" }));
    response
}

/// A mistyped address gets a page in a browser, and a problem document elsewhere.
fn asks_for_a_page(headers: &HeaderMap) -> bool {
    headers.get(ACCEPT).is_some_and(|kinds| kinds.as_bytes().starts_with(b"text/html"))
}

/// Browsers say where a post comes from, and pages cannot forge that. Other clients say nothing,
/// and carry nobody's cookies.
fn is_same_origin(headers: &HeaderMap, allow_hidden_origin: bool) -> bool {
    let text = |name| headers.get::<&str>(name).map(|value| value.to_str().unwrap_or_default());
    match (text("sec-fetch-site"), text(ORIGIN.as_str())) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some("null")) => allow_hidden_origin,
        (None, Some(origin)) => origin.split_once("://").is_some_and(|(_, host)| Some(host) == text(HOST.as_str())),
        (None, None) => true,
    }
}
