//! Undoing baselines and retractions.

use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;

use super::retractions::DryRunQuery;
use crate::http::auth::Admin;
use crate::http::body::{Json, required_reason};
use crate::http::extract::{Id, Query, Target};
use crate::http::problem::Result;
use crate::monitor::{Mode, Monitor, UndoEffect, Undoable};
use crate::store::Seq;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewUndo {
    /// Why the change is undone. The audit trail keeps it permanently.
    #[schema(example = "A share was mistyped.")]
    reason: String,
    /// If true, nothing changes, and the response says what would.
    #[serde(default)]
    dry_run: bool,
}

async fn undo(
    kind: Undoable,
    id: Seq,
    monitor: &Monitor,
    Admin(caller): Admin,
    options: DryRunQuery,
    undo: NewUndo,
) -> Result<(StatusCode, axum::Json<UndoEffect>)> {
    let mode = Mode::of(undo.dry_run || options.dry_run.unwrap_or(false));
    let effect = monitor.writer.undo(kind, id, &caller.sender.name, required_reason(undo.reason)?, mode).await?;
    Ok((super::status_of(mode), axum::Json(effect)))
}

/// Undo a baseline
///
/// The evidence becomes what it would be had the baseline never been set, and alarms are raised and withdrawn to match.
#[utoipa::path(post, path = "/baselines/{id}/undo", tag = "evidence", security(("token" = [])), params(("id" = i64, Path, example = 1), DryRunQuery),
    request_body = NewUndo, responses(
    (status = 201, description = "Undone.", body = UndoEffect),
    (status = 200, description = "What a dry run would change.", body = UndoEffect)))]
pub async fn undo_baseline(
    admin: Admin,
    Target(monitor): Target,
    Id { id }: Id<Seq>,
    Query(options): Query<DryRunQuery>,
    Json(body): Json<NewUndo>,
) -> Result<(StatusCode, axum::Json<UndoEffect>)> {
    undo(Undoable::Baseline, id, &monitor, admin, options, body).await
}

/// Undo a retraction
///
/// The retracted reports count again, except those that another retraction covers or that their reporters have
/// withdrawn.
#[utoipa::path(post, path = "/retractions/{id}/undo", tag = "reports", security(("token" = [])), params(("id" = i64, Path, example = 1), DryRunQuery),
    request_body = NewUndo, responses(
    (status = 201, description = "Undone.", body = UndoEffect),
    (status = 200, description = "What a dry run would change.", body = UndoEffect)))]
pub async fn undo_retraction(
    admin: Admin,
    Target(monitor): Target,
    Id { id }: Id<Seq>,
    Query(options): Query<DryRunQuery>,
    Json(body): Json<NewUndo>,
) -> Result<(StatusCode, axum::Json<UndoEffect>)> {
    undo(Undoable::Retraction, id, &monitor, admin, options, body).await
}
