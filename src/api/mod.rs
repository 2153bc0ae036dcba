//! The HTTP service: JSON routes, who may call them, and how much.

pub mod auth;
pub mod body;
mod client;
pub mod extract;
pub mod filters;
pub mod holding;
mod listener;
mod observe;
mod openapi;
pub mod paging;
pub mod problem;
pub mod retraction;
mod routes;
pub mod submission;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::header::{CONTENT_TYPE, HeaderName, RETRY_AFTER};
use axum::http::{HeaderValue, Method, StatusCode};
use metrics_exporter_prometheus::PrometheusHandle;
use tokio::sync::Semaphore;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::cors::{AllowOrigin, CorsLayer};
use uuid::Uuid;

pub use listener::serve;

use crate::config::ServerConfig;
use crate::monitor::Monitor;
use crate::store::Db;
use problem::Problem;

/// What every handler shares.
pub struct Service {
    /// In the config's order.
    pub monitors: Vec<Arc<Monitor>>,
    pub db: Db,
    pub admin_token_hash: Uuid,
    pub clients: client::Clients,
    /// Files are parsed in memory, so only a few are taken at a time.
    uploads: Semaphore,
    metrics: PrometheusHandle,
    cors_origins: Vec<String>,
}

pub type App = Arc<Service>;

impl Service {
    pub fn new(monitors: Vec<Arc<Monitor>>, db: Db, admin_token: &str, config: &ServerConfig) -> anyhow::Result<App> {
        Ok(Arc::new(Self {
            monitors,
            db,
            admin_token_hash: auth::token_hash(admin_token),
            clients: client::Clients::new(config),
            uploads: Semaphore::new(2),
            metrics: observe::install_metrics()?,
            cors_origins: config.cors_origins.clone(),
        }))
    }

    /// Drops what would otherwise pile up between scrapes, and clients who have gone quiet.
    pub async fn keep_tidy(self: App) {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            self.metrics.run_upkeep();
            self.clients.forget_idle();
        }
    }
}

/// The API and the `pages` together.
pub fn router(app: App, pages: Router<App>) -> Router {
    let (per_monitor, per_monitor_api) = routes::per_monitor().split_for_parts();
    let (global, global_api) = routes::global().split_for_parts();
    let mut api = per_monitor.clone().nest("/monitors/{name}", per_monitor).merge(global);
    if !app.cors_origins.is_empty() {
        api = api.layer(cors(&app.cors_origins));
    }
    api.merge(openapi::router(openapi::document(&app, per_monitor_api, global_api)))
        .merge(pages)
        .fallback(async || Problem::not_found("there is nothing at this path; /docs lists the routes"))
        .method_not_allowed_fallback(async || {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "this path does not take this method; the Allow header lists those it does",
            )
        })
        .layer(
            tower::ServiceBuilder::new()
                .layer(axum::middleware::from_fn(observe::request))
                .layer(CatchPanicLayer::custom(problem::from_panic)),
        )
        .with_state(app)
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
