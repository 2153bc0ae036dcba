//! Middleware that gives every request an id, a time limit, a count in the metrics and a log line.
//!
//! Only the route's pattern is recorded: never the path, which can hold a receipt, nor the client's address.

use std::time::{Duration, Instant};

use axum::extract::{MatchedPath, Request};
use axum::http::header::{CACHE_CONTROL, HeaderName, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::problem::Problem;
use crate::text::is_plain_name;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// The limit on a whole request, as a last resort. Each slow step has a shorter limit of its own.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(180);

pub async fn request(request: Request, next: Next) -> Response {
    let start = Instant::now();
    let method = request.method().clone();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let given = request.headers().get(REQUEST_ID).filter(|id| id.to_str().is_ok_and(is_plain_name)).cloned();
    let id = given.unwrap_or_else(|| {
        HeaderValue::try_from(format!("{:016x}", rand::random::<u64>())).expect("hexadecimal digits")
    });

    let timed_out = |_| Problem::unavailable("the request took too long").into_response();
    let mut response = tokio::time::timeout(REQUEST_TIMEOUT, next.run(request)).await.unwrap_or_else(timed_out);

    let status = response.status();
    let route = route.as_ref().map_or("none", MatchedPath::as_str);
    metrics::counter!("groundswell_http_requests_total", "route" => route.to_owned(), "status" => status.as_str().to_owned()).increment(1);
    macro_rules! log {
        ($level:ident) => {{
            let cause = response.extensions().get::<Problem>().and_then(|problem| problem.cause.as_deref());
            let milliseconds = start.elapsed().as_millis() as u64;
            tracing::$level!(request_id = id.to_str().ok(), %method, route, status = status.as_u16(), milliseconds, cause, "request")
        }};
    }
    match status {
        StatusCode::INTERNAL_SERVER_ERROR => log!(error),
        StatusCode::SERVICE_UNAVAILABLE => log!(warn),
        _ => log!(debug),
    }
    let headers = response.headers_mut();
    headers.insert(REQUEST_ID, id);
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}
