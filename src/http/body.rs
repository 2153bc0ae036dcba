//! Reading a request's body, as JSON or as an uploaded file, within limits on size and time.

use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, ORIGIN};
use futures_util::StreamExt;
use indicatif::HumanBytes;
use serde::de::DeserializeOwned;
use tokio::sync::SemaphorePermit;

use super::extract::deserialization_problem;
use super::problem::{Problem, Result};
use super::{App, Service};
use crate::invalid::{Invalid, require};
use crate::monitor::or_overloaded;

pub const MAX_BODY_BYTES: usize = 128 << 10;
const MAX_UPLOAD_BYTES: usize = 32 << 20;
pub const MAX_NOTE_CHARS: usize = 2_000;
pub const BODY_TIMEOUT: Duration = Duration::from_secs(10);

/// Extracts a body that is a JSON object. Unlike with `axum::Json`, an error is a [`Problem`] that names the field.
pub struct Json<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        // Browsers send other content types across sites without a CORS preflight, which would let any page make its
        // visitors report. A client that sends no `Origin` is not a browser, and may leave the content type out.
        let is_json = request
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|value| value.as_bytes().to_ascii_lowercase().starts_with(b"application/json"));
        if !is_json && request.headers().contains_key(ORIGIN) {
            return Err(Problem::of_field(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "Content-Type",
                "must be application/json",
            ));
        }
        let body = read_body(request.into_body(), MAX_BODY_BYTES, BODY_TIMEOUT).await?;
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body).trim_ascii_start();
        let malformed = |why: String| {
            Problem::of_field(StatusCode::BAD_REQUEST, "body", &format!("is not a valid JSON object: {why}"))
        };
        if !body.starts_with(b"{") {
            return Err(malformed("it must start with `{`".into()));
        }
        // Tracking the path of each field is slow, so that is done in a second parse, and only after an error.
        serde_json::from_slice(body).map(Self).map_err(|error| {
            match serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(body)) {
                Err(with_path) if error.is_data() => {
                    deserialization_problem(StatusCode::UNPROCESSABLE_ENTITY, with_path)
                }
                _ => malformed(error.to_string()),
            }
        })
    }
}

/// Reads a whole body of up to `limit` bytes. Up to 64 MiB more are read and discarded, because a client that is
/// disconnected while it sends never sees the 413.
pub async fn read_body(body: Body, limit: usize, timeout: Duration) -> Result<Vec<u8>> {
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut length = 0;
    let read = async {
        while length <= limit + (64 << 20)
            && let Some(chunk) = chunks.next().await
        {
            let chunk = chunk.map_err(|_| Problem::of_field(StatusCode::BAD_REQUEST, "body", "was cut short"))?;
            length += chunk.len();
            bytes.extend_from_slice(if length <= limit { &chunk } else { &[] });
        }
        Ok(())
    };
    let slow = |_| {
        Err(Problem::of_field(
            StatusCode::REQUEST_TIMEOUT,
            "body",
            &format!("did not arrive within {} seconds", timeout.as_secs()),
        ))
    };
    let read = tokio::time::timeout(timeout, read).await.unwrap_or_else(slow);
    if length > limit {
        return Err(Problem::of_field(
            StatusCode::PAYLOAD_TOO_LARGE,
            "body",
            &format!("is too large; the limit is {}", HumanBytes(limit as u64)),
        ));
    }
    read.map(|()| bytes)
}

/// Reads an uploaded file. Keep the permit for as long as the file is in memory: it limits concurrent uploads.
pub async fn read_upload(service: &Service, body: Body) -> Result<(SemaphorePermit<'_>, Vec<u8>)> {
    let permit = or_overloaded(Duration::from_secs(10), service.uploads.acquire()).await?;
    Ok((permit, read_body(body, MAX_UPLOAD_BYTES, Duration::from_secs(60)).await?))
}

/// The 422 for an uploaded file whose content cannot be used.
pub fn invalid_upload(error: anyhow::Error) -> Problem {
    Problem { field: Some("body".into()), ..Problem::new(StatusCode::UNPROCESSABLE_ENTITY, format!("{error:#}")) }
}

/// Checks a text's length, and that it has no NUL, which Postgres cannot store. A blank text becomes `None`.
pub fn free_text(field: &str, text: Option<String>, max_chars: usize) -> Result<Option<String>, Invalid> {
    let Some(text) = text.filter(|text| !text.trim().is_empty()) else { return Ok(None) };
    require!(!text.contains('\0'), field, "holds a NUL character; remove it");
    require!(text.chars().count() <= max_chars, field, "is too long; the limit is {max_chars} characters");
    Ok(Some(text))
}

/// Checks the reason that an admin must give for changing the log.
pub fn required_reason(reason: String) -> Result<String, Invalid> {
    free_text("reason", Some(reason), MAX_NOTE_CHARS)?
        .ok_or_else(|| Invalid::new("reason", "is required; say why, for the audit trail"))
}
