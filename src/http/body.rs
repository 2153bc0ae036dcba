//! Reading a request's body, within limits and with errors that name the field.

use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, ORIGIN};
use futures_util::StreamExt;
use indicatif::HumanBytes;
use serde::de::DeserializeOwned;

use super::App;
use super::extract::unfit;
use super::problem::{Problem, Result};
use crate::invalid::{Invalid, require};

pub const MAX_BODY_BYTES: usize = 128 << 10;
pub const MAX_NOTE_CHARS: usize = 2_000;
pub const BODY_TIMEOUT: Duration = Duration::from_secs(10);

/// A JSON object as the body.
pub struct Json<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        // Browsers send other types across sites without asking, which would let any page make
        // its visitors report. Other clients need not bother with the header.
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
        // Tracking the path is slow, so it waits until there is an error to place.
        serde_json::from_slice(body).map(Self).map_err(|error| {
            match serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(body)) {
                Err(placed) if error.is_data() => unfit(StatusCode::UNPROCESSABLE_ENTITY, placed),
                _ => malformed(error.to_string()),
            }
        })
    }
}

/// The whole body. Some way past the limit it is still read and thrown away, since a client that
/// is cut off while sending never sees the answer.
pub async fn read_body(body: Body, limit: usize, timeout: Duration) -> Result<Vec<u8>> {
    let (mut chunks, mut bytes, mut length) = (body.into_data_stream(), Vec::new(), 0);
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

/// Text that Postgres can store, or `None` if it is blank.
pub fn free_text(field: &str, text: Option<String>, max_chars: usize) -> Result<Option<String>, Invalid> {
    let Some(text) = text.filter(|text| !text.trim().is_empty()) else { return Ok(None) };
    require!(!text.contains('\0'), field, "holds a NUL character; remove it");
    require!(text.chars().count() <= max_chars, field, "is too long; the limit is {max_chars} characters");
    Ok(Some(text))
}

/// Why an admin changes the log.
pub fn required_reason(reason: String) -> Result<String, Invalid> {
    free_text("reason", Some(reason), MAX_NOTE_CHARS)?
        .ok_or_else(|| Invalid::new("reason", "is required; say why, for the audit trail"))
}
