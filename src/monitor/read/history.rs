//! The histories of groups and signals, for charts.

use tokio::task::block_in_place;

use super::Reader;
use crate::engine::{History, Recorder, SignalHistory, close_up_length};
use crate::findings::Signal;
use crate::monitor::replay::{Snapshot, scan};
use crate::monitor::{Error, Result};
use crate::store::Seq;
use crate::store::replay::Detail;

impl Reader {
    /// A group's history, or with another `beta`, its history in a retest of the whole log.
    pub async fn history(&self, group: u32, beta: Option<f64>) -> Result<History> {
        let log = &*self.log;
        let settings = self.settings_at(beta);
        if settings == log.model.settings
            && let Some(history) = self.cached_history(group).await?
        {
            return Ok(history);
        }
        let mut recorder = Recorder::new(&log.model, settings, group)?;
        let _permit = self.live.replay_permit().await?;
        let head = log.head().await?;
        scan(log, &mut *log.db.bulk().await?, 1..=head, Snapshot::at(head), Detail::Cells, |_, entry| {
            recorder.take(entry)
        })
        .await?;
        Ok(recorder.finish())
    }

    /// A group's history over the log's first reports, if its alarm came [early](close_up_length).
    pub async fn close_up(&self, group: u32, whole: &History) -> Result<Option<History>> {
        let log = &*self.log;
        let Some(length) = close_up_length(whole.flagged_at_report, whole.reports()) else { return Ok(None) };
        let mut recorder = Recorder::new(&log.model, log.model.settings, group)?.up_to(length);
        let head = log.head().await?;
        let mut scanned = log.definitions.tested_after;
        while recorder.room() > 0 && scanned < head {
            let through = head.min(scanned + recorder.room().max(1_024) as Seq);
            scan(
                log,
                &mut *log.db.bulk().await?,
                scanned + 1..=through,
                Snapshot::at(head),
                Detail::Cells,
                |_, entry| recorder.take(entry),
            )
            .await?;
            scanned = through;
        }
        Ok(Some(recorder.finish()))
    }

    /// A signal's history, from a replay of the log. The signal must have been read at the same `beta`.
    pub async fn signal_history(&self, signal: Signal, beta: Option<f64>) -> Result<SignalHistory> {
        self.signal_history_through(signal, beta, Seq::MAX).await
    }

    /// A signal's history over the log's first entries, if it crossed [early](close_up_length) and within them.
    pub async fn signal_close_up(&self, signal: Signal, whole: &SignalHistory) -> Result<Option<SignalHistory>> {
        let alarm = whole.flagged_at_report;
        let Some(length) = close_up_length(alarm, whole.reports()) else { return Ok(None) };
        let near = self.signal_history_through(signal, None, self.log.definitions.tested_after + length as Seq).await?;
        Ok((Some(near.reports()) >= alarm).then_some(near))
    }

    async fn signal_history_through(&self, signal: Signal, beta: Option<f64>, last: Seq) -> Result<SignalHistory> {
        let log = &*self.log;
        let recorder = self.plan_at(beta)?.and_then(|plan| block_in_place(|| signal.recorder(&log.model, &plan)));
        let mut recorder = recorder.ok_or_else(|| Error::Internal("a signal without a screen".into()))?;
        let _permit = self.live.replay_permit().await?;
        let head = log.head().await?;
        let mut conn = log.db.bulk().await?;
        scan(log, &mut conn, 1..=head.min(last), Snapshot::at(head), Detail::Names, |_, entry| {
            recorder.take(entry);
            Ok(())
        })
        .await?;
        Ok(recorder.finish())
    }
}
