//! What one row of a population file says.

use anyhow::Result;

use crate::input::columns::answers::{AnswerColumns, Rows};
use crate::input::columns::filter::{Filter, FilterContext};
use crate::input::layout::PopulationLayout;
use crate::input::rejects::Fault;
use crate::input::values::markers::is_withheld;
use crate::input::values::number_column::{NumberColumn, Quantity};
use crate::input::values::numbers::without_flags;
use crate::population::{Cell, Schema, Weights};
use crate::table::{Row, Table};
use crate::text::counted;

/// What a row of a population file turned out to be.
pub enum PopulationRow {
    /// `mask` has the bits of the features that the row does not leave as `*`.
    People {
        cell: Cell,
        mask: u64,
        weight: f64,
    },
    Excluded,
    Bad(Vec<Fault>),
}

/// The columns of a population file, found once and then used to parse each row.
pub struct PopulationColumns<'a> {
    table: &'a Table,
    layout: &'a PopulationLayout,
    pub answers: AnswerColumns<'a>,
    filter: Filter<'a>,
    /// The kind of weights and their column. `None` if each row is one person.
    pub weights: Option<(Weights, usize)>,
    numbers: Option<NumberColumn<'a>>,
    /// The mask of a row that has no `*`.
    full_mask: u64,
    /// The number of withheld counts so far.
    suppressed: u64,
    /// The conditions that were written for another file, and whose column this one lacks.
    unapplied: Vec<String>,
}

impl<'a> PopulationColumns<'a> {
    pub fn new(table: &'a Table, schema: &'a Schema, layout: &'a PopulationLayout) -> Result<Self> {
        let answers = AnswerColumns::new(table, schema, Rows::Population)?;
        let free = |name| anyhow::Ok(table.find(&[name])?.filter(|column| !answers.columns().contains(column)));
        let standard = || {
            anyhow::Ok(
                free("share")?
                    .map(|column| (Weights::Shares, column))
                    .or(free("count")?.map(|column| (Weights::Counts, column))),
            )
        };
        let weights = match layout.count_column.as_deref() {
            Some(name) if layout.is_inherited && (name.is_empty() || table.find(&[name])?.is_none()) => standard()?,
            Some("") => None,
            Some(name) => Some((
                Weights::Counts,
                table.require(&[name], "Correct population_count_column, or --weight-column if it was given.")?,
            )),
            None => standard()?,
        };
        let context =
            FilterContext { table, schema, rows: Rows::Population, date_column: None, date_order: layout.date_order };
        let (conditions, unapplied): (Vec<_>, Vec<_>) = layout.conditions.iter().partition(|condition| {
            !layout.is_inherited || !matches!(table.find(&context.names(condition).0), Ok(None))
        });
        let quantity = |weights| if weights == Weights::Shares { Quantity::Share } else { Quantity::Count };
        Ok(Self {
            table,
            layout,
            filter: context.filter(conditions)?,
            numbers: weights.map(|(weights, column)| NumberColumn::new(table, column, quantity(weights))),
            full_mask: schema.masks().iter().sum(),
            suppressed: 0,
            unapplied: unapplied.iter().map(ToString::to_string).collect(),
            answers,
            weights,
        })
    }

    pub fn used(&self) -> Vec<usize> {
        self.answers
            .columns()
            .into_iter()
            .chain(self.filter.columns())
            .chain(self.weights.map(|(_, column)| column))
            .collect()
    }

    pub fn parse(&mut self, row: &Row) -> Result<PopulationRow> {
        if let Some(fault) = row.fault {
            return Ok(PopulationRow::Bad(vec![Fault::of_row(fault)]));
        }
        let mut faults = Vec::new();
        if !self.filter.keeps(row, &mut faults)? {
            return Ok(PopulationRow::Excluded);
        }
        let (cell, mask) = self.answers.read(row, &mut faults)?;
        let weight = match self.weights.zip(self.numbers.as_ref()) {
            Some(((_, column), numbers)) => {
                let text = row.get(column);
                let number = numbers.parse(without_flags(text), row.line)?.filter(|&weight| weight >= 0.0);
                let withheld = number.is_none() && is_withheld(text);
                self.suppressed += u64::from(withheld);
                number.or(self.layout.suppressed.filter(|_| withheld)).ok_or_else(|| {
                    let hint = if withheld {
                        "; if it is withheld, set population_suppressed to the number to take for it"
                    } else {
                        ""
                    };
                    Fault::of_value(self.table, row, column, format!("is not a number of 0 or more{hint}"))
                })
            }
            None if mask == self.full_mask => Ok(1.0),
            None => Err(Fault::of_row(
                "has a `*` or a total, which needs a column of counts; name it with population_count_column",
            )),
        };
        Ok(match weight {
            Ok(weight) if faults.is_empty() => PopulationRow::People { cell, mask, weight },
            weight => PopulationRow::Bad(faults.into_iter().chain(weight.err()).collect()),
        })
    }

    /// Doubts about the conditions, and about the rows parsed so far.
    pub fn doubts(&self) -> Vec<String> {
        let suppressed = self.layout.suppressed.filter(|_| self.suppressed > 0).map(|taken| {
            format!(
                "The population file withholds {}, each taken as {taken} (population_suppressed). A group with more people there than that looks over-represented.",
                counted(self.suppressed, "count")
            )
        });
        let unapplied = self.unapplied.iter().map(|condition| {
            format!("The population file has no column for {condition} in population_where, so that leaves no row out.")
        });
        self.answers.doubts().into_iter().chain(suppressed).chain(unapplied).collect()
    }
}
