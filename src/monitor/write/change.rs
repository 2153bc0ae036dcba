//! The writer's input, a [`Change`], and its result, [`Committed`].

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
use crate::store::deliveries::Urgency;
use crate::store::imports::{ImportedFile, Taken};
use crate::store::log::Origin;
use crate::store::senders::Sender;
use crate::text::counted;

/// A validated report that is not stored yet.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Draft {
    pub cell: Cell,
    pub names: Names,
    pub serious: Option<bool>,
    #[serde(with = "chrono::serde::ts_microseconds_option")]
    pub occurred_at: Option<DateTime<Utc>>,
    pub description: Option<String>,
    pub external_id: Option<String>,
    /// The namespace of `external_id`.
    pub source: Option<String>,
    /// Set only if the report has an `external_id`.
    #[serde(skip)]
    pub sender: Option<Arc<Sender>>,
    pub receipt_hash: Option<Uuid>,
    pub key_hash: Option<Uuid>,
    pub code_hash: Option<Uuid>,
    /// The hash of the sender's token, if the writer still has to check that the token is not revoked.
    pub token_hash: Option<Uuid>,
    /// Set for a row of a file that is not in the order of time.
    pub placement: Option<Placement>,
}

impl From<Report<'_>> for Draft {
    fn from(report: Report) -> Self {
        Self {
            cell: report.cell,
            names: report.names,
            serious: report.serious,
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
    /// Sets the sender of a report that has an external id. A source that is already set, as in an export's row, is
    /// kept.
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

/// An entry with the number of its row in an import, counted from 0.
pub type Row = (u64, Entry<Draft>);

/// A batch's idempotency key, which keeps a repeated batch from counting twice.
pub struct BatchKey {
    pub key_hash: Uuid,
    /// The hash of the body and all the options, which is stored with the key.
    pub request_hash: Uuid,
    /// The hash that releases up to 0.2.0 stored, which covers only the body and `where`.
    pub released_hash: Uuid,
}

/// What to do with follow-ups that change a stored report's evidence. Any number of them share one replay, so it pays
/// to collect them.
#[derive(Clone, Copy, PartialEq)]
pub enum Revisions {
    Apply,
    /// Store no such follow-up, and answer each with [`Outcome::Deferred`].
    Defer,
}

/// What one transaction does to a log.
pub enum Change {
    /// Reports from separate requests, committed as a group.
    Reports {
        drafts: Vec<Draft>,
        revisions: Revisions,
    },
    /// A file that was sent to the API in one request.
    Batch {
        items: Vec<Entry<Draft>>,
        key: Option<BatchKey>,
        act: Act,
    },
    /// One part of an import from the command line.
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
    /// Reports, and follow-ups to other senders' reports, that were withdrawn with their receipts.
    Withdrawal {
        entries: Vec<Seq>,
    },
    /// Undoes the baseline or retraction `target`. `rewinds_to` is the earliest entry that this affects.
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

/// How the steps that all changes share treat one kind of change.
pub(super) struct Handling<'a> {
    pub origin: Origin,
    pub progress: Progress,
    pub revisions: Revisions,
    /// How soon to deliver the events for reports that name an urgent harm.
    pub urgency: Urgency,
    /// The record for the audit trail, which is written only if the change appends an entry.
    pub act: Option<&'a Act>,
    /// The warnings to store with the change's baseline.
    pub baseline_warnings: &'a [String],
}

impl Change {
    /// The change's reports, without the rows of an import that are already `taken`.
    pub(super) fn drafts(&self, taken: &Taken) -> Vec<&Draft> {
        match self {
            Self::Reports { drafts, .. } => drafts.iter().collect(),
            Self::Batch { items, .. } => items.iter().filter_map(Entry::report).collect(),
            Self::Import { rows, .. } => {
                rows.iter().filter(|(row, _)| !taken.contains(*row)).filter_map(|(_, item)| item.report()).collect()
            }
            Self::Baseline { .. }
            | Self::Retraction { .. }
            | Self::Withdrawal { .. }
            | Self::Undo { .. }
            | Self::Redefinition { .. } => Vec::new(),
        }
    }

    pub(super) fn handling(&self) -> Handling<'_> {
        let usual = Handling {
            origin: Origin::Alone,
            progress: Progress::Whole,
            revisions: Revisions::Apply,
            urgency: Urgency::AtOnce,
            act: None,
            baseline_warnings: &[],
        };
        match self {
            Self::Reports { revisions, .. } => Handling { revisions: *revisions, ..usual },
            Self::Batch { act, .. } => Handling { origin: Origin::File, act: Some(act), ..usual },
            Self::Import { progress, revisions, act, .. } => Handling {
                origin: Origin::File,
                progress: *progress,
                revisions: *revisions,
                // Importing ten years of reports should send one message, and not thousands.
                urgency: Urgency::InDigest,
                act: Some(act),
                ..usual
            },
            Self::Baseline { warnings, act, .. } => Handling { act: Some(act), baseline_warnings: warnings, ..usual },
            Self::Retraction { act, .. } | Self::Undo { act, .. } | Self::Redefinition { act, .. } => {
                Handling { act: Some(act), ..usual }
            }
            Self::Withdrawal { .. } => usual,
        }
    }
}

/// What became of one report or baseline of a change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Added,
    Amended,
    /// The item was stored before, by a request with the same key or from the same row.
    Repeated,
    /// The request is a retry of one that was stored as a follow-up.
    RepeatedFollowUp,
    TokenRevoked,
    /// The idempotency key was used before for another body.
    KeyReused,
    /// The reporting code was never issued, or has been used.
    CodeRefused,
    /// The follow-up needs a replay, and was left out because of [`Revisions::Defer`].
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
    /// How many of the amended and unchanged rows belong to retracted reports.
    #[serde(skip)]
    pub of_retracted: u64,
    /// How many rows had their text left out, since it cannot be told from one that was erased.
    #[serde(skip)]
    pub texts_withheld: u64,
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
    /// The ids of the signals that are flagged only afterwards; absent if there are none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signals_raised: Vec<String>,
    /// The ids of the signals that are flagged no longer; absent if there are none.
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
            match kind {
                AlarmKind::Group => changed.alarms_raised.push(id),
                AlarmKind::Signal => changed.signals_raised.push(id),
            }
        }
        for (kind, id) in withdrawn {
            match kind {
                AlarmKind::Group => changed.alarms_withdrawn.push(id),
                AlarmKind::Signal => changed.signals_withdrawn.push(id),
            }
        }
        changed
    }
}

impl Tally {
    /// All that an admin should know about the rows.
    pub fn warning(&self) -> Option<String> {
        let warnings = self.retracted_warning().into_iter().chain(self.withheld_warning());
        warnings.reduce(|first, second| format!("{first} {second}"))
    }

    pub fn withheld_warning(&self) -> Option<String> {
        (self.texts_withheld > 0).then(|| {
            format!(
                "The text in {} was not stored, since it cannot be told from one that release 0.2.0 or earlier erased from the same report. If it is new, send it alone, to POST /reports.",
                counted(self.texts_withheld, "row")
            )
        })
    }

    fn retracted_warning(&self) -> Option<String> {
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
        self.texts_withheld += other.texts_withheld;
        self.changed.alarms_raised.extend(other.changed.alarms_raised);
        self.changed.alarms_withdrawn.extend(other.changed.alarms_withdrawn);
        self.changed.signals_raised.extend(other.changed.signals_raised);
        self.changed.signals_withdrawn.extend(other.changed.signals_withdrawn);
    }
}

/// The result of a change that has been committed.
pub struct Committed {
    /// One for each of the change's reports, items or rows, in their order. A batch with a used key has at least one.
    pub outcomes: Vec<Outcome>,
    pub tally: Tally,
    /// The last entry that the change appended, if any.
    pub last_entry: Option<Seq>,
    /// The number of reports that count after the change.
    pub reports: u64,
}
