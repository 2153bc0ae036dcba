//! `demo`: the starter monitor on a throwaway database, fed by a simulated stream.

use std::io::IsTerminal;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::admin_token;
use super::database::Database;
use super::init::{STARTER_CONFIG, STARTER_POPULATION};
use super::server::{Listen, Server};
use crate::config::Config;
use crate::engine::Selection;
use crate::http::auth;
use crate::monitor::{Draft, Monitor};
use crate::simulate::{Phase, with_excess};
use crate::store::private::{IfRunning, PrivatePostgres};

/// Reports that follow the population before the harm begins.
const QUIET_REPORTS: usize = 250;
/// From then on, this group reports this many times its share.
const HARMED: (&str, f64) = ("age=18-29,sex=male", 3.6);
const REPORTS_AFTER_ALARM: usize = 120;
const PACE: Duration = Duration::from_millis(30);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    listen: Listen,
}

pub fn run(args: Args) -> Result<()> {
    let listener = args.listen.bind()?;
    let folder = tempfile::Builder::new().prefix("groundswell-demo-").tempdir()?;
    let path = folder.path().join("groundswell.toml");
    std::fs::write(&path, [STARTER_CONFIG, "\n[monitor.publish]\n"].concat())?;
    std::fs::write(folder.path().join("population.csv"), STARTER_POPULATION)?;
    let mut config = Config::load(&path)?;
    config.monitors[0].title = "Demo: side effects (simulated reports)".to_owned().into();

    let token = admin_token::from_environment().unwrap_or_else(auth::new_token);
    let database = Database::Private(PrivatePostgres::start(folder.path(), IfRunning::Refuse)?);
    Server { database, config, path, endpoints: Vec::new(), listener, admin_token: token.clone() }.run(|app, address| {
        let watch = format!("http://{address}/admin/sign-in#{token}");
        println!("Simulated reports are arriving. Nothing is kept after Ctrl-C.\n\n  Watch:   {watch}\n  Report:  http://{address}/\n  API:     http://{address}/docs\n  Token:   {token}\n");
        if std::io::stdout().is_terminal() {
            let opener = if cfg!(target_os = "macos") { "open" } else { "xdg-open" };
            let _ = Command::new(opener).arg(watch).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        }
        let monitor = app.monitors.first();
        tokio::spawn(async move { stream(monitor).await.inspect_err(|error| tracing::error!("the simulated stream stopped: {error}")) });
    })
}

async fn stream(monitor: Arc<Monitor>) -> Result<()> {
    let model = monitor.model();
    let harmed = model.group(model.find(HARMED.0).expect("the starter config forms this group"));
    let people = monitor.config.population.population.people(&model.schema).map_err(anyhow::Error::msg)?;
    let phase = |people| Phase::new(0, model.baseline.clone(), people);
    let (harmful, quiet) = (phase(with_excess(&people, harmed, HARMED.1)?)?, phase(people)?);
    let (mut rng, mut pace, mut last) = (ChaCha8Rng::seed_from_u64(1), tokio::time::interval(PACE), None);
    for report in 0.. {
        pace.tick().await;
        let cell = if report < QUIET_REPORTS { &quiet } else { &harmful }.draw(&mut rng);
        let complaint = if harmed.contains(cell) && report >= QUIET_REPORTS {
            "chest pain"
        } else {
            ["a headache", "a sore arm", "a fever", "tiredness"][report % 4]
        };
        monitor
            .writer
            .submit(Draft { cell, description: Some(format!("Simulated report of {complaint}.")), ..Draft::default() })
            .await?;
        let flagged = monitor.read(|engine| engine.evidence(&Selection::flagged()).groups).await?;
        if let (None, Some(group)) = (last, flagged.first()) {
            println!("Alarm at report {}: {}\n", report + 1, group.summary.as_deref().unwrap_or_default());
            last = Some(report + REPORTS_AFTER_ALARM);
        }
        if last == Some(report) {
            break;
        }
    }
    println!("The stream has ended. The service runs until Ctrl-C.");
    Ok(())
}
