//! When a decision about a finding stops holding, so that the finding is new again.
//!
//! The reasons are checked whenever findings are read. One that is found is stored with the decision, so that a finding
//! that has been shown as new stays so until someone decides again.

use chrono::{DateTime, Utc};

use crate::engine::Model;
use crate::findings::{Assessment, Finding, FindingKind};
use crate::store::reviews::{NoteUpdate, RaisedAlarm, Reopening, ReopeningReason, ReviewNote, ReviewState};
use crate::text::thousands;

/// A group or signal of a finding, with what is stored about it.
pub struct Member<'a> {
    pub id: String,
    /// `None` if the alarm was raised after the alarms were read.
    pub alarm: Option<&'a RaisedAlarm>,
    /// The last note made while this group led a finding. A signal has none.
    pub note: Option<&'a ReviewNote>,
}

/// A finding as it stands, against which earlier decisions are checked.
pub struct Present<'a> {
    pub assessment: &'a Assessment<'a>,
    pub model: &'a Model,
    pub finding: &'a Finding,
    pub id: &'a str,
    pub title: &'a str,
    pub reports: u64,
    /// In the order of the finding's members.
    pub members: &'a [Member<'a>],
    pub now: DateTime<Utc>,
}

impl Present<'_> {
    /// What must be stored about the last note under the finding's id or under one of its members' ids, if anything.
    pub fn check(&self, note: &ReviewNote) -> Option<NoteUpdate> {
        if note.state == ReviewState::New || note.reopened.is_some() {
            return None;
        }
        let reopened = self.reason(note).map(|(reason, detail)| Reopening { reason, detail, at: self.now });
        // Counting from the fewest reports keeps a retracted flood from setting the bar for the true ones after it.
        let reports = self.reports as i64;
        let is_fewest = note.state.is_settled() && note.fewest_reports.is_none_or(|fewest| reports < fewest);
        let fewest_reports = (is_fewest && reopened.is_none()).then_some(reports);
        (reopened.is_some() || is_fewest).then_some(NoteUpdate { note: note.id, reopened, fewest_reports })
    }

    fn reason(&self, note: &ReviewNote) -> Option<(ReopeningReason, String)> {
        if let Some(leader) = self.later_leader(note) {
            let detail = format!("The decision was about “{}”, and “{leader}” has led the finding since.", note.title);
            return Some((ReopeningReason::LeadChanged, detail));
        }
        if self.is_raised_anew(note) {
            let detail = "Its alarm was withdrawn, and has been raised anew since the decision.";
            return Some((ReopeningReason::RaisedAnew, detail.into()));
        }
        let fewest = note.fewest_reports.filter(|_| note.state.is_settled())? as u64;
        (self.reports >= 2 * fewest.max(1)).then(|| {
            let [then, now] = [fewest, self.reports].map(thousands);
            let detail = format!("Its reports have doubled since it was {}, from {then} to {now}.", note.state);
            (ReopeningReason::ReportsDoubled, detail)
        })
    }

    /// The title that the finding has had since the note under another leading group, if it has had one.
    fn later_leader<'a>(&'a self, note: &ReviewNote) -> Option<&'a str> {
        if note.finding != self.id {
            return Some(self.title);
        }
        let has_changed = match (self.finding.kind(), &note.figures) {
            (FindingKind::Group, _) => return self.later_note_on_nested_group(note),
            (FindingKind::Screen, Some(figures)) => {
                figures.group.as_ref() != self.finding.leading_group().map(|group| &self.model.group(group).id)
            }
            // A title can also change with the config's labels, so the note's must be that of another member.
            (FindingKind::Screen, None) => {
                note.title != self.title
                    && self.finding.each_alone().any(|member| self.assessment.title(&member) == note.title)
            }
        };
        has_changed.then_some(self.title)
    }

    /// The title in a later note about a group within or around the leading one. Two such groups never lead at once.
    fn later_note_on_nested_group(&self, note: &ReviewNote) -> Option<&str> {
        let lead = self.model.group(self.finding.leading_group()?);
        self.finding.groups().zip(self.members).find_map(|(group, member)| {
            let group = self.model.group(group);
            let later = member.note.filter(|other| other.id > note.id)?;
            let was_flagged = member.alarm.is_some_and(|alarm| !later.came_before(alarm));
            (was_flagged && (group.is_within(lead) || lead.is_within(group))).then_some(later.title.as_str())
        })
    }

    /// Whether the alarm of the member that led at the note, or else every alarm of the finding, is newer than the note.
    fn is_raised_anew(&self, note: &ReviewNote) -> bool {
        let is_newer = |member: &Member| member.alarm.is_some_and(|alarm| note.came_before(alarm));
        let lead = note.figures.as_ref().map_or(&note.finding, |figures| &figures.lead);
        match self.members.iter().find(|member| member.id == *lead) {
            Some(lead) => is_newer(lead),
            None => self.members.iter().all(is_newer),
        }
    }
}
