//! `init`: a config to start from: the starter, a recipe, or one drafted from a file.

mod args;
mod bins;
mod damage;
mod draft;
mod feature;
mod placeholder;
mod recipe;
mod toml_text;

use std::fs::{self};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::options::Global;
use super::output;
use super::whole_file::{WholeFile, folder_of};
use crate::text::printable;
pub use args::Args;
use toml_text::POPULATION_FILE;

pub const STARTER_CONFIG: &str = include_str!("../../../config/groundswell.toml");
pub const STARTER_POPULATION: &str = include_str!("../../../config/population.csv");

pub fn run(global: &Global, args: Args) -> Result<()> {
    let config = args.dir.as_deref().unwrap_or(Path::new("")).join(&global.config);
    let population = config.with_file_name(POPULATION_FILE);
    refuse_existing(&config, "name another folder, or another file with --config")?;
    let is_starter = args.from.is_empty() && args.recipe.is_none();
    if args.population.is_none() && args.recipe.is_none() {
        let fix = if !is_starter { "pass it as --population, or name another folder" } else { "name another folder" };
        refuse_existing(&population, fix)?;
    }
    let flag =
        if config == Path::new("groundswell.toml") { String::new() } else { format!(" --config {}", word(&config)) };

    let mut out = output::stdout();
    if is_starter {
        write_all(&[(&population, STARTER_POPULATION.as_bytes()), (&config, STARTER_CONFIG.as_bytes())])?;
        writeln!(out, "Wrote {} and {}, whose shares are invented.", word(&config), word(&population))?;
        writeln!(
            out,
            "Edit them to describe your system, then run:\n  groundswell check{flag}\n  groundswell serve{flag}"
        )?;
        return Ok(out.flush()?);
    }
    let (monitor, folder) = (global.monitor.as_deref(), folder_of(&config));
    let (draft, advice, files_to_read) = match args.recipe {
        Some(recipe) => (
            recipe::write(recipe, &args, monitor, folder)?,
            "Its comments say what it was tried on.",
            recipe.arguments().into(),
        ),
        None => (
            draft::draft(&args, monitor, folder)?,
            "Its levels, bins and unknown values are guesses, so read it.",
            Vec::from_iter(args.from.iter().map(|path| word(path))).join(" "),
        ),
    };
    let mut files = Vec::from_iter(draft.placeholder.as_deref().map(|csv| (population.as_path(), csv)));
    files.push((&config, draft.config.as_bytes()));
    write_all(&files)?;
    output::note(&draft.notes);
    writeln!(out, "Wrote {}. {advice}", word(&config))?;
    if draft.placeholder.is_some() {
        writeln!(out, "Wrote {}, a PLACEHOLDER. Replace it with the people who use the system.", word(&population))?;
    }
    let sheet = args.sheet.as_ref().map(|sheet| format!(" --sheet {}", word(sheet.as_ref()))).unwrap_or_default();
    writeln!(
        out,
        "Then run:\n  groundswell check{flag}\n  groundswell preview {files_to_read}{sheet}{flag}\n  groundswell analyze {files_to_read}{sheet}{flag}"
    )?;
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
