//! `/alarms`, and the deliveries of their webhooks.

use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::engine::Engine;
use crate::findings::{Assessment, Caveat, Guarantee};
use crate::http::auth::{Admin, Reader};
use crate::http::body::{Json, MAX_NOTE_CHARS, free_text};
use crate::http::extract::{Id, Query, Target};
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::{Problem, Result};
use crate::store::alarms::{self, Alarm, AlarmKind};
use crate::store::deliveries::Delivery;
use crate::store::search::Direction;

#[derive(Serialize, ToSchema)]
pub struct AlarmPage {
    /// Whether alpha is guaranteed for the monitor now, or with `kind=signal` for its screen.
    alpha_guaranteed: bool,
    caveats: Vec<Caveat>,
    alarms: Vec<Alarm>,
    next_cursor: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct AlarmQuery {
    /// Which alarms to list: those about groups, which is the default, or the screen's signals.
    #[serde(default)]
    #[param(inline)]
    kind: AlarmKind,
    /// The most alarms on a page: 1,000 by default, and never more than 10,000.
    #[param(minimum = 1)]
    limit: Option<u64>,
    /// The previous page's `next_cursor`.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,18}$")]
    cursor: Option<i64>,
}

/// Every alarm, standing or withdrawn
///
/// Oldest first.
#[utoipa::path(get, path = "/alarms", tag = "alarms", security(("token" = [])), params(AlarmQuery),
    responses((status = 200, description = "The alarms.", body = AlarmPage)))]
pub async fn list_alarms(
    _: Reader,
    Target(monitor): Target,
    Query(AlarmQuery { kind, limit, cursor }): Query<AlarmQuery>,
) -> Result<axum::Json<AlarmPage>> {
    let paging = Paging { limit, cursor };
    let limit = paging.limit()?;
    let mut alarms = alarms::list(
        &mut *monitor.db.quick().await?,
        monitor.id,
        kind,
        &monitor.endpoints,
        paging.cursor,
        Direction::Asc,
        limit + 1,
    )
    .await?;
    let next_cursor = truncate_page(&mut alarms, limit, |alarm| alarm.id);
    let guarantee = move |engine: &Engine| {
        let assessment = Assessment::of(engine);
        assessment
            .screen()
            .filter(|_| kind == AlarmKind::Signal)
            .map_or_else(|| assessment.guarantee(), |screen| screen.guarantee())
    };
    let Guarantee { alpha_guaranteed, caveats } = monitor.read(guarantee).await?;
    Ok(axum::Json(AlarmPage { alpha_guaranteed, caveats, alarms, next_cursor }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Acknowledgement {
    #[schema(max_length = 2_000)]
    note: Option<String>,
}

/// Acknowledge an alarm
///
/// Records who has seen the alarm. The evidence does not change.
#[utoipa::path(post, path = "/alarms/{id}/acknowledge", tag = "alarms", security(("token" = [])), params(("id" = i64, Path, example = 1)),
    request_body = Acknowledgement, responses((status = 204, description = "Recorded.")))]
pub async fn acknowledge_alarm(
    Admin(caller): Admin,
    Target(monitor): Target,
    Id { id }: Id<i64>,
    Json(body): Json<Acknowledgement>,
) -> Result<StatusCode> {
    let found = monitor
        .admin
        .acknowledge(&caller.sender.name, id, free_text("note", body.note, MAX_NOTE_CHARS)?.as_deref())
        .await?;
    found.then_some(StatusCode::NO_CONTENT).ok_or_else(|| Problem::not_found(format!("there is no alarm {id}")))
}

/// Send a webhook again
///
/// The delivery keeps its `webhook-id`. An endpoint that answered 410 is enabled again. If the endpoint has left
/// the config, the event goes to an endpoint that has not had it; if there is none, the response is 409.
#[utoipa::path(post, path = "/deliveries/{id}/redeliver", tag = "alarms", security(("token" = [])), params(("id" = Uuid, Path)),
    responses((status = 202, description = "Queued.")))]
pub async fn redeliver(Admin(caller): Admin, Target(monitor): Target, Id { id }: Id<Uuid>) -> Result<StatusCode> {
    monitor
        .admin
        .redeliver(&caller.sender.name, id)
        .await?
        .then_some(StatusCode::ACCEPTED)
        .ok_or_else(|| Problem::not_found(format!("there is no delivery {id}")))
}

#[derive(Serialize, ToSchema)]
pub struct Queued {
    deliveries: Vec<Delivery>,
}

/// Send a test event
///
/// Each of the monitor's endpoints gets a `webhook.test` event. An endpoint that answered 410 is enabled again.
#[utoipa::path(post, path = "/webhooks/test", tag = "alarms", security(("token" = [])), responses((status = 202, description = "Queued.", body = Queued)))]
pub async fn send_test_event(
    Admin(caller): Admin,
    Target(monitor): Target,
) -> Result<(StatusCode, axum::Json<Queued>)> {
    Ok((
        StatusCode::ACCEPTED,
        axum::Json(Queued { deliveries: monitor.admin.send_test_event(&caller.sender.name).await? }),
    ))
}
