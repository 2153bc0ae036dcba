//! The `init` command, which writes a config to start from: the starter, a recipe, or one drafted from report files.
//!
//! [`crate::input::drafting`] makes the text. The command loads it as a config before it writes anything, since
//! `input` may not use `config`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::atomic_file::{AtomicFile, folder_of};
use super::options::Global;
use super::output;
use crate::config::Config;
use crate::input::DateOrder;
use crate::input::drafting::{Recipe, RecipeDraft, ReportDraft, Request};
use crate::text::printable;

pub const STARTER_CONFIG: &str = include_str!("../../../config/groundswell.toml");
pub const STARTER_POPULATION: &str = include_str!("../../../config/population.csv");
const POPULATION_FILE: &str = "population.csv";

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("basis").args(["from", "recipe"])))]
pub struct Args {
    /// The folder to write to; made if it is missing [default: the current one]
    dir: Option<PathBuf>,
    /// Draft the config from this report file's columns and values; repeatable
    #[arg(long, value_name = "FILE", requires = "features")]
    from: Vec<PathBuf>,
    /// The columns that form the groups, each as COLUMN or NAME=COLUMN
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from", conflicts_with = "recipe")]
    features: Vec<String>,
    /// Write the config for a well-known download
    #[arg(long, value_name = "NAME")]
    recipe: Option<Recipe>,
    /// The population file [default: a placeholder to be replaced]
    #[arg(long, value_name = "FILE", requires = "basis")]
    population: Option<PathBuf>,
    /// Names for the columns of a report file with no header
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from", conflicts_with = "recipe")]
    columns: Vec<String>,
    /// How to read 01/02/2021, where the date column does not show it
    #[arg(long, value_name = "ORDER", requires = "from", conflicts_with = "recipe")]
    date_order: Option<DateOrder>,
    /// The sheet to read, where several of the report file's have the columns
    #[arg(long, value_name = "NAME", requires = "from", conflicts_with = "recipe")]
    sheet: Option<String>,
    /// The same for the population file
    #[arg(long, value_name = "NAME", requires = "population", conflicts_with = "recipe")]
    population_sheet: Option<String>,
}

/// What to write and print for a recipe or a drafted config.
struct Draft {
    config: String,
    /// The population file to write, when the user gave none.
    placeholder: Option<Vec<u8>>,
    notes: Vec<String>,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let config = args.dir.as_deref().unwrap_or(Path::new("")).join(&global.config);
    let population = config.with_file_name(POPULATION_FILE);
    refuse_existing(&config, "name another folder, or another file with --config")?;
    let is_starter = args.from.is_empty() && args.recipe.is_none();
    if args.population.is_none() && args.recipe.is_none() {
        let fix = if is_starter { "name another folder" } else { "pass it as --population, or name another folder" };
        refuse_existing(&population, fix)?;
    }
    let flag = if config == Path::new("groundswell.toml") {
        String::new()
    } else {
        format!(" --config {}", shell_word(&config))
    };

    let mut out = output::stdout();
    if is_starter {
        write_all(&[(&population, STARTER_POPULATION.as_bytes()), (&config, STARTER_CONFIG.as_bytes())])?;
        writeln!(out, "Wrote {} and {}, whose shares are invented.", shell_word(&config), shell_word(&population))?;
        writeln!(
            out,
            "Edit them to describe your system, then run:\n  groundswell check{flag}\n  groundswell serve{flag}"
        )?;
        return Ok(out.flush()?);
    }
    let monitor = global.monitor.as_deref();
    let folder = folder_of(&config);
    let (draft, advice, files_to_read) = match args.recipe {
        Some(recipe) => (
            from_recipe(recipe, &args, monitor, folder)?,
            "Its comments say what it was tried on.",
            recipe.arguments().into(),
        ),
        None => (
            from_reports(&args, monitor, folder)?,
            "Its levels, bins and unknown values are guesses, so read it.",
            Vec::from_iter(args.from.iter().map(|path| shell_word(path))).join(" "),
        ),
    };
    let mut files = Vec::from_iter(draft.placeholder.as_deref().map(|csv| (population.as_path(), csv)));
    files.push((&config, draft.config.as_bytes()));
    write_all(&files)?;
    output::note(&draft.notes);
    writeln!(out, "Wrote {}. {advice}", shell_word(&config))?;
    if draft.placeholder.is_some() {
        writeln!(
            out,
            "Wrote {}, a PLACEHOLDER. Replace it with the people who use the system.",
            shell_word(&population)
        )?;
    }
    let sheet = args.sheet.as_ref().map(|sheet| format!(" --sheet {}", shell_word(sheet.as_ref()))).unwrap_or_default();
    writeln!(
        out,
        "Then run:\n  groundswell check{flag}\n  groundswell preview {files_to_read}{sheet}{flag}\n  groundswell analyze {files_to_read}{sheet}{flag}"
    )?;
    Ok(out.flush()?)
}

/// Drafts a config that is to be saved in `folder`, and tries it on the files that it was drafted from.
fn from_reports(args: &Args, monitor: Option<&str>, folder: &Path) -> Result<Draft> {
    let draft = ReportDraft::new(&Request {
        monitor,
        from: &args.from,
        features: &args.features,
        columns: &args.columns,
        date_order: args.date_order,
        sheet: args.sheet.as_deref(),
        population: args.population.as_deref(),
        population_sheet: args.population_sheet.as_deref(),
    })?;
    // A config loads its population from a file, and the placeholder has not been written yet.
    let mut staged = tempfile::NamedTempFile::new().context("cannot make a temporary file; set TMPDIR")?;
    staged.write_all(draft.placeholder.as_deref().unwrap_or_default())?;
    let trial = Config::parse(&draft.text(args.population.as_deref().unwrap_or(staged.path())), Path::new(""))
        .context("no usable config can be drafted")?;
    let trial = trial.monitor(None)?;
    let (remarks, rejects) = draft.try_reading(trial.model.clone(), trial.layout.clone())?;

    let mut notes = [draft.notes(), &remarks.notes, &remarks.doubts].concat();
    if args.population.is_some() {
        notes.extend_from_slice(&trial.population.population.doubts);
    }
    notes.extend(rejects.into_result().err().map(|bad| format!("{bad}\nCorrect them, or pass --skip-invalid.")));
    Ok(Draft { config: draft.text(&population_path(args, folder)?), placeholder: draft.placeholder, notes })
}

/// A recipe's config that is to be saved in `folder`, fitted to the population file and tried on it if there is one.
fn from_recipe(recipe: Recipe, args: &Args, monitor: Option<&str>, folder: &Path) -> Result<Draft> {
    let mut draft = RecipeDraft::new(recipe, monitor);
    let files = Config::parse_files(&draft.text, Path::new(""), None)?;
    let schema = files.schema.context("the recipe has no feature")?;
    let Some(population) = &args.population else {
        let download = files
            .population_path
            .map(|path| format!("Save the download beside the config as {}, or correct `population`.", path.display()));
        return Ok(Draft { config: draft.text, placeholder: None, notes: Vec::from_iter(download) });
    };
    let mut notes = draft.fit_population(population, &schema, &files.population_layout)?;
    let trial = Config::parse(&draft.with_population(population), Path::new(""))
        .context("the recipe does not fit this population; write it without --population, and edit it")?;
    notes.extend_from_slice(&trial.monitor(None)?.population.population.doubts);
    Ok(Draft { config: draft.with_population(&population_path(args, folder)?), placeholder: None, notes })
}

/// The path from the config's folder to a population at or below it, or else the absolute one.
fn population_path(args: &Args, folder: &Path) -> Result<PathBuf> {
    let Some(path) = &args.population else { return Ok(POPULATION_FILE.into()) };
    let path = path.canonicalize().with_context(|| format!("cannot find {}", path.display()))?;
    let inside = folder.canonicalize().ok().and_then(|folder| Some(path.strip_prefix(folder).ok()?.to_owned()));
    Ok(inside.unwrap_or(path))
}

fn refuse_existing(path: &Path, fix: &str) -> Result<()> {
    ensure!(path.symlink_metadata().is_err(), "{} exists already, and init never overwrites; {fix}", shell_word(path));
    Ok(())
}

/// Writes every file whole, or none of them.
fn write_all(files: &[(&Path, &[u8])]) -> Result<()> {
    for (index, (path, content)) in files.iter().enumerate() {
        if let Err(error) = write_new(path, content) {
            files[..index].iter().for_each(|(written, _)| drop(fs::remove_file(written)));
            return Err(error);
        }
    }
    Ok(())
}

fn write_new(path: &Path, content: &[u8]) -> Result<()> {
    fs::create_dir_all(folder_of(path)).with_context(|| format!("cannot make the folder for {}", shell_word(path)))?;
    let mut file = AtomicFile::ordinary(path)?;
    file.write_all(content)?;
    file.finish_new()
}

/// A path as one word of a shell command.
fn shell_word(path: &Path) -> String {
    let text = printable(&path.to_string_lossy());
    let plain = text.chars().all(|c| c.is_alphanumeric() || "/._-+".contains(c));
    if plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
