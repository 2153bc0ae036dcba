//! Notices of single reports that name an urgent harm, queued in the reports' transaction.

use chrono::{DateTime, Utc};

use super::Writer;
use super::change::Change;
use super::staging::Staged;
use crate::engine::Model;
use crate::events::{Event, UrgentReport};
use crate::monitor::Result;
use crate::screen::{Key, Kind, Names};
use crate::store::deliveries::{self, Urgency};
use crate::store::{Conn, Seq, bounded};

/// Each harm with the keys of all that it covers.
pub struct UrgentHarms(Vec<(String, Vec<Key>)>);

impl UrgentHarms {
    pub fn new(model: &Model, harms: &[String]) -> Self {
        let covered =
            |harm: &String| Some((harm.clone(), model.screen.as_ref()?.covered_by(Key::of(Kind::Harm, harm))));
        Self(harms.iter().filter_map(covered).collect())
    }

    /// Each report that comes to name any, with those. A follow-up counts only for what it adds.
    pub(super) fn among(&self, staged: &Staged) -> Vec<(Seq, Vec<&str>)> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let mut replaced = staged.replaced_names.iter();
        let named = (staged.head + 1..).zip(&staged.entries).map(|(seq, entry)| {
            let before = entry.report_seq.and_then(|_| replaced.next()).unwrap_or(Names::NONE);
            let has = |names: &Names, keys: &[Key]| names.keys(Kind::Harm).any(|key| keys.contains(&key));
            let added = self
                .0
                .iter()
                .filter(|(_, keys)| entry.names.is_some_and(|names| has(names, keys)) && !has(before, keys));
            (entry.report_seq.unwrap_or(seq), Vec::from_iter(added.map(|(harm, _)| harm.as_str())))
        });
        named.filter(|(_, harms)| !harms.is_empty()).collect()
    }
}

impl Writer {
    pub(super) async fn queue_urgent(
        &self,
        conn: &mut Conn,
        change: &Change,
        staged: &Staged<'_>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let reports = self.urgent.among(staged);
        if reports.is_empty() {
            return Ok(());
        }
        // Ten years of reports in one import are one message, and not thousands.
        let urgency = if matches!(change, Change::Import { .. }) { Urgency::InDigest } else { Urgency::AtOnce };
        let event = |(report, harms): (Seq, Vec<&str>)| {
            let harms = harms.into_iter().map(String::from).collect();
            Event::UrgentReport {
                timestamp: now,
                data: UrgentReport { monitor: self.log.name().into(), report, harms },
            }
        };
        let events = Vec::from_iter(reports.into_iter().map(event));
        Ok(bounded(deliveries::enqueue(conn, self.log.id, &self.endpoints, events, urgency)).await?)
    }
}
