//! The one type of event, as it is queued, sent, digested, erased and documented.
//!
//! An [`Event`] is serialized once, into the outbox, in the transaction that causes it. A webhook gets those bytes as
//! they are. A digest and an erasure read them back into this type, and the OpenAPI document describes it.
//!
//! What must stay true:
//!
//! - Events that any release has queued can still be read, so a new field needs a default, and none is renamed.
//! - No event holds a report's text. Whatever one holds of a report's answers, [`Event::erase_answers`] removes.

#[cfg(test)]
mod tests;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::engine::Burst;
use crate::findings::alarms::AlarmSubject;
use crate::findings::{Caveat, GroupEvidence, ScreenFinding, Signal};
use crate::screen::Against;

/// The body of a webhook's request.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type")]
pub enum Event {
    /// A group has been flagged.
    #[serde(rename = "alarm.raised")]
    AlarmRaised { timestamp: DateTime<Utc>, data: GroupAlarm },
    /// A group is no longer flagged, since its reports, the population or the definition changed.
    #[serde(rename = "alarm.withdrawn")]
    AlarmWithdrawn { timestamp: DateTime<Utc>, data: GroupAlarm },
    /// A question of the screen has become a signal.
    #[serde(rename = "signal.raised")]
    SignalRaised { timestamp: DateTime<Utc>, data: SignalAlarm },
    /// A question is no longer a signal, since its reports or the definition changed.
    #[serde(rename = "signal.withdrawn")]
    SignalWithdrawn { timestamp: DateTime<Utc>, data: SignalAlarm },
    /// One report has named a harm in `urgent_harms`.
    #[serde(rename = "report.urgent")]
    UrgentReport { timestamp: DateTime<Utc>, data: UrgentReport },
    /// An admin is testing the endpoint.
    #[serde(rename = "webhook.test")]
    Test { timestamp: DateTime<Utc>, data: TestEvent },
}

/// What every event about an alarm says.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct AlarmHeader {
    pub monitor: String,
    /// The alarm's id under `/alarms`.
    pub alarm_id: i64,
    /// Whether alpha holds for all of the monitor's groups, or for a signal, all of the screen's questions.
    pub alpha_guaranteed: bool,
    /// Why not. An event that release 0.1.0 queued has none.
    #[serde(default)]
    pub caveats: Vec<Caveat>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct GroupAlarm {
    #[serde(flatten)]
    #[schema(inline)]
    pub header: AlarmHeader,
    pub group: AlarmedGroup,
    /// A sudden run of reports before the alarm; null if there was none, and in a withdrawal.
    pub burst: Option<Burst>,
}

/// A group's evidence when the event came about, or only its id if the monitor no longer tests it.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum AlarmedGroup {
    Evidence(Box<GroupEvidence>),
    Gone(GroupName),
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GroupName {
    pub id: String,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SignalAlarm {
    #[serde(flatten)]
    #[schema(inline)]
    pub header: AlarmHeader,
    pub signal: AlarmedSignal,
    /// The finding that the signal is part of; null in a withdrawal.
    pub finding: Option<Box<ScreenFinding>>,
}

/// A question's evidence when the event came about, or only its names if it is no longer open.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum AlarmedSignal {
    Evidence(Box<Signal>),
    Gone(SignalName),
}

impl AlarmedSignal {
    pub fn subject(&self) -> AlarmSubject<'_> {
        match self {
            Self::Evidence(signal) => signal.subject(),
            Self::Gone(SignalName { harm, product, group, .. }) => {
                AlarmSubject::Signal { harm, product: product.as_deref(), group: group.as_deref() }
            }
        }
    }
}

/// The fields of a signal that say which it is.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SignalName {
    pub id: String,
    pub harm: String,
    pub group: Option<String>,
    pub against: Against,
    pub finding: String,
    pub product: Option<String>,
}

impl From<Signal> for SignalName {
    fn from(Signal { id, harm, group, against, finding, product, .. }: Signal) -> Self {
        Self { id, harm, group, against, finding, product }
    }
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct UrgentReport {
    pub monitor: String,
    /// The report's id under `/reports`.
    pub report: i64,
    /// The urgent harms that the report names. It is empty once the report's answers have been erased.
    pub harms: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct TestEvent {
    pub monitor: String,
}

/// An event's [`type`](Event::kind) as people are shown it, or the type itself if it is not known.
pub fn kind_in_words(kind: &str) -> &str {
    match kind {
        "alarm.raised" => "Notice of the alarm",
        "alarm.withdrawn" => "Notice of the alarm's withdrawal",
        "signal.raised" => "Notice of the signal",
        "signal.withdrawn" => "Notice of the signal's withdrawal",
        "report.urgent" => "Urgent notice",
        "webhook.test" => "Test event",
        unknown => unknown,
    }
}

impl Event {
    /// The event's `type`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::AlarmRaised { .. } => "alarm.raised",
            Self::AlarmWithdrawn { .. } => "alarm.withdrawn",
            Self::SignalRaised { .. } => "signal.raised",
            Self::SignalWithdrawn { .. } => "signal.withdrawn",
            Self::UrgentReport { .. } => "report.urgent",
            Self::Test { .. } => "webhook.test",
        }
    }

    /// When the event came about. For an event about one report, that is when the version that caused it was received.
    pub fn timestamp(&self) -> DateTime<Utc> {
        match self {
            Self::AlarmRaised { timestamp, .. }
            | Self::AlarmWithdrawn { timestamp, .. }
            | Self::SignalRaised { timestamp, .. }
            | Self::SignalWithdrawn { timestamp, .. }
            | Self::UrgentReport { timestamp, .. }
            | Self::Test { timestamp, .. } => *timestamp,
        }
    }

    pub fn monitor(&self) -> &str {
        match self {
            Self::AlarmRaised { data, .. } | Self::AlarmWithdrawn { data, .. } => &data.header.monitor,
            Self::SignalRaised { data, .. } | Self::SignalWithdrawn { data, .. } => &data.header.monitor,
            Self::UrgentReport { data, .. } => &data.monitor,
            Self::Test { data, .. } => &data.monitor,
        }
    }

    /// The id of the alarm that the event is about, and that of its group or signal.
    pub fn alarm(&self) -> Option<(i64, &str)> {
        match self {
            Self::AlarmRaised { data, .. } | Self::AlarmWithdrawn { data, .. } => match &data.group {
                AlarmedGroup::Evidence(group) => Some((data.header.alarm_id, &group.id)),
                AlarmedGroup::Gone(group) => Some((data.header.alarm_id, &group.id)),
            },
            Self::SignalRaised { data, .. } | Self::SignalWithdrawn { data, .. } => match &data.signal {
                AlarmedSignal::Evidence(signal) => Some((data.header.alarm_id, &signal.id)),
                AlarmedSignal::Gone(signal) => Some((data.header.alarm_id, &signal.id)),
            },
            Self::UrgentReport { .. } | Self::Test { .. } => None,
        }
    }

    /// The one report that the event is about. Erasure finds events by it.
    pub fn report(&self) -> Option<i64> {
        match self {
            Self::UrgentReport { data, .. } => Some(data.report),
            Self::AlarmRaised { .. }
            | Self::AlarmWithdrawn { .. }
            | Self::SignalRaised { .. }
            | Self::SignalWithdrawn { .. }
            | Self::Test { .. } => None,
        }
    }

    /// Removes all that the event says of its [report](Self::report)'s answers.
    pub fn erase_answers(&mut self) {
        match self {
            // Every field is named, so that a new one does not compile until someone decides whether to erase it.
            Self::UrgentReport { timestamp: _, data: UrgentReport { monitor: _, report: _, harms } } => harms.clear(),
            Self::AlarmRaised { .. }
            | Self::AlarmWithdrawn { .. }
            | Self::SignalRaised { .. }
            | Self::SignalWithdrawn { .. }
            | Self::Test { .. } => {}
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("an event has no map with keys other than text")
    }
}
