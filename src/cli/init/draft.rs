//! A config drafted from a report file, and tried on that file before it is handed over.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::feature::{Guess, guess};
use super::placeholder::placeholder;
use super::toml_text::{config, feature_table, string};
use super::{Args, POPULATION_FILE};
use crate::config::{Config, is_plain_name};
use crate::input::{Layout, Profile, Proposal, ReportFile, propose_columns, visit_in_effect};
use crate::population::{Feature, Schema};
use crate::table::{Source, Table, Wanted};
use crate::text::{folded, printable, quoted};

/// A draft with more groups than this gets a `max_depth`.
const MAX_GROUPS: f64 = 20_000.0;

pub struct Draft {
    pub config: String,
    /// The population file to write, when the user gave none.
    pub placeholder: Option<Vec<u8>>,
    pub notes: Vec<String>,
}

/// `folder` is where the config will stand.
pub fn draft(from: &Path, args: &Args, monitor: Option<&str>, folder: &Path) -> Result<Draft> {
    let wanted = args.features.iter().map(|feature| names(feature)).collect::<Result<Vec<_>>>()?;
    let source = Source::open(from)?;
    let table = Table::open(source.clone(), &wanted, args.sheet.as_deref())?;
    let guesses = guess_features(&table, &wanted, args)?;
    let features = guesses.iter().map(|Guess { spec, .. }| {
        Feature::new(spec.clone()).with_context(|| format!("feature {}", quoted(&spec.name)))
    });
    let schema = Schema::new(features.collect::<Result<_>>()?)?;
    let placeholder = args.population.is_none().then(|| placeholder(&table, &schema)).transpose()?;

    let (dates, ids) = propose_columns(&table, &schema, args.date_order)?;
    let mut keys = String::new();
    if let Some(sheet) = &args.population_sheet {
        writeln!(keys, "population_sheet = {}", string(sheet))?;
    }
    if let Some(depth) = max_depth(&schema) {
        writeln!(keys, "max_depth = {depth}                   # deeper intersections would make very many groups")?;
    }
    let mut notes = Vec::new();
    for (key, proposal) in [("date_column", dates), ("id_column", ids)] {
        let Some(Proposal { column, doubt }) = proposal else { continue };
        match doubt {
            None => writeln!(keys, "{key} = {}", string(&column))?,
            Some(doubt) => {
                writeln!(keys, "# {key} = {}  # {doubt}", string(&column))?;
                notes.push(format!("{key} = {} is commented out: {doubt}.", quoted(&column)));
            }
        }
    }
    if let Some(order) = args.date_order.and_then(|order| order.to_possible_value()) {
        writeln!(keys, "date_order = {}", string(order.get_name()))?;
    }
    for Guess { spec, remark } in &guesses {
        notes.extend(remark.as_ref().map(|remark| format!("{}: {remark}.", printable(&spec.name))));
        keys += &feature_table(spec, remark.as_deref());
    }
    let name = monitor.map_or_else(|| monitor_name(from), str::to_owned);
    let text = |population: &Path| config(&name, &source.name, population, placeholder.is_some(), &keys);

    let mut staged = tempfile::NamedTempFile::new().context("cannot make a temporary file; set TMPDIR")?;
    staged.write_all(placeholder.as_deref().unwrap_or_default())?;
    let trial = Config::parse(&text(args.population.as_deref().unwrap_or(staged.path())), Path::new(""))
        .context("no usable config can be drafted")?;
    notes.extend(try_reading(&trial, source.clone(), args.sheet.clone())?);

    let population = args.population.as_deref().map_or(Ok(POPULATION_FILE.into()), |path| relative(path, folder))?;
    Ok(Draft { config: text(&population), placeholder, notes })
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

fn guess_features(reports: &Table, wanted: &[Wanted], args: &Args) -> Result<Vec<Guess>> {
    let columns =
        |table: &Table, fix: &str| -> Result<Vec<_>> { wanted.iter().map(|names| table.require(names, fix)).collect() };
    let mut profiles = vec![Profile::default(); wanted.len()];
    let in_reports = columns(reports, "Name some of those in --features.")?;
    Profile::fill(&mut profiles, reports, &in_reports, false)?;
    if let Some(path) = &args.population {
        ensure!(path != Path::new("-"), "--population must be a file, because the config refers to it");
        let table = Table::open(Source::open(path)?, wanted, args.population_sheet.as_deref())?;
        let fix = "Where the population calls a column NAME, write NAME=COLUMN in --features.";
        Profile::fill(&mut profiles, &table, &columns(&table, fix)?, true)?;
    }
    let features = wanted.iter().zip(in_reports).zip(&profiles);
    features
        .map(|((names, column), profile)| {
            guess(&names[1], reports.column_name(column), profile).with_context(|| reports.source.name.clone())
        })
        .collect()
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

/// What `analyze` will have to say about the file.
fn try_reading(config: &Config, source: Source, sheet: Option<String>) -> Result<Vec<String>> {
    let monitor = config.monitor(None)?;
    let file = ReportFile::open(source, monitor.model.clone(), Layout { sheet, ..monitor.layout.clone() })?;
    let (mut notes, rejects) = visit_in_effect(&file, |_| Ok(()))?;
    notes.extend(rejects.into_result().err().map(|bad| format!("{bad}\nCorrect them, or pass --skip-invalid.")));
    Ok(notes)
}

fn monitor_name(from: &Path) -> String {
    let stem = from.file_prefix().unwrap_or_default().to_string_lossy().to_lowercase();
    let parts: Vec<_> = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty()).collect();
    Some(parts.join("-")).filter(|name| is_plain_name(name)).unwrap_or("reports".into())
}

/// The path from the config's folder to a file at or below it, or else the absolute one.
fn relative(path: &Path, folder: &Path) -> Result<PathBuf> {
    let path = path.canonicalize().with_context(|| format!("cannot find {}", path.display()))?;
    let inside = folder.canonicalize().ok().and_then(|folder| Some(path.strip_prefix(folder).ok()?.to_owned()));
    Ok(inside.unwrap_or(path))
}
