//! The flags that say where reports come from, turned into scenarios.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::cli::options::Reading;
use crate::cli::output;
use crate::config::MonitorConfig;
use crate::engine::Entry;
use crate::input::{Parsed, PopulationLayout, Rejects, read_population, visit_in_effect};
use crate::population::{Baseline, Cell};
use crate::simulate::{Phase, ReportingModel, Scenario, Truth, first_number, with_excess};
use crate::table::Source;
use crate::text::quoted;

#[derive(clap::Args)]
#[command(next_help_heading = "Where reports come from")]
pub struct StreamArgs {
    /// Make each stream by shuffling the reports in these files [default: draw reports from the population]
    #[arg(id = "file", value_name = "FILE", conflicts_with_all = ["null", "weight_column", "excess", "baseline"])]
    pub files: Vec<PathBuf>,
    /// Draw reports from the files with replacement, so that a stream can be longer than they are
    #[arg(long, requires = "file")]
    resample: bool,
    /// The column of the files on which each row's chance of being reported depends
    #[arg(long, value_name = "COL", requires_all = ["file", "model"])]
    chance_column: Option<String>,
    /// How that chance follows from --chance-column: correlated, all-denials, anti-correlated, or NAME:KEY=CHANCE,… where a key is a value or the lower edge of a range of numbers; repeatable
    #[arg(long, requires = "chance_column")]
    model: Vec<ReportingModel>,
    /// In working out the true relative risk, count as harmed only the rows whose --chance-column is below this number
    #[arg(long, value_name = "NUMBER", requires = "chance_column")]
    harm_below: Option<f64>,
    /// Draw from the population as it is, so that every alarm is false
    #[arg(long, conflicts_with_all = ["weight_column", "excess"])]
    null: bool,
    /// Draw reports in proportion to this column of the population file, and not to its counts or shares
    #[arg(long, value_name = "COL", conflicts_with = "baseline")]
    weight_column: Option<String>,
    /// Make the group with this id report more than its share
    #[arg(long, value_name = "GROUP", requires = "ratio")]
    excess: Option<String>,
    /// How many times its share the --excess group reports
    #[arg(long, requires = "excess", allow_negative_numbers = true)]
    ratio: Option<f64>,
    /// The number of reports before the excess begins
    #[arg(long, value_name = "N", requires = "excess")]
    onset: Option<u64>,
    /// A second population that takes over during the stream, both as the baseline and as the source of reports
    #[arg(long, value_name = "FILE", requires = "baseline_at")]
    baseline: Option<PathBuf>,
    /// The number of reports before the --baseline population takes over
    #[arg(long, value_name = "N", requires = "baseline")]
    baseline_at: Option<u64>,
    /// The most reports in a stream [default: the whole file, or 50,000 after any onset; 10,000 for the screen]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=10_000_000_000))]
    pub reports: Option<u64>,
    #[command(flatten)]
    pub reading: Reading,
}

const DEFAULT_REPORTS: u64 = 50_000;

impl StreamArgs {
    /// One scenario for each `--model`, or a single one without that flag.
    pub fn scenarios(&self, monitor: &MonitorConfig) -> Result<Vec<Scenario>> {
        let Some(path) = self.files.first() else {
            ensure!(self.reading.conditions.is_empty(), "--where needs a report file");
            return Ok(vec![self.drawn(monitor)?]);
        };
        let model = &monitor.model;
        let rows = self.rows(monitor)?;
        let is_harmed =
            |value: &str| self.harm_below.is_none_or(|limit| first_number(value).is_some_and(|number| number < limit));
        let harmed: Vec<_> = rows.iter().filter(|(_, value)| is_harmed(value)).map(|&(cell, _)| (cell, 1.0)).collect();
        ensure!(!harmed.is_empty(), "{} has no reports, or none that --where and --harm-below keep", path.display());
        let scenario = |name: &str, reporting: Option<&ReportingModel>| {
            let people = rows
                .iter()
                .map(|(cell, value)| (*cell, reporting.map_or(1.0, |reporting| reporting.chance(value))))
                .collect();
            let max_reports = self.reports.unwrap_or(if self.resample { DEFAULT_REPORTS } else { rows.len() as u64 });
            let drawn = Scenario::drawn(name, vec![Phase::new(0, model.baseline.clone(), people)?], max_reports);
            Ok(Scenario { shuffled: !self.resample, harmed: Some(harmed.clone()), ..drawn })
        };
        if self.model.is_empty() {
            return Ok(vec![scenario(if self.resample { "resampled" } else { "shuffled" }, None)?]);
        }
        self.model.iter().map(|reporting| scenario(&reporting.name, Some(reporting))).collect()
    }

    /// Reads each report's cell and its value in `--chance-column`, which is empty without that flag.
    fn rows(&self, monitor: &MonitorConfig) -> Result<Vec<(Cell, String)>> {
        let file = self.reading.open(&self.files, monitor)?;
        let mut rows = Vec::new();
        let has_baseline = "the file holds a change of population, which a shuffle has no place for";
        let (remarks, rejects) = match &self.chance_column {
            None => visit_in_effect(&file, |entry| {
                let Entry::Report(report) = entry else { bail!(has_baseline) };
                rows.push((report.cell, String::new()));
                Ok(())
            })?,
            Some(name) => {
                let column = file.table.require(&[name], "Correct --chance-column.")?;
                let mut rejects = Rejects::new(&file.table);
                let remarks = file.read(|row, parsed| {
                    match parsed {
                        Parsed::Entry(Entry::Report(report)) => rows.push((report.cell, row.get(column).into())),
                        Parsed::Bad(faults) => rejects.add(row.line, &faults),
                        Parsed::Entry(Entry::Baseline(_)) => bail!(has_baseline),
                        Parsed::Excluded => {}
                    }
                    Ok(())
                })?;
                (remarks, rejects)
            }
        };
        rejects.into_result()?;
        output::note(&remarks.notes);
        output::warn(&remarks.doubts);
        Ok(rows)
    }

    /// The scenario whose reports are drawn from the population, and not from a file.
    fn drawn(&self, monitor: &MonitorConfig) -> Result<Scenario> {
        let model = &monitor.model;
        let schema = &model.schema;
        let layout = &monitor.population_layout;
        let max_reports = self.reports.unwrap_or(self.onset.unwrap_or(0).saturating_add(DEFAULT_REPORTS));
        for (flag, start) in [("--onset", self.onset), ("--baseline-at", self.baseline_at)] {
            ensure!(
                start.is_none_or(|start| start < max_reports),
                "{flag} must be below --reports, which is {max_reports}"
            );
        }
        let weighted = self
            .weight_column
            .as_deref()
            .map(|column| {
                let sheet = self.reading.sheet.clone().or(layout.sheet.clone());
                let layout = PopulationLayout { sheet, count_column: Some(column.into()), ..layout.clone() };
                read_population(Source::open(monitor.require_population()?)?, schema, &layout)
            })
            .transpose()?;
        let first = weighted
            .as_ref()
            .unwrap_or(&monitor.population)
            .population
            .people(schema)
            .map_err(|why| anyhow!("population: {why}"))?;
        let mut populations = vec![(0, model.baseline.clone(), first)];
        if let Some((path, start)) = self.baseline.as_ref().zip(self.baseline_at) {
            let population =
                read_population(Source::open(path)?, schema, &layout.for_replacement(self.reading.sheet.clone()))?
                    .population;
            let unusable = |why| anyhow!("--baseline: {why}");
            populations.push((
                start,
                Arc::new(Baseline::new(schema, &model.groups, &population).map_err(unusable)?),
                population.people(schema).map_err(unusable)?,
            ));
        }
        let excess = self
            .excess
            .as_ref()
            .map(|id| {
                model.find(id).with_context(|| {
                    format!("--excess: there is no group {}; `groundswell check` lists them", quoted(id))
                })
            })
            .transpose()?;

        let starts: std::collections::BTreeSet<_> =
            [Some(0), self.onset, self.baseline_at].into_iter().flatten().collect();
        let mut phases = Vec::new();
        for start in starts {
            let (_, baseline, people) =
                populations.iter().rfind(|population| population.0 <= start).expect("the first starts at 0");
            let people = match excess.zip(self.ratio).filter(|_| start >= self.onset.unwrap_or(0)) {
                Some((group, ratio)) => with_excess(people, model.group(group), ratio)?,
                None => people.clone(),
            };
            phases.push(Phase::new(start, baseline.clone(), people)?);
        }
        let is_null = excess.is_none() && weighted.is_none();
        let name = if is_null { "null" } else { self.weight_column.as_deref().unwrap_or("excess") };
        let scenario = Scenario { onset: self.onset, ..Scenario::drawn(name, phases, max_reports) };
        let phases = Truth::new(model.clone(), &scenario).phases;
        if let Some(group) = (0..model.group_count())
            .find(|&group| is_null && phases.iter().any(|phase| phase.exceeds(group as usize, 1.005)))
        {
            bail!(
                "the population's rows do not determine a null: drawing from them puts {} above its share. Give it as a table of full cells",
                model.group(group).id
            );
        }
        Ok(scenario)
    }
}
