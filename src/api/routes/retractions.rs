//! `/retractions`.

use axum::http::StatusCode;

use crate::http::auth::Admin;
use crate::http::body::Json;
use crate::http::extract::{Query, Target};
use crate::http::problem::Result;
use crate::http::retraction::NewRetraction;
use crate::monitor::RetractionEffect;

/// An unknown parameter is refused, so that a misplaced `?dryrun=` cannot retract for real.
#[derive(serde::Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Options {
    /// The same as `dry_run` in the body.
    dry_run: Option<bool>,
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
    let effect = retraction.carry_out(&monitor, &caller.name).await?;
    Ok((if effect.dry_run { StatusCode::OK } else { StatusCode::CREATED }, axum::Json(effect)))
}
