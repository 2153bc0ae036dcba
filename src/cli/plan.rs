//! `plan`: derives beta from a tolerable risk, and estimates how many reports it takes to flag each group.

use std::io::Write;

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::json;

use super::options::Global;
use super::output::{self, Format};
use crate::engine::Engine;
use crate::findings::Assessment;
use crate::invalid::{Invalid, require};
use crate::stats::{Assumptions, Settings, Test, lowest_ratio, reports_needed};
use crate::text::{counted, percent, thousands};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// Derive beta from the highest relative risk of harm to tolerate; needs --report-bias, here or in the config
    #[arg(long, value_name = "FACTOR", conflicts_with_all = ["incidence", "beta"])]
    relative_risk: Option<f64>,
    /// The most reports that any group files for each harm suffered, as a multiple of the average [default: the config's]
    #[arg(long, value_name = "FACTOR", requires = "relative_risk", conflicts_with_all = ["incidence", "beta"])]
    report_bias: Option<f64>,
    /// Derive beta from the highest share of a group that may be harmed; needs --true-report-rate and --false-report-rate, here or in the config
    #[arg(long, value_name = "SHARE", conflicts_with = "beta")]
    incidence: Option<f64>,
    /// How often people who were harmed report, as a multiple of the average rate [default: the config's]
    #[arg(long, value_name = "FACTOR", requires = "incidence", conflicts_with_all = ["relative_risk", "beta"])]
    true_report_rate: Option<f64>,
    /// How often people who were not harmed report, as a multiple of the average rate [default: the config's]
    #[arg(long, value_name = "FACTOR", requires = "incidence", conflicts_with_all = ["relative_risk", "beta"])]
    false_report_rate: Option<f64>,
    /// Plan for this beta [default: the config's]
    #[arg(long)]
    beta: Option<f64>,
    /// The excess to detect: a group's share of the reports divided by its share of the population [default: twice beta]
    #[arg(long, alias = "excess")]
    ratio: Option<f64>,
    /// Plan for this test [default: the config's]
    #[arg(long)]
    test: Option<Test>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// One row of the plan: what it takes to flag one group.
#[derive(Serialize)]
struct GroupPlan<'a> {
    id: &'a str,
    base_share: f64,
    /// The reports needed to flag the group, counting everyone's. `None` if it cannot be flagged at the planned ratio.
    reports_needed: Option<u64>,
    tested_share: f64,
    /// The ratio below which the group can never be flagged. `None` if its share is 0.
    lowest_ratio: Option<f64>,
    /// What `reports_needed` would be if the group's share were known exactly.
    reports_needed_if_exact: Option<u64>,
}

impl Args {
    /// The beta that the flags give or imply, or `None` if they leave it to the config.
    fn derived_beta(&self, configured: Assumptions) -> Result<Option<f64>, Invalid> {
        let assumptions = Assumptions {
            report_bias: self.report_bias.or(configured.report_bias),
            true_report_rate: self.true_report_rate.or(configured.true_report_rate),
            false_report_rate: self.false_report_rate.or(configured.false_report_rate),
        };
        assumptions.validate()?;
        if let Some(risk) = self.relative_risk {
            require!(
                (1.0..=1e6).contains(&risk),
                "--relative-risk",
                "{risk} is out of range; use a factor of 1 or more, such as 1.2"
            );
            return Ok(Some(
                risk * assumptions.report_bias.ok_or_else(|| {
                    Invalid::new(
                        "--report-bias",
                        "is needed with --relative-risk; 1 means that all groups report alike",
                    )
                })?,
            ));
        }
        let Some(incidence) = self.incidence else { return Ok(self.beta) };
        require!(
            incidence > 0.0 && incidence <= 1.0,
            "--incidence",
            "{incidence} is out of range; use a share above 0 and up to 1"
        );
        let beta = assumptions
            .ratio_at_incidence(incidence)
            .ok_or_else(|| Invalid::new("--true-report-rate", "and --false-report-rate are needed with --incidence"))?;
        require!(
            beta >= 1.0,
            "--incidence",
            "with these reporting rates it gives beta = {beta}, which is below 1: such a group would report less than the average"
        );
        Ok(Some(beta))
    }
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let monitor = (global.config.exists() || args.ratio.is_some()).then(|| global.load_monitor()).transpose()?;
    if let Some(monitor) =
        monitor.as_ref().filter(|_| args.ratio.is_some() || (args.relative_risk, args.incidence) == (None, None))
    {
        monitor.require_population()?;
    }
    let model = monitor.as_ref().map(|monitor| &monitor.model).filter(|model| model.has_population());
    let beta = args
        .derived_beta(model.map(|model| model.assumptions).unwrap_or_default())?
        .or(model.map(|model| model.settings.beta));
    // Rounded, so that 1.2 times 1.5 can be copied into a config as 1.8.
    let beta = (beta.context("give --relative-risk or --incidence, or a config with --config")? * 1e9).round() / 1e9;
    let configured = model.map_or(Settings::new(0.05, beta), |model| model.settings);
    let settings = Settings { beta, test: args.test.unwrap_or(configured.test), ..configured };
    let ratio = args.ratio.unwrap_or(2.0 * beta);
    settings.validate()?;
    require!(
        ratio > beta && ratio.is_finite(),
        "--ratio",
        "{ratio} is not above beta ({beta}), so it would never be flagged"
    );

    let engine = model.map(|model| Engine::with_settings(model.clone(), settings)).transpose()?;
    let mut needs = engine.as_ref().map_or(Vec::new(), |engine| needs(engine, ratio));
    needs.sort_by_key(|need| need.reports_needed.unwrap_or(u64::MAX));
    let never_flagged =
        needs.iter().filter(|need| need.reports_needed.is_none() && need.reports_needed_if_exact.is_some()).count();
    let mut warnings = model.map_or(Vec::new(), |model| model.baseline.provenance.doubts.clone());
    warnings.extend((never_flagged > 0).then(|| {
        format!(
            "Because shares are not exact, {} of the {} can never be flagged at {ratio} times their share. A larger sample, or a population of full cells, would lower that.",
            thousands(never_flagged as u64),
            counted(needs.len() as u64, "group")
        )
    }));
    let guarantee = engine.as_ref().map(|engine| Assessment::of(engine).guarantee());
    guarantee.iter().for_each(|guarantee| output::warn_with_caveats(guarantee, &warnings));

    let has_inexact_shares = needs.iter().any(|need| need.tested_share != need.base_share);
    let shown = if has_inexact_shares { 6 } else { 3 };
    let mut out = output::stdout();
    match args.format {
        Format::Json => {
            let caveats = guarantee.map_or(Vec::new(), |guarantee| guarantee.caveats);
            let plan = json!({"beta": beta, "ratio": ratio, "test": settings.test, "caveats": caveats, "warnings": warnings, "groups": needs});
            output::json(&mut out, &plan)
        }
        Format::Csv if needs.is_empty() => output::csv(&mut out, &["beta"], [json!({"beta": beta})]),
        Format::Csv => {
            let columns =
                ["id", "base_share", "reports_needed", "tested_share", "lowest_ratio", "reports_needed_if_exact"];
            output::csv(&mut out, &columns[..shown], needs)
        }
        Format::Table if needs.is_empty() => Ok(writeln!(out, "beta = {beta}").and_then(|()| out.flush())?),
        Format::Table => {
            writeln!(out, "beta = {beta}\n")?;
            engine
                .iter()
                .flat_map(|engine| Assessment::of(engine).notes())
                .try_for_each(|note| writeln!(out, "{note}"))?;
            writeln!(
                out,
                "About how many reports, from everyone, {} needs to flag a group that reports {ratio} times its share:\n",
                settings.test
            )?;
            let reports = |needed: Option<u64>| needed.map_or("never".into(), thousands);
            let row = |need: GroupPlan| {
                let plain = [need.id.into(), percent(need.base_share), reports(need.reports_needed)];
                let if_inexact = [
                    percent(need.tested_share),
                    output::figure(need.lowest_ratio),
                    reports(need.reports_needed_if_exact),
                ];
                plain.into_iter().chain(if_inexact).take(shown).collect()
            };
            let header = ["group", "share", "reports", "tested at", "lowest ratio", "reports if exact"];
            output::table(&mut out, &header[..shown], 1, needs.into_iter().map(row))
        }
    }
}

fn needs(engine: &Engine, ratio: f64) -> Vec<GroupPlan<'_>> {
    let model = engine.model();
    let detector = engine.detector();
    let settings = detector.settings();
    let family = model.family(settings);
    let exact = settings.family(model.groups.formed.len(), 1.0);
    let need = |group| {
        let base_share = detector.share(group);
        let tested_share = detector.tested_share(group);
        GroupPlan {
            id: &model.group(group).id,
            base_share,
            reports_needed: reports_needed(settings, family, tested_share, ratio * base_share),
            tested_share,
            lowest_ratio: lowest_ratio(settings.beta, base_share, tested_share),
            reports_needed_if_exact: reports_needed(settings, exact, base_share, ratio * base_share),
        }
    };
    model.all_groups().map(need).collect()
}
