//! Configs for well-known downloads, fitted to the population file if there is one.

use std::path::Path;

use anyhow::Result;

use super::population::{PopulationDraft, open_population};
use super::profile::Profile;
use super::toml_text::string;
use crate::input::columns::answers::Rows;
use crate::input::layout::PopulationLayout;
use crate::population::Schema;
use crate::text::printable;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Recipe {
    /// The yearly zips of the US vaccine reporting system
    Vaers,
    /// The FDA's quarterly ASCII zips of drug reports
    Faers,
    /// The CFPB's CSV of mortgage applications
    Hmda,
    /// The US Census Bureau's estimates by age and sex, as the population
    Census,
}

impl Recipe {
    fn text(self) -> &'static str {
        match self {
            Self::Vaers => include_str!("recipes/vaers.toml"),
            Self::Faers => include_str!("recipes/faers.toml"),
            Self::Hmda => include_str!("recipes/hmda.toml"),
            Self::Census => include_str!("recipes/census.toml"),
        }
    }

    /// The arguments with which `analyze` and `preview` read this download.
    pub fn arguments(self) -> &'static str {
        match self {
            Self::Vaers => "*VAERSData.zip",
            Self::Faers => "faers_ascii_*.zip",
            Self::Hmda => "hmda.csv --where action_taken=3",
            Self::Census => "reports.csv",
        }
    }
}

/// A recipe's config, as it is adapted to the user's monitor and population.
pub struct RecipeDraft {
    pub text: String,
}

impl RecipeDraft {
    pub fn new(recipe: Recipe, monitor: Option<&str>) -> Self {
        let text = recipe.text();
        Self { text: monitor.map_or(text.into(), |name| with_key(text, "name", Some(&string(name)))) }
    }

    /// Adapts the count column and the conditions to a population file, and returns a note on each change.
    /// `schema` and `layout` are what the text loads as.
    pub fn fit_population(&mut self, path: &Path, schema: &Schema, layout: &PopulationLayout) -> Result<Vec<String>> {
        let wanted = Rows::Population.wanted(schema);
        let table = open_population(path, None, &wanted)?;
        let mut notes = Vec::new();
        if layout.count_column.as_deref() != Some("") {
            let draft = PopulationDraft::new(&table, &wanted, &vec![Profile::default(); wanted.len()])?;
            let column = draft.count_column.map(|column| string(table.column_name(column)));
            notes.extend(
                column.as_ref().map(|column| format!("population_count_column = {column} seems to hold the counts.")),
            );
            self.text = with_key(&self.text, "population_count_column", column.as_deref());
        }
        for condition in &layout.conditions {
            if table.find(&[&condition.column])?.is_none() {
                notes.push(format!(
                    "population_where is commented out, since {} has no column {}.",
                    table.name,
                    printable(&condition.column)
                ));
                self.text = with_key(&self.text, "population_where", None);
            }
        }
        Ok(notes)
    }

    /// The config's text, with this path for its population file.
    pub fn with_population(&self, path: &Path) -> String {
        with_key(&self.text, "population", Some(&string(&path.to_string_lossy())))
    }
}

/// The text with the first line that sets `key`, or that would without its `#`, set to `value` or else commented out.
fn with_key(text: &str, key: &str, value: Option<&str>) -> String {
    let Some(line) = text.lines().find(|line| line.trim_start_matches("# ").starts_with(&format!("{key} = "))) else {
        return text.into();
    };
    let new = value.map_or(format!("# {}", line.trim_start_matches("# ")), |value| format!("{key} = {value}"));
    text.replacen(&format!("\n{line}\n"), &format!("\n{new}\n"), 1)
}
