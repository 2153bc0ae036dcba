//! `/receipts`.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::findings::PublishedGroup;
use crate::http::App;
use crate::http::auth::Anyone;
use crate::http::extract::Id;
use crate::http::problem::Result;
use crate::http::receipts::ReportByReceipt;
use crate::monitor::Features;
use crate::screen::Kind;
use crate::store::reports::ReportState;

/// A report as the holder of its receipt sees it.
#[derive(Serialize, ToSchema)]
pub struct HeldReport {
    monitor: String,
    state: ReportState,
    /// Whether this is a follow-up to a report that another sender, or an unknown one, sent. Withdrawing it leaves that
    /// report. Nothing here says what has become of another sender's report: `state` is `counted` until the follow-up
    /// itself is withdrawn, and the follow-up's text is not shown.
    follow_up_only: bool,
    /// Whether the answers, harms, products, `serious` and date are left out. They are for a follow-up to another sender's
    /// report, if withdrawing that report would erase them.
    answers_hidden: bool,
    received_at: DateTime<Utc>,
    occurred_at: Option<DateTime<Utc>>,
    features: Features,
    harms: Vec<String>,
    products: Vec<String>,
    /// Whether the report says that it is serious. Null if it does not say.
    serious: Option<bool>,
    description: Option<String>,
    /// Whether the report's text has been erased.
    erased: bool,
    /// Whether the report's answers and date have been erased too.
    answers_erased: bool,
    /// The published groups that the report belongs to. Absent unless the monitor publishes, and with `answers_hidden`.
    #[serde(skip_serializing_if = "Option::is_none")]
    flagged_groups: Option<Vec<PublishedGroup>>,
}

async fn show(found: ReportByReceipt) -> Result<Json<HeldReport>> {
    let ReportByReceipt { monitor, report, follow_up_only, answers_hidden, .. } = found;
    Ok(Json(HeldReport {
        monitor: monitor.name().into(),
        state: report.state,
        follow_up_only,
        answers_hidden,
        received_at: report.received_at,
        occurred_at: report.occurred_at,
        features: Features::new(&monitor.model().schema, report.cell),
        harms: report.names.list(Kind::Harm),
        products: report.names.list(Kind::Product),
        serious: report.serious,
        description: report.description,
        erased: report.erased,
        answers_erased: report.answers_erased,
        flagged_groups: if answers_hidden { None } else { monitor.reader.published(Some(report.cell)).await? },
    }))
}

/// See your report
#[utoipa::path(get, path = "/receipts/{receipt}", tag = "reporting", params(("receipt" = String, Path)),
    responses((status = 200, description = "The report.", body = HeldReport)))]
pub async fn get_receipt(_: Anyone, State(app): State<App>, Id { id }: Id<String>) -> Result<Json<HeldReport>> {
    show(ReportByReceipt::find(&app, &id).await?).await
}

/// Withdraw your report
///
/// The report stops counting and its text is erased. With `erase_withdrawn_answers`, so are its answers and date.
/// This cannot be undone. The receipt of a follow-up to another sender's report takes back only the follow-up.
#[utoipa::path(delete, path = "/receipts/{receipt}", tag = "reporting", params(("receipt" = String, Path)), responses(
    (status = 200, description = "Withdrawn, and out of the evidence.", body = HeldReport),
    (status = 202, description = "Withdrawn and erased. The evidence is still being recomputed.", body = HeldReport)))]
pub async fn withdraw_report(
    _: Anyone,
    State(app): State<App>,
    Id { id }: Id<String>,
) -> Result<(StatusCode, Json<HeldReport>)> {
    let status =
        if ReportByReceipt::find(&app, &id).await?.withdraw().await? { StatusCode::OK } else { StatusCode::ACCEPTED };
    Ok((status, show(ReportByReceipt::find(&app, &id).await?).await?))
}
