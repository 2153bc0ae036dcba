//! The first pass of an import: every row is checked, and the good ones are set aside on disk.
//! What is stored is then exactly what was checked, even if the file changes meanwhile.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use anyhow::Result;

use super::identities::Identities;
use super::lineage::{self, Claim};
use super::rejects::RejectsFile;
use crate::cli::progress;
use crate::engine::RowOrder;
use crate::input::{Parsed, Rejects, ReportFile, Sequence, Sequencer};
use crate::monitor::{Item, Row};
use crate::store::imports::{ImportedFile, Run};
use crate::table::{Remarks, scratch_file};

/// A part ends early once it holds this much text.
const MAX_PART_BYTES: usize = 16 << 20;

pub struct Spool {
    records: BufReader<File>,
    /// How far they have been read, and where each starts in the order in which they are taken.
    position: u64,
    pub sequence: Sequence,
    /// All rows, good or not.
    pub rows: u64,
    pub items: u64,
    pub excluded: u64,
    pub files: Vec<ImportedFile>,
    pub remarks: Remarks,
}

impl Spool {
    /// `known` are the earlier runs, shortest file first.
    pub fn fill(
        file: &ReportFile,
        order: RowOrder,
        known: &[Run],
        source: Option<&str>,
        claim: Claim,
        mut rejects_file: Option<&mut RejectsFile>,
    ) -> Result<(Self, Rejects)> {
        let mut records = BufWriter::with_capacity(1 << 16, scratch_file()?);
        let (mut rejects, mut tick) = (Rejects::new(&file.table), progress::reading("checking", &file.table));
        let (mut rows, mut items, mut excluded, mut buffer) = (0, 0, 0, Vec::new());
        let (mut identities, mut sequencer, mut written) =
            (Identities::new(known, &file.sources[0].name, source), Sequencer::default(), 0);
        let mut remarks = file.read_rows(|row, parsed, count| {
            tick();
            rows += 1;
            let slots = identities.add(row, count, lineage::bits(&parsed, &file.model.schema))..;
            let mut set_aside = |handle: &mut u64, record: Row| {
                items += 1;
                buffer.clear();
                postcard::to_io(&record, &mut buffer)?;
                *handle += 4 + buffer.len() as u64;
                records.write_all(&(buffer.len() as u32).to_le_bytes())?;
                anyhow::Ok(records.write_all(&buffer)?)
            };
            match parsed {
                Parsed::Report(report) => slots.zip(report.times(count)).try_for_each(|(slot, report)| {
                    sequencer.report(written, &report)?;
                    set_aside(&mut written, (slot, Item::Report(report.into())))
                }),
                Parsed::Baseline(baseline) => {
                    sequencer.baseline(written)?;
                    set_aside(&mut written, (slots.start, Item::Baseline(baseline)))
                }
                Parsed::Excluded => {
                    excluded += 1;
                    Ok(())
                }
                Parsed::Bad(faults) => {
                    rejects.add(row.line, &faults);
                    rejects_file.as_mut().map_or(Ok(()), |file| file.add(row, &faults))
                }
            }
        })?;
        let mut records = records.into_inner()?;
        records.rewind()?;
        let (sequence, (files, notes)) = (sequencer.finish(file, order)?, lineage::settle(identities.finish(), claim)?);
        remarks.notes.extend(notes);
        // Reading ahead is wasted where the next record is elsewhere.
        let records = BufReader::with_capacity(if sequence.arrangement.keeps_order() { 1 << 16 } else { 256 }, records);
        Ok((Self { records, position: 0, sequence, rows, items, excluded, files, remarks }, rejects))
    }

    /// The next items, up to `limit`. Empty at the end.
    pub fn next_part(&mut self, limit: usize) -> Result<Vec<Row>> {
        let (mut part, mut bytes, mut buffer) = (Vec::new(), 0, Vec::new());
        while part.len() < limit
            && bytes < MAX_PART_BYTES
            && let Some((start, placement)) = self.sequence.next()?
        {
            self.records.seek_relative(start as i64 - self.position as i64)?;
            let mut length = [0; 4];
            self.records.read_exact(&mut length)?;
            buffer.resize(u32::from_le_bytes(length) as usize, 0);
            self.records.read_exact(&mut buffer)?;
            self.position = start + 4 + buffer.len() as u64;
            bytes += buffer.len();
            let (row, item): Row = postcard::from_bytes(&buffer)?;
            part.push((row, item.placed(placement)));
        }
        Ok(part)
    }
}
