//! The running service, from binding its port to its last checkpoint. `serve` and `demo` share it.

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::{JoinHandle, JoinSet};

use super::database::Database;
use super::succession;
use crate::config::Config;
use crate::http::{self, App, Service};
use crate::notify::Endpoint;
use crate::{api, web};

#[derive(clap::Args)]
pub struct Listen {
    /// The address to listen on; port 0 takes any free one
    #[arg(long, value_name = "ADDR", env = "GROUNDSWELL_LISTEN", default_value = "127.0.0.1:8080")]
    listen: String,
}

impl Listen {
    pub fn bind(&self) -> Result<TcpListener> {
        let bind = || {
            let listener = TcpListener::bind(&self.listen)?;
            // The standard library's backlog of 128 would drop a crowd that connects at once.
            nix::sys::socket::listen(&listener, nix::sys::socket::Backlog::MAXCONN)?;
            listener.set_nonblocking(true).map(|()| listener)
        };
        bind().with_context(|| {
            format!("cannot listen on {}; choose another address with --listen HOST:PORT", self.listen)
        })
    }
}

pub struct Server {
    pub database: Database,
    pub config: Config,
    /// Where the config is read again after a redefinition.
    pub path: PathBuf,
    pub endpoints: Vec<Endpoint>,
    pub listener: TcpListener,
    pub admin_token: String,
}

impl Server {
    /// Serves until SIGTERM or Ctrl-C. `started` is called once requests are being taken.
    pub fn run(self, started: impl FnOnce(&App, SocketAddr)) -> Result<()> {
        let Self { database, config, path, endpoints, listener, admin_token } = self;
        let farewell = if let Database::Private(postgres) = &database { Some(postgres.farewell()) } else { None };
        database.run(async |db| {
            let mut monitors = Vec::new();
            for monitor in config.monitors {
                monitors.push(succession::open(&db, monitor, &config.endpoints).await?);
            }
            let app = Service::new(monitors, db.clone(), &admin_token, &config.server, config.endpoints)?;
            let mut tasks = JoinSet::new();
            tasks.extend(
                app.monitors.all().into_iter().map(|monitor| succession::serve(app.clone(), path.clone(), monitor)),
            );
            tasks.spawn(succession::keep_promises_of_retired(app.clone()));
            tasks.spawn(app.clone().keep_tidy());
            for endpoint in endpoints {
                let app = app.clone();
                tasks.spawn(endpoint.run(db.clone(), move |id| app.monitors.find(|monitor| monitor.id == id)));
            }

            let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
            let stop = async move {
                tokio::select! { _ = terminate.recv() => {} _ = interrupt.recv() => {} }
                if let Some(farewell) = farewell {
                    farewell();
                }
                tracing::info!("stopping once open requests are answered");
            };
            let address = listener.local_addr()?;
            let site = http::site(app.clone(), api::router(&app).merge(web::router(&app)));
            let server = tokio::spawn(http::serve(listener.try_into()?, site, config.server.idle_timeout(), stop));
            tracing::info!("listening on http://{address}");
            started(&app, address);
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

/// Without any one of its `tasks`, the service would go on answering and quietly fail at its job.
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
