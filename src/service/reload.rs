//! Keeping the served monitors in step with the database when one is redefined or deleted, and looking after retired
//! monitors: those that the database still holds and the config no longer lists.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::task::{JoinSet, block_in_place};
use tokio::time::{sleep, timeout};

use crate::config::{Config, EndpointConfig, MonitorConfig};
use crate::engine::Engine;
use crate::findings::Assessment;
use crate::http::App;
use crate::monitor::{Monitor, enforce_retention};
use crate::store::{Db, monitors};

/// How often the service checks whether a monitor has been redefined or deleted.
pub const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// The pause between attempts to reload a monitor, and between passes over the retired monitors.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// How long an outdated monitor's tasks keep running, so that the requests already in its queues get a refusal.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(15);

/// Opens a monitor to be served, and logs what its operator should know.
pub async fn open_monitor(db: &Db, config: MonitorConfig, endpoints: &[EndpointConfig]) -> Result<Arc<Monitor>> {
    let monitor = Monitor::open(db, config, endpoints).await?;
    let fresh = block_in_place(|| Engine::new(monitor.model().clone()));
    let guarantee = Assessment::of(&fresh).guarantee();
    let warnings = guarantee.other_warnings(&Assessment::of(&fresh).warnings());
    for warning in guarantee.caveats.into_iter().map(|caveat| caveat.message).chain(warnings) {
        tracing::warn!(monitor = monitor.name(), "{warning}");
    }
    if let events @ 1.. = monitor.admin.adopt_deliveries().await? {
        tracing::warn!(
            monitor = monitor.name(),
            events,
            "events that waited for an endpoint which has left the config now go to a new one"
        );
    }
    Ok(monitor)
}

/// Runs a monitor's background tasks, and replaces the monitor after each redefinition. Returns only if a task ends.
pub async fn run_monitor(app: App, config_path: PathBuf, mut monitor: Arc<Monitor>) {
    loop {
        let mut tasks = JoinSet::new();
        monitor.spawn_tasks(&mut tasks);
        let next = tokio::select! {
            ended = tasks.join_next() => return tracing::error!(monitor = monitor.name(), "a task died: {ended:?}"),
            next = wait_for_replacement(&app, &config_path, &monitor) => next,
        };
        tokio::spawn(timeout(DRAIN_TIMEOUT, tasks.join_all()));
        let Some(next) = next else {
            tracing::info!(
                monitor = monitor.name(),
                "it has been deleted or redefined, and has left the config, so it is served no more"
            );
            // Returning would stop the whole service.
            return std::future::pending().await;
        };
        monitor = next;
        app.monitors.replace(&monitor);
        tracing::info!(monitor = monitor.name(), "reloaded its config, which has the new definition");
    }
}

/// Waits until `monitor` is redefined or deleted, and then reads the config file until the monitor opens under it.
/// Returns `None` if the monitor has left the config and is no longer served. The last monitor is never removed.
async fn wait_for_replacement(app: &App, config_path: &Path, monitor: &Monitor) -> Option<Arc<Monitor>> {
    while !monitor.is_outdated().await {
        sleep(POLL_INTERVAL).await;
    }
    let mut last_error = String::new();
    loop {
        let reload = async {
            match block_in_place(|| Config::load(config_path))?.monitor(Some(monitor.name())) {
                Err(_) if app.monitors.remove(monitor.name()) => Ok(None),
                chosen => open_monitor(&app.db, chosen?.clone(), &app.endpoints).await.map(Some),
            }
        };
        let error = match reload.await {
            Ok(next) => return next,
            Err(error) => format!("{error:#}"),
        };
        if std::mem::replace(&mut last_error, error) != last_error {
            tracing::error!(
                monitor = monitor.name(),
                error = last_error,
                "it has been redefined, and answers 503 until its config matches"
            );
        }
        sleep(RETRY_INTERVAL).await;
    }
}

/// Expires the texts and settles the withdrawals of retired monitors, by the retention policy that the database holds
/// for each. Never returns.
pub async fn enforce_retention_of_retired(app: App) {
    let mut was_failing = false;
    let stored = async { anyhow::Ok(monitors::list(&mut *app.db.quick().await?).await?) };
    for unknown in stored.await.into_iter().flatten().filter(|stored| !stored.promises_known) {
        tracing::warn!(
            monitor = unknown.name,
            "it is not in the config, and the database does not say how long its texts may be kept; serve it once under its old config"
        );
    }
    loop {
        let served: Vec<_> = app.monitors.all().iter().map(|monitor| monitor.id).collect();
        let failure = enforce_retention(&app.db, &served, &app.endpoints).await.err();
        if let Some(error) = failure.as_ref().filter(|_| !was_failing) {
            tracing::error!(%error, "seeing to monitors that have left the config failed; trying again");
        }
        was_failing = failure.is_some();
        sleep(RETRY_INTERVAL).await;
    }
}
