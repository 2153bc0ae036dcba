//! A config drafted from the columns and values of report files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::columns::{Proposal, conversions, propose_columns, propose_count};
use super::feature::{Guess, guess};
use super::placeholder::placeholder;
use super::population::{PopulationDraft, open_population};
use super::profile::Profile;
use super::toml_text::{Keys, config, list, string};
use crate::engine::Model;
use crate::input::layout::Layout;
use crate::input::rejects::Rejects;
use crate::input::reports::file::ReportFile;
use crate::input::reports::follow_ups::visit_in_effect;
use crate::input::values::date_column::DateOrder;
use crate::population::{Feature, Scalar, Schema};
use crate::table::{Limits, Query, Remarks, Source, Table, Wanted};
use crate::text::{folded, is_plain_name, printable, quoted};

/// A draft with more groups than this gets a `max_depth`.
const MAX_GROUPS: f64 = 20_000.0;
/// Levels come from every row. Dates and ids are judged, and the draft is tried, on this many.
const TRIED_ROWS: u64 = 100_000;
/// The number to take for a withheld count. Publishers mostly withhold counts under 10, and too
/// high a share raises no false alarm.
const WITHHELD_COUNT: u32 = 10;

/// What the user says about the files from which a config is drafted.
pub struct Request<'a> {
    /// The monitor's name, which is otherwise made from the first file's.
    pub monitor: Option<&'a str>,
    /// The report files, of which there is at least one.
    pub from: &'a [PathBuf],
    /// Each feature as `COLUMN` or `NAME=COLUMN`.
    pub features: &'a [String],
    /// The column names of report files with no header.
    pub columns: &'a [String],
    pub date_order: Option<DateOrder>,
    pub sheet: Option<&'a str>,
    pub population: Option<&'a Path>,
    pub population_sheet: Option<&'a str>,
}

/// A drafted config, complete but for the path of its population file.
pub struct ReportDraft {
    monitor: String,
    keys: Keys,
    /// The reports, after any query that the draft holds.
    table: Table,
    sources: Vec<Source>,
    /// The content of a population file to write, when the user gave none.
    pub placeholder: Option<Vec<u8>>,
}

impl ReportDraft {
    pub fn new(request: &Request) -> Result<Self> {
        let mut wanted = request.features.iter().map(|feature| names(feature)).collect::<Result<Vec<_>>>()?;
        let sources = request.from.iter().map(|path| Source::open(path)).collect::<Result<Vec<_>>>()?;
        let mut keys = Keys::default();
        let layout = Layout {
            sheet: request.sheet.map(String::from),
            columns: request.columns.to_vec(),
            date_order: request.date_order,
            ..Layout::default()
        };
        let given = layout.table(&sources, wanted.clone())?;
        let in_reports = |table: &Table, wanted: &[Wanted]| -> Result<Vec<_>> {
            wanted.iter().map(|names| table.require(names, "Name some of those in --features.")).collect()
        };
        let used = in_reports(&given, &wanted)?;
        let proposals = propose_columns(&given.first(TRIED_ROWS), &used, request.date_order)?;
        let count = propose_count(&given, &used)?;
        let counts = count.as_ref().filter(|count| count.doubt.is_none()).map(|count| count.column.clone());

        let date_column =
            proposals.iter().find(|proposal| proposal.key == "date_column").map(|proposal| &*proposal.column);
        let table = match conversions(&given, &used, date_column, &mut wanted)? {
            None => given,
            Some(sql) => {
                keys.set("report_query", &string(&sql), "works out ages in years");
                let query = Query { key: "report_query", sql, tables: Default::default(), limits: Limits::default() };
                Layout { query: Some(query), ..layout.clone() }.table(&sources, wanted.clone())?
            }
        };
        let used = in_reports(&table, &wanted)?;
        let mut profiles = vec![Profile::default(); wanted.len()];
        Profile::fill_from_reports(&mut profiles, &table, &used, counts.is_some())?;
        let guesses = guess_features(request, &table, &wanted, profiles, &mut keys)?;
        let features = guesses.iter().map(|Guess { spec, .. }| {
            Feature::new(spec.clone()).with_context(|| format!("feature {}", quoted(&spec.name)))
        });
        let schema = Schema::new(features.collect::<Result<_>>()?)?;
        let placeholder =
            request.population.is_none().then(|| placeholder(&table, &schema, counts.as_deref())).transpose()?;

        if let Some(depth) = max_depth(&schema) {
            keys.set("max_depth", &depth.to_string(), "deeper intersections would make very many groups");
        }
        if !request.columns.is_empty() {
            keys.set("columns", &list(request.columns), "");
        }
        for Proposal { key, column, doubt } in proposals.into_iter().chain(count) {
            match doubt {
                None => keys.set(key, &string(&column), ""),
                Some(doubt) => keys.suggest(key, &string(&column), doubt),
            }
        }
        if let Some(order) = request.date_order.and_then(|order| order.to_possible_value()) {
            keys.set("date_order", &string(order.get_name()), "");
        }
        guesses.iter().for_each(|Guess { spec, remarks }| keys.feature(spec, remarks));
        let monitor = request.monitor.map_or_else(|| monitor_name(&request.from[0]), str::to_owned);
        Ok(Self { monitor, keys, table, sources, placeholder })
    }

    /// The config's text, with this path for its population file.
    pub fn text(&self, population: &Path) -> String {
        config(&self.monitor, &self.sources[0].name, population, self.placeholder.is_some(), &self.keys.text)
    }

    /// The guesses that the user should look at.
    pub fn notes(&self) -> &[String] {
        &self.keys.notes
    }

    /// Reads the first reports as `analyze` would, with the model and layout that [`Self::text`] loads as.
    pub fn try_reading(&self, model: Arc<Model>, layout: Layout) -> Result<(Remarks, Rejects)> {
        let file = ReportFile::of(self.table.first(TRIED_ROWS), self.sources.clone(), model, layout);
        visit_in_effect(&file, |_| Ok(()))
    }
}

/// Parses `COLUMN` or `NAME=COLUMN` into the feature's column and then its name.
fn names(feature: &str) -> Result<Wanted> {
    let (name, column) = feature.split_once('=').unwrap_or((feature, feature));
    ensure!(
        !folded(name).is_empty() && !folded(column).is_empty(),
        "--features has an empty name; write it like age,sex"
    );
    let name = folded(&printable(name));
    let name = if Feature::is_reserved(&name) { format!("{name}_value") } else { name };
    Ok(vec![column.trim().into(), name])
}

/// Guesses every feature. `profiles` cover the reports.
/// The population's values are added to them, and its keys to `keys`.
fn guess_features(
    request: &Request,
    reports: &Table,
    wanted: &[Wanted],
    mut profiles: Vec<Profile>,
    keys: &mut Keys,
) -> Result<Vec<Guess>> {
    let table = request.population.map(|path| open_population(path, request.population_sheet, wanted)).transpose()?;
    let population = table
        .as_ref()
        .map(|table| PopulationDraft::new(table, wanted, &profiles).map(|draft| (table, draft)))
        .transpose()?;
    if let Some((table, draft)) = &population {
        Profile::fill_from_population(&mut profiles, table, &draft.columns, |feature, row| {
            draft.keeps(row)
                && !draft.totals[feature].iter().any(|total| total == row.get(draft.columns[feature]).trim())
        })?;
        population_keys(request, table, draft, keys);
    }
    let mut guesses = Vec::new();
    for (index, (names, profile)) in wanted.iter().zip(&profiles).enumerate() {
        let column = reports.column_name(reports.require(names, "")?);
        let mut guess = guess(&names[1], column, profile).with_context(|| reports.name.clone())?;
        if let Some((table, draft)) = &population {
            let own = Some(draft.columns[index]).filter(|&own| table.find(names).ok().flatten() != Some(own));
            guess.spec.population_column = own.map(|own| table.column_name(own).into());
            guess.spec.any = draft.totals[index].iter().cloned().map(Scalar).collect();
        }
        guesses.push(guess);
    }
    Ok(guesses)
}

fn population_keys(request: &Request, table: &Table, draft: &PopulationDraft, keys: &mut Keys) {
    if let Some(sheet) = request.population_sheet {
        keys.set("population_sheet", &string(sheet), "");
    }
    if let Some(column) = draft.count_column {
        keys.set("population_count_column", &string(table.column_name(column)), "seems to hold the counts or weights");
    }
    if !draft.conditions().is_empty() {
        keys.set("population_where", &list(draft.conditions()), "so that nobody counts twice");
    }
    if draft.has_withheld_counts {
        keys.set("population_suppressed", &WITHHELD_COUNT.to_string(), "taken for each count that the file withholds");
    }
    if !draft.summed.is_empty() {
        let names = list(draft.summed.iter().map(|&column| table.column_name(column)));
        keys.suggest(
            "population_sum_over",
            &names,
            "use it if all of these rows are meant, and otherwise choose with population_where",
        );
    }
}

/// The greatest depth, of at least 1, that gives at most [`MAX_GROUPS`] groups. `None` if no limit is needed.
fn max_depth(schema: &Schema) -> Option<usize> {
    let mut by_depth = vec![0.0; schema.features().len() + 1];
    by_depth[0] = 1.0;
    for feature in schema.features() {
        for depth in (1..by_depth.len()).rev() {
            by_depth[depth] += by_depth[depth - 1] * feature.levels.len() as f64;
        }
    }
    (2..by_depth.len()).find(|&depth| by_depth[1..=depth].iter().sum::<f64>() > MAX_GROUPS).map(|depth| depth - 1)
}

fn monitor_name(from: &Path) -> String {
    let stem = from.file_prefix().unwrap_or_default().to_string_lossy().to_lowercase();
    let parts: Vec<_> = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty()).collect();
    Some(parts.join("-")).filter(|name| is_plain_name(name)).unwrap_or("reports".into())
}
