//! The HTTP server, and everything that the JSON routes (`api`) and the pages (`web`) share.
//!
//! - [`Service`] is the state of every handler, which gets it as an [`App`]. [`site`] wraps the routes in the common
//!   middleware, and [`serve`] accepts the connections.
//! - Extractors read a request: [`auth`] its token, [`extract`] its path and query, [`body`] its body and [`language`]
//!   its language.
//! - [`Problem`] is every handler's error. It is sent as JSON, and `web` turns it into a page.
//! - [`submission`], [`receipts`], [`retraction`], [`review`], [`tokens`] and [`download`] are the operations that both
//!   a route and a page offer, so that each is validated in one place.
//!
//! What must stay true:
//!
//! - Nothing logs a client's address, or a request's path, which can hold a receipt.
//! - The database holds tokens, receipts and idempotency keys only as hashes, and how they are hashed does not change.
//! - Revoking a token takes effect at once in every process. Only `/metrics` relies on the token cache alone, and only
//!   while the database is unavailable.
//! - Every body is read within a limit on its size and on time.

pub mod auth;
pub mod body;
pub mod download;
pub mod extract;
pub mod filters;
pub mod language;
mod listener;
mod metrics;
mod monitors;
mod observe;
pub mod paging;
pub mod problem;
mod rate_limit;
pub mod receipts;
pub mod retraction;
pub mod review;
pub mod submission;
pub mod tokens;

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

/// The state that every handler shares.
pub struct Service {
    pub monitors: monitors::Monitors,
    /// The configured webhooks and email addresses, for opening a monitor that has left the config.
    pub endpoints: Vec<EndpointConfig>,
    pub db: Db,
    pub admin_token_hash: Uuid,
    pub rate_limiter: rate_limit::RateLimiter,
    /// Named tokens that were valid when last looked up, by hash. Only [`auth::Reporter`] and [`auth::Scraper`] read
    /// it.
    token_cache: RwLock<HashMap<Uuid, auth::Caller>>,
    /// Limits concurrent uploads, because each file is parsed in memory.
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
            rate_limiter: rate_limit::RateLimiter::new(config),
            token_cache: RwLock::default(),
            uploads: Semaphore::new(2),
            metrics: metrics::install()?,
            cors_origins: config.cors_origins.clone(),
        }))
    }

    /// Runs forever, freeing the histogram samples that pile up between scrapes and the rate limiter's idle buckets.
    pub async fn run_upkeep(self: App) {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            self.metrics.run_upkeep();
            self.rate_limiter.forget_idle();
        }
    }
}

/// Adds to `routes` the 405 for other methods, the 500 for a panic, and each request's id, metrics and log line.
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
