//! The screen's evidence, now or tested again, and the histories of its signals.

use std::sync::Arc;

use tokio::task::block_in_place;

use super::Reader;
use crate::engine::{Engine, SignalHistory, close_up_length};
use crate::findings::{ScreenAssessment, Signal};
use crate::monitor::replay::{Reading, feed};
use crate::monitor::{Error, Result};
use crate::screen::{Plan, ScreenRules};
use crate::store::Seq;
use crate::store::replay::Detail;

impl Reader {
    /// Reads the screen, or with a `beta`, that of the whole log tested again at that factor. `None` if there is no screen.
    pub async fn screen_at<T: Send + 'static>(
        &self,
        beta: Option<f64>,
        read: impl FnOnce(&ScreenAssessment) -> T + Send + 'static,
    ) -> Result<Option<T>> {
        let model = &self.log.model;
        let read = |engine: &Engine| ScreenAssessment::of(engine).as_ref().map(read);
        match self.plan_at(beta)? {
            Some(plan) if Some(&plan.rules) != model.screen.as_ref().map(|own| &own.rules) => {
                self.retest(|| Ok(Engine::new(model.clone()).screening(Some(plan))), read).await
            }
            _ => self.live.read(read).await,
        }
    }

    /// Of a signal that was read at the same `beta`.
    pub async fn signal_history(&self, signal: Signal, beta: Option<f64>) -> Result<SignalHistory> {
        self.signal_history_through(signal, beta, Seq::MAX).await
    }

    /// The history of the log's first entries, if the signal came [early](close_up_length) and is among them.
    pub async fn signal_close_up(&self, signal: Signal, whole: &SignalHistory) -> Result<Option<SignalHistory>> {
        let alarm = whole.flagged_at_report;
        let Some(length) = close_up_length(alarm, whole.reports()) else { return Ok(None) };
        let near = self.signal_history_through(signal, None, self.log.definitions.origin + length as Seq).await?;
        Ok((Some(near.reports()) >= alarm).then_some(near))
    }

    async fn signal_history_through(&self, signal: Signal, beta: Option<f64>, last: Seq) -> Result<SignalHistory> {
        let log = &*self.log;
        let recorder = self.plan_at(beta)?.and_then(|plan| block_in_place(|| signal.recorder(&log.model, &plan)));
        let mut recorder = recorder.ok_or_else(|| Error::Internal("a signal without a screen".into()))?;
        let _turn = self.live.replay_turn().await?;
        let head = log.head().await?;
        let mut conn = log.db.bulk().await?;
        feed(log, &mut conn, 1..=head.min(last), Reading::at(head), Detail::Names, |_, entry| {
            recorder.take(entry);
            Ok(())
        })
        .await?;
        Ok(recorder.finish())
    }

    fn plan_at(&self, beta: Option<f64>) -> Result<Option<Arc<Plan>>> {
        let model = &self.log.model;
        match model.screen.as_ref().zip(beta) {
            Some((own, beta)) => Ok(Some(block_in_place(|| model.plan(ScreenRules { beta, ..own.rules.clone() }))?)),
            None => Ok(model.screen.clone()),
        }
    }
}
