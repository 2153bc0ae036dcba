//! Configs for well-known downloads, fitted to the population file if there is one.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::args::{Args, Recipe};
use super::draft::{Draft, open_population, population_path};
use super::toml_text::string;
use crate::config::Config;
use crate::input::Rows;
use crate::input::drafting::{PopulationDraft, Profile};
use crate::text::printable;

impl Recipe {
    fn text(self) -> &'static str {
        match self {
            Self::Vaers => include_str!("recipes/vaers.toml"),
            Self::Faers => include_str!("recipes/faers.toml"),
            Self::Hmda => include_str!("recipes/hmda.toml"),
            Self::Census => include_str!("recipes/census.toml"),
        }
    }

    /// What follows `analyze`.
    pub fn arguments(self) -> &'static str {
        match self {
            Self::Vaers => "*VAERSData.zip",
            Self::Faers => "faers_ascii_*.zip",
            Self::Hmda => "hmda.csv --where action_taken=3",
            Self::Census => "reports.csv",
        }
    }
}

pub fn write(recipe: Recipe, args: &Args, monitor: Option<&str>, folder: &Path) -> Result<Draft> {
    let mut text = recipe.text().to_owned();
    if let Some(name) = monitor {
        text = with_key(&text, "name", Some(&string(name)));
    }
    let files = Config::parse_files(&text, Path::new(""), None)?;
    let schema = files.schema.context("the recipe has no feature")?;
    let wanted = Rows::Population.wanted(&schema);
    let Some((table, path)) = open_population(args, &wanted)?.zip(args.population.as_ref()) else {
        let download = |path: PathBuf| {
            format!("Save the download beside the config as {}, or correct `population`.", path.display())
        };
        return Ok(Draft {
            config: text,
            notes: Vec::from_iter(files.population_path.map(download)),
            placeholder: None,
        });
    };

    let mut notes = Vec::new();
    if files.population_layout.count_column.as_deref() != Some("") {
        let draft = PopulationDraft::new(&table, &wanted, &vec![Profile::default(); wanted.len()])?;
        let column = draft.count_column.map(|column| string(table.column_name(column)));
        notes.extend(
            column.as_ref().map(|column| format!("population_count_column = {column} seems to hold the counts.")),
        );
        text = with_key(&text, "population_count_column", column.as_deref());
    }
    for condition in &files.population_layout.conditions {
        if table.find(&[&condition.column])?.is_none() {
            notes.push(format!(
                "population_where is commented out, since {} has no column {}.",
                table.name,
                printable(&condition.column)
            ));
            text = with_key(&text, "population_where", None);
        }
    }
    let with_population = |path: &Path| with_key(&text, "population", Some(&string(&path.to_string_lossy())));
    let trial = Config::parse(&with_population(path), Path::new(""))
        .context("the recipe does not fit this population; write it without --population, and edit it")?;
    notes.extend(trial.monitor(None)?.population.population.doubts.iter().cloned());
    Ok(Draft { config: with_population(&population_path(args, folder)?), placeholder: None, notes })
}

/// The text with the first line that sets `key`, or that would without its `#`, set to `value` or else commented out.
fn with_key(text: &str, key: &str, value: Option<&str>) -> String {
    let Some(line) = text.lines().find(|line| line.trim_start_matches("# ").starts_with(&format!("{key} = "))) else {
        return text.into();
    };
    let new = value.map_or(format!("# {}", line.trim_start_matches("# ")), |value| format!("{key} = {value}"));
    text.replacen(&format!("\n{line}\n"), &format!("\n{new}\n"), 1)
}
