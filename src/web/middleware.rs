//! The middleware around every page. It refuses cross-site posts, sets the security headers, and turns a [`Problem`]
//! into an error page.

use askama::Template;
use axum::extract::{FromRequestParts, MatchedPath, Request, State};
use axum::http::header::{ACCEPT, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN, REFERRER_POLICY, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::layout::{Layout, Page, base, render};
use crate::http::App;
use crate::http::extract::Target;
use crate::http::language::LanguagePreference;
use crate::http::problem::Problem;

const CSP: &str = "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src data:; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub async fn protect(State(app): State<App>, request: Request, next: Next) -> Response {
    let route = match request.extensions().get::<MatchedPath>() {
        Some(route) => route.as_str().to_owned(),
        None if asks_for_a_page(request.headers()) => request.uri().path().to_owned(),
        None => return next.run(request).await,
    };
    let holds_receipt = route.ends_with("{receipt}");
    let (mut parts, body) = request.into_parts();
    let context = ErrorContext::of(&mut parts, &app, route).await;
    let request = Request::from_parts(parts, body);
    // A receipt's page has `no-referrer`, so it posts with `Origin: null`. That is safe, since its URL is a secret.
    let mut response = if request.method().is_safe() || is_same_origin(request.headers(), holds_receipt) {
        next.run(request).await
    } else {
        Problem::new(StatusCode::FORBIDDEN, "this form was sent from another site, so it was not accepted")
            .into_response()
    };
    let is_document = response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == "application/problem+json");
    if let Some(problem) = response.extensions().get::<Problem>().filter(|_| is_document).cloned() {
        let page = context.error_page(&app, &problem).into_response();
        response = problem.apply_to(page);
    }
    let headers = response.headers_mut();
    headers.insert(VARY, HeaderValue::from_static("accept-language"));
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(CSP));
    headers
        .insert(REFERRER_POLICY, HeaderValue::from_static(if holds_receipt { "no-referrer" } else { "same-origin" }));
    response
}

/// Whether the client prefers HTML. An unknown path then gets an error page, and otherwise a problem document.
fn asks_for_a_page(headers: &HeaderMap) -> bool {
    headers.get(ACCEPT).is_some_and(|kinds| kinds.as_bytes().starts_with(b"text/html"))
}

/// The check against cross-site request forgery. A browser sends `Sec-Fetch-Site` or `Origin`, which a page cannot
/// forge.
/// A client that sends neither is not a browser, so it carries nobody else's cookies and is let through.
fn is_same_origin(headers: &HeaderMap, allow_hidden_origin: bool) -> bool {
    let text = |name| headers.get::<&str>(name).map(|value| value.to_str().unwrap_or_default());
    match (text("sec-fetch-site"), text(ORIGIN.as_str())) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some("null")) => allow_hidden_origin,
        (None, Some(origin)) => origin.split_once("://").is_some_and(|(_, host)| Some(host) == text(HOST.as_str())),
        (None, None) => true,
    }
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage {
    layout: Layout,
    detail: String,
    back_href: String,
    back_text: String,
}

/// What an error page needs from the request, saved before the handler consumes that.
struct ErrorContext {
    /// `None` if the path names a monitor that is not served.
    target: Option<Target>,
    preference: LanguagePreference,
    /// The route's pattern, or the path if it matches none.
    route: String,
}

impl ErrorContext {
    async fn of(parts: &mut Parts, app: &App, route: String) -> Self {
        Self {
            target: Target::from_request_parts(parts, app).await.ok(),
            preference: LanguagePreference::of(parts),
            route,
        }
    }

    /// Renders a problem. An admin page shows its `detail`, and a public page shows translated advice for its status.
    fn error_page(self, app: &App, problem: &Problem) -> Page {
        let is_known = self.target.is_some();
        let Target(monitor) = self.target.unwrap_or_else(|| Target(app.monitors.first()));
        if self.route.contains("/admin") {
            return render(ErrorPage {
                layout: Layout::bare(problem.status.canonical_reason().unwrap_or("Error")),
                detail: format!("{}.", problem.detail),
                back_href: base(app, &monitor) + "/admin",
                back_text: "Go to the overview".into(),
            });
        }
        let publishes = monitor.config.publish.is_some();
        let (title, detail) = match problem.status.as_u16() {
            404 if self.route.ends_with("{receipt}") => ("error-not-found", "error-receipt"),
            404 if is_known && !publishes && self.route.ends_with("/findings") => {
                ("error-not-found", "error-unpublished")
            }
            404 => ("error-not-found", "error-address"),
            403 => ("error-refused", "error-other-site"),
            408 | 429 | 500.. => ("error-later", "error-unavailable"),
            _ => ("error-refused", "error-unreadable"),
        };
        let layout = Layout::public(app, &monitor, &self.preference, title, "/error");
        render(ErrorPage {
            detail: layout.message(detail),
            back_href: layout.href(""),
            back_text: layout.message("error-back"),
            layout,
        })
    }
}
