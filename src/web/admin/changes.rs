//! Baselines and retractions, and undoing them.

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use super::navigation::admin_layout;
use crate::engine::Model;
use crate::http::App;
use crate::http::body::required_reason;
use crate::http::extract::{Id, Query, Target};
use crate::http::paging::truncate_page;
use crate::monitor::{Mode, Monitor, UndoEffect, Undoable};
use crate::store::Seq;
use crate::store::baselines::{self, BaselineRecord};
use crate::store::retractions::{self, MadeBy, RetractionRecord};
use crate::web::display;
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 20;
const HERE: &str = "/admin/changes";

/// The cursors of the page's two lists. Each list shows the entries before its cursor, newest first.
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
    let mut conn = monitor.db.bulk().await?;
    let start = |cursor: Option<Seq>| cursor.unwrap_or(Seq::MAX);
    let mut baselines = baselines::list(&mut conn, monitor.id, start(cursors.baselines), PAGE_SIZE + 1).await?;
    let mut retractions =
        retractions::list(&mut conn, monitor.id, MadeBy::Admins, start(cursors.retractions), PAGE_SIZE + 1).await?;
    render(Changes {
        layout: admin_layout(&app, &monitor, "Changes", HERE, &viewer),
        may_change: viewer.is_admin(),
        older_baselines: truncate_page(&mut baselines, PAGE_SIZE, |baseline| baseline.id),
        baselines,
        older_retractions: truncate_page(&mut retractions, PAGE_SIZE, |retraction| retraction.id),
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

/// Previews undoing a baseline or a retraction, or undoes it if the form has `confirm`.
async fn undo(kind: Undoable, id: Seq, viewer: Viewer, app: &App, monitor: &Monitor, fields: Fields) -> Page {
    let actor = viewer.require_admin()?;
    let mode = Mode::of(fields.get("confirm").is_empty());
    let reason = required_reason(fields.get("reason").into())?;
    let undo = monitor.writer.undo(kind, id, actor, reason.clone(), mode).await?;
    let title =
        if mode == Mode::DryRun { format!("Preview: undoing {kind} {id}") } else { format!("The {kind} is undone") };
    render(UndoPage {
        layout: admin_layout(app, monitor, &title, HERE, &viewer),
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
