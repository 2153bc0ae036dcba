//! Reading a request's path and query, with errors that name the field.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Path, RawPathParams};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::App;
use super::problem::{Problem, Result};
use crate::monitor::Monitor;
use crate::text::{printable, quoted};

/// The monitor that a request is for: the one in `/monitors/{name}`, or without that prefix the config's first.
pub struct Target(pub Arc<Monitor>);

impl FromRequestParts<App> for Target {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let params = RawPathParams::from_request_parts(parts, app)
            .await
            .map_err(|_| Problem::not_found("the path is not UTF-8"))?;
        let name = params.iter().find(|(key, _)| *key == "name").map(|(_, name)| name);
        let monitor = app.monitors.find(|monitor| name.is_none_or(|name| monitor.name() == name));
        monitor
            .map(Self)
            .ok_or_else(|| Problem::not_found(format!("there is no monitor {}", quoted(name.unwrap_or_default()))))
    }
}

/// The path's `{id}` or `{receipt}`. A value that does not parse names no resource, so it gets a 404.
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

/// Decodes a query string or a form's body into keys and values, and drops the pairs whose value is empty.
pub fn pairs(encoded: &[u8]) -> Vec<(String, String)> {
    form_urlencoded::parse(encoded).into_owned().filter(|(_, value)| !value.is_empty()).collect()
}

/// Deserializes decoded [`pairs`]. An error is a 400 that names the field.
pub fn from_pairs<T: DeserializeOwned>(pairs: Vec<(String, String)>) -> Result<T> {
    let encoded = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let deserializer = serde_urlencoded::Deserializer::new(form_urlencoded::parse(encoded.as_bytes()));
    serde_path_to_error::deserialize(deserializer)
        .map_err(|error| deserialization_problem(StatusCode::BAD_REQUEST, error))
}

/// Turns a serde error into a problem that names the field at fault.
pub(super) fn deserialization_problem<E: std::fmt::Display>(
    status: StatusCode,
    error: serde_path_to_error::Error<E>,
) -> Problem {
    let short = |text: &str| printable(text).chars().take(400).collect::<String>();
    let path = error.path().to_string();
    let message = short(&error.inner().to_string());
    // For a missing or repeated field the path is that of its parent, and the message has its name.
    let field = if path == "." { message.split('`').nth(1).unwrap_or("body").to_owned() } else { short(&path) };
    Problem::of_field(status, &field, &message)
}

/// The index of the group with this id, or a 404.
pub fn find_group(monitor: &Monitor, id: &str) -> Result<u32> {
    if !monitor.model().has_population() {
        return Err(Problem::not_found(
            "this monitor has no population, so only its screen tests groups; see /signals",
        ));
    }
    monitor.model().find(id).ok_or_else(|| {
        Problem::not_found(format!(
            "there is no group {}; an id is its conditions in the order of the features",
            quoted(id)
        ))
    })
}
