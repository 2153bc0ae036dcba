//! What can be asked of a writer, and what it answers.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::engine::{Definition, Entry, Placement, Redefinition};
use crate::findings::Progress;
use crate::input::Report;
use crate::population::{Baseline, Cell};
use crate::screen::Names;
use crate::store::Seq;
use crate::store::alarms::AlarmKind;
use crate::store::audit::Act;
use crate::store::imports::ImportedFile;
use crate::store::log::Origin;
use crate::store::senders::Sender;
use crate::text::counted;

/// A checked report that is not stored yet.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Draft {
    pub cell: Cell,
    pub names: Names,
    #[serde(with = "chrono::serde::ts_microseconds_option")]
    pub occurred_at: Option<DateTime<Utc>>,
    pub description: Option<String>,
    pub external_id: Option<String>,
    /// The space that the id belongs to.
    pub source: Option<String>,
    /// Kept only for a report with an id.
    #[serde(skip)]
    pub sender: Option<Arc<Sender>>,
    pub receipt_hash: Option<Uuid>,
    pub key_hash: Option<Uuid>,
    pub code_hash: Option<Uuid>,
    /// Of the token that it came with, if that is still to be checked.
    pub token_hash: Option<Uuid>,
    /// For a row of a file whose order is not that of time.
    pub placement: Option<Placement>,
}

impl From<Report<'_>> for Draft {
    fn from(report: Report) -> Self {
        Self {
            cell: report.cell,
            names: report.names,
            occurred_at: report.occurred_at,
            description: report.description.map(str::to_owned),
            external_id: report.external_id.map(str::to_owned),
            source: report.source.map(str::to_owned),
            ..Self::default()
        }
    }
}

/// An external id with its source, which is empty for senders that have none.
pub type SourcedId<'a> = (&'a str, &'a str);

impl Draft {
    /// An export's row keeps the source that it names.
    pub fn sent_by(&mut self, sender: &Arc<Sender>) {
        if self.external_id.is_some() {
            self.source = self.source.take().or_else(|| sender.source.clone());
            self.sender = Some(sender.clone());
        }
    }

    pub(super) fn sourced_id(&self) -> Option<SourcedId<'_>> {
        Some((self.source.as_deref().unwrap_or_default(), self.external_id.as_deref()?))
    }
}

/// An entry with its row in a file, counted from 0.
pub type Row = (u64, Entry<Draft>);

/// What keeps a repeated batch from counting twice.
pub struct BatchKey {
    pub key_hash: Uuid,
    pub body_hash: Uuid,
}

/// What to do with follow-ups that change the evidence so far. Any number of them take one replay,
/// so it pays to gather them.
#[derive(Clone, Copy, PartialEq)]
pub enum Revisions {
    Make,
    /// Leave them out, as [`Outcome::Deferred`].
    Defer,
}

/// What one transaction does to a log.
pub enum Change {
    /// Reports that were each sent alone, and each have their own outcome.
    Reports {
        drafts: Vec<Draft>,
        revisions: Revisions,
    },
    /// A file in one request.
    Batch {
        items: Vec<Entry<Draft>>,
        key: Option<BatchKey>,
        act: Act,
    },
    /// Some rows of a file from the command line.
    Import {
        files: Arc<[ImportedFile]>,
        rows: Vec<Row>,
        progress: Progress,
        revisions: Revisions,
        act: Act,
    },
    Baseline {
        baseline: Arc<Baseline>,
        warnings: Vec<String>,
        act: Act,
    },
    Retraction {
        reports: Vec<Seq>,
        reason: String,
        act: Act,
    },
    /// Reports, and follow-ups to others' reports, that their holders took back.
    Withdrawal {
        entries: Vec<Seq>,
    },
    /// Of the baseline or retraction `target`, which starts to matter at the entry `rewinds_to`.
    Undo {
        target: Seq,
        rewinds_to: Seq,
        reason: String,
        act: Act,
    },
    /// The writer's own definition becomes the log's.
    Redefinition {
        definition: Box<Definition>,
        change: Redefinition,
        act: Act,
    },
}

impl Entry<Draft> {
    /// The same entry, with this placement if it is a report.
    pub fn placed(self, placement: Option<Placement>) -> Self {
        self.map(|draft| Draft { placement, ..draft })
    }
}

impl Change {
    pub(super) fn drafts(&self) -> Vec<&Draft> {
        match self {
            Self::Reports { drafts, .. } => drafts.iter().collect(),
            Self::Batch { items, .. } => items.iter().filter_map(Entry::report).collect(),
            Self::Import { rows, .. } => rows.iter().filter_map(|(_, item)| item.report()).collect(),
            _ => Vec::new(),
        }
    }

    pub(super) fn origin(&self) -> Origin {
        if matches!(self, Self::Batch { .. } | Self::Import { .. }) { Origin::File } else { Origin::Alone }
    }

    pub(super) fn progress(&self) -> Progress {
        if let Self::Import { progress, .. } = self { *progress } else { Progress::Whole }
    }

    pub(super) fn revisions(&self) -> Revisions {
        match self {
            Self::Reports { revisions, .. } | Self::Import { revisions, .. } => *revisions,
            _ => Revisions::Make,
        }
    }

    /// What the audit trail says of it.
    pub(super) fn act(&self) -> Option<&Act> {
        match self {
            Self::Batch { act, .. }
            | Self::Import { act, .. }
            | Self::Baseline { act, .. }
            | Self::Retraction { act, .. }
            | Self::Undo { act, .. }
            | Self::Redefinition { act, .. } => Some(act),
            Self::Reports { .. } | Self::Withdrawal { .. } => None,
        }
    }
}

/// What became of one item.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Added,
    Amended,
    /// It was stored before, by a request with the same key or from the same row.
    Repeated,
    /// The same, for a request that was a follow-up.
    RepeatedFollowUp,
    TokenRevoked,
    /// Its key was used for another body.
    KeyReused,
    /// Its code was never issued, or has been used.
    CodeRefused,
    /// It revises a report, and the change was to defer that.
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
    /// Those of the amended and unchanged rows whose reports are retracted.
    #[serde(skip)]
    pub of_retracted: u64,
    #[serde(flatten)]
    #[schema(inline)]
    pub changed: Changed,
}

/// The alarms and signals that a change raises and withdraws.
#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Changed {
    /// The ids of the groups that are flagged only afterwards.
    pub alarms_raised: Vec<String>,
    /// The ids of the groups that are flagged no longer.
    pub alarms_withdrawn: Vec<String>,
    /// The same for the screen's signals; absent where there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signals_raised: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signals_withdrawn: Vec<String>,
}

impl Changed {
    pub(super) fn new(
        raised: impl Iterator<Item = (AlarmKind, String)>,
        withdrawn: impl Iterator<Item = (AlarmKind, String)>,
    ) -> Self {
        let mut changed = Self::default();
        for (kind, id) in raised {
            if kind == AlarmKind::Signal { &mut changed.signals_raised } else { &mut changed.alarms_raised }.push(id);
        }
        for (kind, id) in withdrawn {
            if kind == AlarmKind::Signal { &mut changed.signals_withdrawn } else { &mut changed.alarms_withdrawn }
                .push(id);
        }
        changed
    }
}

impl Tally {
    pub fn warning(&self) -> Option<String> {
        (self.of_retracted > 0).then(|| {
            format!(
                "The ids in {} are those of retracted reports, which stay out of the evidence. Undo the retraction, or to count the rows afresh, send them under another source.",
                counted(self.of_retracted, "row")
            )
        })
    }

    pub fn absorb(&mut self, other: Self) {
        self.added += other.added;
        self.amended += other.amended;
        self.unchanged += other.unchanged;
        self.of_retracted += other.of_retracted;
        self.changed.alarms_raised.extend(other.changed.alarms_raised);
        self.changed.alarms_withdrawn.extend(other.changed.alarms_withdrawn);
        self.changed.signals_raised.extend(other.changed.signals_raised);
        self.changed.signals_withdrawn.extend(other.changed.signals_withdrawn);
    }
}

pub struct Committed {
    pub outcomes: Vec<Outcome>,
    pub tally: Tally,
    /// The last that it added, if any.
    pub last_entry: Option<Seq>,
    /// The reports that count now.
    pub reports: u64,
}
