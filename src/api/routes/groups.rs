//! `/groups` and `/published`.

use std::sync::Arc;

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::engine::History;
use crate::findings::{Assessment, Evidence, GroupEvidence, Guarantee, PublishedGroup, Selection};
use crate::http::auth::{Anyone, Reader};
use crate::http::extract::{Id, Query, Target, find_group};
use crate::http::paging::page_size;
use crate::http::problem::{Problem, Result};
use crate::monitor::Monitor;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct GroupQuery {
    /// Test the whole log again at this beta. Such a retest raises no alarm.
    #[param(minimum = 1, maximum = 1_000_000)]
    beta: Option<f64>,
    /// The most groups on a page; 1,000 by default.
    #[param(minimum = 1)]
    limit: Option<u64>,
    /// The previous page's `next_cursor`.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,18}$")]
    cursor: Option<usize>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Retest {
    /// Test the whole log again at this beta. Such a retest raises no alarm.
    #[param(minimum = 1, maximum = 1_000_000)]
    pub beta: Option<f64>,
}

async fn list(monitor: Arc<Monitor>, query: GroupQuery, selection: Selection) -> Result<Json<Evidence>> {
    let selection =
        Selection { offset: query.cursor.unwrap_or(0), limit: Some(page_size(query.limit, 500_000)?), ..selection };
    Ok(Json(monitor.reader.read_at(query.beta, move |engine| Assessment::of(engine).evidence(&selection)).await?))
}

/// The evidence for every group
///
/// Strongest first. The order can shift between pages while reports arrive.
#[utoipa::path(get, path = "/groups", tag = "evidence", security(("token" = [])), params(GroupQuery),
    responses((status = 200, description = "The evidence document.", body = Evidence)))]
pub async fn list_groups(
    _: Reader,
    Target(monitor): Target,
    Query(query): Query<GroupQuery>,
) -> Result<Json<Evidence>> {
    list(monitor, query, Selection::default()).await
}

/// The evidence for the flagged groups
#[utoipa::path(get, path = "/groups/flagged", tag = "evidence", security(("token" = [])), params(GroupQuery),
    responses((status = 200, description = "The evidence document.", body = Evidence)))]
pub async fn list_flagged_groups(
    _: Reader,
    Target(monitor): Target,
    Query(query): Query<GroupQuery>,
) -> Result<Json<Evidence>> {
    list(monitor, query, Selection::flagged()).await
}

/// A result, with whether alpha is guaranteed for it and the caveats if it is not.
#[derive(Serialize, ToSchema)]
pub struct Caveated<T: ToSchema> {
    #[serde(flatten)]
    #[schema(inline)]
    pub subject: T,
    #[serde(flatten)]
    #[schema(inline)]
    pub guarantee: Guarantee,
}

/// One group, with its caveats whether or not it is flagged.
#[derive(Serialize, ToSchema)]
#[schema(as = Caveated_GroupEvidence)]
pub struct OneGroup {
    #[serde(flatten)]
    #[schema(inline)]
    group: GroupEvidence,
}

/// The evidence for one group
#[utoipa::path(get, path = "/groups/{id}", tag = "evidence", security(("token" = [])), params(("id" = String, Path), Retest),
    responses((status = 200, description = "The group.", body = OneGroup)))]
pub async fn get_group(
    _: Reader,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Query(Retest { beta }): Query<Retest>,
) -> Result<Json<OneGroup>> {
    let group = find_group(&monitor, &id)?;
    Ok(Json(OneGroup {
        group: monitor.reader.read_at(beta, move |engine| Assessment::of(engine).group_evidence(group)).await?,
    }))
}

/// One group's evidence over the log
///
/// A long history is thinned to at most about 400 points.
#[utoipa::path(get, path = "/groups/{id}/history", tag = "evidence", security(("token" = [])), params(("id" = String, Path), Retest),
    responses((status = 200, description = "The history.", body = Caveated<History>)))]
pub async fn get_group_history(
    _: Reader,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Query(Retest { beta }): Query<Retest>,
) -> Result<Json<Caveated<History>>> {
    let group = find_group(&monitor, &id)?;
    let guarantee = monitor.reader.read_at(beta, move |engine| Assessment::of(engine).group_guarantee(group)).await?;
    Ok(Json(Caveated { subject: monitor.reader.history(group, beta).await?, guarantee }))
}

#[derive(Serialize, ToSchema)]
pub struct Published {
    monitor: String,
    beta: f64,
    groups: Vec<PublishedGroup>,
}

/// The published findings
///
/// Lists the flagged groups that have enough reports to hide any one person. The response is 404 unless the monitor
/// publishes its findings.
#[utoipa::path(get, path = "/published", tag = "reporting", responses((status = 200, description = "The findings.", body = Caveated<Published>)))]
pub async fn list_published_groups(_: Anyone, Target(monitor): Target) -> Result<Json<Caveated<Published>>> {
    let groups = monitor.reader.published(None).await?.ok_or_else(Problem::unpublished)?;
    let subject = Published { monitor: monitor.name().into(), beta: monitor.model().settings.beta, groups };
    Ok(Json(Caveated {
        subject,
        guarantee: monitor.read(|engine| Assessment::of(engine).guarantee()).await?.for_the_public(),
    }))
}
