//! Sorts any number of small records in a fixed amount of memory, by way of one temporary file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};
use chrono::{DateTime, Utc};

/// How many records are held at a time, both while sorting a run and while merging the runs. The limit is above
/// the most reports in a request, so that the service needs no temporary file.
const BUFFER_RECORDS: usize = if cfg!(test) { 64 } else { 102_400 };
pub const NO_ROOM: &str = "cannot write a temporary file; set TMPDIR to a writable folder with room";
/// What [`pack_date`] gives for no date.
pub const NO_DATE: u64 = i64::MIN as u64;

/// A date as one word of a record: the bits of its signed microseconds, so not a key to sort by.
pub fn pack_date(date: Option<DateTime<Utc>>) -> u64 {
    date.map_or(NO_DATE, |date| date.timestamp_micros() as u64)
}

pub fn unpack_date(word: u64) -> Option<DateTime<Utc>> {
    DateTime::from_timestamp_micros(word as i64)
}

/// An external merge sort of records of `N` words.
#[derive(Default)]
pub struct Sorter<const N: usize> {
    buffer: Vec<[u64; N]>,
    /// Sorted runs of [`BUFFER_RECORDS`] records, of which the last may be shorter.
    file: Option<File>,
    written: usize,
}

impl<const N: usize> Sorter<N> {
    pub fn push(&mut self, record: [u64; N]) -> Result<()> {
        if self.buffer.len() == BUFFER_RECORDS {
            self.spill().context(NO_ROOM)?;
        }
        self.buffer.push(record);
        Ok(())
    }

    fn spill(&mut self) -> std::io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile()?),
        };
        self.buffer.sort_unstable();
        let mut out = BufWriter::with_capacity(1 << 16, file);
        self.buffer.iter().try_for_each(|record| out.write_all(record.map(u64::to_le_bytes).as_flattened()))?;
        self.written += self.buffer.len();
        self.buffer.clear();
        out.flush()
    }

    pub fn finish(mut self) -> Result<Sorted<N>> {
        let mut runs = Vec::new();
        if self.file.is_none() {
            self.buffer.sort_unstable();
            runs.push(Run { window: 0..0, unread: 0..self.buffer.len(), stored: 0..0 });
        } else {
            self.spill().context(NO_ROOM)?;
            let count = self.written.div_ceil(BUFFER_RECORDS);
            let width = (BUFFER_RECORDS / count).max(1);
            self.buffer.resize(width * count, [0; N]);
            runs.extend((0..count).map(|run| Run {
                window: run * width..(run + 1) * width,
                unread: 0..0,
                stored: run * BUFFER_RECORDS..self.written.min((run + 1) * BUFFER_RECORDS),
            }));
        }
        let mut sorted = Sorted { buffer: self.buffer, file: self.file, runs, heads: BinaryHeap::new() };
        for (index, run) in sorted.runs.iter_mut().enumerate() {
            sorted.heads.extend(run.next(&mut sorted.buffer, sorted.file.as_ref())?.map(|head| Reverse((head, index))));
        }
        Ok(sorted)
    }
}

struct Run {
    /// The part of the shared buffer that this run reads into.
    window: Range<usize>,
    /// The part of `window` that has been filled and not yet returned.
    unread: Range<usize>,
    /// The run's records that are still in the file, by index.
    stored: Range<usize>,
}

impl Run {
    fn next<const N: usize>(&mut self, buffer: &mut [[u64; N]], file: Option<&File>) -> Result<Option<[u64; N]>> {
        if let Some(file) = file.filter(|_| self.unread.is_empty()) {
            let count = self.window.len().min(self.stored.len());
            self.unread = self.window.start..self.window.start + count;
            let mut bytes = [[0; 8]; 1024];
            let mut offset = (self.stored.start * N * 8) as u64;
            for words in buffer[self.unread.clone()].as_flattened_mut().chunks_mut(bytes.len()) {
                let bytes = &mut bytes[..words.len()];
                file.read_exact_at(bytes.as_flattened_mut(), offset).context("cannot read a temporary file")?;
                words.iter_mut().zip(&*bytes).for_each(|(word, bytes)| *word = u64::from_le_bytes(*bytes));
                offset += words.len() as u64 * 8;
            }
            self.stored.start += count;
        }
        Ok(self.unread.next().map(|index| buffer[index]))
    }
}

/// The records in ascending order.
pub struct Sorted<const N: usize> {
    buffer: Vec<[u64; N]>,
    file: Option<File>,
    runs: Vec<Run>,
    /// The lowest remaining record of each run, with the run's index.
    heads: BinaryHeap<Reverse<([u64; N], usize)>>,
}

impl<const N: usize> Sorted<N> {
    pub fn next(&mut self) -> Result<Option<[u64; N]>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((record, run)) = *head;
        match self.runs[run].next(&mut self.buffer, self.file.as_ref())? {
            Some(following) => *head = Reverse((following, run)),
            None => drop(PeekMut::pop(head)),
        }
        Ok(Some(record))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_records_comes_back_as_a_sort_in_memory_gives_them() {
        for count in [
            0,
            1,
            BUFFER_RECORDS,
            BUFFER_RECORDS + 1,
            3 * BUFFER_RECORDS,
            10 * BUFFER_RECORDS + 7,
            2 * BUFFER_RECORDS * BUFFER_RECORDS,
        ] {
            let mut records: Vec<_> = (0..count as u64).map(|n| [n.wrapping_mul(2_654_435_761) % 101, n]).collect();
            let mut sorter = Sorter::default();
            records.iter().for_each(|&record| sorter.push(record).unwrap());
            let mut sorted = sorter.finish().unwrap();
            records.sort_unstable();
            assert_eq!(Vec::from_iter(std::iter::from_fn(|| sorted.next().unwrap())), records, "{count} records");
        }
    }
}
