//! The first rows of a table, each with how it is read.

use anyhow::Result;
use chrono::{DateTime, Utc};
use serde::Serialize;

use super::layout::{Layout, PopulationLayout};
use super::population::row::{PopulationColumns, PopulationRow};
use super::rejects::Fault;
use super::reports::row::{Parsed, ReportColumns};
use crate::engine::Entry;
use crate::population::{Cell, Schema};
use crate::screen::Kind;
use crate::table::{Remarks, Row, Table};

/// One row of a preview.
#[derive(Serialize)]
pub struct Shown {
    /// The row's file, if the table has several.
    pub file: Option<String>,
    pub line: u64,
    pub fields: Vec<String>,
    pub read_as: Meaning,
}

#[derive(Serialize, Default)]
pub struct Meaning {
    /// Each feature's level, `*` for any, or null for unknown.
    pub answers: serde_json::Map<String, serde_json::Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub harms: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub products: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub serious: Option<bool>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub external_id: Option<String>,
    /// The reports or people that the row stands for, or its share.
    pub weight: Option<f64>,
    pub faults: Vec<String>,
}

impl Meaning {
    fn of(schema: &Schema, cell: Cell, mask: u64, weight: f64) -> Self {
        let answers = schema.answers(cell).zip(schema.masks()).map(|((feature, level), bits)| {
            let level = level.map(|level| feature.levels[level].as_str());
            (feature.name.clone(), if mask & bits == 0 { Some("*") } else { level }.into())
        });
        Self { answers: answers.collect(), weight: Some(weight), ..Self::default() }
    }

    fn bad(faults: &[Fault]) -> Self {
        Self { faults: faults.iter().map(Fault::heading).collect(), ..Self::default() }
    }
}

pub struct Preview {
    pub rows: Vec<Shown>,
    pub remarks: Remarks,
}

impl Preview {
    /// The rows as text only, for a table that no config describes.
    pub fn plain(table: &Table, rows: usize) -> Result<Self> {
        Self::gather(table, &[], rows, |row| Ok(Some(Meaning::bad(row.fault.map(Fault::of_row).as_slice()))))
    }

    pub fn reports(table: &Table, schema: &Schema, layout: &Layout, rows: usize) -> Result<Self> {
        let mut columns = ReportColumns::new(table, schema, layout)?;
        Self::gather(table, &columns.used(), rows, |row| {
            Ok(match columns.parse(row)? {
                Parsed::Entry(Entry::Report(report)) => Some(Meaning {
                    harms: report.names.list(Kind::Harm),
                    products: report.names.list(Kind::Product),
                    serious: report.serious,
                    occurred_at: report.occurred_at,
                    external_id: report.external_id.map(String::from),
                    ..Meaning::of(schema, report.cell, u64::MAX, columns.count(row)?.unwrap_or(1) as f64)
                }),
                Parsed::Bad(faults) => Some(Meaning::bad(&faults)),
                Parsed::Entry(Entry::Baseline(_)) | Parsed::Excluded => None,
            })
        })
    }

    pub fn population(table: &Table, schema: &Schema, layout: &PopulationLayout, rows: usize) -> Result<Self> {
        let mut columns = PopulationColumns::new(table, schema, layout)?;
        Self::gather(table, &columns.used(), rows, |row| {
            Ok(match columns.parse(row)? {
                PopulationRow::People { cell, mask, weight } => Some(Meaning::of(schema, cell, mask, weight)),
                PopulationRow::Bad(faults) => Some(Meaning::bad(&faults)),
                PopulationRow::Excluded => None,
            })
        })
    }

    /// Reads ever longer prefixes of the table until one has `wanted` rows. `read` gives `None` to leave a row out.
    fn gather(
        table: &Table,
        used: &[usize],
        wanted: usize,
        mut read: impl FnMut(&Row) -> Result<Option<Meaning>>,
    ) -> Result<Self> {
        let mut length = 1_000 + wanted as u64;
        loop {
            let mut rows = Vec::new();
            let mut seen = 0;
            let remarks = table.first(length).rows_and_annotations(used, |row| {
                seen += 1;
                if rows.len() < wanted && !row.is_annotation {
                    rows.extend(read(row)?.map(|read_as| Shown {
                        file: row.line.file.map(String::from),
                        line: row.line.number,
                        fields: (0..table.header().len()).map(|column| row.get(column).into()).collect(),
                        read_as,
                    }));
                }
                Ok(())
            })?;
            if rows.len() == wanted || seen < length {
                return Ok(Self { rows, remarks });
            }
            length *= 16;
        }
    }
}
