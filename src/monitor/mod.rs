//! A live monitor: the log in Postgres, and the evidence in memory that follows from it.
//!
//! `replay` turns the log into evidence, `write` adds to the log, and `read` answers questions.
//! Writing and reading both use replay, and neither uses the other.

mod admin_actions;
mod definition_history;
mod error;
mod log;
mod opening;
mod read;
mod replay;
mod stored;
mod upkeep;
mod write;

use std::sync::Arc;

pub use admin_actions::{AdminActions, Decision};
pub use error::{Error, Result, in_time};
pub use read::{Encoding, Features, Held, Listing, Reader, ReportRecord, Review, Search};
pub use stored::{delete, enforce_retention};
pub use write::{
    BatchKey, Change, Changed, Draft, Mode, Outcome, RedefinitionEffect, RetractionEffect, Row, Tally, UndoEffect,
    Undoable, Writer,
};

use crate::config::MonitorConfig;
use crate::engine::{Engine, Model};
use crate::store::{Db, MonitorId};
use log::Log;
use replay::Live;

pub struct Monitor {
    pub config: MonitorConfig,
    pub id: MonitorId,
    pub db: Db,
    /// The endpoints that get its alarms.
    pub endpoints: Arc<[String]>,
    pub writer: Arc<Writer>,
    pub reader: Reader,
    pub admin: AdminActions,
    log: Arc<Log>,
    live: Arc<Live>,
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

    /// Saves the evidence, so that the next start need not replay the log.
    pub async fn checkpoint(&self) -> Result<()> {
        self.live.checkpoint().await
    }

    /// Replays the whole log with no checkpoint trusted, and compares what is stored beside it.
    pub async fn verify(&self) -> Result<replay::Verdict> {
        replay::verify(&self.log).await
    }
}
