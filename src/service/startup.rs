//! Answering on the service's port while the database starts and migrates, so that a liveness probe does not kill a
//! long upgrade.

use std::io;
use std::net::TcpListener;
use std::sync::mpsc;
use std::time::Duration;

use axum::http::header::{CACHE_CONTROL, CONNECTION};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::json;
use tokio::sync::oneshot;

use crate::http::{self, problem::Problem};

const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
const RETRY_AFTER_SECONDS: u64 = 5;

/// Answers `/healthz` with 200 and all else with 503, until it is dropped. It has a thread of its own, since a private
/// Postgres starts before the service's runtime does.
pub struct StartupServer {
    stop: Option<oneshot::Sender<()>>,
    /// Disconnects once the thread accepts no more connections.
    stopped: mpsc::Receiver<()>,
}

impl StartupServer {
    pub fn spawn(listener: &TcpListener) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listener.try_clone()?)?
        };
        // No connection is kept alive, so that a client's next request can reach the service itself.
        let headers = || [(CONNECTION, "close"), (CACHE_CONTROL, "no-store")];
        let starting = || Problem::unavailable("the service is starting; try again shortly");
        let router = Router::new()
            .route("/healthz", get(move || async move { (headers(), Json(json!({"status": "ok"}))) }))
            .fallback(move || async move { (headers(), starting().retry_after(RETRY_AFTER_SECONDS)) });
        let (stop, stop_requested) = oneshot::channel();
        let (accepting, stopped) = mpsc::channel();
        let until_dropped = async move {
            let _ = stop_requested.await;
            drop(accepting);
        };
        let serve = move || runtime.block_on(http::serve(listener, router, HEADER_TIMEOUT, until_dropped));
        std::thread::Builder::new().name("startup".into()).spawn(serve)?;
        Ok(Self { stop: Some(stop), stopped })
    }
}

impl Drop for StartupServer {
    fn drop(&mut self) {
        drop(self.stop.take());
        let _ = self.stopped.recv();
    }
}
