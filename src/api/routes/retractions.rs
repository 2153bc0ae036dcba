//! `/retractions`.

use axum::http::StatusCode;

use crate::http::auth::{Admin, Reader};
use crate::http::body::Json;
use crate::http::extract::{Query, Target};
use crate::http::paging::{Paging, cut_page};
use crate::http::problem::Result;
use crate::http::retraction::NewRetraction;
use crate::monitor::{Mode, RetractionEffect};
use crate::store::Seq;
use crate::store::retractions::{self, Makers, RetractionRecord};

/// An unknown parameter is refused, so that a misplaced `?dryrun=` cannot make the change for real.
#[derive(serde::Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Options {
    /// The same as `dry_run` in the body.
    pub dry_run: Option<bool>,
}

/// Take reports out
///
/// The evidence becomes what it would be had they never come, and alarms that no longer hold are
/// withdrawn. Retracting because of the evidence voids the guarantee.
#[utoipa::path(post, path = "/retractions", tag = "reports", security(("token" = [])), params(Options), request_body = NewRetraction, responses(
    (status = 201, description = "Retracted.", body = RetractionEffect),
    (status = 200, description = "What a dry run would change.", body = RetractionEffect)))]
pub async fn retract_reports(
    Admin(caller): Admin,
    Target(monitor): Target,
    Query(options): Query<Options>,
    Json(mut retraction): Json<NewRetraction>,
) -> Result<(StatusCode, axum::Json<RetractionEffect>)> {
    retraction.dry_run |= options.dry_run.unwrap_or(false);
    let effect = retraction.carry_out(&monitor, &caller.sender.name).await?;
    Ok((super::status_of(Mode::of(effect.effect.dry_run)), axum::Json(effect)))
}

#[derive(serde::Serialize, utoipa::ToSchema)]
pub struct RetractionPage {
    retractions: Vec<RetractionRecord>,
    next_cursor: Option<String>,
}

/// The retractions, standing or undone
///
/// Newest first. Those that settled reporters' own withdrawals are among them.
#[utoipa::path(get, path = "/retractions", tag = "reports", security(("token" = [])), params(Paging),
    responses((status = 200, description = "The retractions.", body = RetractionPage)))]
pub async fn list_retractions(
    _: Reader,
    Target(monitor): Target,
    Query(paging): Query<Paging>,
) -> Result<axum::Json<RetractionPage>> {
    let (limit, before) = (paging.limit()?, paging.cursor.unwrap_or(Seq::MAX));
    let mut retractions =
        retractions::list(&mut *monitor.db.bulk().await?, monitor.id, Makers::Anyone, before, limit + 1).await?;
    Ok(axum::Json(RetractionPage { next_cursor: cut_page(&mut retractions, limit, |one| one.id), retractions }))
}
