//! What can raise an alarm: a group of the monitor, or a question of its screen.

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::{Engine, GroupEvidence, Model, Signal};
use crate::screen::Question;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Flagged {
    Group(u32),
    Signal(Question),
}

/// The evidence about one of them.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub enum Described {
    Group(Box<GroupEvidence>),
    Signal(Box<Signal>),
}

impl Described {
    pub fn id(&self) -> &str {
        match self {
            Self::Group(group) => &group.id,
            Self::Signal(signal) => &signal.id,
        }
    }

    pub fn is_flagged(&self) -> bool {
        match self {
            Self::Group(group) => group.flagged,
            Self::Signal(signal) => signal.flagged,
        }
    }

    pub fn flagged_at(&self) -> Option<DateTime<Utc>> {
        match self {
            Self::Group(group) => group.flagged_at,
            Self::Signal(signal) => signal.flagged_at,
        }
    }
}

impl Model {
    pub fn id_of(&self, flagged: Flagged) -> String {
        match flagged {
            Flagged::Group(group) => self.group(group).id.clone(),
            Flagged::Signal(question) => question.id(&self.groups.formed),
        }
    }
}

impl Engine {
    pub fn flagged(&self) -> impl Iterator<Item = Flagged> {
        let signals = self.state.screen.flagged().map(|(question, _)| Flagged::Signal(question));
        self.detector().flagged().map(Flagged::Group).chain(signals)
    }

    /// The position and date of the report that flagged it.
    pub fn crossing(&self, flagged: Flagged) -> Option<(u64, Option<DateTime<Utc>>)> {
        match flagged {
            Flagged::Group(group) => {
                Some((self.detector().flag(group)?.at_report, self.state.flag_dates.get(&group).copied()))
            }
            Flagged::Signal(question) => self.state.screen.flag(question).map(|flag| (flag.at_report, flag.date)),
        }
    }

    /// Records the date of the report that flagged it.
    pub fn date_flag(&mut self, flagged: Flagged, date: DateTime<Utc>) {
        match flagged {
            Flagged::Group(group) => drop(self.state.flag_dates.insert(group, date)),
            Flagged::Signal(question) => self.state.screen.date_flag(question, date),
        }
    }

    /// `None` for a question that is not open.
    pub fn describe(&self, flagged: Flagged) -> Option<Described> {
        Some(match flagged {
            Flagged::Group(group) => Described::Group(self.group_evidence(group).into()),
            Flagged::Signal(question) => Described::Signal(self.screen()?.signal(question)?.into()),
        })
    }
}
