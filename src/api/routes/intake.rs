//! `POST /reports`.

use std::collections::BTreeMap;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::App;
use crate::http::auth::Sender;
use crate::http::body::{Json, free_text};
use crate::http::extract::Target;
use crate::http::filters::{self};
use crate::http::problem::{Problem, Result};
use crate::http::submission::{self, Key, MAX_DESCRIPTION_CHARS};
use crate::input::check_external_id;
use crate::invalid::Invalid;
use crate::monitor::{Draft, Monitor};
use crate::population::Scalar;
use crate::store::tokens::Role;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewReport {
    /// A level, alias or number for each feature. One that is null, blank or absent is unknown.
    #[schema(value_type = Object)]
    features: BTreeMap<String, Scalar>,
    #[schema(max_length = 32_000)]
    description: Option<String>,
    /// RFC 3339, or a date.
    occurred_at: Option<String>,
    /// Needs a token. A report with a known one amends the earlier report.
    #[schema(value_type = Option<String>)]
    external_id: Option<Scalar>,
    /// A single-use reporting code.
    code: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Accepted {
    /// Shown once. Whoever holds it can see and withdraw the report.
    receipt: String,
    /// Whether this was a follow-up to an earlier report.
    amended: bool,
}

/// Send a report
///
/// The answer comes once the report is on disk. After a 503 or a lost connection it may or may not
/// be stored, so send it again with the same `Idempotency-Key`.
#[utoipa::path(post, path = "/reports", tag = "reporting", security((), ("token" = [])), request_body = NewReport,
    params(("Idempotency-Key" = Option<String>, Header, description = "Random, such as a UUID. A retry gets the same receipt and counts once.")),
    responses((status = 201, description = "Stored.", body = Accepted)))]
pub async fn add_report(
    sender: Sender,
    State(app): State<App>,
    Target(monitor): Target,
    headers: HeaderMap,
    report: Result<Json<NewReport>>,
) -> Result<(StatusCode, axum::Json<Accepted>)> {
    match async { store(&monitor, &sender, &headers, report?.0).await }.await {
        Ok(accepted) => Ok((StatusCode::CREATED, axum::Json(accepted))),
        Err(problem) => Err(sender.refusal(&app, problem).await?),
    }
}

async fn store(monitor: &Monitor, sender: &Sender, headers: &HeaderMap, report: NewReport) -> Result<Accepted> {
    let caller = &sender.caller;
    let trusted = caller.as_ref().is_some_and(|caller| caller.role != Role::Read);
    let external_id = report.external_id.map(|id| id.0.trim().to_owned());
    if let Some(id) = &external_id {
        if !trusted {
            return Err(Problem::of_field(
                StatusCode::FORBIDDEN,
                "external_id",
                "needs a token with the role submit or admin",
            ));
        }
        check_external_id(id).map_err(|why| Invalid::new("external_id", why))?;
    }
    let answers = report.features.iter().map(|(name, value)| (name.as_str(), value.0.as_str()));
    let draft = Draft {
        cell: monitor.model().schema.cell(answers).map_err(|error| error.under("features"))?,
        occurred_at: filters::time("occurred_at", report.occurred_at.as_deref())?,
        description: free_text("description", report.description, MAX_DESCRIPTION_CHARS)?,
        external_id,
        token_hash: sender.unchecked_token,
        ..Draft::default()
    };
    let key = Key::from_header(headers, monitor, caller.as_ref())?;
    let (receipt, amended) = submission::submit(monitor, draft, report.code.as_deref(), key, trusted).await?;
    Ok(Accepted { receipt: receipt.reveal(), amended })
}
