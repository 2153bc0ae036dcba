//! The running service, from binding its port to its last checkpoint.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::{JoinHandle, JoinSet};

use super::database::Database;
use super::reload;
use crate::config::Config;
use crate::http::{self, App, Service};
use crate::notify::Endpoint;
use crate::{api, web};

/// Binds a non-blocking listener. Callers do so before they start the database, so that a port in use fails at once.
pub fn bind(address: &str) -> io::Result<TcpListener> {
    let listener = TcpListener::bind(address)?;
    // The standard library's backlog of 128 would drop connections when many clients connect at once.
    nix::sys::socket::listen(&listener, nix::sys::socket::Backlog::MAXCONN)?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

/// Runs the HTTP server and the background tasks, and stops them all if one task ends.
pub struct Supervisor {
    pub database: Database,
    pub config: Config,
    /// The file that `config` came from, which is read again after a redefinition.
    pub config_path: PathBuf,
    pub endpoints: Vec<Endpoint>,
    pub listener: TcpListener,
    pub admin_token: String,
}

impl Supervisor {
    /// Serves until SIGTERM or SIGINT, then answers the open requests and saves a checkpoint of each monitor.
    /// `started` is called, inside the runtime, just before the first connection is accepted.
    pub fn run(self, started: impl FnOnce(&App, SocketAddr)) -> Result<()> {
        let Self { database, config, config_path, endpoints, listener, admin_token } = self;
        // A service manager sends SIGTERM to a private Postgres too, which must then not be restarted.
        let stop_restarting_postgres =
            if let Database::Private(postgres) = &database { Some(postgres.stop_restarting()) } else { None };
        database.run(async |db| {
            let mut monitors = Vec::new();
            for monitor in config.monitors {
                monitors.push(reload::open_monitor(&db, monitor, &config.endpoints).await?);
            }
            let app = Service::new(monitors, db.clone(), &admin_token, &config.server, config.endpoints)?;
            let mut tasks = JoinSet::new();
            tasks.extend(
                app.monitors
                    .all()
                    .into_iter()
                    .map(|monitor| reload::run_monitor(app.clone(), config_path.clone(), monitor)),
            );
            tasks.spawn(reload::enforce_retention_of_retired(app.clone()));
            tasks.spawn(app.clone().run_upkeep());
            for endpoint in endpoints {
                let app = app.clone();
                tasks.spawn(endpoint.run(db.clone(), move |id| app.monitors.find(|monitor| monitor.id == id)));
            }

            let mut terminate = signal(SignalKind::terminate())?;
            let mut interrupt = signal(SignalKind::interrupt())?;
            let stop = async move {
                tokio::select! { _ = terminate.recv() => {} _ = interrupt.recv() => {} }
                if let Some(stop_restarting) = stop_restarting_postgres {
                    stop_restarting();
                }
                tracing::info!("stopping once open requests are answered");
            };
            let address = listener.local_addr()?;
            let site = http::site(app.clone(), api::router(&app).merge(web::router(&app)));
            started(&app, address);
            let server = tokio::spawn(http::serve(listener.try_into()?, site, config.server.idle_timeout(), stop));
            tracing::info!("listening on http://{address}");
            until_stopped(server, &mut tasks).await?;

            for monitor in app.monitors.all() {
                if !matches!(tokio::time::timeout(Duration::from_secs(5), monitor.checkpoint()).await, Ok(Ok(()))) {
                    tracing::warn!(
                        monitor = monitor.name(),
                        "no checkpoint could be saved, so the next start replays more of the log"
                    );
                }
            }
            tracing::info!("stopped");
            Ok(())
        })
    }
}

/// Waits for the HTTP server to stop. Fails as soon as a background task ends, since the service would otherwise go
/// on answering requests while, for example, no alarm is delivered.
async fn until_stopped(server: JoinHandle<()>, tasks: &mut JoinSet<()>) -> Result<()> {
    tokio::select! {
        served = server => Ok(served?),
        ended = tasks.join_next() => Err(anyhow!("a background task died, so the process stops too: {ended:?}")),
    }
}

#[cfg(test)]
mod tests {
    use std::future::pending;

    use super::*;

    #[tokio::test]
    async fn a_dead_background_task_stops_the_service() {
        let mut tasks = JoinSet::from_iter([pending()]);
        assert!(until_stopped(tokio::spawn(async {}), &mut tasks).await.is_ok());
        tasks.spawn(async { panic!("a broken task") });
        let error = until_stopped(tokio::spawn(pending()), &mut tasks).await.unwrap_err();
        assert!(error.to_string().contains("a broken task"), "{error}");
    }
}
