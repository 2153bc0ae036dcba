//! `demo`: the starter monitor on a throwaway database, fed by a simulated stream.

use std::collections::HashSet;
use std::io::IsTerminal;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::admin_token;
use super::init::{STARTER_CONFIG, STARTER_POPULATION};
use super::options::Listen;
use crate::config::Config;
use crate::engine::Engine;
use crate::findings::{Assessment, ScreenAssessment, Selection, SignalSelection};
use crate::http::auth;
use crate::monitor::{Draft, Monitor};
use crate::screen::{Choice, Kind};
use crate::service::{Database, Supervisor};
use crate::simulate::{Phase, with_excess};
use crate::store::private::{IfRunning, PrivatePostgres};

/// How many reports are drawn in proportion to the population before the excess begins.
const QUIET_REPORTS: usize = 250;
/// The group with the excess, and how many times its share it reports after `QUIET_REPORTS`.
const HARMED: (&str, f64) = ("age=18-29,sex=male", 3.6);
const REPORTS_AFTER_ALARM: usize = 120;
const COMMON_HARMS: [&str; 5] = ["headache", "sore arm", "fever", "tiredness", "dizziness"];
/// The harmed group reports the first of these harms. People who got the last of `LOTS` often report the second.
const RARE_HARMS: [&str; 2] = ["chest pain", "rash"];
const LOTS: [&str; 4] = ["lot A", "lot B", "lot C", "lot D"];
const REPORT_INTERVAL: Duration = Duration::from_millis(30);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    listen: Listen,
}

pub fn run(args: Args) -> Result<()> {
    let listener = args.listen.bind()?;
    let folder = tempfile::Builder::new().prefix("groundswell-demo-").tempdir()?;
    let config_path = folder.path().join("groundswell.toml");
    let harms = [&COMMON_HARMS[..], &RARE_HARMS].concat();
    let screen = format!(
        "[monitor.screen]\nmax_depth = 1\nadjust_for = ['age', 'sex']\nharms = {harms:?}\nproducts = {LOTS:?}\n"
    );
    std::fs::write(&config_path, [STARTER_CONFIG, "\n[monitor.publish]\n", &screen].concat())?;
    std::fs::write(folder.path().join("population.csv"), STARTER_POPULATION)?;
    let mut config = Config::load(&config_path)?;
    config.monitors[0].title = "Demo: side effects (simulated reports)".to_owned().into();
    config.monitors[0].ask_serious = true;

    let token = admin_token::from_environment()?.unwrap_or_else(auth::new_token);
    let database = Database::Private(PrivatePostgres::start(folder.path(), IfRunning::Refuse)?);
    let supervisor =
        Supervisor { database, config, config_path, endpoints: Vec::new(), listener, admin_token: token.clone() };
    supervisor.run(|app, address| {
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

/// Submits simulated reports until `REPORTS_AFTER_ALARM` after the first alarm, and prints that alarm and each signal.
async fn stream(monitor: Arc<Monitor>) -> Result<()> {
    let model = monitor.model();
    let harmed = model.group(model.find(HARMED.0).expect("the starter config forms this group"));
    let people = monitor.config.population.population.people(&model.schema).map_err(anyhow::Error::msg)?;
    let phase = |people| Phase::new(0, model.baseline.clone(), people);
    let harmful = phase(with_excess(&people, harmed, HARMED.1)?)?;
    let quiet = phase(people)?;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut ticker = tokio::time::interval(REPORT_INTERVAL);
    let mut last_report = None;
    let naming = monitor.config.layout.naming.as_ref().expect("the demo has a screen");
    let mut printed = HashSet::new();
    for report in 0.. {
        ticker.tick().await;
        let cell = if report < QUIET_REPORTS { &quiet } else { &harmful }.draw(&mut rng);
        let lot = rng.random_range(0..LOTS.len());
        let common = COMMON_HARMS.choose(&mut rng).expect("there are some");
        let complaint = match (harmed.contains(cell) && report >= QUIET_REPORTS, lot + 1 == LOTS.len()) {
            (true, _) => RARE_HARMS[0],
            (false, true) if rng.random_bool(0.5) => RARE_HARMS[1],
            _ if rng.random_bool(0.02) => RARE_HARMS[report % 2],
            _ => common,
        };
        let names = naming.names([(Kind::Harm, complaint), (Kind::Product, LOTS[lot])], Choice::Listed)?;
        let description = Some(format!("Simulated report of {complaint}."));
        // Two in three chest pains are serious.
        let serious = Some(complaint == RARE_HARMS[0] && report % 3 != 0);
        monitor.writer.submit(Draft { cell, names, serious, description, ..Draft::default() }).await?;
        let findings =
            |engine: &Engine| Some(ScreenAssessment::of(engine)?.evidence(&SignalSelection::default()).findings);
        for finding in
            monitor.read(findings).await?.into_iter().flatten().filter(|finding| printed.insert(finding.id.clone()))
        {
            println!("Signal at report {}: {}\n", report + 1, finding.summary);
        }
        let flagged = monitor.read(|engine| Assessment::of(engine).evidence(&Selection::flagged()).groups).await?;
        if let (None, Some(group)) = (last_report, flagged.first()) {
            println!("Alarm at report {}: {}\n", report + 1, group.summary.as_deref().unwrap_or_default());
            last_report = Some(report + REPORTS_AFTER_ALARM);
        }
        if last_report == Some(report) {
            break;
        }
    }
    println!("The stream has ended. The service runs until Ctrl-C.");
    Ok(())
}
