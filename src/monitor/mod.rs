//! A running monitor: its log in Postgres, and the evidence in memory that is computed from the log.
//!
//! A [`Monitor`] owns these parts, each of which holds the same [`Log`], a handle on the stored log under one
//! definition:
//!
//! | part | module | job |
//! |---|---|---|
//! | [`Live`] | [`replay`] | turns the log into evidence, and holds this process's engines |
//! | [`Writer`] | [`mod@write`] | appends to the log; its overview follows a report from request to commit |
//! | [`Reader`] | [`read`] | answers questions about the evidence and the stored reports |
//! | [`AdminActions`] | [`admin_actions`] | changes what lies outside the log: reviews, codes, deliveries and texts |
//!
//! The writer and the reader share the `Live`, and neither uses the other. [`lifecycle`] builds a monitor from its
//! config, and [`background`] starts the tasks that a served monitor needs, including those that commit queued reports.
//!
//! What must stay true:
//!
//! - The log is the only source of truth. The evidence is a function of it, so any engine may be dropped and rebuilt.
//! - The log has no gaps and is append-only, except that a withdrawal can erase its report's answers.
//! - Several processes may serve one monitor. They coordinate only through Postgres.
//! - A `Monitor` has one definition for life. Once the log is redefined or deleted, writing to it and reading its
//!   evidence fail with [`Error::Outdated`], and a new `Monitor` has to be opened.
//! - A stored cell is packed under the definition of its time, and must be mapped through [`Log::definitions`] when
//!   read.

// A new kind of change, entry or alarm must fail to compile wherever it needs a decision.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

mod admin_actions;
mod background;
mod definition_history;
mod error;
mod lifecycle;
mod log;
mod read;
mod replay;
mod retention;
mod write;

use std::sync::Arc;

pub use admin_actions::{AdminActions, Decision};
pub use error::{Error, Result, or_overloaded};
pub use lifecycle::delete;
pub use read::{Encoding, Features, Listing, Reader, ReceiptView, ReportRecord, Review, Search};
pub use retention::enforce_retention;
pub use write::{
    BatchKey, Change, Changed, Draft, Mode, Outcome, RedefinitionEffect, RetractionEffect, Row, Tally, UndoEffect,
    Undoable, Writer,
};

use crate::config::MonitorConfig;
use crate::engine::{Engine, Model};
use crate::store::{Db, MonitorId, monitors};
use log::Log;
use replay::Live;

pub struct Monitor {
    pub config: MonitorConfig,
    pub id: MonitorId,
    pub db: Db,
    /// The ids of the endpoints that get this monitor's events.
    pub endpoints: Arc<[String]>,
    pub writer: Arc<Writer>,
    pub reader: Reader,
    pub admin: AdminActions,
    log: Arc<Log>,
    live: Arc<Live>,
    /// Found on first use, since that means loading every earlier definition.
    moved_a_feature: tokio::sync::OnceCell<bool>,
}

impl Monitor {
    pub fn name(&self) -> &str {
        self.config.name()
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.config.model
    }

    /// Reads the evidence, with every report that any process has acknowledged.
    pub async fn read<T: Send + 'static>(&self, read: impl FnOnce(&Engine) -> T + Send + 'static) -> Result<T> {
        self.live.read(read).await
    }

    /// Whether the log has been given another definition, or has been deleted.
    pub async fn is_outdated(&self) -> bool {
        matches!(self.log.head().await, Err(Error::Outdated))
    }

    /// Whether an earlier definition had another feature in the position of a present one.
    pub async fn has_moved_a_feature(&self) -> Result<bool> {
        let find = async || {
            for past in &self.log.definitions.past {
                let earlier =
                    monitors::definition(&mut *self.db.quick().await?, self.id, *past.entries.start()).await?;
                if earlier.features.iter().zip(self.model().schema.features()).any(|(then, now)| then.name != now.name)
                {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        self.moved_a_feature.get_or_try_init(find).await.copied()
    }

    /// Saves the evidence, so that the next start need not replay the log.
    pub async fn checkpoint(&self) -> Result<()> {
        self.live.checkpoint().await
    }

    /// Replays the whole log with no checkpoint trusted, and compares the stored checkpoints and alarms with the
    /// result.
    pub async fn verify(&self) -> Result<replay::Verification> {
        replay::verify(&self.log).await
    }
}
