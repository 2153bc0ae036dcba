//! A group's history, in a time that does not grow with the log.
//!
//! In a long log, its points come from marks that a background task leaves for all groups at once.
//! Whatever they lack is replayed, so the answer is the same with them or without.

use std::ops::Range;
use std::time::Instant;

use super::Reader;
use crate::engine::{Engine, Entry, History, Observation, Point, Recorder, close_up_length, stride};
use crate::invalid::Invalid;
use crate::monitor::Result;
use crate::monitor::replay::{Reading, checkpoints, feed};
use crate::store::history_cache::{self, Extent, Mark};
use crate::store::replay::Detail;
use crate::store::{Seq, bounded};

/// With points closer together than this, the log is short enough to replay.
const MIN_STRIDE: u64 = 256;
/// About how many points are worked out and stored at a time.
const POINTS_AT_ONCE: u64 = 10_000;
/// Marking rests this many times as long as it works, to leave the cores to intake.
const REST: u32 = 4;

/// Runs the engine, and takes down the points of some groups that come after entry `after`.
struct Tracer {
    engine: Engine,
    groups: Range<u32>,
    after: Seq,
    stride: u64,
    /// Each with its entry, and its group if it is the point of one group's alarm.
    taken: Vec<(Seq, Option<u32>, Vec<Point>)>,
}

impl Tracer {
    fn take(&mut self, seq: Seq, entry: &Entry<Observation>) -> Result<(), Invalid> {
        let mut flagged = Vec::new();
        self.engine.take(entry, &mut flagged)?;
        if seq <= self.after || entry.report().is_none() {
            return Ok(());
        }
        for group in flagged.into_iter().filter_map(|one| one.group()).filter(|group| self.groups.contains(group)) {
            self.taken.push((seq, Some(group), vec![self.engine.point(group)]));
        }
        // The stride is a power of two.
        if self.engine.detector().reports() & (self.stride - 1) == 0 {
            let points =
                tokio::task::block_in_place(|| self.groups.clone().map(|group| self.engine.point(group)).collect());
            self.taken.push((seq, None, points));
        }
        Ok(())
    }
}

impl Reader {
    /// With a `beta`, of the whole log tested again at that factor.
    pub async fn history(&self, group: u32, beta: Option<f64>) -> Result<History> {
        let (log, settings) = (&*self.log, self.settings_at(beta));
        if settings == log.model.settings
            && let Some(history) = self.history_from_marks(group).await?
        {
            return Ok(history);
        }
        let mut recorder = Recorder::new(&log.model, settings, group)?;
        let _turn = self.live.replay_turn().await?;
        let head = log.head().await?;
        feed(log, &mut *log.db.bulk().await?, 1..=head, Reading::at(head), Detail::Cells, |_, entry| {
            recorder.take(entry)
        })
        .await?;
        Ok(recorder.finish())
    }

    /// The history of the log's first reports, if the group's alarm came [early](close_up_length).
    pub async fn close_up(&self, group: u32, whole: &History) -> Result<Option<History>> {
        let (log, Some(length)) = (&*self.log, close_up_length(whole.flagged_at_report, whole.reports())) else {
            return Ok(None);
        };
        let mut recorder = Recorder::new(&log.model, log.model.settings, group)?.up_to(length);
        let (head, mut fed) = (log.head().await?, log.definitions.origin);
        while recorder.room() > 0 && fed < head {
            let through = head.min(fed + recorder.room().max(1_024) as Seq);
            feed(log, &mut *log.db.bulk().await?, fed + 1..=through, Reading::at(head), Detail::Cells, |_, entry| {
                recorder.take(entry)
            })
            .await?;
            fed = through;
        }
        Ok(Some(recorder.finish()))
    }

    /// `None` unless they cover nearly all of the log.
    async fn history_from_marks(&self, group: u32) -> Result<Option<History>> {
        let log = &*self.log;
        let now = self.live.read(move |engine| engine.latest_history(group)).await?;
        let (reports, stride) = (now.reports(), stride(now.reports()));
        if !self.is_worth_marking(stride) {
            return Ok(None);
        }
        let stored = history_cache::of_group(&mut *log.db.bulk().await?, log.id, Engine::SAVED_VERSION, group).await?;
        let decoded = stored.iter().map(|(_, bytes)| postcard::from_bytes(bytes).ok());
        let Some(mut points) = decoded.collect::<Option<Vec<Point>>>() else { return Ok(None) };
        if let Some(history) = now.filled_in(&points) {
            return Ok(Some(history));
        }
        let Some(&(after, _)) =
            stored.last().filter(|_| points.last().is_some_and(|last| last.report > reports / 10 * 9))
        else {
            return Ok(None);
        };
        let _turn = self.live.replay_turn().await?;
        let mut conn = log.db.bulk().await?;
        let (replica, head) = checkpoints::latest(log, &mut conn, Some(after + 1)).await?;
        let mut tracer = Tracer { engine: replica.engine, groups: group..group + 1, after, stride, taken: Vec::new() };
        feed(log, &mut conn, replica.seq + 1..=head, Reading::at(head), Detail::Cells, |seq, entry| {
            tracer.take(seq, entry)
        })
        .await?;
        points.extend(tracer.taken.into_iter().flat_map(|(.., points)| points));
        Ok(now.filled_in(&points))
    }

    /// A mark holds a point for every group. So with no more groups than the stride, marks cost at
    /// most one point for each report.
    fn is_worth_marking(&self, stride: u64) -> bool {
        self.log.model.has_population() && stride >= MIN_STRIDE.max(self.log.model.group_count().into())
    }

    /// Brings the marks to within a stride of the end of the log.
    pub(super) async fn keep_marks(&self) -> Result<()> {
        let (log, version) = (&*self.log, Engine::SAVED_VERSION);
        let Some(seq) = self.live.seq() else { return Ok(()) };
        // There are no more reports than entries, which saves a short log from reading the evidence.
        if !self.is_worth_marking(stride(seq as u64)) {
            return Ok(());
        }
        let stride = stride(self.live.read(|engine| engine.detector().reports()).await?);
        let mut was = bounded(history_cache::extent(&mut *log.db.quick().await?, log.id, version)).await?;
        // What a revision has overtaken can tell of a report that has since been erased, so it goes at
        // once. After a large retraction all the marks are too far apart.
        let sound = if (stride as i64) < was.stride { 0 } else { was.sound };
        if sound < was.seq {
            let cut = Extent { seq: sound, sound, stride: stride as i64, ..was };
            let mut conn = log.db.bulk().await?;
            bounded(history_cache::extend(&mut conn, log.id, version, Extent { sound, ..was }, cut, &[])).await?;
            was = cut;
        }
        if !self.is_worth_marking(stride) || seq - was.sound < stride as Seq {
            return Ok(());
        }
        let (replica, head) = checkpoints::latest(log, &mut *log.db.bulk().await?, Some(was.sound + 1)).await?;
        let groups = log.model.all_groups();
        let step = (stride * POINTS_AT_ONCE.div_ceil(groups.len() as u64)) as Seq;
        let mut tracer = Tracer { engine: replica.engine, groups, after: was.sound, stride, taken: Vec::new() };
        let mut fed = replica.seq;
        // Each round finds the marks as the one before left them, or else a revision has come between.
        while was.seq < head
            && bounded(history_cache::extent(&mut *log.db.quick().await?, log.id, version)).await? == was
        {
            let (start, through, mut conn) = (Instant::now(), head.min(was.seq + step), log.db.bulk().await?);
            feed(log, &mut conn, fed + 1..=through, Reading::at(head), Detail::Cells, |seq, entry| {
                tracer.take(seq, entry)
            })
            .await?;
            let now = Extent { seq: through, as_of: head, sound: through, stride: stride as i64 };
            let new: Vec<_> = tracer.taken.drain(..).map(mark).collect();
            if !bounded(history_cache::extend(&mut conn, log.id, version, was, now, &new)).await? {
                break;
            }
            (was, fed) = (now, through);
            drop(conn);
            tokio::time::sleep(start.elapsed() * REST).await;
        }
        Ok(())
    }
}

fn mark((seq, group, points): (Seq, Option<u32>, Vec<Point>)) -> Mark {
    let encode = |point| postcard::to_stdvec(point).expect("a point holds only numbers");
    Mark { group, report: points[0].report, seq, points: points.iter().map(encode).collect() }
}
