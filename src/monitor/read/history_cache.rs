//! Stored points of every group's history, so that a chart takes a time that does not grow with the log.
//!
//! A background task computes the points for all groups in one replay. Any that the cache lacks are replayed when a
//! history is asked for, so the answer is the same with the cache or without.

use std::ops::Range;
use std::time::Instant;

use super::Reader;
use crate::engine::{Engine, Entry, History, Observation, Point, stride};
use crate::invalid::Invalid;
use crate::monitor::Result;
use crate::monitor::replay::{Snapshot, checkpoints, scan};
use crate::store::history_cache::{self, CacheRow, Extent};
use crate::store::replay::Detail;
use crate::store::{Seq, bounded};

/// A stride is the number of reports between points. Below this one, the log is short enough to replay.
const MIN_STRIDE: u64 = 256;
/// About how many points are worked out and stored at a time.
const POINTS_AT_ONCE: u64 = 10_000;
/// The background task sleeps this many times as long as it works, to leave the cores to intake.
const SLEEP_FACTOR: u32 = 4;

/// Runs an engine, and collects the points of `groups` at the entries that follow `after`.
struct PointCollector {
    engine: Engine,
    groups: Range<u32>,
    after: Seq,
    stride: u64,
    /// Rows for the cache, each with its entry. A row has a point for all `groups` at a multiple of the stride
    /// (`None`), or the point at which one group crossed (`Some`).
    collected: Vec<(Seq, Option<u32>, Vec<Point>)>,
}

impl PointCollector {
    fn take(&mut self, seq: Seq, entry: &Entry<Observation>) -> Result<(), Invalid> {
        let mut flagged = Vec::new();
        self.engine.take(entry, &mut flagged)?;
        if seq <= self.after || entry.report().is_none() {
            return Ok(());
        }
        for group in flagged.into_iter().filter_map(|one| one.group()).filter(|group| self.groups.contains(group)) {
            self.collected.push((seq, Some(group), vec![self.engine.point(group)]));
        }
        // The stride is a power of two.
        if self.engine.detector().reports() & (self.stride - 1) == 0 {
            let points =
                tokio::task::block_in_place(|| self.groups.clone().map(|group| self.engine.point(group)).collect());
            self.collected.push((seq, None, points));
        }
        Ok(())
    }
}

impl Reader {
    /// A group's history from the cache, with any points after the cache's end replayed. `None` unless the cache covers
    /// nine tenths of the reports.
    pub(super) async fn cached_history(&self, group: u32) -> Result<Option<History>> {
        let log = &*self.log;
        let latest = self.live.read(move |engine| engine.latest_history(group)).await?;
        let reports = latest.reports();
        let stride = stride(reports);
        if !self.is_worth_caching(stride) {
            return Ok(None);
        }
        let stored = history_cache::of_group(&mut *log.db.bulk().await?, log.id, Engine::SAVED_VERSION, group).await?;
        let decoded = stored.iter().map(|(_, bytes)| postcard::from_bytes(bytes).ok());
        let Some(mut points) = decoded.collect::<Option<Vec<Point>>>() else { return Ok(None) };
        if let Some(history) = latest.filled_in(&points) {
            return Ok(Some(history));
        }
        let Some(&(after, _)) =
            stored.last().filter(|_| points.last().is_some_and(|last| last.report > reports / 10 * 9))
        else {
            return Ok(None);
        };
        let _permit = self.live.replay_permit().await?;
        let mut conn = log.db.bulk().await?;
        let (replica, head) = checkpoints::latest(log, &mut conn, Some(after + 1)).await?;
        let mut collector =
            PointCollector { engine: replica.engine, groups: group..group + 1, after, stride, collected: Vec::new() };
        scan(log, &mut conn, replica.seq + 1..=head, Snapshot::at(head), Detail::Cells, |seq, entry| {
            collector.take(seq, entry)
        })
        .await?;
        points.extend(collector.collected.into_iter().flat_map(|(.., points)| points));
        Ok(latest.filled_in(&points))
    }

    /// Whether to cache at this stride. Each stride stores a point for every group, so with no more groups than the
    /// stride, the cache costs at most one point for each report.
    fn is_worth_caching(&self, stride: u64) -> bool {
        self.log.model.has_population() && stride >= MIN_STRIDE.max(self.log.model.group_count().into())
    }

    /// Extends the cache to within a stride of the end of the log.
    pub(super) async fn update_history_cache(&self) -> Result<()> {
        let log = &*self.log;
        let version = Engine::SAVED_VERSION;
        let Some(seq) = self.live.seq() else { return Ok(()) };
        // The number of entries bounds the number of reports, so a short log is ruled out without reading the evidence.
        if !self.is_worth_caching(stride(seq as u64)) {
            return Ok(());
        }
        let stride = stride(self.live.read(|engine| engine.detector().reports()).await?);
        let mut extent = bounded(history_cache::extent(&mut *log.db.quick().await?, log.id, version)).await?;
        // Points that a revision has invalidated can reveal a report that has since been erased, so delete them at
        // once. If a large retraction has shortened the stride, all the points are too far apart.
        let sound = if (stride as i64) < extent.stride { 0 } else { extent.sound };
        if sound < extent.seq {
            let cut = Extent { seq: sound, sound, stride: stride as i64, ..extent };
            let mut conn = log.db.bulk().await?;
            bounded(history_cache::extend(&mut conn, log.id, version, Extent { sound, ..extent }, cut, &[])).await?;
            extent = cut;
        }
        if !self.is_worth_caching(stride) || seq - extent.sound < stride as Seq {
            return Ok(());
        }
        let (replica, head) = checkpoints::latest(log, &mut *log.db.bulk().await?, Some(extent.sound + 1)).await?;
        let groups = log.model.all_groups();
        let step = (stride * POINTS_AT_ONCE.div_ceil(groups.len() as u64)) as Seq;
        let mut collector =
            PointCollector { engine: replica.engine, groups, after: extent.sound, stride, collected: Vec::new() };
        let mut scanned = replica.seq;
        // Stop if the extent is not as the last round left it: a revision or another process has changed it.
        while extent.seq < head
            && bounded(history_cache::extent(&mut *log.db.quick().await?, log.id, version)).await? == extent
        {
            let start = Instant::now();
            let through = head.min(extent.seq + step);
            let mut conn = log.db.bulk().await?;
            scan(log, &mut conn, scanned + 1..=through, Snapshot::at(head), Detail::Cells, |seq, entry| {
                collector.take(seq, entry)
            })
            .await?;
            let extended = Extent { seq: through, as_of: head, sound: through, stride: stride as i64 };
            let new: Vec<_> = collector.collected.drain(..).map(cache_row).collect();
            if !bounded(history_cache::extend(&mut conn, log.id, version, extent, extended, &new)).await? {
                break;
            }
            extent = extended;
            scanned = through;
            drop(conn);
            tokio::time::sleep(start.elapsed() * SLEEP_FACTOR).await;
        }
        Ok(())
    }
}

fn cache_row((seq, group, points): (Seq, Option<u32>, Vec<Point>)) -> CacheRow {
    let encode = |point| postcard::to_stdvec(point).expect("a point holds only numbers");
    CacheRow { group, report: points[0].report, seq, points: points.iter().map(encode).collect() }
}
