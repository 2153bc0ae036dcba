//! Which log a monitor keeps, and under which definition. Every part of the monitor shares this, and it never changes.
//!
//! What is read through it is in the terms of that definition, and fails once the log has another.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::block_in_place;

use super::definition_history::{DefinitionHistory, PastDefinition};
use super::{Error, Result};
use crate::engine::Model;
use crate::population::{Baseline, BaselineMapping};
use crate::store::log::Head;
use crate::store::reports::StoredReport;
use crate::store::search::{self, Direction, Filter};
use crate::store::{Conn, Db, MonitorId, Seq, baselines, bounded, log, monitors};

/// Where a monitor's model comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Configured,
    /// It has left the config. Its stored definition gives the tests, but not all that a checkpoint holds.
    Retired,
}

pub struct Log {
    pub id: MonitorId,
    pub db: Db,
    pub model: Arc<Model>,
    pub definitions: DefinitionHistory,
    pub standing: Standing,
}

impl Log {
    pub fn name(&self) -> &str {
        &self.model.name
    }

    /// The head, if the log is still there and still has this definition.
    pub fn check(&self, head: Option<Head>) -> Result<Head> {
        head.filter(|head| head.defined_seq == self.definitions.defined_seq).ok_or(Error::Outdated)
    }

    pub async fn head_on(&self, conn: &mut Conn) -> Result<Head> {
        self.check(bounded(log::head(conn, self.id)).await?)
    }

    /// The last entry that any process has committed.
    pub async fn head(&self) -> Result<Seq> {
        Ok(self.head_on(&mut *self.db.quick().await?).await?.seq)
    }

    /// Up to `limit` of the reports that match, as they stand now.
    pub async fn reports(
        &self,
        conn: &mut Conn,
        filter: &Filter,
        direction: Direction,
        limit: usize,
    ) -> Result<Vec<StoredReport>> {
        let mut reports = search::list(conn, self.id, &self.definitions.filter(filter), direction, limit).await?;
        self.head_on(conn).await?;
        for report in &mut reports {
            report.cell = self.definitions.cell(report.version_seq, report.cell);
            // The log loses them a moment after the withdrawal.
            if report.answers_erased {
                (report.cell, report.names, report.occurred_at) = Default::default();
            }
        }
        Ok(reports)
    }

    /// The ids of all the reports that match, ascending.
    pub async fn report_ids(&self, filter: &Filter) -> Result<Vec<Seq>> {
        Ok(search::ids(&mut *self.db.bulk().await?, self.id, &self.definitions.filter(filter)).await?)
    }

    /// Which of these entries change the population, as they stood when `as_of` was the end of the log, in order.
    pub async fn baseline_places(&self, conn: &mut Conn, entries: RangeInclusive<Seq>, as_of: Seq) -> Result<Vec<Seq>> {
        let mut places = bounded(baselines::places(conn, self.id, entries.clone(), as_of)).await?;
        places.extend(self.definitions.restarts.iter().filter(|restart| entries.contains(restart)));
        places.sort_unstable();
        Ok(places)
    }

    /// The baseline at one of those, for the present groups.
    pub async fn baseline(&self, conn: &mut Conn, entry: Seq) -> Result<Baseline> {
        if self.definitions.restarts.contains(&entry) {
            return Ok((*self.model.baseline).clone());
        }
        let stored = bounded(baselines::get(conn, self.id, entry)).await?;
        let Some(era) = self.definitions.of(entry) else { return Ok(stored) };
        let succession = self.succession(conn, era).await?;
        block_in_place(|| succession.baseline(&stored, &self.model.baseline))
            .ok_or_else(|| Error::Internal(format!("the baseline at entry {entry} does not fit its definition")))
    }

    pub async fn succession<'a>(&self, conn: &mut Conn, era: &'a PastDefinition) -> Result<&'a BaselineMapping> {
        let work_out = async || {
            let earlier = bounded(monitors::definition(conn, self.id, *era.entries.start())).await?;
            Ok(block_in_place(|| {
                BaselineMapping::new(&earlier.outline(), &era.carry, &self.model.schema, &self.model.groups)
            }))
        };
        era.succession.get_or_try_init(work_out).await
    }

    /// About how many entries the engine gets through in this time; at least one.
    pub fn entries_in(&self, time: Duration) -> Seq {
        (time.as_nanos() as u64 / self.model.nanoseconds_for(1)).max(1) as Seq
    }

    /// Runs the engine over `reports`, handing the thread's other tasks away first if that takes long.
    pub fn compute<T>(&self, reports: usize, work: impl FnOnce() -> T) -> T {
        if self.model.nanoseconds_for(reports) > 1_000_000 { block_in_place(work) } else { work() }
    }
}
