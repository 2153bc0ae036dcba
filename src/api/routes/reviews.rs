//! `/reviews`: findings, and the decisions that people have recorded about them.

use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::findings::FindingKind;
use crate::http::auth::{Admin, Reader};
use crate::http::body::Json;
use crate::http::extract::{Id, Query, Target};
use crate::http::paging::page_size;
use crate::http::problem::Result;
use crate::http::review::{self, NewNote};
use crate::monitor::{Listing, Review, Search};
use crate::store::reviews::ReviewState;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ReviewQuery {
    /// Words that the title or the owner must contain.
    q: Option<String>,
    #[param(inline)]
    state: Option<ReviewState>,
    #[param(inline)]
    kind: Option<FindingKind>,
    /// The most items on a page: 1,000 by default, and never more.
    #[param(minimum = 1)]
    limit: Option<u64>,
    /// The previous page's `next_cursor`.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,18}$")]
    cursor: Option<usize>,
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
/// Open findings come first, then refuted and closed ones, and then reviewed ones that no longer stand.
#[utoipa::path(get, path = "/reviews", tag = "alarms", security(("token" = [])), params(ReviewQuery),
    responses((status = 200, description = "The findings.", body = ReviewPage)))]
pub async fn list_reviews(
    _: Reader,
    Target(monitor): Target,
    Query(query): Query<ReviewQuery>,
) -> Result<axum::Json<ReviewPage>> {
    let ReviewQuery { q, state, kind, limit, cursor } = query;
    let offset = cursor.unwrap_or(0);
    let search = Search { words: q.unwrap_or_default(), state, kind, offset, limit: page_size(limit, 1_000)? };
    let Listing { mut reviews, total, .. } = monitor.reader.reviews(search).await?;
    monitor.reader.add_notes(&mut reviews).await?;
    let end = offset + reviews.len();
    Ok(axum::Json(ReviewPage { reviews, total, next_cursor: (end < total).then(|| end.to_string()) }))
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
