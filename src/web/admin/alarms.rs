//! Alarms and their deliveries.

use std::collections::HashMap;

use askama::Template;
use axum::extract::State;
use axum::response::Redirect;
use chrono::SecondsFormat;
use serde::Deserialize;
use uuid::Uuid;

use super::navigation::admin_layout;
use crate::engine::{Burst, Clock, Engine, Model};
use crate::findings::{AlarmEvidence, Assessment, Caveat};
use crate::http::App;
use crate::http::body::{MAX_NOTE_CHARS, free_text};
use crate::http::extract::{Id, Query, Target};
use crate::http::paging::truncate_page;
use crate::http::problem::{Problem, Result};
use crate::monitor::Monitor;
use crate::store::alarms::{self, Alarm, AlarmKind};
use crate::store::deliveries::{self, Delivery, DeliveryState};
use crate::store::search::Direction;
use crate::web::display::{self, Notices};
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, base, render};
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 20;

#[derive(Deserialize)]
pub struct Options {
    kind: Option<AlarmKind>,
    cursor: Option<i64>,
}

#[derive(Template)]
#[template(path = "admin/alarms.html")]
struct Alarms<'a> {
    layout: Layout,
    may_change: bool,
    notices: Notices,
    /// The current caveats of each group's alarm that has not been withdrawn, by the alarm's id.
    caveats: HashMap<i64, Vec<Caveat>>,
    model: &'a Model,
    kind: AlarmKind,
    alarms: Vec<Alarm>,
    next: Option<String>,
    has_endpoints: bool,
    /// The latest deliveries of test events.
    tests: Vec<Delivery>,
    /// The latest deliveries of notices about urgent reports.
    urgent: Vec<Delivery>,
}

impl Alarms<'_> {
    fn title(&self, alarm: &Alarm) -> String {
        alarm.title(Some(self.model))
    }

    fn summary(&self, alarm: &Alarm) -> String {
        alarm.evidence().as_ref().and_then(AlarmEvidence::summary).unwrap_or_default().into()
    }

    fn caveats_of(&self, alarm: &Alarm) -> &[Caveat] {
        self.caveats.get(&alarm.id).map_or(&[], Vec::as_slice)
    }

    /// The query for the group's reports since the burst began. It has no end, since a burst can outlast the alarm.
    fn burst_query(&self, alarm: &Alarm, burst: &Burst) -> String {
        let by = if burst.by == Clock::OccurredAt { "occurred_at" } else { "" };
        Fields::default().query_with(&[
            ("group", &alarm.group_id),
            ("from", &burst.from.to_rfc3339_opts(SecondsFormat::Micros, true)),
            ("by", by),
        ])
    }
}

pub async fn list(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Query(Options { kind, cursor }): Query<Options>,
) -> Page {
    let model = monitor.model();
    let kind = kind.unwrap_or(if model.has_population() { AlarmKind::Group } else { AlarmKind::Signal });
    let mut conn = monitor.db.quick().await?;
    let mut alarms =
        alarms::list(&mut conn, monitor.id, kind, &monitor.endpoints, cursor, Direction::Desc, PAGE_SIZE + 1).await?;
    let mut tests = deliveries::of_tests(&mut conn, monitor.id, 5).await?;
    let mut urgent = deliveries::of_urgent_reports(&mut conn, monitor.id, PAGE_SIZE).await?;
    tests.iter_mut().chain(&mut urgent).for_each(|delivery| delivery.check_endpoint(&monitor.endpoints));
    drop(conn);
    let standing = alarms.iter().filter(|alarm| alarm.withdrawn_at.is_none());
    let standing: Vec<_> =
        standing.filter_map(|alarm| Some((alarm.id, monitor.model().find(&alarm.group_id)?))).collect();
    let read = move |engine: &Engine| {
        let assessment = Assessment::of(engine);
        let caveats = standing.into_iter().map(|(id, group)| (id, assessment.group_guarantee(group).caveats));
        (Notices::of_engine(engine), caveats.collect())
    };
    let (notices, caveats) = monitor.read(read).await?;
    render(Alarms {
        layout: admin_layout(&app, &monitor, "Alarms", "/admin/alarms", &viewer),
        may_change: viewer.is_admin(),
        model,
        kind,
        notices,
        caveats,
        next: truncate_page(&mut alarms, PAGE_SIZE, |alarm| alarm.id),
        alarms,
        has_endpoints: !monitor.endpoints.is_empty(),
        tests,
        urgent,
    })
}

/// Redirects to the list of alarms, or fails with 404 unless the alarm or delivery was `found`.
fn back(app: &App, monitor: &Monitor, found: bool) -> Result<Redirect> {
    found
        .then(|| Redirect::to(&format!("{}/admin/alarms", base(app, monitor))))
        .ok_or_else(|| Problem::not_found("there is no such alarm or delivery"))
}

pub async fn acknowledge(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<i64>,
    fields: Fields,
) -> Result<Redirect> {
    let note = free_text("note", Some(fields.get("note").into()), MAX_NOTE_CHARS)?;
    back(&app, &monitor, monitor.admin.acknowledge(viewer.require_admin()?, id, note.as_deref()).await?)
}

pub async fn redeliver(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<Uuid>,
) -> Result<Redirect> {
    back(&app, &monitor, monitor.admin.redeliver(viewer.require_admin()?, id).await?)
}

pub async fn send_test_event(viewer: Viewer, State(app): State<App>, Target(monitor): Target) -> Result<Redirect> {
    monitor.admin.send_test_event(viewer.require_admin()?).await?;
    back(&app, &monitor, true)
}
