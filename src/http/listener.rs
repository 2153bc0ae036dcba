//! Accepting connections, within limits that keep slow clients from using them all.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tower::Service;

use super::rate_limit::Peer;

const MAX_CONNECTIONS: u64 = 10_000;
/// File descriptors that connections may not use, so that the database, webhooks and files have some.
const RESERVED_FILES: u64 = 128;
/// How long a client may leave sent data unread or unacknowledged before the kernel closes its connection.
#[cfg(target_os = "linux")]
const WRITE_TIMEOUT_MILLISECONDS: u32 = 60_000;
const DRAIN_TIMEOUT: Duration = Duration::from_secs(20);

/// Serves until `stop`, then finishes the requests that are under way. A connection is closed once it has
/// waited for `idle_timeout` for a request's headers.
pub async fn serve(listener: TcpListener, router: Router, idle_timeout: Duration, stop: impl Future<Output = ()>) {
    let slots = Arc::new(Semaphore::new(connection_limit()));
    let graceful = GracefulShutdown::new();
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(idle_timeout).max_buf_size(64 << 10);
    let accept = async {
        while let Ok(slot) = slots.clone().acquire_owned().await {
            let (stream, peer) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "accepting a connection failed");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let _ = stream.set_nodelay(true);
            #[cfg(target_os = "linux")]
            let _ = nix::sys::socket::setsockopt(
                &stream,
                nix::sys::socket::sockopt::TcpUserTimeout,
                &WRITE_TIMEOUT_MILLISECONDS,
            );
            let router = router.clone();
            let service = hyper::service::service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
                request.extensions_mut().insert(Peer(peer.ip()));
                router.clone().call(request)
            });
            let connection = graceful.watch(http.serve_connection(TokioIo::new(stream), service));
            tokio::spawn(async move {
                let _ = connection.await;
                drop(slot);
            });
        }
    };
    tokio::select! {
        () = accept => {}
        () = stop => {}
    }
    drop(listener);
    if tokio::time::timeout(DRAIN_TIMEOUT, graceful.shutdown()).await.is_err() {
        tracing::warn!("some requests were still open after 20 seconds and were cut off");
    }
}

/// How many connections may be open at once. First raises the process's limit on open files, if it can and needs to.
fn connection_limit() -> usize {
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE).unwrap_or((1_024, 1_024));
    let wanted = hard.min(MAX_CONNECTIONS + RESERVED_FILES);
    let files = if soft >= wanted || setrlimit(Resource::RLIMIT_NOFILE, wanted, hard).is_ok() { wanted } else { soft };
    files.saturating_sub(RESERVED_FILES).max(16) as usize
}
