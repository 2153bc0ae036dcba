//! What can be asked of a writer, and what it answers.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::input::Report;
use crate::population::{Baseline, Cell};
use crate::store::Seq;
use crate::store::audit::Act;

/// A checked report that is not stored yet.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Draft {
    pub cell: Cell,
    #[serde(with = "chrono::serde::ts_microseconds_option")]
    pub occurred_at: Option<DateTime<Utc>>,
    pub description: Option<String>,
    pub external_id: Option<String>,
    pub receipt_hash: Option<Uuid>,
    pub key_hash: Option<Uuid>,
    pub code_hash: Option<Uuid>,
}

impl From<Report<'_>> for Draft {
    fn from(report: Report) -> Self {
        Self {
            cell: report.cell,
            occurred_at: report.occurred_at,
            description: report.description.map(str::to_owned),
            external_id: report.external_id.map(str::to_owned),
            ..Self::default()
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Item {
    Report(Draft),
    Baseline(Arc<Baseline>),
}

/// Some rows of a file that is being imported.
pub struct ImportPart {
    pub digest: Uuid,
    pub file_rows: u64,
    /// Its own digest, and those of earlier files that it starts with.
    pub lineage: Vec<Uuid>,
    /// Each item's row.
    pub rows: Vec<u64>,
}

/// What keeps a repeated change from counting twice.
pub enum Once {
    Import(ImportPart),
    Batch { key_hash: Uuid, body_hash: Uuid },
}

pub struct Retraction {
    pub reports: Vec<Seq>,
    pub reason: String,
}

/// Everything that one transaction does to a log.
#[derive(Default)]
pub struct Change {
    pub items: Vec<Item>,
    pub retraction: Option<Retraction>,
    /// Rows of a file arrive together, and one that repeats a stored report is no new version of it.
    pub from_file: bool,
    pub once: Option<Once>,
    pub act: Option<Act>,
}

/// What became of one item.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Added,
    Amended,
    /// It was stored before, by a request with the same key or from the same row.
    Repeated {
        amended: bool,
    },
    /// Its key was used for another body.
    KeyReused,
    /// Its code was never issued, or has been used.
    CodeRefused,
    /// It amends a report, which intake leaves to a change of its own.
    Deferred,
}

/// What became of a file's rows.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Tally {
    /// New reports.
    pub added: u64,
    /// Follow-ups to reports with the same `external_id`.
    pub amended: u64,
    /// Rows that were stored already.
    pub unchanged: u64,
    /// The ids of the groups that these rows flagged.
    pub alarms_raised: Vec<String>,
    pub alarms_withdrawn: Vec<String>,
}

impl Tally {
    pub fn absorb(&mut self, other: Self) {
        self.added += other.added;
        self.amended += other.amended;
        self.unchanged += other.unchanged;
        self.alarms_raised.extend(other.alarms_raised);
        self.alarms_withdrawn.extend(other.alarms_withdrawn);
    }
}

pub struct Committed {
    pub outcomes: Vec<Outcome>,
    pub tally: Tally,
    pub retracted: usize,
    /// The reports that count now.
    pub reports: u64,
}
