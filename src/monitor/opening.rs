//! From a config and what the database holds to a monitor.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::definition_history::DefinitionHistory;
use super::log::{Log, Standing};
use super::replay::Live;
use super::write::{RedefinitionEffect, UrgentHarms};
use super::{AdminActions, Mode, Monitor, Reader, Writer};
use crate::config::{EndpointConfig, MonitorConfig};
use crate::engine::{Definition, Redefinition, TestsFrom};
use crate::population::CellMapping;
use crate::store::monitors::{self, RetentionPolicy, StoredMonitor};
use crate::store::{Db, MonitorId, Seq};

/// A monitor's latest definition, and how it came to it.
struct Stored {
    id: MonitorId,
    definition: Definition,
    redefinitions: Vec<(Seq, Redefinition)>,
    carries: Vec<CellMapping>,
}

impl Stored {
    async fn find(db: &Db, name: &str) -> Result<Option<Self>> {
        let mut conn = db.bulk().await?;
        let Some(id) = monitors::find(&mut conn, name).await? else { return Ok(None) };
        let redefinitions = monitors::redefinitions(&mut conn, id).await?;
        let latest = redefinitions.last().map_or(0, |&(seq, _)| seq);
        let definition = monitors::definition(&mut conn, id, latest).await?;
        Ok(Some(Self { id, definition, redefinitions, carries: monitors::carries(&mut conn, id, latest).await? }))
    }

    fn defined_seq(&self) -> Seq {
        self.redefinitions.last().map_or(0, |&(seq, _)| seq)
    }

    /// `defined_seq` is the definition that the log must have for the monitor to work.
    fn assemble(
        self,
        db: &Db,
        mut config: MonitorConfig,
        endpoints: &[EndpointConfig],
        defined_seq: Seq,
        standing: Standing,
    ) -> Arc<Monitor> {
        let Self { id, definition, redefinitions, carries } = self;
        // The stored figures rule, down to the last digits that the comparison forgives.
        let is_same = *config.model.baseline == definition.baseline && config.model.settings == definition.settings;
        if !is_same || !redefinitions.is_empty() {
            let model = Arc::make_mut(&mut config.model);
            (model.baseline, model.settings) = (Arc::new(definition.baseline), definition.settings);
            model.redefinitions = redefinitions.iter().map(|(_, change)| change.clone()).collect();
            if model.redefinitions.last().is_some_and(|last| last.tests_from == TestsFrom::Start) {
                model.new_levels = model.levels_new_to(&carries);
            }
        }
        let endpoints: Arc<[_]> =
            endpoints.iter().filter(|endpoint| endpoint.covers(config.name())).map(EndpointConfig::id).collect();
        let definitions = DefinitionHistory::new(defined_seq, &redefinitions, carries);
        let log = Arc::new(Log { id, db: db.clone(), model: config.model.clone(), definitions, standing });
        let urgent = UrgentHarms::new(&config.model, &config.urgent_harms);
        let live = Arc::new(Live::new(log.clone()));
        Arc::new(Monitor {
            writer: Arc::new(Writer::new(log.clone(), live.clone(), endpoints.clone(), retention(&config), urgent)),
            reader: Reader::new(log.clone(), live.clone(), config.publish),
            admin: AdminActions::new(log.clone(), endpoints.clone()),
            config,
            id,
            db: db.clone(),
            endpoints,
            log,
            live,
        })
    }
}

fn retention(config: &MonitorConfig) -> RetentionPolicy {
    RetentionPolicy {
        text_retention_days: config.text_retention_days,
        erase_withdrawn_answers: config.erase_withdrawn_answers,
    }
}

impl Monitor {
    /// Finds the monitor in the database, or stores it if it is new, and notes what its config promises
    /// reporters. Its log is read on first use.
    pub async fn open(db: &Db, config: MonitorConfig, endpoints: &[EndpointConfig]) -> Result<Arc<Self>> {
        if monitors::find(&mut *db.bulk().await?, config.name()).await?.is_none() {
            monitors::create(&mut *db.bulk().await?, config.name(), &Definition::of(&config.model)).await?;
        }
        let monitor =
            Self::find(db, config, endpoints).await?.context("the monitor was deleted while it was being stored")?;
        monitors::promise(&mut *db.bulk().await?, monitor.id, retention(&monitor.config)).await?;
        Ok(monitor)
    }

    /// The stored monitor, which must have the config's definition.
    pub async fn find(db: &Db, config: MonitorConfig, endpoints: &[EndpointConfig]) -> Result<Option<Arc<Self>>> {
        let Some(stored) = Stored::find(db, config.name()).await? else { return Ok(None) };
        let differences = stored.definition.differences(&Definition::of(&config.model));
        ensure!(
            differences.is_empty(),
            "the monitor \"{}\" is stored with another definition:\n  {}\nTo keep the change, run `groundswell redefine --reason TEXT`, \
             first with --dry-run. Otherwise put the config back as it was. To look at another beta, use GET /groups?beta=.",
            config.name(),
            differences.join("\n  ")
        );
        let defined_seq = stored.defined_seq();
        Ok(Some(stored.assemble(db, config, endpoints, defined_seq, Standing::Configured)))
    }

    /// A monitor that has left the config, for its receipts and withdrawals.
    pub async fn retired(db: &Db, listed: &StoredMonitor, endpoints: &[EndpointConfig]) -> Result<Arc<Self>> {
        let stored = Stored::find(db, &listed.name).await?.context("the monitor has been deleted")?;
        let mut config = MonitorConfig::bare(tokio::task::block_in_place(|| stored.definition.model(&listed.name))?);
        RetentionPolicy {
            text_retention_days: config.text_retention_days,
            erase_withdrawn_answers: config.erase_withdrawn_answers,
        } = listed.retention;
        let defined_seq = stored.defined_seq();
        Ok(stored.assemble(db, config, endpoints, defined_seq, Standing::Retired))
    }

    /// Makes the config the stored monitor's definition.
    pub async fn redefine(
        db: &Db,
        config: MonitorConfig,
        endpoints: &[EndpointConfig],
        change: Redefinition,
        mode: Mode,
    ) -> Result<RedefinitionEffect> {
        let missing = || format!("this database has no monitor \"{}\"; `serve` or `import` starts one", config.name());
        let mut stored = Stored::find(db, config.name()).await?.with_context(missing)?;
        let (definition, schema, defined_seq) =
            (Definition::of(&config.model), &config.model.schema, stored.defined_seq());
        let differences = stored.definition.differences(&definition);
        let is_afresh = stored.redefinitions.last().is_some_and(|(_, last)| last.tests_from == TestsFrom::Now);
        ensure!(
            !differences.is_empty() || change.tests_from == TestsFrom::Now || is_afresh,
            "the config already is the definition of \"{}\", so there is nothing to redefine; other keys take effect at a restart",
            config.name()
        );

        let carry = |earlier: &Definition| {
            CellMapping::by_name(&earlier.features, schema).context("a stored definition is damaged")
        };
        let (from_previous, mut carries) = (carry(&stored.definition)?, Vec::new());
        let starts = [0].into_iter().chain(stored.redefinitions.iter().map(|&(seq, _)| seq));
        for (start, to_previous) in starts.zip(&stored.carries) {
            let earlier = monitors::definition(&mut *db.bulk().await?, stored.id, start).await?;
            carries.push(carry(&earlier)?.fill_via(to_previous, &from_previous));
        }
        carries.push(from_previous);
        // Its entry will come after all that there are by then.
        stored.redefinitions.push((Seq::MAX - 1, change));
        let next =
            Stored { definition, carries, ..stored }.assemble(db, config, endpoints, defined_seq, Standing::Configured);
        Ok(next.writer.redefine(differences, mode).await?)
    }
}
