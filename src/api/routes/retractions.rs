//! `/retractions`.

use axum::http::StatusCode;

use crate::http::auth::{Admin, Reader};
use crate::http::body::Json;
use crate::http::extract::{Query, Target};
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::Result;
use crate::http::retraction::NewRetraction;
use crate::monitor::{Mode, RetractionEffect};
use crate::store::Seq;
use crate::store::retractions::{self, MadeBy, RetractionRecord};

/// The query of a retraction or an undo. Unknown parameters are refused, so that a mistyped `?dryrun=` cannot make the
/// change for real.
#[derive(serde::Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct DryRunQuery {
    /// The same as `dry_run` in the body.
    pub dry_run: Option<bool>,
}

/// Retract reports
///
/// The evidence becomes what it would be had the reports never come, and alarms that no longer hold are
/// withdrawn. Retracting because of the evidence voids the guarantee.
#[utoipa::path(post, path = "/retractions", tag = "reports", security(("token" = [])), params(DryRunQuery), request_body = NewRetraction, responses(
    (status = 201, description = "Retracted.", body = RetractionEffect),
    (status = 200, description = "What a dry run would change.", body = RetractionEffect)))]
pub async fn retract_reports(
    Admin(caller): Admin,
    Target(monitor): Target,
    Query(options): Query<DryRunQuery>,
    Json(mut retraction): Json<NewRetraction>,
) -> Result<(StatusCode, axum::Json<RetractionEffect>)> {
    retraction.dry_run |= options.dry_run.unwrap_or(false);
    let effect = retraction.execute(&monitor, &caller.sender.name).await?;
    Ok((super::status_of(Mode::of(effect.effect.dry_run)), axum::Json(effect)))
}

#[derive(serde::Serialize, utoipa::ToSchema)]
pub struct RetractionPage {
    retractions: Vec<RetractionRecord>,
    next_cursor: Option<String>,
}

/// The retractions, standing or undone
///
/// Newest first. The list includes the retractions that the service makes to apply reporters' own withdrawals.
#[utoipa::path(get, path = "/retractions", tag = "reports", security(("token" = [])), params(Paging),
    responses((status = 200, description = "The retractions.", body = RetractionPage)))]
pub async fn list_retractions(
    _: Reader,
    Target(monitor): Target,
    Query(paging): Query<Paging>,
) -> Result<axum::Json<RetractionPage>> {
    let limit = paging.limit()?;
    let before = paging.cursor.unwrap_or(Seq::MAX);
    let mut retractions =
        retractions::list(&mut *monitor.db.bulk().await?, monitor.id, MadeBy::Anyone, before, limit + 1).await?;
    Ok(axum::Json(RetractionPage { next_cursor: truncate_page(&mut retractions, limit, |one| one.id), retractions }))
}
