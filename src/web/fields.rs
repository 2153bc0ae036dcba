//! The fields of a posted form or a query string, as text. Empty fields are dropped.

use axum::extract::{FromRequest, Request};

use crate::http::App;
use crate::http::body::{BODY_TIMEOUT, MAX_BODY_BYTES, read_body};
use crate::http::extract;
use crate::http::problem::{Problem, Result};

#[derive(Clone, Default)]
pub struct Fields(pub Vec<(String, String)>);

impl Fields {
    pub fn of_query(query: Option<String>) -> Self {
        Self(extract::pairs(query.unwrap_or_default().as_bytes()))
    }

    /// The field's first value, or an empty string if it is absent.
    pub fn get(&self, name: &str) -> &str {
        self.0.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value)
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The fields as a query string with its `?`. Each of `changes` replaces a field, or removes it if the value is
    /// empty.
    pub fn query_with(&self, changes: &[(&str, &str)]) -> String {
        let kept = self
            .0
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str()))
            .filter(|(key, _)| changes.iter().all(|(changed, _)| changed != key));
        let changed = changes.iter().copied().filter(|(_, value)| !value.is_empty());
        form_urlencoded::Serializer::for_suffix("?".to_owned(), 1).extend_pairs(kept.chain(changed)).finish()
    }
}

impl FromRequest<App> for Fields {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        // Percent-encoding can make a text three times as long.
        Ok(Self(extract::pairs(&read_body(request.into_body(), 3 * MAX_BODY_BYTES, BODY_TIMEOUT).await?)))
    }
}
