//! Creating, opening, redefining and deleting a monitor in the database.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use sqlx::Connection;

use super::definition_history::DefinitionHistory;
use super::log::{Log, ModelSource};
use super::replay::Live;
use super::write::{RedefinitionEffect, UrgentHarms};
use super::{AdminActions, Error, Mode, Monitor, Reader, Writer};
use crate::config::{EndpointConfig, MonitorConfig};
use crate::engine::{Definition, Redefinition, TestsFrom};
use crate::population::CellMapping;
use crate::store::audit::{self, Act};
use crate::store::monitors::{self, RetentionPolicy, StoredMonitor};
use crate::store::senders::COMMAND_LINE;
use crate::store::{Db, MonitorId, Seq, log};

/// A monitor's latest definition, with the redefinitions that led to it.
struct StoredDefinition {
    id: MonitorId,
    definition: Definition,
    redefinitions: Vec<(Seq, Redefinition)>,
    /// For each earlier definition, oldest first, the mapping of its cells to those of `definition`.
    cell_mappings: Vec<CellMapping>,
}

impl StoredDefinition {
    async fn find(db: &Db, name: &str) -> Result<Option<Self>> {
        let mut conn = db.bulk().await?;
        let Some(id) = monitors::find(&mut conn, name).await? else { return Ok(None) };
        let redefinitions = monitors::redefinitions(&mut conn, id).await?;
        let latest = redefinitions.last().map_or(0, |&(seq, _)| seq);
        let definition = monitors::definition(&mut conn, id, latest).await?;
        Ok(Some(Self {
            id,
            definition,
            redefinitions,
            cell_mappings: monitors::cell_mappings(&mut conn, id, latest).await?,
        }))
    }

    fn defined_seq(&self) -> Seq {
        self.redefinitions.last().map_or(0, |&(seq, _)| seq)
    }

    /// Builds the monitor and its parts. They fail with [`Error::Outdated`] unless the log's head has this
    /// `defined_seq`.
    fn assemble(
        self,
        db: &Db,
        mut config: MonitorConfig,
        endpoints: &[EndpointConfig],
        defined_seq: Seq,
        model_source: ModelSource,
    ) -> Arc<Monitor> {
        let Self { id, definition, redefinitions, cell_mappings } = self;
        // `Definition::differences` ignores tiny differences in figures. Use the stored ones, so that every process
        // computes the same evidence.
        let is_same = *config.model.baseline == definition.baseline && config.model.settings == definition.settings;
        if !is_same || !redefinitions.is_empty() {
            let model = Arc::make_mut(&mut config.model);
            model.baseline = Arc::new(definition.baseline);
            model.settings = definition.settings;
            model.redefinitions = redefinitions.iter().map(|(_, change)| change.clone()).collect();
            if model.redefinitions.last().is_some_and(|last| last.tests_from == TestsFrom::Start) {
                model.new_levels = model.levels_new_to(&cell_mappings);
            }
        }
        let endpoints: Arc<[_]> =
            endpoints.iter().filter(|endpoint| endpoint.covers(config.name())).map(EndpointConfig::id).collect();
        let definitions = DefinitionHistory::new(defined_seq, &redefinitions, cell_mappings);
        let log = Arc::new(Log { id, db: db.clone(), model: config.model.clone(), definitions, model_source });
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
            moved_a_feature: Default::default(),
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
    /// Opens the monitor, creating it in the database if it is new, and stores the config's retention policy. The log
    /// is replayed on first use.
    pub async fn open(db: &Db, config: MonitorConfig, endpoints: &[EndpointConfig]) -> Result<Arc<Self>> {
        if monitors::find(&mut *db.bulk().await?, config.name()).await?.is_none() {
            monitors::create(&mut *db.bulk().await?, config.name(), &Definition::of(&config.model)).await?;
        }
        let monitor =
            Self::find(db, config, endpoints).await?.context("the monitor was deleted while it was being stored")?;
        monitors::set_retention(&mut *db.bulk().await?, monitor.id, retention(&monitor.config)).await?;
        Ok(monitor)
    }

    /// Opens the monitor if the database has it. Fails if the stored definition differs from the config's.
    pub async fn find(db: &Db, config: MonitorConfig, endpoints: &[EndpointConfig]) -> Result<Option<Arc<Self>>> {
        let Some(stored) = StoredDefinition::find(db, config.name()).await? else { return Ok(None) };
        let differences = stored.definition.differences(&Definition::of(&config.model));
        ensure!(
            differences.is_empty(),
            "the monitor \"{}\" is stored with another definition:\n  {}\nTo keep the change, run `groundswell redefine --reason TEXT`, \
             first with --dry-run. Otherwise put the config back as it was. To look at another beta, use GET /groups?beta=.",
            config.name(),
            differences.join("\n  ")
        );
        let defined_seq = stored.defined_seq();
        Ok(Some(stored.assemble(db, config, endpoints, defined_seq, ModelSource::Config)))
    }

    /// Opens a monitor that is no longer in the config, so that its receipts and withdrawals still work.
    pub async fn retired(db: &Db, listed: &StoredMonitor, endpoints: &[EndpointConfig]) -> Result<Arc<Self>> {
        let stored = StoredDefinition::find(db, &listed.name).await?.context("the monitor has been deleted")?;
        let mut config = MonitorConfig::bare(tokio::task::block_in_place(|| stored.definition.model(&listed.name))?);
        let RetentionPolicy { text_retention_days, erase_withdrawn_answers } = listed.retention;
        config.text_retention_days = text_retention_days;
        config.erase_withdrawn_answers = erase_withdrawn_answers;
        let defined_seq = stored.defined_seq();
        Ok(stored.assemble(db, config, endpoints, defined_seq, ModelSource::Database))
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
        let mut stored = StoredDefinition::find(db, config.name()).await?.with_context(missing)?;
        let definition = Definition::of(&config.model);
        let schema = &config.model.schema;
        let defined_seq = stored.defined_seq();
        let differences = stored.definition.differences(&definition);
        let was_restarted = stored.redefinitions.last().is_some_and(|(_, last)| last.tests_from == TestsFrom::Now);
        ensure!(
            !differences.is_empty() || change.tests_from == TestsFrom::Now || was_restarted,
            "the config already is the definition of \"{}\", so there is nothing to redefine; other keys take effect at a restart",
            config.name()
        );

        let mapping_from = |earlier: &Definition| {
            CellMapping::by_name(&earlier.features, schema).context("a stored definition is damaged")
        };
        let from_previous = mapping_from(&stored.definition)?;
        let mut cell_mappings = Vec::new();
        let starts = [0].into_iter().chain(stored.redefinitions.iter().map(|&(seq, _)| seq));
        for (start, to_previous) in starts.zip(&stored.cell_mappings) {
            let earlier = monitors::definition(&mut *db.bulk().await?, stored.id, start).await?;
            cell_mappings.push(mapping_from(&earlier)?.fill_via(to_previous, &from_previous));
        }
        cell_mappings.push(from_previous);
        // The redefinition's `Seq` is not known until it commits, so use one that is later than any stored entry.
        stored.redefinitions.push((Seq::MAX - 1, change));
        let next = StoredDefinition { definition, cell_mappings, ..stored }.assemble(
            db,
            config,
            endpoints,
            defined_seq,
            ModelSource::Config,
        );
        Ok(next.writer.redefine(differences, mode).await?)
    }
}

/// Deletes a monitor and all its data. The audit trail keeps its records of the monitor, and gains one of the deletion.
pub async fn delete(db: &Db, monitor: &StoredMonitor, reason: Option<&str>) -> Result<(), Error> {
    let mut conn = db.connect().await?;
    let mut tx = conn.begin().await?;
    // Take the revision lock before the head, in the same order as a revision, so that the two cannot deadlock.
    if !log::lock_revisions(&mut tx, monitor.id).await? {
        return Err(Error::Overloaded);
    }
    let head = log::lock(&mut tx, monitor.id).await?.ok_or(Error::Outdated)?;
    monitors::delete(&mut tx, monitor.id).await?;
    let details = json!({"entries": head.seq, "reason": reason});
    audit::record(&mut tx, Some(&monitor.name), &Act { actor: COMMAND_LINE.into(), action: "monitor.delete", details })
        .await?;
    Ok(tx.commit().await?)
}
