//! `serve`: the service.

use std::fs::{self, DirBuilder};
use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;

use super::database::{Database, Location};
use super::options::Global;
use crate::api::{self, App, Service, auth};
use crate::config::Config;
use crate::monitor::Monitor;
use crate::store::private::IfRunning;
use crate::web;
use crate::webhook::Endpoint;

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

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    listen: Listen,
    #[command(flatten)]
    location: Location,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let config = global.load()?;
    let endpoints = config
        .webhooks
        .iter()
        .map(Endpoint::new)
        .collect::<Result<_>>()
        .with_context(|| global.config.display().to_string())?;
    let listener = args.listen.bind()?;
    let admin_token = token_from_environment().map_or_else(|| token_from_file(&args.location.data_dir), Ok)?;
    Server { database: args.location.start(IfRunning::Refuse)?, config, endpoints, listener, admin_token }
        .run(|_, _| {})
}

pub fn token_from_environment() -> Option<String> {
    let token = std::env::var("GROUNDSWELL_ADMIN_TOKEN")
        .ok()
        .map(|token| token.trim().to_owned())
        .filter(|token| !token.is_empty())?;
    if token.len() < 16 {
        tracing::warn!("GROUNDSWELL_ADMIN_TOKEN is short enough to guess; use the output of `openssl rand -hex 24`");
    }
    Some(token)
}

fn token_from_file(data_dir: &Path) -> Result<String> {
    let path = std::path::absolute(data_dir.join("admin-token"))?;
    let create = || -> Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(data_dir)?;
        // A temporary file has mode 0600 from the start, and appears under its name only when whole.
        let mut file = tempfile::NamedTempFile::new_in(data_dir)?;
        writeln!(file, "{}", auth::new_token())?;
        file.as_file().sync_all()?;
        file.persist_noclobber(&path).map(drop).or_else(|error| if path.exists() { Ok(()) } else { Err(error.into()) })
    };
    if !path.exists() {
        create().with_context(|| {
            format!("cannot write {}; choose another --data-dir, or set GROUNDSWELL_ADMIN_TOKEN", path.display())
        })?;
    }
    let token = fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?.trim().to_owned();
    ensure!(!token.is_empty(), "{} is empty; delete it to have a new admin token made", path.display());
    tracing::info!("the admin token is in {}", path.display());
    Ok(token)
}

pub struct Server {
    pub database: Database,
    pub config: Config,
    pub endpoints: Vec<Endpoint>,
    pub listener: TcpListener,
    pub admin_token: String,
}

impl Server {
    /// Serves until SIGTERM or Ctrl-C. `started` is called once requests are being taken.
    pub fn run(self, started: impl FnOnce(&App, SocketAddr)) -> Result<()> {
        let Self { database, config, endpoints, listener, admin_token } = self;
        database.run(async |db| {
            let mut monitors = Vec::new();
            for monitor in config.monitors {
                monitor.model.warnings().iter().for_each(|warning| tracing::warn!(monitor = monitor.name(), "{warning}"));
                monitors.push(Monitor::open(&db, monitor, &config.webhooks).await?);
            }
            let app = Service::new(monitors, db.clone(), &admin_token, &config.server)?;
            let mut tasks = JoinSet::new();
            app.monitors.iter().for_each(|monitor| monitor.spawn_tasks(&mut tasks));
            tasks.extend(endpoints.into_iter().map(|endpoint| endpoint.run(db.clone())));
            tasks.spawn(app.clone().keep_tidy());

            let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
            let stop = async move {
                tokio::select! { _ = terminate.recv() => {} _ = interrupt.recv() => {} }
                tracing::info!("stopping once open requests are answered");
            };
            let address = listener.local_addr()?;
            let server = tokio::spawn(api::serve(listener.try_into()?, api::router(app.clone(), web::router()), stop));
            tracing::info!("listening on http://{address}");
            started(&app, address);
            tokio::select! {
                served = server => served?,
                ended = tasks.join_next() => return Err(anyhow!("a background task died, so the process stops too: {ended:?}")),
            }

            for monitor in &app.monitors {
                if !matches!(tokio::time::timeout(Duration::from_secs(5), monitor.checkpoint()).await, Ok(Ok(()))) {
                    tracing::warn!(monitor = monitor.name(), "no checkpoint could be saved, so the next start replays more of the log");
                }
            }
            tracing::info!("stopped");
            Ok(())
        })
    }
}
