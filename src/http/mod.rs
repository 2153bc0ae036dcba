//! What routes and pages share: who may call, how much, and how errors are answered.

pub mod auth;
pub mod body;
mod client;
pub mod download;
pub mod extract;
pub mod filters;
pub mod holding;
pub mod language;
mod listener;
mod metrics;
mod monitors;
mod observe;
pub mod paging;
pub mod problem;
pub mod retraction;
pub mod review;
pub mod submission;
pub mod tokens;
pub mod upload;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use metrics_exporter_prometheus::PrometheusHandle;
use parking_lot::RwLock;
use tokio::sync::Semaphore;
use tower_http::catch_panic::CatchPanicLayer;
use uuid::Uuid;

pub use listener::serve;

use crate::config::{EndpointConfig, ServerConfig};
use crate::monitor::Monitor;
use crate::store::Db;
use problem::Problem;

/// What every handler shares.
pub struct Service {
    pub monitors: monitors::Monitors,
    pub endpoints: Vec<EndpointConfig>,
    pub db: Db,
    pub admin_token_hash: Uuid,
    pub clients: client::Clients,
    /// Named tokens that were live when last looked up, by hash. Only [`auth::Reporter`] and [`auth::Scraper`] go by it.
    seen_tokens: RwLock<HashMap<Uuid, auth::Caller>>,
    /// Files are parsed in memory, so only a few are taken at a time.
    uploads: Semaphore,
    pub metrics: PrometheusHandle,
    pub cors_origins: Vec<String>,
}

pub type App = Arc<Service>;

impl Service {
    pub fn new(
        monitors: Vec<Arc<Monitor>>,
        db: Db,
        admin_token: &str,
        config: &ServerConfig,
        endpoints: Vec<EndpointConfig>,
    ) -> anyhow::Result<App> {
        Ok(Arc::new(Self {
            monitors: monitors::Monitors::new(monitors),
            endpoints,
            db,
            admin_token_hash: auth::token_hash(admin_token),
            clients: client::Clients::new(config),
            seen_tokens: RwLock::default(),
            uploads: Semaphore::new(2),
            metrics: metrics::install()?,
            cors_origins: config.cors_origins.clone(),
        }))
    }

    /// Drops what would otherwise pile up between scrapes, and clients who have gone quiet.
    pub async fn run_upkeep(self: App) {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            self.metrics.run_upkeep();
            self.clients.forget_idle();
        }
    }
}

/// All the `routes`, with an answer for every other method, and each request observed.
pub fn site(app: App, routes: Router<App>) -> Router {
    routes
        .method_not_allowed_fallback(wrong_method)
        .layer(
            tower::ServiceBuilder::new()
                .layer(axum::middleware::from_fn(observe::request))
                .layer(CatchPanicLayer::custom(problem::from_panic)),
        )
        .with_state(app)
}

pub async fn wrong_method() -> Problem {
    Problem::new(
        StatusCode::METHOD_NOT_ALLOWED,
        "this path does not take this method; the Allow header lists those it does",
    )
}
