//! Reads a population file, and checks it for what would give wrong shares.

use anyhow::{Result, anyhow, bail, ensure};

use super::row::{PopulationColumns, PopulationRow};
use super::totals::{FeatureColumn, sum_of_the_rest};
use crate::input::columns::answers::Rows;
use crate::input::columns::breakdowns::{breakdowns, describe, is_time, total_in};
use crate::input::columns::counts::{Counted, likely_count, names_a_survey_weight};
use crate::input::columns::excerpt::Excerpt;
use crate::input::columns::units::unit_column;
use crate::input::layout::PopulationLayout;
use crate::input::rejects::Rejects;
use crate::population::{Population, PopulationBuilder, Schema, Weights};
use crate::table::{Source, Table};
use crate::text::quoted;

/// How the title of a population file starts when its figures are only there to be replaced.
pub const PLACEHOLDER_MARK: &str = "PLACEHOLDER";
/// The sizes of the excerpts that are checked: of a table of counts, and of a file with a row for each person.
pub const TABLE_FIELDS: usize = 4_000_000;
const PEOPLE_FIELDS: usize = 100_000;

#[derive(Default)]
pub struct PopulationFile {
    pub population: Population,
    pub rows: u64,
    /// Whether the rows give shares or counts. `None` if each row is one person.
    pub weights: Option<Weights>,
    /// The file's detected format, in words.
    pub format: String,
    /// What was left out or assumed in reading the file.
    pub notes: Vec<String>,
}

pub fn read_population(source: Source, schema: &Schema, layout: &PopulationLayout) -> Result<PopulationFile> {
    let table = layout.table(&[source], Rows::Population.wanted(schema))?;
    let name = &table.name;
    let mut columns = PopulationColumns::new(&table, schema, layout)?;
    let mut excerpt = Excerpt::new(&table, if columns.weights.is_some() { TABLE_FIELDS } else { PEOPLE_FIELDS });
    let mut builder = PopulationBuilder::default();
    let mut rejects = Rejects::new(&table);
    let mut weights = Vec::new();
    let mut rows = 0;
    let remarks = table.rows(&columns.used(), |row| {
        match columns.parse(row)? {
            PopulationRow::People { cell, mask, weight } => {
                rows += 1;
                builder.add(row.line.number, mask, cell, weight);
                excerpt.add(row);
                weights.extend(excerpt.is_complete.then_some(weight));
            }
            PopulationRow::Excluded => {}
            PopulationRow::Bad(faults) => rejects.add(row.line, &faults),
        }
        Ok(())
    })?;
    rejects.into_result().map_err(|rejects| {
        anyhow!("{rejects}\nIn the config, list a value under `aliases`, `unknown` or, for a total, `any`; or leave rows out with population_where.")
    })?;
    ensure!(rows > 0 || layout.conditions.is_empty(), "{name}: no row meets population_where");

    let mut warnings = match columns.weights {
        Some((_, column)) => {
            let warnings = check_table(&table, &columns, layout, &excerpt, (column, &weights))?;
            builder.check_blanks(schema).map_err(|why| anyhow!("{name}: {why}"))?;
            warnings
        }
        None if layout.count_column.as_deref() == Some("") => Vec::new(),
        None => Vec::from_iter(check_people(&table, &columns, &excerpt)?),
    };
    for (feature, measure) in columns.answers.features().filter(|(feature, _)| feature.bins.is_some()) {
        warnings.extend(unit_column(&table, &excerpt, measure, layout.query.as_ref()).map(|unit| {
            let unit = describe(&table, &excerpt, unit);
            format!("The population file's column {unit} seems to give the unit of {}, which is read without it. Convert it in population_query.", feature.name)
        }));
    }
    warnings.extend(columns.doubts().into_iter().chain(remarks.doubts));
    let weights = columns.weights.map(|(weights, _)| weights);
    let mut population =
        builder.finish(schema, weights.unwrap_or(Weights::Counts)).map_err(|why| anyhow!("{name}: {why}"))?;
    warnings.extend(table.title().starts_with(PLACEHOLDER_MARK).then(|| {
        "The population file is a placeholder, so no result means anything until it holds the real population.".into()
    }));
    population.doubts = warnings;
    Ok(PopulationFile { population, rows, weights, format: table.describe(), notes: remarks.notes })
}

/// Refuses, or doubts, a file with no known column of counts that does not look like one row a person.
fn check_people(table: &Table, columns: &PopulationColumns, excerpt: &Excerpt) -> Result<Option<String>> {
    let answers = columns.answers.columns();
    let Some(likely) = likely_count(table, excerpt, &answers, &columns.used(), Counted::People) else {
        return Ok(None);
    };
    let fix = format!(
        "if {} holds the count or a survey weight, set population_count_column = {0}, and if each row is one person, population_count_column = \"\"",
        quoted(table.column_name(likely.column))
    );
    if likely.by_shape && (likely.by_name || excerpt.group_by(&answers).len() == excerpt.rows()) {
        bail!(
            "{}: it has no column named share or count, yet it is laid out as a table, with no two rows alike; {fix}",
            table.name
        );
    }
    Ok(Some(format!("The population file was read as one row a person; {fix}.")))
}

/// Refuses, or doubts, a table whose rows do not add up to its people once each.
fn check_table(
    table: &Table,
    columns: &PopulationColumns,
    layout: &PopulationLayout,
    excerpt: &Excerpt,
    (weight_column, weights): (usize, &[f64]),
) -> Result<Vec<String>> {
    let answers = columns.answers.columns();
    let mut warnings = Vec::new();
    let is_survey = names_a_survey_weight(table.column_name(weight_column));
    for (feature, column) in columns.answers.features().filter(|_| !is_survey) {
        let others = answers.iter().copied().filter(|&other| other != column).collect();
        let values = FeatureColumn { table, excerpt, feature, column, others };
        let is_any = |text: &str| Rows::Population.is_any(feature, text);
        values.refuse_total(weights, is_any)?;
        if feature.bins.is_some() {
            values.refuse_overlap(|text| is_any(text) || (feature.is_declared(text) && text.parse::<f64>().is_ok()))?;
            warnings.extend(values.check_first_numbers(is_any)?);
        }
    }
    let mut summed = Vec::new();
    for name in &layout.sum_over {
        summed.extend(if layout.is_inherited {
            table.find(&[name])?
        } else {
            Some(table.require(&[name], "Correct population_sum_over.")?)
        });
    }
    let mut doubted = breakdowns(table, excerpt, &[&answers[..], &summed].concat(), weight_column);
    doubted.retain(|&column| !is_survey || is_time(table, excerpt, column));
    let has_total = |&column: &usize| {
        total_in(excerpt, column).is_some()
            || sum_of_the_rest(excerpt, weights, column, |_| true).is_some_and(|(_, parts)| parts > 2)
    };
    doubted.extend(summed.into_iter().filter(has_total));
    if !doubted.is_empty() {
        let described: Vec<_> = doubted.iter().take(4).map(|&column| describe(table, excerpt, column)).collect();
        warnings.push(format!(
            "The population file's rows are summed over {}. If those are different times, or areas beside their total, the shares are wrong: choose rows with population_where. Name a column whose rows do add up in population_sum_over.",
            described.join(" and ")
        ));
    }
    Ok(warnings)
}
