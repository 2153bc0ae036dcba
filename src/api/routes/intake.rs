//! `POST /reports`.

use std::collections::BTreeMap;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::App;
use crate::http::auth::Reporter;
use crate::http::body::Json;
use crate::http::extract::Target;
use crate::http::problem::Result;
use crate::http::submission::{self, IdempotencyKey, Submission};
use crate::invalid::require;
use crate::monitor::{Draft, Monitor};
use crate::population::Scalar;
use crate::screen::Kind;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewReport {
    /// A level, alias or number for each feature. An answer that is null, blank or absent is unknown.
    /// The field may be left out only if the monitor has no features.
    #[schema(value_type = Object, required = false)]
    features: Option<BTreeMap<String, Scalar>>,
    /// The harms that occurred, for a monitor with a screen. Without a token, only those that `/schema` lists may be
    /// named.
    #[schema(value_type = Option<Vec<String>>, max_items = 250)]
    harms: Option<Vec<Scalar>>,
    /// The products involved, for a monitor with a screen. Without a token, only those that `/schema` lists may be
    /// named.
    #[schema(value_type = Option<Vec<String>>, max_items = 100)]
    products: Option<Vec<Scalar>>,
    /// Whether the harm was serious, such as a death, a stay in hospital or lasting harm. Null or absent is unknown, in
    /// a follow-up too. It changes no test, but serious findings are listed first.
    serious: Option<bool>,
    #[schema(max_length = 32_000)]
    description: Option<String>,
    /// When the harm occurred, in RFC 3339 or as a date, from the year 1900 to 2100.
    occurred_at: Option<String>,
    /// The sender's own id for the report, which needs a token. If the token's source has used the id before, this
    /// report amends the earlier one. A placeholder such as `N/A` means no id.
    #[schema(value_type = Option<String>)]
    external_id: Option<Scalar>,
    /// A single-use reporting code.
    code: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Accepted {
    /// The secret with which the report can be seen and withdrawn. It is not stored, so the reporter must keep it.
    receipt: String,
    /// Whether this was a follow-up to an earlier report.
    amended: bool,
}

/// Send a report
///
/// The response comes once the report is on disk. After a 503 or a lost connection the report may or may not
/// be stored, so send it again with the same `Idempotency-Key`.
#[utoipa::path(post, path = "/reports", tag = "reporting", security((), ("token" = [])), request_body = NewReport,
    params(("Idempotency-Key" = Option<String>, Header, description = "A random value, such as a UUID. A retry with the same key gets the same receipt and counts once.")),
    responses((status = 201, description = "Stored.", body = Accepted)))]
pub async fn add_report(
    reporter: Reporter,
    State(app): State<App>,
    Target(monitor): Target,
    headers: HeaderMap,
    report: Result<Json<NewReport>>,
) -> Result<(StatusCode, axum::Json<Accepted>)> {
    match async { store(&monitor, &reporter, &headers, report?.0).await }.await {
        Ok(accepted) => Ok((StatusCode::CREATED, axum::Json(accepted))),
        Err(problem) => Err(reporter.error_to_send(&app, problem).await?),
    }
}

async fn store(monitor: &Monitor, reporter: &Reporter, headers: &HeaderMap, report: NewReport) -> Result<Accepted> {
    let has_no_features = monitor.model().schema.features().is_empty();
    require!(report.features.is_some() || has_no_features, "features", "missing field `features`");
    let lists = Kind::ALL.into_iter().zip([&report.harms, &report.products]);
    let names = lists.flat_map(|(kind, names)| names.iter().flatten().map(move |name| (kind, name.0.as_str())));
    let answers = report.features.iter().flatten().map(|(name, value)| (name.as_str(), value.0.as_str()));
    let submission = Submission {
        draft: Draft {
            cell: monitor.model().schema.cell(answers).map_err(|error| error.under("features"))?,
            names: submission::names(monitor, reporter, names)?,
            serious: report.serious,
            occurred_at: submission::date(report.occurred_at.as_deref().unwrap_or_default())?,
            description: submission::description(report.description)?,
            ..Draft::default()
        },
        external_id: report.external_id.as_ref().map(|id| id.0.as_str()),
        code: report.code.as_deref(),
        key: IdempotencyKey::from_header(headers, monitor, reporter.caller.as_ref())?,
    };
    let (receipt, amended) = submission.store(monitor, reporter).await?;
    Ok(Accepted { receipt: receipt.reveal(), amended })
}
