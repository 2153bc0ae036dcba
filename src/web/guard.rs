//! What holds for every page: no posts from other sites, a strict policy, and errors as pages.

use askama::Template;
use axum::extract::{FromRequestParts, MatchedPath, Request, State};
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN, REFERRER_POLICY, VARY};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::layout::{Layout, Page, render};
use crate::http::App;
use crate::http::extract::Target;
use crate::http::language::Wish;
use crate::http::problem::Problem;

const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src data:; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    layout: Layout,
    detail: &'a str,
}

/// What the public may meet is said in their language, with the details in English below.
fn error_page(app: &App, public: Option<(Target, Wish)>, problem: &Problem) -> Page {
    let layout = match public {
        Some((Target(monitor), wish)) => {
            let title = match problem.status.as_u16() {
                404 => "error-not-found",
                408 | 429 | 500.. => "error-later",
                _ => "error-refused",
            };
            Layout::public(app, &monitor, &wish, title, "/error")
        }
        None => Layout::bare(problem.status.canonical_reason().unwrap_or("Error")),
    };
    render(ErrorPage { layout, detail: &problem.detail })
}

pub async fn protect(State(app): State<App>, request: Request, next: Next) -> Response {
    let (mut parts, body) = request.into_parts();
    let route = parts.extensions.get::<MatchedPath>().map_or("", MatchedPath::as_str);
    let (holds_receipt, is_public) = (route.ends_with("{receipt}"), !route.contains("/admin"));
    let target = Target::from_request_parts(&mut parts, &app).await.unwrap_or_else(|_| Target(app.monitors.first()));
    let public = is_public.then(|| (target, Wish::of(&parts)));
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
        let page = error_page(&app, public, &problem).into_response();
        response = problem.stamp(page);
    }
    let headers = response.headers_mut();
    headers.insert(VARY, HeaderValue::from_static("accept-language"));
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
