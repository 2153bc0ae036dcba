//! The two passes of an import: check every row and keep the good ones, then store or count the new ones.

use std::sync::Arc;

use anyhow::Result;

use super::identities::FileHasher;
use super::lineage::{self, Claim};
use crate::engine::{Entry, RowOrder};
use crate::input::{Fault, Parsed, Rejects, ReportFile, Sequence, Sequencer, SpillFile};
use crate::monitor::{Monitor, Row, Tally};
use crate::store::audit::Act;
use crate::store::imports::{self, ImportedFile, Run};
use crate::store::senders::Sender;
use crate::table::{self, Remarks};

/// A part ends early once its records take this many bytes.
const MAX_PART_BYTES: usize = 16 << 20;

/// What decides the order of a file's rows, and whether they were imported before.
pub struct Options<'a> {
    pub order: RowOrder,
    /// The result of [`earlier_runs`], or none for a monitor that is not stored yet.
    pub earlier_runs: &'a [Run],
    /// The source whose external ids the rows have.
    pub source: Option<&'a str>,
    pub claim: Claim,
}

/// Every import into a monitor so far, shortest file first.
pub async fn earlier_runs(monitor: &Monitor) -> Result<Vec<Run>> {
    Ok(imports::runs(&mut *monitor.db.bulk().await?, monitor.id).await?)
}

/// A copy of the good rows of an import's files, ready to be stored.
pub struct CheckedRows {
    /// Each item with its slot, serialized.
    records: SpillFile,
    /// The handles of `records`, in the order in which they go into the log.
    sequence: Sequence,
    files: Vec<ImportedFile>,
    /// The number of rows read, good or not.
    pub rows: u64,
    /// The number of reports and baselines. A row with a count gives several reports.
    pub items: u64,
    /// The number of rows that were [`Parsed::Excluded`].
    pub excluded: u64,
    pub remarks: Remarks,
}

impl CheckedRows {
    /// Reads the whole file. Calls `tick` for every row, and `on_bad_row` for each one with faults.
    pub fn read(
        file: &ReportFile,
        options: Options,
        mut tick: impl FnMut(),
        mut on_bad_row: impl FnMut(&table::Row, &[Fault]) -> Result<()>,
    ) -> Result<(Self, Rejects)> {
        let mut records = SpillFile::default();
        let mut rejects = Rejects::new(&file.table);
        let mut hasher = FileHasher::new(options.earlier_runs, &file.sources[0].name, options.source);
        let mut sequencer = Sequencer::default();
        let mut buffer = Vec::new();
        let mut rows = 0;
        let mut items = 0;
        let mut excluded = 0;
        let mut remarks = file.read_rows(|row, parsed, count| {
            tick();
            rows += 1;
            let first_slot = hasher.add(row, count, lineage::entropy_bits(&parsed, &file.model.schema));
            let mut keep = |record: Row| {
                items += 1;
                buffer.clear();
                postcard::to_io(&record, &mut buffer)?;
                records.push(&buffer)
            };
            match parsed {
                Parsed::Entry(Entry::Report(report)) => {
                    (first_slot..).zip(report.times(count)).try_for_each(|(slot, report)| {
                        sequencer.report(keep((slot, Entry::Report(report.clone().into())))?, &report)
                    })
                }
                Parsed::Entry(Entry::Baseline(baseline)) => {
                    sequencer.baseline(keep((first_slot, Entry::Baseline(baseline)))?)
                }
                Parsed::Excluded => {
                    excluded += 1;
                    Ok(())
                }
                Parsed::Bad(faults) => {
                    rejects.add(row.line, &faults);
                    on_bad_row(row, &faults)
                }
            }
        })?;
        let sequence = sequencer.finish(file, options.order)?;
        if sequence.arrangement.keeps_order() {
            records.read_ahead();
        }
        let (files, notes) = lineage::resolve(hasher.finish(), options.claim)?;
        remarks.notes.extend(notes);
        remarks.doubts.extend(sequence.arrangement.warning(&file.table.name));
        Ok((Self { records, sequence, files, rows, items, excluded, remarks }, rejects))
    }

    /// What [`Self::store`] would do, for a dry run. `monitor` is `None` if it is not stored yet.
    /// A row with a known id counts as added, since no content is compared.
    pub async fn forecast(mut self, monitor: Option<&Monitor>) -> Result<Tally> {
        let mut unchanged = 0;
        if let Some(monitor) = monitor {
            let taken = imports::taken(&mut *monitor.db.bulk().await?, monitor.id, &self.files).await?;
            while let rows @ [_, ..] = &self.next_part(10_000)?[..] {
                unchanged += rows.iter().filter(|&&(slot, _)| taken.contains(slot)).count() as u64;
            }
        }
        Ok(Tally { added: self.items - unchanged, unchanged, ..Tally::default() })
    }

    /// Stores the items that no earlier run has taken. `advance` gets the number of items in each part that is read.
    pub async fn store(
        mut self,
        monitor: &Monitor,
        sender: Sender,
        act: Act,
        mut advance: impl FnMut(u64),
    ) -> Result<Tally> {
        let files = Arc::from(std::mem::take(&mut self.files));
        let next_part = |limit| self.next_part(limit).inspect(|rows| advance(rows.len() as u64));
        monitor.writer.import(files, sender, act, next_part).await
    }

    /// The next items, up to `limit`. Empty at the end.
    fn next_part(&mut self, limit: usize) -> Result<Vec<Row>> {
        let mut part = Vec::new();
        let mut bytes = 0;
        while part.len() < limit
            && bytes < MAX_PART_BYTES
            && let Some((handle, placement)) = self.sequence.next()?
        {
            let record = self.records.get(handle)?;
            bytes += record.len();
            let (slot, item): Row = postcard::from_bytes(record)?;
            part.push((slot, item.placed(placement)));
        }
        Ok(part)
    }
}
