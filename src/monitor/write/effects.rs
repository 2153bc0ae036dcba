//! Committing an admin's revision, or working out its effect in a dry run.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::change::Changed;
use super::lookups::Lookups;
use super::reconcile::Reconciler;
use super::staging::Staged;
use super::{Change, Writer};
use crate::monitor::Result;
use crate::monitor::replay::checkpoints;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Commit,
    DryRun,
}

impl Mode {
    pub fn of(dry_run: bool) -> Self {
        if dry_run { Self::DryRun } else { Self::Commit }
    }
}

/// What a change did to the evidence, or would do.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Effect {
    pub dry_run: bool,
    /// The id of the change's entry in the log. Null for a dry run, and where there was nothing to do.
    pub id: Option<i64>,
    /// The number of reports that count afterwards.
    pub reports: u64,
    #[serde(flatten)]
    #[schema(inline)]
    pub changed: Changed,
}

impl Writer {
    pub(super) async fn commit_or_preview(self: &Arc<Self>, change: Change, mode: Mode) -> Result<Effect> {
        if mode == Mode::DryRun {
            return self.preview(&change).await;
        }
        let committed = self.commit(change).await?;
        Ok(Effect {
            dry_run: false,
            id: committed.last_entry,
            reports: committed.reports,
            changed: committed.tally.changed,
        })
    }

    async fn preview(&self, change: &Change) -> Result<Effect> {
        let log = &*self.log;
        let _permit = self.live.replay_permit().await?;
        let mut conn = log.db.bulk().await?;
        let head = log.head_on(&mut conn).await?;
        let overlay = Staged::new(change, &Lookups::gather(&mut conn, log, change, head).await?).overlay;
        let after = checkpoints::preview(log, &mut conn, &overlay).await?.engine;
        let changed = Reconciler::preview(log, &mut conn, &after).await?;
        Ok(Effect { dry_run: true, id: None, reports: after.detector().reports(), changed })
    }
}
