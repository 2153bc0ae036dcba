//! Reading requests, with errors that name the field.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequest, FromRequestParts, Path, RawPathParams, Request};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, ORIGIN};
use axum::http::request::Parts;
use futures_util::StreamExt;
use indicatif::HumanBytes;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::App;
use super::problem::{Problem, Result};
use crate::invalid::{Invalid, require};
use crate::monitor::Monitor;
use crate::text::{printable, quoted};

pub const MAX_BODY_BYTES: usize = 128 << 10;
pub const BODY_TIMEOUT: Duration = Duration::from_secs(10);

/// The monitor named in the path, or else the first.
pub struct Target(pub Arc<Monitor>);

impl FromRequestParts<App> for Target {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let params = RawPathParams::from_request_parts(parts, app)
            .await
            .map_err(|_| Problem::not_found("the path is not UTF-8"))?;
        let name = params.iter().find(|(key, _)| *key == "name").map(|(_, name)| name);
        let monitor = app.monitors.iter().find(|monitor| name.is_none_or(|name| monitor.name() == name));
        monitor
            .cloned()
            .map(Self)
            .ok_or_else(|| Problem::not_found(format!("there is no monitor {}", quoted(name.unwrap_or_default()))))
    }
}

/// The path's `{id}` or `{receipt}`. One of the wrong form names nothing, so it is a 404.
#[derive(Deserialize)]
pub struct Id<T> {
    #[serde(alias = "receipt")]
    pub id: T,
}

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Id<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        Path::from_request_parts(parts, app)
            .await
            .map(|Path(id)| id)
            .map_err(|_| Problem::not_found("the id in the path is not of the right form"))
    }
}

/// The query string. An empty value, as a form sends for an unused field, counts as absent.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<App> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        from_pairs(pairs(parts.uri.query().unwrap_or_default().as_bytes())).map(Self)
    }
}

pub fn pairs(encoded: &[u8]) -> Vec<(String, String)> {
    form_urlencoded::parse(encoded).into_owned().filter(|(_, value)| !value.is_empty()).collect()
}

pub fn from_pairs<T: DeserializeOwned>(pairs: Vec<(String, String)>) -> Result<T> {
    let encoded = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let deserializer = serde_urlencoded::Deserializer::new(form_urlencoded::parse(encoded.as_bytes()));
    serde_path_to_error::deserialize(deserializer).map_err(|error| unfit(StatusCode::BAD_REQUEST, error))
}

fn unfit<E: std::fmt::Display>(status: StatusCode, error: serde_path_to_error::Error<E>) -> Problem {
    let short = |text: &str| printable(text).chars().take(400).collect::<String>();
    let (path, message) = (error.path().to_string(), short(&error.inner().to_string()));
    // For a missing or repeated field the path is that of its parent, and the message has its name.
    let field = if path == "." { message.split('`').nth(1).unwrap_or("body").to_owned() } else { short(&path) };
    Problem::of_field(status, &field, &message)
}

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

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most items on a page: 1,000 by default, and never more than 10,000.
    #[param(minimum = 1)]
    pub limit: Option<u64>,
    /// The previous page's `next_cursor`.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,18}$")]
    pub cursor: Option<i64>,
}

impl Paging {
    pub fn limit(&self) -> Result<usize, Invalid> {
        page_size(self.limit, 10_000)
    }
}

pub fn page_size(limit: Option<u64>, most: u64) -> Result<usize, Invalid> {
    require!(limit != Some(0), "limit", "must be 1 or more");
    Ok(limit.unwrap_or(1_000).min(most) as usize)
}

/// Cuts a list that was fetched one item too long, and returns the cursor for the rest.
pub fn cut_page<T>(items: &mut Vec<T>, limit: usize, position: impl Fn(&T) -> i64) -> Option<String> {
    let more = items.len() > limit;
    items.truncate(limit);
    items.last().filter(|_| more).map(|last| position(last).to_string())
}

/// The index of the group that a path names.
pub fn find_group(monitor: &Monitor, id: &str) -> Result<u32> {
    monitor.model().find(id).ok_or_else(|| {
        Problem::not_found(format!(
            "there is no group {}; an id is its conditions in the order of the features",
            quoted(id)
        ))
    })
}
