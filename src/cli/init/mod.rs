//! `init`: a config to start from, either the starter or one drafted from a file.

mod bins;
mod draft;
mod feature;
mod placeholder;
mod toml_text;

use std::fs::{self};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::options::Global;
use super::output;
use super::whole_file::{WholeFile, folder_of};
use crate::input::DateOrder;
use crate::text::printable;

pub const STARTER_CONFIG: &str = include_str!("../../../config/groundswell.toml");
pub const STARTER_POPULATION: &str = include_str!("../../../config/population.csv");
const POPULATION_FILE: &str = "population.csv";

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write to; made if it is missing [default: the current one]
    dir: Option<PathBuf>,
    /// Draft the config from this report file's columns and values
    #[arg(long, value_name = "FILE", requires = "features")]
    from: Option<PathBuf>,
    /// The columns that form the groups, each as COLUMN or NAME=COLUMN
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from")]
    features: Vec<String>,
    /// The population file [default: a placeholder to be replaced]
    #[arg(long, value_name = "FILE", requires = "from")]
    population: Option<PathBuf>,
    /// How to read 01/02/2021, where the date column does not show it
    #[arg(long, value_name = "ORDER", requires = "from")]
    date_order: Option<DateOrder>,
    /// The sheet to read, where several of the report file's have the columns
    #[arg(long, value_name = "NAME", requires = "from")]
    sheet: Option<String>,
    /// The same for the population file
    #[arg(long, value_name = "NAME", requires = "population")]
    population_sheet: Option<String>,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let config = args.dir.as_deref().unwrap_or(Path::new("")).join(&global.config);
    let population = config.with_file_name(POPULATION_FILE);
    refuse_existing(&config, "name another folder, or another file with --config")?;
    if args.population.is_none() {
        let fix =
            if args.from.is_some() { "pass it as --population, or name another folder" } else { "name another folder" };
        refuse_existing(&population, fix)?;
    }
    let flag =
        if config == Path::new("groundswell.toml") { String::new() } else { format!(" --config {}", word(&config)) };

    let mut out = output::stdout();
    let Some(from) = &args.from else {
        write_all(&[(&population, STARTER_POPULATION.as_bytes()), (&config, STARTER_CONFIG.as_bytes())])?;
        writeln!(out, "Wrote {} and {}, whose shares are invented.", word(&config), word(&population))?;
        writeln!(
            out,
            "Edit them to describe your system, then run:\n  groundswell check{flag}\n  groundswell serve{flag}"
        )?;
        return Ok(out.flush()?);
    };
    let draft = draft::draft(from, &args, global.monitor.as_deref(), folder_of(&config))?;
    let mut files = Vec::from_iter(draft.placeholder.as_deref().map(|csv| (population.as_path(), csv)));
    files.push((&config, draft.config.as_bytes()));
    write_all(&files)?;
    output::note(&draft.notes);
    writeln!(out, "Wrote {}. Its levels, bins and unknown values are guesses, so read it.", word(&config))?;
    if draft.placeholder.is_some() {
        writeln!(
            out,
            "Wrote {}, a PLACEHOLDER that holds the reports' own counts. Replace it with the people who use the system.",
            word(&population)
        )?;
    }
    let sheet = args.sheet.as_ref().map(|sheet| format!(" --sheet {}", word(sheet.as_ref()))).unwrap_or_default();
    writeln!(out, "Then run:\n  groundswell check{flag}\n  groundswell analyze {}{sheet}{flag}", word(from))?;
    Ok(out.flush()?)
}

fn refuse_existing(path: &Path, fix: &str) -> Result<()> {
    ensure!(path.symlink_metadata().is_err(), "{} exists already, and init never overwrites; {fix}", word(path));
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
    fs::create_dir_all(folder_of(path)).with_context(|| format!("cannot make the folder for {}", word(path)))?;
    let mut file = WholeFile::ordinary(path)?;
    file.write_all(content)?;
    file.finish_new()
}

/// A path as one word of a shell command.
fn word(path: &Path) -> String {
    let text = printable(&path.to_string_lossy());
    let plain = text.chars().all(|c| c.is_alphanumeric() || "/._-+".contains(c));
    if plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
