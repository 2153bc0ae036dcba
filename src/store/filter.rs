//! Conditions on reports, and their SQL.

use chrono::{DateTime, Utc};
use sqlx::{Postgres, QueryBuilder};

use super::reports::ReportState;
use super::{MonitorId, Seq};
use crate::engine::Clock;
use crate::population::Cell;
use crate::screen::Key;

/// Conditions on answers, which must all hold. Each is a mask and some cells: the masked bits of a report's cell must
/// equal one of those cells.
pub type Answers = Vec<(u64, Vec<Cell>)>;

/// Conditions that must all hold.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    pub ids: Option<Vec<Seq>>,
    pub external_id: Option<String>,
    pub source: Option<String>,
    pub answers: Answers,
    /// `answers` translated to each earlier definition, oldest first, with the entry that ended that definition.
    pub earlier_answers: Vec<(Seq, Answers)>,
    /// Lists of harms or products. A report must name at least one from each list.
    pub names: Vec<Vec<Key>>,
    /// A report that does not say whether it is serious matches neither value.
    pub serious: Option<bool>,
    pub from: Option<DateTime<Utc>>,
    pub to: Option<DateTime<Utc>>,
    /// Which of a report's times `from` and `to` apply to. Both bounds are inclusive.
    pub by: Clock,
    pub state: Option<ReportState>,
    /// `after` and `before` are exclusive bounds on a report's id.
    pub after: Option<Seq>,
    pub before: Option<Seq>,
}

impl Filter {
    pub fn only(report: Seq) -> Self {
        Self { ids: Some(vec![report]), ..Self::default() }
    }

    /// Whether the filter has no condition other than `state`, `after` and `before`.
    pub fn has_only_state_and_range(&self) -> bool {
        !self.has_ids() && !self.is_about_content() && self.source.is_none()
    }

    pub(super) fn has_ids(&self) -> bool {
        self.ids.is_some() || self.external_id.is_some()
    }

    pub(super) fn is_about_content(&self) -> bool {
        !self.answers.is_empty()
            || !self.names.is_empty()
            || self.serious.is_some()
            || self.from.is_some()
            || self.to.is_some()
    }

    /// Pushes the `WHERE` clause for a query on the view `reports`, aliased as `r`.
    pub(super) fn push(&self, monitor: MonitorId, query: &mut QueryBuilder<Postgres>) {
        query.push(" WHERE r.monitor_id = ").push_bind(monitor);
        if let Some(ids) = &self.ids {
            query.push(" AND r.seq = ANY(").push_bind(ids).push(")");
        }
        if let Some(id) = &self.external_id {
            query.push(" AND r.external_id = ").push_bind(id);
        }
        if let Some(source) = &self.source {
            query.push(" AND r.source = ").push_bind(source);
        }
        if let Some(state) = self.state {
            query.push(" AND r.state = ").push_bind(state);
        }
        self.push_seq_range(query, "r.seq");
        self.push_content(query, ["r.cell", "r.names", "r.serious", "r.occurred_at", "r.version_seq"]);
        // This condition is implied by those above: either the first version matches, or the report has a follow-up.
        // Postgres can check it before it looks up a report's versions, and so skips most lookups.
        if self.is_about_content() && !self.has_ids() {
            query.push(" AND (true");
            self.push_content(
                query,
                ["r.first_cell", "r.first_names", "r.first_serious", "r.first_occurred_at", "r.seq"],
            );
            query.push(" OR r.seq IN (SELECT report_seq FROM entries WHERE monitor_id = ").push_bind(monitor);
            query.push(" AND report_seq > 0");
            self.push_seq_range(query, "report_seq");
            query.push("))");
        }
    }

    pub(super) fn push_seq_range(&self, query: &mut QueryBuilder<Postgres>, column: &str) {
        for (relation, seq) in [(">", self.after), ("<", self.before)] {
            if let Some(seq) = seq {
                query.push(format_args!(" AND {column} {relation} ")).push_bind(seq);
            }
        }
    }

    fn push_content(&self, query: &mut QueryBuilder<Postgres>, [cell, names, serious, occurred_at, entry]: [&str; 5]) {
        let time = if self.by == Clock::ReceivedAt { "r.received_at" } else { occurred_at };
        self.push_times(query, time, time);
        self.push_answers(query, cell, Some(entry));
        if let Some(wanted) = self.serious {
            query.push(format_args!(" AND {serious} = ")).push_bind(wanted);
        }
        for keys in &self.names {
            query
                .push(" AND EXISTS (SELECT FROM unnest(")
                .push_bind(Vec::from_iter(keys.iter().map(|key| key.bytes())));
            query.push(format_args!(") key WHERE position(key IN {names}) > 0)"));
        }
    }

    /// Pushes `latest >= from` and `earliest <= to`. The columns differ for a zone map, which holds a range of times.
    pub(super) fn push_times(&self, query: &mut QueryBuilder<Postgres>, latest: &str, earliest: &str) {
        for (column, relation, time) in [(latest, ">=", self.from), (earliest, "<=", self.to)] {
            if let Some(time) = time {
                query.push(format_args!(" AND {column} {relation} ")).push_bind(time);
            }
        }
    }

    /// Pushes the conditions on answers for the column `cell`. `entry` is the column with the entry that stored the
    /// cell, which tells its definition. Without `entry`, a match under any definition will do.
    pub(super) fn push_answers(&self, query: &mut QueryBuilder<Postgres>, cell: &str, entry: Option<&str>) {
        if self.answers.is_empty() {
            return;
        }
        query.push(" AND (false");
        let mut start = 0;
        for (end, answers) in
            self.earlier_answers.iter().map(|(end, answers)| (*end, answers)).chain([(Seq::MAX, &self.answers)])
        {
            query.push(" OR true");
            if let Some(entry) = entry.filter(|_| !self.earlier_answers.is_empty()) {
                query.push(format_args!(" AND {entry} + 0 BETWEEN {start} AND {end}"));
            }
            for (mask, cells) in answers {
                query.push(format_args!(" AND {cell} & ")).push_bind(*mask as i64);
                query.push(" = ANY(").push_bind(Vec::from_iter(cells.iter().map(|cell| cell.0 as i64))).push(")");
            }
            start = end;
        }
        query.push(")");
    }
}
