//! `init`: a first config, from the starter or from a file's own columns.

mod draft;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use toml::Value;

use super::export::draft_of;
use super::options::Global;
use crate::population::Feature;
use crate::table::{Source, Table, write_csv_row};
use crate::text::folded;
use draft::Values;

pub const STARTER_CONFIG: &str = include_str!("../../../config/groundswell.toml");
pub const STARTER_POPULATION: &str = include_str!("../../../config/population.csv");

#[derive(clap::Args)]
pub struct Args {
    /// Draft the config from this report file
    #[arg(long, value_name = "FILE", requires = "features")]
    from: Option<PathBuf>,
    /// The file's columns to form groups from, separated by commas
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "from")]
    features: Vec<String>,
    /// The population file [default: write a placeholder]
    #[arg(long, value_name = "FILE", requires = "from")]
    population: Option<PathBuf>,
    /// The sheet to read, where several of a workbook's have those columns
    #[arg(long, value_name = "NAME", requires = "from")]
    sheet: Option<String>,
}

pub fn run(global: &Global, args: Args) -> Result<()> {
    let (config, population) = match &args.from {
        Some(path) => drafted(path, &args)?,
        None => (STARTER_CONFIG.into(), Some(STARTER_POPULATION.into())),
    };
    let invented = population.is_some();
    let mut files =
        Vec::from_iter(population.map(|population| (global.config.with_file_name("population.csv"), population)));
    files.push((global.config.clone(), config.into_bytes()));
    for (path, _) in files.iter().rev() {
        ensure!(
            !path.exists(),
            "{} exists already, and init overwrites nothing; move it, or name another place with --config",
            path.display()
        );
    }
    std::fs::create_dir_all(std::path::absolute(&global.config)?.with_file_name(""))?;
    for (path, content) in files {
        let mut draft = draft_of(&path)?;
        draft.write_all(&content)?;
        // A config holds no secret, and a container's user must be able to read it.
        draft.as_file().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
        draft.persist_noclobber(&path).with_context(|| format!("cannot write {}", path.display()))?;
        eprintln!("wrote {}", path.display());
    }
    if invented {
        eprintln!("The population's shares are invented. Put in the real ones before you rely on an alarm.");
    }
    eprintln!("Next: `groundswell check`, then `groundswell serve` or `groundswell analyze FILE`.");
    Ok(())
}

/// The config, and a placeholder population unless a real one was named.
fn drafted(path: &Path, args: &Args) -> Result<(String, Option<Vec<u8>>)> {
    let wanted: Vec<_> = args.features.iter().map(|name| vec![name.clone()]).collect();
    let mut tables = vec![Table::open(Source::open(path)?, &wanted, args.sheet.as_deref())?];
    if let Some(population) = &args.population {
        tables.push(Table::open(Source::open(population)?, &wanted, args.sheet.as_deref())?);
    }
    let mut values: Vec<_> = wanted.iter().map(|_| Values::default()).collect();
    for table in &tables {
        let columns =
            wanted.iter().map(|names| table.require(names, "Correct --features.")).collect::<Result<Vec<_>>>()?;
        table.rows(|row| {
            values
                .iter_mut()
                .zip(&columns)
                .filter(|_| row.fault.is_none())
                .for_each(|(values, &column)| values.add(row.get(column)));
            Ok(())
        })?;
    }
    let (sections, features): (String, Vec<_>) = values
        .into_iter()
        .zip(&args.features)
        .map(|(values, column)| values.draft(column.trim()))
        .collect::<Result<_>>()?;

    let population = args.population.as_ref().map_or(Ok("population.csv".into()), std::path::absolute)?;
    let mut config = format!(
        "# A draft. Settle alpha, beta and the features before you look at any result.\n\n[[monitor]]\nname = \"reports\"\nalpha = 0.05\nbeta = 1.5\npopulation = {}\n",
        Value::from(population.display().to_string())
    );
    // A wrong id column would merge different people, so these are only offered.
    let likely = |word: &str| {
        tables[0].header().find(|name| {
            folded(name)
                .split(|c: char| !c.is_alphabetic())
                .any(|part| part == word || (word == "date" && part.ends_with(word)))
        })
    };
    for (key, column) in [("date_column", likely("date")), ("id_column", likely("id"))] {
        config.extend(
            column
                .filter(|name| !name.contains(char::is_control))
                .map(|name| format!("# {key} = {}\n", Value::from(name))),
        );
    }
    Ok((config + &sections, args.population.is_none().then(|| placeholder(&features)).transpose()?))
}

fn placeholder(features: &[Feature]) -> Result<Vec<u8>> {
    let mut csv = b"Generated placeholder: replace these equal shares with the real ones\n".to_vec();
    write_csv_row(&mut csv, features.iter().map(|feature| feature.name.as_str()).chain(["share"]).map(Into::into))?;
    for (index, feature) in features.iter().enumerate() {
        for level in &feature.levels {
            let answers = (0..features.len()).map(|column| if column == index { level.as_str() } else { "*" }.into());
            write_csv_row(&mut csv, answers.chain([(1.0 / feature.levels.len() as f64).into()]))?;
        }
    }
    Ok(csv)
}
