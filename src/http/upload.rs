//! A file as the body of a request.

use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use tokio::sync::SemaphorePermit;

use super::Service;
use super::body::read_body;
use super::problem::{Problem, Result};
use crate::monitor::in_time;

const MAX_BYTES: usize = 32 << 20;

/// The file, and the turn that must be kept for as long as it is in memory.
pub async fn receive(service: &Service, body: Body) -> Result<(SemaphorePermit<'_>, Vec<u8>)> {
    let turn = in_time(Duration::from_secs(10), service.uploads.acquire()).await?;
    Ok((turn, read_body(body, MAX_BYTES, Duration::from_secs(60)).await?))
}

pub fn unusable(error: anyhow::Error) -> Problem {
    Problem { field: Some("body".into()), ..Problem::new(StatusCode::UNPROCESSABLE_ENTITY, format!("{error:#}")) }
}
