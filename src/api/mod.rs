//! The JSON API, and the OpenAPI document that describes it.
//!
//! [`routes`] has the handlers, in a file for each resource. A monitor's routes are mounted twice: under
//! `/monitors/{name}`, and with no prefix for the first monitor. [`openapi`] builds the document from the handlers'
//! annotations, and adds the errors and webhooks. What the pages need too is in [`crate::http`].
//!
//! What must stay true:
//!
//! - Released paths, fields and names keep working. A handler's name is its `operationId`, and a `ToSchema` type's name
//!   is its schema's.
//! - Doc comments on handlers, schemas and parameters are published, so they are written for the API's users.
//! - Every handler but the health checks takes an extractor from [`crate::http::auth`]. A session cookie opens no
//!   route.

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
        // No route has the method OPTIONS, so a preflight goes to the 405 fallback, which the CORS layer must wrap too.
        api = api.method_not_allowed_fallback(wrong_method).layer(cors(&app.cors_origins));
    }
    api.merge(openapi::router(openapi::document(app, per_monitor_api, global_api)))
}

/// Lets pages on the `origins` call the public routes. The `Authorization` header is not allowed, which closes the
/// rest.
fn cors(origins: &[String]) -> CorsLayer {
    let listed = || AllowOrigin::list(origins.iter().filter_map(|origin| HeaderValue::from_str(origin).ok()));
    CorsLayer::new()
        .allow_origin(if origins.iter().any(|origin| origin == "*") { AllowOrigin::any() } else { listed() })
        .allow_methods([Method::GET, Method::POST, Method::DELETE])
        .allow_headers([CONTENT_TYPE, HeaderName::from_static("idempotency-key")])
        .expose_headers([RETRY_AFTER])
        .max_age(Duration::from_secs(3_600))
}
