//! Every error as an RFC 9457 problem document.

use std::any::Any;

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::invalid::Invalid;
use crate::monitor;
use crate::store::Seq;

pub type Result<T, E = Problem> = std::result::Result<T, E>;

/// A handler's error. Its response also carries it as an extension, which the request log and the error pages read.
#[derive(Debug, Clone)]
pub struct Problem {
    pub status: StatusCode,
    pub detail: String,
    pub field: Option<String>,
    pub retry_after_seconds: Option<u64>,
    /// The underlying error. It is logged, and never sent to the client.
    pub cause: Option<String>,
}

/// An error, as an RFC 9457 problem document.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct Document<'a> {
    #[schema(example = "about:blank")]
    r#type: &'a str,
    title: &'a str,
    status: u16,
    detail: &'a str,
    /// The field, parameter or header at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'a str>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into(), field: None, retry_after_seconds: None, cause: None }
    }

    pub fn of_field(status: StatusCode, field: &str, message: &str) -> Self {
        Self { field: Some(field.into()), ..Self::new(status, format!("{field}: {message}")) }
    }

    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub fn no_report(id: Seq) -> Self {
        Self::not_found(format!("there is no report {id}"))
    }

    pub fn unpublished() -> Self {
        Self::not_found("this monitor does not publish its findings")
    }

    pub fn unavailable(detail: &str) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail).retry_after(1)
    }

    pub fn retry_after(self, seconds: u64) -> Self {
        Self { retry_after_seconds: Some(seconds), ..self }
    }

    fn internal(cause: String) -> Self {
        Self {
            cause: Some(cause),
            ..Self::new(
                StatusCode::INTERNAL_SERVER_ERROR,
                "something failed on our side; the log has the cause under this request's X-Request-Id",
            )
        }
    }

    /// Gives a response this problem's status, `Retry-After` header and extension, and keeps the response's own body.
    pub fn apply_to(self, mut response: Response) -> Response {
        *response.status_mut() = self.status;
        response.headers_mut().extend(self.retry_after_seconds.map(|seconds| (RETRY_AFTER, seconds.into())));
        response.extensions_mut().insert(self);
        response
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let title = self.status.canonical_reason().unwrap_or_default();
        let document = Document {
            r#type: "about:blank",
            title,
            status: self.status.as_u16(),
            detail: &self.detail,
            field: self.field.as_deref(),
        };
        let mut response = ([(CONTENT_TYPE, "application/problem+json")], axum::Json(document)).into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        self.apply_to(response)
    }
}

impl From<Invalid> for Problem {
    fn from(invalid: Invalid) -> Self {
        Self::of_field(StatusCode::UNPROCESSABLE_ENTITY, invalid.field(), invalid.message())
    }
}

impl From<monitor::Error> for Problem {
    fn from(error: monitor::Error) -> Self {
        let detail = match error {
            monitor::Error::Invalid(invalid) => return invalid.into(),
            monitor::Error::NotFound(detail) => return Self::not_found(detail),
            monitor::Error::Conflict(detail) => return Self::new(StatusCode::CONFLICT, detail),
            monitor::Error::Outdated => return Self::unavailable(&error.to_string()),
            monitor::Error::Overloaded => "the service is too busy; try again shortly, with the same Idempotency-Key",
            _ if error.is_temporary() => {
                "the database is unavailable; try again shortly, with the same Idempotency-Key"
            }
            _ => return Self::internal(error.to_string()),
        };
        Self { cause: Some(error.to_string()), ..Self::unavailable(detail) }
    }
}

impl From<sqlx::Error> for Problem {
    fn from(error: sqlx::Error) -> Self {
        monitor::Error::from(error).into()
    }
}

impl From<anyhow::Error> for Problem {
    fn from(error: anyhow::Error) -> Self {
        error.downcast::<sqlx::Error>().map_or_else(|error| Self::internal(format!("{error:#}")), Self::from)
    }
}

impl From<askama::Error> for Problem {
    fn from(error: askama::Error) -> Self {
        Self::internal(error.to_string())
    }
}

pub(super) fn from_panic(_: Box<dyn Any + Send>) -> Response {
    Problem::internal("a handler panicked".into()).into_response()
}
