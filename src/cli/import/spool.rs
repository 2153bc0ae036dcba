//! The first pass of an import: every row is checked, and the good ones are set aside on disk.
//! What is stored is then exactly what was checked, even if the file changes meanwhile.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use anyhow::Result;
use ring::digest;
use uuid::Uuid;

use super::rejects::RejectsFile;
use crate::cli::progress;
use crate::engine::RowOrder;
use crate::input::{Parsed, Rejects, ReportFile, Sequence, Sequencer};
use crate::monitor::{Item, Row};
use crate::secret::shortened;
use crate::table::scratch_file;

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
    /// Of the rows' fields, so the same whatever the encoding, delimiter or line ends.
    pub digest: Uuid,
    /// The digests of earlier imports that the file starts with or equals.
    pub predecessors: Vec<Uuid>,
    pub notes: Vec<String>,
}

impl Spool {
    /// `known` is each earlier import's number of rows and digest, shortest first.
    pub fn fill(
        file: &ReportFile,
        order: RowOrder,
        known: &[(i64, Uuid)],
        mut rejects_file: Option<&mut RejectsFile>,
    ) -> Result<(Self, Rejects)> {
        let mut records = BufWriter::with_capacity(1 << 16, scratch_file()?);
        let (mut rejects, mut tick) = (Rejects::new(&file.table), progress::reading("checking", &file.table.source));
        let (mut context, mut known, mut predecessors) =
            (digest::Context::new(&digest::SHA256), known.iter().peekable(), Vec::new());
        let (mut rows, mut items, mut excluded, mut buffer) = (0u64, 0, 0, Vec::new());
        let (mut sequencer, mut written) = (Sequencer::default(), 0);
        let notes = file.read(|row, parsed| {
            tick();
            buffer.clear();
            // Neither byte occurs in UTF-8.
            row.fields.iter().for_each(|field| buffer.extend(field.trim().as_bytes().iter().chain(&[0xfe])));
            buffer.push(0xff);
            context.update(&buffer);
            rows += 1;
            while let Some((_, digest)) = known.next_if(|&&(count, _)| count as u64 <= rows) {
                predecessors.extend((shortened(context.clone().finish().as_ref()) == *digest).then_some(*digest));
            }
            let item = match parsed {
                Parsed::Report(report) => sequencer.report(written, &report).map(|()| Item::Report(report.into()))?,
                Parsed::Baseline(baseline) => sequencer.baseline(written).map(|()| Item::Baseline(baseline))?,
                Parsed::Excluded => {
                    excluded += 1;
                    return Ok(());
                }
                Parsed::Bad(faults) => {
                    rejects.add(row.line, &faults);
                    return rejects_file.as_mut().map_or(Ok(()), |file| file.add(row, &faults));
                }
            };
            items += 1;
            buffer.clear();
            postcard::to_io(&(rows - 1, item), &mut buffer)?;
            written += 4 + buffer.len() as u64;
            records.write_all(&(buffer.len() as u32).to_le_bytes())?;
            Ok(records.write_all(&buffer)?)
        })?;
        let mut records = records.into_inner()?;
        records.rewind()?;
        let (sequence, digest) = (sequencer.finish(file, order)?, shortened(context.finish().as_ref()));
        // Reading ahead is wasted where the next record is elsewhere.
        let records = BufReader::with_capacity(if sequence.arrangement.keeps_order() { 1 << 16 } else { 256 }, records);
        Ok((Self { records, position: 0, sequence, rows, items, excluded, digest, predecessors, notes }, rejects))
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
