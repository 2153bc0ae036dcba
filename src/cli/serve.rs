//! `serve`: runs the service on the config file.

use anyhow::{Context, Result};

use super::admin_token;
use super::database::Location;
use super::options::{Global, Listen};
use crate::notify::Endpoint;
use crate::service::{StartupServer, Supervisor};
use crate::store::private::IfRunning;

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
        .endpoints
        .iter()
        .map(Endpoint::new)
        .collect::<Result<_>>()
        .with_context(|| global.config.display().to_string())?;
    let listener = args.listen.bind()?;
    let admin_token =
        admin_token::from_environment()?.map_or_else(|| admin_token::from_file(&args.location.data_dir), Ok)?;
    let startup_server = StartupServer::spawn(&listener)?;
    Supervisor {
        database: args.location.start(IfRunning::Refuse)?,
        config,
        config_path: global.config.clone(),
        endpoints,
        listener,
        admin_token,
    }
    .run(|_, _| drop(startup_server))
}
