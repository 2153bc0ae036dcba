//! The evidence of the groups and the screen: as it stands, retested at another β, or as published.

use std::sync::Arc;

use tokio::task::block_in_place;

use super::Reader;
use crate::engine::Engine;
use crate::findings::{Assessment, PublishedGroup, ScreenAssessment};
use crate::invalid::Invalid;
use crate::monitor::Result;
use crate::monitor::replay::{Replica, Snapshot};
use crate::population::Cell;
use crate::screen::{Plan, ScreenRules};
use crate::stats::Settings;
use crate::store::alarms;

impl Reader {
    /// Reads the evidence, or with another `beta`, that of a retest of the whole log.
    pub async fn read_at<T: Send + 'static>(
        &self,
        beta: Option<f64>,
        read: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Result<T> {
        let settings = self.settings_at(beta);
        if settings == self.log.model.settings {
            return self.live.read(read).await;
        }
        settings.validate()?;
        self.retest(|| Engine::with_settings(self.log.model.clone(), settings), read).await
    }

    /// Reads the screen, or with another `beta`, that of a retest of the whole log. `None` if there is no screen.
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

    /// The published groups, or with `member`, only those to which someone with these answers belongs. `None` if the
    /// monitor publishes nothing.
    pub async fn published(&self, member: Option<Cell>) -> Result<Option<Vec<PublishedGroup>>> {
        let Some(publish) = self.publish else { return Ok(None) };
        let mut groups =
            self.live.read(move |engine| Assessment::of(engine).published(publish.min_reports, member)).await?;
        let ids: Vec<_> = groups.iter().map(|group| group.id.as_str()).collect();
        let raised = alarms::raised_at(&mut *self.log.db.quick().await?, self.log.id, &ids).await?;
        groups.iter_mut().for_each(|group| group.flagged_on = raised.get(&group.id).map(|at| at.date_naive()));
        Ok(Some(groups))
    }

    /// Replays the whole log into a `fresh` engine, and reads that.
    async fn retest<T>(
        &self,
        fresh: impl FnOnce() -> Result<Engine, Invalid>,
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<T> {
        let _permit = self.live.replay_permit().await?;
        let mut replica = Replica::new(block_in_place(fresh)?, 0);
        let head = self.log.head().await?;
        replica.advance(&self.log, &mut *self.log.db.bulk().await?, head, Snapshot::at(head)).await?;
        Ok(block_in_place(|| read(&replica.engine)))
    }

    pub(super) fn settings_at(&self, beta: Option<f64>) -> Settings {
        let settings = self.log.model.settings;
        Settings { beta: beta.unwrap_or(settings.beta), ..settings }
    }

    pub(super) fn plan_at(&self, beta: Option<f64>) -> Result<Option<Arc<Plan>>> {
        let model = &self.log.model;
        match model.screen.as_ref().zip(beta) {
            Some((own, beta)) => Ok(Some(block_in_place(|| model.plan(ScreenRules { beta, ..own.rules.clone() }))?)),
            None => Ok(model.screen.clone()),
        }
    }
}
