//! A report file as a monitor would count it: a repeated id amends its first row and is not a report.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::sync::Arc;

use anyhow::{Context, Result};
use chrono::{DateTime, Utc};
use ring::digest::{SHA256, digest};

use super::{Item, Rejects, ReportFile};
use crate::population::{Baseline, Cell};
use crate::text::counted;

/// Ids are spread over this many temporary files, so that only a sliver of them is ever in memory.
const PARTITIONS: usize = 200;

type Content = (Cell, Option<DateTime<Utc>>);

pub enum Step {
    Report(Cell, Option<DateTime<Utc>>),
    Baseline(Arc<Baseline>),
}

/// Visits the file's reports and baselines in order, and returns its notes and bad rows.
pub fn visit_in_effect(file: &ReportFile, mut visit: impl FnMut(Step) -> Result<()>) -> Result<(Vec<String>, Rejects)> {
    let changes = if file.has_ids()? { find_follow_ups(file)? } else { HashMap::new() };
    let (mut rejects, mut reports, mut follow_ups) = (Rejects::new(&file.table), 0, 0);
    let mut notes = file.read(|row, item| {
        match item {
            Item::Report(report) => {
                reports += 1;
                match changes.get(&reports).copied().unwrap_or(Some((report.cell, report.occurred_at))) {
                    Some((cell, date)) => visit(Step::Report(cell, date))?,
                    None => follow_ups += 1,
                }
            }
            Item::Baseline(baseline) => visit(Step::Baseline(baseline))?,
            Item::Bad(faults) => rejects.add(row.line, &faults),
            Item::Excluded => {}
        }
        Ok(())
    })?;
    if follow_ups > 0 {
        notes.push(format!(
            "{} has {} with an earlier row's id, read as amending that report.",
            file.table.source.name,
            counted(follow_ups, "row")
        ));
    }
    Ok((notes, rejects))
}

/// By position among the reports: the final content of an amended one, or `None` for a follow-up.
fn find_follow_ups(file: &ReportFile) -> Result<HashMap<u64, Option<Content>>> {
    let partition = |_| {
        tempfile::tempfile()
            .map(BufWriter::new)
            .context("cannot make a temporary file; set TMPDIR to a writable folder")
    };
    let mut partitions = (0..PARTITIONS).map(partition).collect::<Result<Vec<_>>>()?;
    let mut position = 0u64;
    file.read(|_, item| {
        let Item::Report(report) = item else { return Ok(()) };
        position += 1;
        if let Some(id) = report.external_id {
            let id = digest(&SHA256, id.as_bytes());
            let (key, spread) = id.as_ref().split_at(16);
            let date = report.occurred_at.map_or(i64::MIN, |date| date.timestamp_micros());
            let record = [key, &position.to_le_bytes(), &report.cell.0.to_le_bytes(), &date.to_le_bytes()].concat();
            partitions[(usize::from(spread[0]) << 8 | usize::from(spread[1])) % PARTITIONS].write_all(&record)?;
        }
        Ok(())
    })?;
    let mut changes = HashMap::new();
    for partition in partitions {
        pair_up(partition.into_inner()?, &mut changes)?;
    }
    Ok(changes)
}

fn pair_up(mut partition: File, changes: &mut HashMap<u64, Option<Content>>) -> Result<()> {
    partition.rewind()?;
    let (mut records, mut first_positions) = (BufReader::new(partition), HashMap::new());
    while !records.fill_buf()?.is_empty() {
        let mut words = [[0; 8]; 5];
        records.read_exact(words.as_flattened_mut())?;
        let [key_low, key_high, position, cell, date] = words.map(u64::from_le_bytes);
        let first = *first_positions.entry((key_low, key_high)).or_insert(position);
        if first != position {
            changes.insert(position, None);
            changes.insert(first, Some((Cell(cell), DateTime::from_timestamp_micros(date as i64))));
        }
    }
    Ok(())
}
