//! The JSON routes, and the document that describes them.

mod openapi;
mod routes;

use std::time::Duration;

use axum::Router;
use axum::http::header::{CONTENT_TYPE, HeaderName, RETRY_AFTER};
use axum::http::{HeaderValue, Method};
use tower_http::cors::{AllowOrigin, CorsLayer};

use crate::http::{App, wrong_method};

pub fn router(app: &App) -> Router<App> {
    let (per_monitor, per_monitor_api) = routes::per_monitor().split_for_parts();
    let (global, global_api) = routes::global().split_for_parts();
    let mut api = per_monitor.clone().nest("/monitors/{name}", per_monitor).merge(global);
    if !app.cors_origins.is_empty() {
        // A preflight takes the way of a wrong method, so that way has to be inside the layer.
        api = api.method_not_allowed_fallback(wrong_method).layer(cors(&app.cors_origins));
    }
    api.merge(openapi::router(openapi::document(app, per_monitor_api, global_api)))
}

/// Other sites may use the public routes. `Authorization` is not allowed, so they can use no others.
fn cors(origins: &[String]) -> CorsLayer {
    let listed = || AllowOrigin::list(origins.iter().filter_map(|origin| HeaderValue::from_str(origin).ok()));
    CorsLayer::new()
        .allow_origin(if origins.iter().any(|origin| origin == "*") { AllowOrigin::any() } else { listed() })
        .allow_methods([Method::GET, Method::POST, Method::DELETE])
        .allow_headers([CONTENT_TYPE, HeaderName::from_static("idempotency-key")])
        .expose_headers([RETRY_AFTER])
        .max_age(Duration::from_secs(3_600))
}
