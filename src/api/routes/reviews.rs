//! `/reviews`: findings, and the decisions that people have recorded about them.

use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::auth::{Admin, Reader};
use crate::http::body::Json;
use crate::http::extract::{Id, Query, Target};
use crate::http::problem::Result;
use crate::http::review::{self, NewNote, ReviewQuery};
use crate::monitor::{Listing, Review};
use crate::store::reviews::ReviewState;

/// One decision about several findings.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewDecision {
    /// The findings' ids. One that is repeated counts once.
    #[schema(min_items = 1, max_items = 1_000)]
    findings: Vec<String>,
    /// The new state of each. If absent, each keeps its own.
    state: Option<ReviewState>,
    /// The person responsible for them. If absent, each keeps its owner; an empty string removes the owners.
    #[schema(max_length = 100)]
    owner: Option<String>,
    /// The reason for the decision. Each finding keeps it permanently, so it must not quote a report.
    #[schema(max_length = 2_000)]
    note: String,
}

#[derive(Serialize, ToSchema)]
pub struct DecidedFindings {
    /// In the order of the request.
    reviews: Vec<Review>,
}

#[derive(Serialize, ToSchema)]
pub struct ReviewPage {
    reviews: Vec<Review>,
    /// The number of matching findings on all pages together.
    total: usize,
    next_cursor: Option<String>,
}

/// Every finding, with its review
///
/// Open findings come first, then refuted and closed ones, and then reviewed ones that no longer stand. `sort`
/// orders the first two parts.
#[utoipa::path(get, path = "/reviews", tag = "alarms", security(("token" = [])), params(ReviewQuery),
    responses((status = 200, description = "The findings.", body = ReviewPage)))]
pub async fn list_reviews(
    _: Reader,
    Target(monitor): Target,
    Query(query): Query<ReviewQuery>,
) -> Result<axum::Json<ReviewPage>> {
    let search = query.resolve(monitor.model())?;
    let offset = search.offset;
    let Listing { mut reviews, total, .. } = monitor.reader.reviews(search).await?;
    monitor.reader.add_notes(&mut reviews).await?;
    let end = offset + reviews.len();
    Ok(axum::Json(ReviewPage { reviews, total, next_cursor: (end < total).then(|| end.to_string()) }))
}

/// Review several findings at once
///
/// Adds the same note to each, and may change their state and owner. If any id is unknown (422) or is only part of a
/// finding (409), nothing is recorded.
#[utoipa::path(post, path = "/reviews", tag = "alarms", security(("token" = [])),
    request_body = NewDecision, responses((status = 201, description = "Recorded.", body = DecidedFindings)))]
pub async fn review_findings(
    Admin(caller): Admin,
    Target(monitor): Target,
    Json(decision): Json<NewDecision>,
) -> Result<(StatusCode, axum::Json<DecidedFindings>)> {
    let NewDecision { findings, state, owner, note } = decision;
    let ids = NewNote { state, owner, note }.add_to_all(&monitor, findings, &caller.sender.name).await?;
    let mut reviews = Vec::from_iter(monitor.reader.reviews_by_id(ids).await?.into_iter().flatten());
    monitor.reader.add_notes(&mut reviews).await?;
    Ok((StatusCode::CREATED, axum::Json(DecidedFindings { reviews })))
}

/// One finding, with its review
///
/// The id may be the finding's own, or that of any group or signal in it.
#[utoipa::path(get, path = "/reviews/{id}", tag = "alarms", security(("token" = [])), params(("id" = String, Path, example = "age=18-29,sex=male")),
    responses((status = 200, description = "The finding.", body = Review)))]
pub async fn get_review(_: Reader, Target(monitor): Target, Id { id }: Id<String>) -> Result<axum::Json<Review>> {
    review::find(&monitor, &id).await.map(axum::Json)
}

/// Review a finding
///
/// Adds a dated note, and may change the state and the owner. No evidence, alarm or published finding changes.
/// The id of a group that is only part of a finding gets 409.
#[utoipa::path(post, path = "/reviews/{id}", tag = "alarms", security(("token" = [])), params(("id" = String, Path, example = "age=18-29,sex=male")),
    request_body = NewNote, responses((status = 201, description = "Recorded.", body = Review)))]
pub async fn review_finding(
    Admin(caller): Admin,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Json(note): Json<NewNote>,
) -> Result<(StatusCode, axum::Json<Review>)> {
    note.add(&monitor, &id, &caller.sender.name).await?;
    Ok((StatusCode::CREATED, axum::Json(review::find(&monitor, &id).await?)))
}
