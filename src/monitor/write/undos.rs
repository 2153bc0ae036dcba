//! Undoing a baseline or a retraction: the evidence becomes as if it had never been made.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::{Change, Effect, Mode, Writer};
use crate::monitor::{Error, Result};
use crate::store::audit::Act;
use crate::store::retractions::MadeBy;
use crate::store::{Seq, baselines, retractions};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Undoable {
    Baseline,
    Retraction,
}

impl fmt::Display for Undoable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Baseline => "baseline",
            Self::Retraction => "retraction",
        })
    }
}

/// What an undo changed, or would change.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct UndoEffect {
    #[serde(flatten)]
    #[schema(inline)]
    pub effect: Effect,
    /// The number of reports that count again.
    pub restored: i64,
}

impl Writer {
    pub async fn undo(
        self: &Arc<Self>,
        kind: Undoable,
        target: Seq,
        actor: &str,
        reason: String,
        mode: Mode,
    ) -> Result<UndoEffect> {
        let missing = || Error::NotFound(format!("there is no {kind} {target}"));
        let repeated = || Error::Conflict(format!("{kind} {target} has already been undone"));
        let monitor = self.log.id;
        let next = target.saturating_add(1);
        let mut conn = self.log.db.bulk().await?;
        let (undone, action, (rewinds_to, restored)) = match kind {
            Undoable::Baseline => {
                let found = baselines::list(&mut conn, monitor, next, 1).await?.pop();
                (found.filter(|found| found.id == target).ok_or_else(missing)?.undone, "baseline.undo", (target, 0))
            }
            Undoable::Retraction => {
                let found = retractions::list(&mut conn, monitor, MadeBy::Anyone, next, 1).await?.pop();
                let found = found.filter(|found| found.id == target).ok_or_else(missing)?;
                if found.by.is_none() {
                    return Err(Error::Conflict(format!(
                        "retraction {target} is of reports that their reporters withdrew, which cannot be undone"
                    )));
                }
                (found.undone, "retraction.undo", retractions::reach(&mut conn, monitor, target).await?)
            }
        };
        drop(conn);
        if undone.is_some() {
            return Err(repeated());
        }
        let act = Act { actor: actor.into(), action, details: json!({"id": target, "reason": reason}) };
        let effect = self.commit_or_preview(Change::Undo { target, rewinds_to, reason, act }, mode).await?;
        // Another request undid the target between the check above and the commit.
        if mode == Mode::Commit && effect.id.is_none() {
            return Err(repeated());
        }
        Ok(UndoEffect { effect, restored })
    }
}
