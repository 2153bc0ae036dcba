//! What holds for every page: no posts from other sites, a strict policy, and errors as pages.

use askama::Template;
use axum::extract::{MatchedPath, Request};
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN, REFERRER_POLICY};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::layout::{Layout, render};
use crate::http::problem::Problem;

const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src data:; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    layout: Layout,
    detail: &'a str,
}

pub async fn protect(request: Request, next: Next) -> Response {
    let holds_receipt =
        request.extensions().get::<MatchedPath>().is_some_and(|route| route.as_str().ends_with("{receipt}"));
    // A receipt page sends no referrer and so no origin. No other site knows its address anyway.
    let mut response = if request.method().is_safe() || is_same_origin(request.headers(), holds_receipt) {
        next.run(request).await
    } else {
        Problem::new(StatusCode::FORBIDDEN, "this form was sent from another site, so it was not accepted")
            .into_response()
    };
    let is_document = response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == "application/problem+json");
    if let Some(problem) = response.extensions().get::<Problem>().filter(|_| is_document).cloned() {
        let layout = Layout::bare(problem.status.canonical_reason().unwrap_or("Error"));
        let page = render(ErrorPage { layout, detail: &problem.detail }).into_response();
        response = problem.stamp(page);
    }
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers
        .insert(REFERRER_POLICY, HeaderValue::from_static(if holds_receipt { "no-referrer" } else { "same-origin" }));
    response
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
