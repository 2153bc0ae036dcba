//! Events for single reports that name an urgent harm, queued in the reports' transaction.

use chrono::{DateTime, Utc};

use super::staging::Staged;
use crate::engine::Model;
use crate::events::{Event, UrgentReport};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::screen::{Key, Kind, Names};
use crate::store::deliveries::{self, Urgency};
use crate::store::{Conn, Seq, bounded};

/// The config's urgent harms, each with the keys of all the harms that it covers.
pub struct UrgentHarms(Vec<(String, Vec<Key>)>);

impl UrgentHarms {
    pub fn new(model: &Model, harms: &[String]) -> Self {
        let covered =
            |harm: &String| Some((harm.clone(), model.screen.as_ref()?.covered_by(Key::of(Kind::Harm, harm))));
        Self(harms.iter().filter_map(covered).collect())
    }

    /// The staged reports that name urgent harms, each with those harms. A follow-up counts only for the harms that it
    /// adds.
    pub(super) fn among(&self, staged: &Staged) -> Vec<(Seq, Vec<&str>)> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let mut replaced = staged.replaced_names.iter();
        let named = staged.numbered().map(|(seq, entry)| {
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

    pub(super) async fn queue_events(
        &self,
        log: &Log,
        endpoints: &[String],
        conn: &mut Conn,
        staged: &Staged<'_>,
        urgency: Urgency,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let reports = self.among(staged);
        if reports.is_empty() {
            return Ok(());
        }
        let event = |(report, harms): (Seq, Vec<&str>)| {
            let harms = harms.into_iter().map(String::from).collect();
            Event::UrgentReport { timestamp: now, data: UrgentReport { monitor: log.name().into(), report, harms } }
        };
        let events = Vec::from_iter(reports.into_iter().map(event));
        Ok(bounded(deliveries::enqueue(conn, log.id, endpoints, events, urgency)).await?)
    }
}
