//! Baselines and retractions, and undoing them.

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use crate::engine::Model;
use crate::http::App;
use crate::http::body::required_reason;
use crate::http::extract::{Id, Query, Target};
use crate::http::paging::cut_page;
use crate::monitor::{Mode, Monitor, UndoEffect, Undoable};
use crate::store::Seq;
use crate::store::baselines::{self, BaselineRecord};
use crate::store::retractions::{self, Makers, RetractionRecord};
use crate::web::fields::Fields;
use crate::web::figures;
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;

const PAGE: usize = 20;
const HERE: &str = "/admin/changes";

/// For each list, the entry before which it starts.
#[derive(Deserialize)]
pub struct Cursors {
    baselines: Option<Seq>,
    retractions: Option<Seq>,
}

#[derive(Template)]
#[template(path = "admin/changes.html")]
struct Changes {
    layout: Layout,
    may_change: bool,
    older_baselines: Option<String>,
    baselines: Vec<BaselineRecord>,
    older_retractions: Option<String>,
    retractions: Vec<RetractionRecord>,
}

pub async fn list(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Query(cursors): Query<Cursors>,
) -> Page {
    let (mut conn, start) = (monitor.db.bulk().await?, |cursor: Option<Seq>| cursor.unwrap_or(Seq::MAX));
    let mut baselines = baselines::list(&mut conn, monitor.id, start(cursors.baselines), PAGE + 1).await?;
    let mut retractions =
        retractions::list(&mut conn, monitor.id, Makers::Admins, start(cursors.retractions), PAGE + 1).await?;
    render(Changes {
        layout: Layout::admin(&app, &monitor, "Changes", HERE, &viewer),
        may_change: viewer.is_admin(),
        older_baselines: cut_page(&mut baselines, PAGE, |baseline| baseline.id),
        baselines,
        older_retractions: cut_page(&mut retractions, PAGE, |retraction| retraction.id),
        retractions,
    })
}

#[derive(Template)]
#[template(path = "admin/undo.html")]
struct UndoPage<'a> {
    layout: Layout,
    model: &'a Model,
    kind: Undoable,
    undo: UndoEffect,
    reason: String,
}

/// Unless the form confirms, this only previews.
async fn undo(kind: Undoable, id: Seq, viewer: Viewer, app: &App, monitor: &Monitor, fields: Fields) -> Page {
    let (actor, mode) = (viewer.admin()?, Mode::of(fields.get("confirm").is_empty()));
    let reason = required_reason(fields.get("reason").into())?;
    let undo = monitor.writer.undo(kind, id, actor, reason.clone(), mode).await?;
    let title =
        if mode == Mode::DryRun { format!("Preview: undoing {kind} {id}") } else { format!("The {kind} is undone") };
    render(UndoPage {
        layout: Layout::admin(app, monitor, &title, HERE, &viewer),
        model: monitor.model(),
        kind,
        undo,
        reason,
    })
}

pub async fn undo_baseline(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<Seq>,
    fields: Fields,
) -> Page {
    undo(Undoable::Baseline, id, viewer, &app, &monitor, fields).await
}

pub async fn undo_retraction(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<Seq>,
    fields: Fields,
) -> Page {
    undo(Undoable::Retraction, id, viewer, &app, &monitor, fields).await
}
