//! A config drafted from report files, and tried on them before it is handed over.

use std::io::Write as _;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::args::Args;
use super::feature::{Guess, guess};
use super::placeholder::placeholder;
use super::toml_text::{Keys, POPULATION_FILE, config, list, string};
use crate::cli::options::open_all;
use crate::config::Config;
use crate::input::drafting::{PopulationDraft, Profile, Proposal, conversions, propose_columns, propose_count};
use crate::input::{Layout, PopulationLayout, ReportFile, visit_in_effect};
use crate::population::{Feature, Scalar, Schema};
use crate::table::{Limits, Query, Source, Table, Wanted};
use crate::text::is_plain_name;
use crate::text::{folded, printable, quoted};

/// A draft with more groups than this gets a `max_depth`.
const MAX_GROUPS: f64 = 20_000.0;
/// Levels come from every row. Dates and ids are judged, and the draft is tried, on this many.
const TRIED_ROWS: u64 = 100_000;
/// Publishers mostly withhold counts under 10, and too high a share raises no false alarm.
const WITHHELD_COUNT: u32 = 10;

pub struct Draft {
    pub config: String,
    /// The population file to write, when the user gave none.
    pub placeholder: Option<Vec<u8>>,
    pub notes: Vec<String>,
}

/// `folder` is where the config will stand.
pub fn draft(args: &Args, monitor: Option<&str>, folder: &Path) -> Result<Draft> {
    let mut wanted = args.features.iter().map(|feature| names(feature)).collect::<Result<Vec<_>>>()?;
    let (sources, mut keys) = (open_all(&args.from)?, Keys::default());
    let layout = Layout {
        sheet: args.sheet.clone(),
        columns: args.columns.clone(),
        date_order: args.date_order,
        ..Layout::default()
    };
    let given = layout.table(&sources, wanted.clone())?;
    let in_reports = |table: &Table, wanted: &[Wanted]| -> Result<Vec<_>> {
        wanted.iter().map(|names| table.require(names, "Name some of those in --features.")).collect()
    };
    let used = in_reports(&given, &wanted)?;
    let proposals = propose_columns(&given.first(TRIED_ROWS), &used, args.date_order)?;
    let count = propose_count(&given, &used)?;
    let counts = count.as_ref().filter(|count| count.doubt.is_none()).map(|count| count.column.clone());

    let date_column = proposals.iter().find(|proposal| proposal.key == "date_column").map(|proposal| &*proposal.column);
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
    let guesses = guess_features(args, &table, &wanted, profiles, &mut keys)?;
    let features = guesses.iter().map(|Guess { spec, .. }| {
        Feature::new(spec.clone()).with_context(|| format!("feature {}", quoted(&spec.name)))
    });
    let schema = Schema::new(features.collect::<Result<_>>()?)?;
    let placeholder = args.population.is_none().then(|| placeholder(&table, &schema, counts.as_deref())).transpose()?;

    if let Some(depth) = max_depth(&schema) {
        keys.set("max_depth", &depth.to_string(), "deeper intersections would make very many groups");
    }
    if !args.columns.is_empty() {
        keys.set("columns", &list(&args.columns), "");
    }
    for Proposal { key, column, doubt } in proposals.into_iter().chain(count) {
        match doubt {
            None => keys.set(key, &string(&column), ""),
            Some(doubt) => keys.offer(key, &string(&column), doubt),
        }
    }
    if let Some(order) = args.date_order.and_then(|order| order.to_possible_value()) {
        keys.set("date_order", &string(order.get_name()), "");
    }
    guesses.iter().for_each(|Guess { spec, remarks }| keys.feature(spec, remarks));
    let name = monitor.map_or_else(|| monitor_name(&args.from[0]), str::to_owned);
    let text = |population: &Path| config(&name, &sources[0].name, population, placeholder.is_some(), &keys.text);

    let mut staged = tempfile::NamedTempFile::new().context("cannot make a temporary file; set TMPDIR")?;
    staged.write_all(placeholder.as_deref().unwrap_or_default())?;
    let trial = Config::parse(&text(args.population.as_deref().unwrap_or(staged.path())), Path::new(""))
        .context("no usable config can be drafted")?;
    let tried = try_reading(&trial, table.first(TRIED_ROWS), sources.clone(), args)?;

    let config = text(&population_path(args, folder)?);
    Ok(Draft { config, placeholder, notes: [keys.notes, tried].concat() })
}

/// A feature's column, and then its name.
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

pub fn open_population(args: &Args, wanted: &[Wanted]) -> Result<Option<Table>> {
    let Some(path) = &args.population else { return Ok(None) };
    ensure!(path != Path::new("-"), "--population must be a file, because the config refers to it");
    let layout = PopulationLayout { sheet: args.population_sheet.clone(), ..PopulationLayout::default() };
    layout.table(&[Source::open(path)?], wanted.into()).map(Some)
}

/// `profiles` cover the reports. The population's values are added to them, and its keys to `keys`.
fn guess_features(
    args: &Args,
    reports: &Table,
    wanted: &[Wanted],
    mut profiles: Vec<Profile>,
    keys: &mut Keys,
) -> Result<Vec<Guess>> {
    let table = open_population(args, wanted)?;
    let population = table
        .as_ref()
        .map(|table| PopulationDraft::new(table, wanted, &profiles).map(|draft| (table, draft)))
        .transpose()?;
    if let Some((table, draft)) = &population {
        Profile::fill_from_population(&mut profiles, table, &draft.columns, |feature, row| {
            draft.keeps(row)
                && !draft.totals[feature].iter().any(|total| total == row.get(draft.columns[feature]).trim())
        })?;
        population_keys(args, table, draft, keys);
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

fn population_keys(args: &Args, table: &Table, draft: &PopulationDraft, keys: &mut Keys) {
    if let Some(sheet) = &args.population_sheet {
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
        keys.offer(
            "population_sum_over",
            &names,
            "use it if all of these rows are meant, and otherwise choose with population_where",
        );
    }
}

/// The depth that keeps the groups few, unless all of them are.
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

/// What `analyze` will have to say about the files.
fn try_reading(config: &Config, table: Table, sources: Vec<Source>, args: &Args) -> Result<Vec<String>> {
    let monitor = config.monitor(None)?;
    let file = ReportFile::of(table, sources, monitor.model.clone(), monitor.layout.clone());
    let (remarks, rejects) = visit_in_effect(&file, |_| Ok(()))?;
    let bad = rejects.into_result().err().map(|bad| format!("{bad}\nCorrect them, or pass --skip-invalid."));
    let population = args.population.iter().flat_map(|_| monitor.population.population.doubts.iter().cloned());
    Ok(remarks.notes.into_iter().chain(remarks.doubts).chain(population).chain(bad).collect())
}

fn monitor_name(from: &Path) -> String {
    let stem = from.file_prefix().unwrap_or_default().to_string_lossy().to_lowercase();
    let parts: Vec<_> = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty()).collect();
    Some(parts.join("-")).filter(|name| is_plain_name(name)).unwrap_or("reports".into())
}

/// The path from the config's folder to a population at or below it, or else the absolute one.
pub fn population_path(args: &Args, folder: &Path) -> Result<PathBuf> {
    let Some(path) = &args.population else { return Ok(POPULATION_FILE.into()) };
    let path = path.canonicalize().with_context(|| format!("cannot find {}", path.display()))?;
    let inside = folder.canonicalize().ok().and_then(|folder| Some(path.strip_prefix(folder).ok()?.to_owned()));
    Ok(inside.unwrap_or(path))
}
