//! What can raise an alarm: a group of the monitor, or a question of its screen.

use chrono::{DateTime, Utc};

use super::{Engine, Model};
use crate::screen::Question;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Flagged {
    Group(u32),
    Signal(Question),
}

impl Flagged {
    pub fn group(self) -> Option<u32> {
        if let Self::Group(group) = self { Some(group) } else { None }
    }

    pub fn signal(self) -> Option<Question> {
        if let Self::Signal(question) = self { Some(question) } else { None }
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
        let signals = self.state.screen.flagged().map(Flagged::Signal);
        self.detector().flagged().map(Flagged::Group).chain(signals)
    }

    /// The position and date of the report that flagged a group or a question.
    pub fn crossing(&self, flagged: Flagged) -> Option<(u64, Option<DateTime<Utc>>)> {
        match flagged {
            Flagged::Group(group) => Some((self.detector().flag(group)?.at_report, self.flag_date(group))),
            Flagged::Signal(question) => self.state.screen.flag(question).map(|flag| (flag.at_report, flag.date)),
        }
    }

    /// The date of the report that flagged a group.
    pub fn flag_date(&self, group: u32) -> Option<DateTime<Utc>> {
        self.state.flag_dates.get(&group).copied()
    }

    /// Records the date of the report that flagged a group or a question.
    pub fn date_flag(&mut self, flagged: Flagged, date: DateTime<Utc>) {
        match flagged {
            Flagged::Group(group) => drop(self.state.flag_dates.insert(group, date)),
            Flagged::Signal(question) => self.state.screen.date_flag(question, date),
        }
    }
}
