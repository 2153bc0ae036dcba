//! `plan`: beta from what can be tolerated, and the reports that an excess needs.

use std::io::Write;

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::json;

use super::options::Global;
use super::output::{self, Format};
use crate::invalid::{Invalid, require};
use crate::stats::{Assumptions, Settings, Test, reports_needed};
use crate::text::{percent, thousands};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// The highest relative risk to tolerate; needs a report bias
    #[arg(long, value_name = "FACTOR", conflicts_with_all = ["incidence", "beta"])]
    relative_risk: Option<f64>,
    /// How many times the average a group may report for each harm [default: the config's]
    #[arg(long, value_name = "FACTOR", requires = "relative_risk", conflicts_with_all = ["incidence", "beta"])]
    report_bias: Option<f64>,
    /// The highest share of a group that may be harmed; needs both reporting rates
    #[arg(long, value_name = "SHARE", conflicts_with = "beta")]
    incidence: Option<f64>,
    /// How often the harmed report, as a multiple of the average rate [default: the config's]
    #[arg(long, value_name = "FACTOR", requires = "incidence", conflicts_with_all = ["relative_risk", "beta"])]
    true_report_rate: Option<f64>,
    /// How often the unharmed report, as a multiple of the average rate [default: the config's]
    #[arg(long, value_name = "FACTOR", requires = "incidence", conflicts_with_all = ["relative_risk", "beta"])]
    false_report_rate: Option<f64>,
    /// Plan for this beta [default: the config's]
    #[arg(long)]
    beta: Option<f64>,
    /// The excess to find: a group's share of reports over its share of people [default: twice beta]
    #[arg(long, alias = "excess")]
    ratio: Option<f64>,
    /// Plan for this test [default: the config's]
    #[arg(long)]
    test: Option<Test>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct Need<'a> {
    id: &'a str,
    base_share: f64,
    /// From all groups together. `None` where the group cannot be flagged at this ratio.
    reports_needed: Option<u64>,
}

impl Args {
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
    let model = monitor.as_ref().map(|monitor| &monitor.model);
    let beta = args
        .derived_beta(model.map(|model| model.assumptions).unwrap_or_default())?
        .or(model.map(|model| model.settings.beta));
    // Rounded, so that 1.2 times 1.5 can be copied into a config as 1.8.
    let beta = (beta.context("give --relative-risk or --incidence, or a config with --config")? * 1e9).round() / 1e9;
    let configured = model.map_or(Settings::new(0.05, beta), |model| model.settings);
    let (settings, ratio) =
        (Settings { beta, test: args.test.unwrap_or(configured.test), ..configured }, args.ratio.unwrap_or(2.0 * beta));
    settings.validate()?;
    require!(
        ratio > beta && ratio.is_finite(),
        "--ratio",
        "{ratio} is not above beta ({beta}), so it would never be flagged"
    );

    let mut needs = Vec::new();
    if let Some(model) = model {
        output::warn(&model.population_warnings);
        for (group, &base_share) in model.groups.formed.iter().zip(&model.baseline.shares) {
            needs.push(Need {
                id: &group.id,
                base_share,
                reports_needed: reports_needed(&settings, model.groups.formed.len(), base_share, ratio),
            });
        }
    }
    needs.sort_by_key(|need| need.reports_needed.unwrap_or(u64::MAX));
    let mut out = output::stdout();
    match args.format {
        Format::Json => {
            output::json(&mut out, &json!({"beta": beta, "ratio": ratio, "test": settings.test, "groups": needs}))
        }
        Format::Csv if needs.is_empty() => output::csv(&mut out, &["beta"], [json!({"beta": beta})]),
        Format::Csv => output::csv(&mut out, &["id", "base_share", "reports_needed"], needs),
        Format::Table if needs.is_empty() => Ok(writeln!(out, "beta = {beta}").and_then(|()| out.flush())?),
        Format::Table => {
            writeln!(
                out,
                "beta = {beta}\n\nAbout how many reports, from everyone, {} needs to flag a group that reports {ratio} times its share:\n",
                settings.test
            )?;
            let row = |need: Need| {
                vec![need.id.into(), percent(need.base_share), need.reports_needed.map_or("never".into(), thousands)]
            };
            output::table(&mut out, &["group", "share", "reports"], 1, needs.into_iter().map(row))
        }
    }
}
