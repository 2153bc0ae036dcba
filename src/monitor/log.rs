//! A handle on one monitor's log, fixed to one definition.
//!
//! Reports and baselines that were stored under earlier definitions are mapped to this one as they are read. Once the
//! log has been redefined or deleted, reading its head fails with [`Error::Outdated`].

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
pub enum ModelSource {
    Config,
    /// The monitor is no longer in the config. Its stored definition gives the tests, but not all that a checkpoint
    /// holds, so it saves no checkpoints.
    Database,
}

/// Immutable, and shared by every part of a monitor.
pub struct Log {
    pub id: MonitorId,
    pub db: Db,
    pub model: Arc<Model>,
    pub definitions: DefinitionHistory,
    pub model_source: ModelSource,
}

impl Log {
    pub fn name(&self) -> &str {
        &self.model.name
    }

    /// Returns the head, or [`Error::Outdated`] if the log has been deleted or redefined.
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

    /// Up to `limit` of the reports that match, each in its latest version.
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
            // The answers stay in the log until the withdrawal is settled, and must be hidden meanwhile.
            if report.answers_erased {
                report.cell = Default::default();
                report.names = Default::default();
                report.serious = None;
                report.occurred_at = None;
            }
        }
        Ok(reports)
    }

    /// The ids of all the reports that match, ascending.
    pub async fn report_ids(&self, filter: &Filter) -> Result<Vec<Seq>> {
        Ok(search::ids(&mut *self.db.bulk().await?, self.id, &self.definitions.filter(filter)).await?)
    }

    /// The entries in the range that change the population, ascending: baselines that had not been undone by entry
    /// `as_of`, and redefinitions that restarted the tests.
    pub async fn baseline_seqs(&self, conn: &mut Conn, entries: RangeInclusive<Seq>, as_of: Seq) -> Result<Vec<Seq>> {
        let mut seqs = bounded(baselines::places(conn, self.id, entries.clone(), as_of)).await?;
        seqs.extend(self.definitions.restarts.iter().filter(|restart| entries.contains(restart)));
        seqs.sort_unstable();
        Ok(seqs)
    }

    /// The baseline that applies from `entry`, which is one of [`Self::baseline_seqs`], mapped to the present groups.
    pub async fn baseline(&self, conn: &mut Conn, entry: Seq) -> Result<Baseline> {
        if self.definitions.restarts.contains(&entry) {
            return Ok((*self.model.baseline).clone());
        }
        let stored = bounded(baselines::get(conn, self.id, entry)).await?;
        let Some(past) = self.definitions.past_at(entry) else { return Ok(stored) };
        let baseline_mapping = self.baseline_mapping(conn, past).await?;
        block_in_place(|| baseline_mapping.baseline(&stored, &self.model.baseline))
            .ok_or_else(|| Error::Internal(format!("the baseline at entry {entry} does not fit its definition")))
    }

    pub async fn baseline_mapping<'a>(&self, conn: &mut Conn, past: &'a PastDefinition) -> Result<&'a BaselineMapping> {
        let compute = async || {
            let earlier = bounded(monitors::definition(conn, self.id, *past.entries.start())).await?;
            Ok(block_in_place(|| {
                BaselineMapping::new(&earlier.outline(), &past.cell_mapping, &self.model.schema, &self.model.groups)
            }))
        };
        past.baseline_mapping.get_or_try_init(compute).await
    }

    /// About how many entries the engine processes in this time; at least one.
    pub fn entries_in(&self, time: Duration) -> Seq {
        (time.as_nanos() as u64 / self.model.nanoseconds_for(1)).max(1) as Seq
    }

    /// Runs `work`, which puts this many `reports` through the engine. If that should take over a millisecond, the
    /// thread's other tasks move to another thread first.
    pub fn compute<T>(&self, reports: usize, work: impl FnOnce() -> T) -> T {
        if self.model.nanoseconds_for(reports) > 1_000_000 { block_in_place(work) } else { work() }
    }
}
