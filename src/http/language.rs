//! The language that a request asks for, by `?lang=` or `Accept-Language`. The choice is never stored.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::header::ACCEPT_LANGUAGE;
use axum::http::request::Parts;

use super::extract::pairs;
use crate::language::{Language, Languages};

#[derive(Clone)]
pub struct LanguagePreference {
    /// The query's `lang`, or empty.
    chosen: String,
    /// The `Accept-Language` header, or empty.
    accepted: String,
}

impl LanguagePreference {
    pub fn of(parts: &Parts) -> Self {
        let query = pairs(parts.uri.query().unwrap_or_default().as_bytes());
        let accepted = parts.headers.get(ACCEPT_LANGUAGE).and_then(|value| value.to_str().ok());
        Self {
            chosen: query.into_iter().find(|(key, _)| key == "lang").unwrap_or_default().1,
            accepted: accepted.unwrap_or_default().into(),
        }
    }

    /// The offered language that best matches `?lang=`, or else `Accept-Language`, or else the first one.
    pub fn negotiate<'a>(&self, offered: &'a Languages) -> &'a Arc<Language> {
        offered.best_for(&self.chosen).or_else(|| offered.best_for(&self.accepted)).unwrap_or(&offered.all()[0])
    }

    /// The query string, such as `?lang=es`, that links need to keep a language chosen by `?lang=`; otherwise empty.
    pub fn link_query(&self, offered: &Languages) -> String {
        offered.best_for(&self.chosen).map(|language| format!("?lang={}", language.tag())).unwrap_or_default()
    }
}

impl<S: Sync> FromRequestParts<S> for LanguagePreference {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::of(parts))
    }
}
