//! A problem as a page.

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use super::layout::{Layout, Page, base, render};
use crate::http::App;
use crate::http::extract::Target;
use crate::http::language::Wish;
use crate::http::problem::Problem;

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage {
    layout: Layout,
    detail: String,
    /// The way on: an address and its words.
    back: (String, String),
}

/// What a request's error page depends on.
pub struct Visit {
    /// `None` if the address names no monitor that is served.
    target: Option<Target>,
    wish: Wish,
    /// The route's pattern, or the path if it matches none.
    route: String,
}

impl Visit {
    pub async fn of(parts: &mut Parts, app: &App, route: String) -> Self {
        Self { target: Target::from_request_parts(parts, app).await.ok(), wish: Wish::of(parts), route }
    }

    /// An admin gets the problem's own words, and the public what they can do about it, in their language.
    pub fn error_page(self, app: &App, problem: &Problem) -> Page {
        let is_known = self.target.is_some();
        let Target(monitor) = self.target.unwrap_or_else(|| Target(app.monitors.first()));
        if self.route.contains("/admin") {
            return render(ErrorPage {
                layout: Layout::bare(problem.status.canonical_reason().unwrap_or("Error")),
                detail: format!("{}.", problem.detail),
                back: (base(app, &monitor) + "/admin", "Go to the overview".into()),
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
        let layout = Layout::public(app, &monitor, &self.wish, title, "/error");
        render(ErrorPage {
            detail: layout.message(detail),
            back: (layout.href(""), layout.message("error-back")),
            layout,
        })
    }
}
