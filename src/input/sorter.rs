//! Sorts any number of small records in a fixed amount of memory, by way of one temporary file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};

/// How many records are held at a time, both while sorting a run and while merging the runs. It is above
/// the most reports in a request, so that the service needs no temporary file.
const HELD: usize = if cfg!(test) { 64 } else { 102_400 };
pub const NO_ROOM: &str = "cannot write a temporary file; set TMPDIR to a writable folder with room";

#[derive(Default)]
pub struct Sorter<const N: usize> {
    held: Vec<[u64; N]>,
    /// Sorted runs of [`HELD`] records, of which the last may be shorter.
    file: Option<File>,
    written: usize,
}

impl<const N: usize> Sorter<N> {
    pub fn push(&mut self, record: [u64; N]) -> Result<()> {
        if self.held.len() == HELD {
            self.spill().context(NO_ROOM)?;
        }
        self.held.push(record);
        Ok(())
    }

    fn spill(&mut self) -> std::io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile()?),
        };
        self.held.sort_unstable();
        let mut out = BufWriter::with_capacity(1 << 16, file);
        self.held.iter().try_for_each(|record| out.write_all(record.map(u64::to_le_bytes).as_flattened()))?;
        self.written += self.held.len();
        self.held.clear();
        out.flush()
    }

    pub fn finish(mut self) -> Result<Sorted<N>> {
        let mut runs = Vec::new();
        if self.file.is_none() {
            self.held.sort_unstable();
            runs.push(Run { window: 0..0, waiting: 0..self.held.len(), stored: 0..0 });
        } else {
            self.spill().context(NO_ROOM)?;
            let count = self.written.div_ceil(HELD);
            let width = (HELD / count).max(1);
            self.held.resize(width * count, [0; N]);
            runs.extend((0..count).map(|run| Run {
                window: run * width..(run + 1) * width,
                waiting: 0..0,
                stored: run * HELD..self.written.min((run + 1) * HELD),
            }));
        }
        let mut sorted = Sorted { held: self.held, file: self.file, runs, heads: BinaryHeap::new() };
        for (index, run) in sorted.runs.iter_mut().enumerate() {
            sorted.heads.extend(run.next(&mut sorted.held, sorted.file.as_ref())?.map(|head| Reverse((head, index))));
        }
        Ok(sorted)
    }
}

struct Run {
    /// The part of the held records that this run reads into, and what it has yet to give of that.
    window: Range<usize>,
    waiting: Range<usize>,
    /// Its records still in the file.
    stored: Range<usize>,
}

impl Run {
    fn next<const N: usize>(&mut self, held: &mut [[u64; N]], file: Option<&File>) -> Result<Option<[u64; N]>> {
        if let Some(file) = file.filter(|_| self.waiting.is_empty()) {
            let count = self.window.len().min(self.stored.len());
            self.waiting = self.window.start..self.window.start + count;
            let mut bytes = [[0; 8]; 1024];
            let mut offset = (self.stored.start * N * 8) as u64;
            for words in held[self.waiting.clone()].as_flattened_mut().chunks_mut(bytes.len()) {
                let bytes = &mut bytes[..words.len()];
                file.read_exact_at(bytes.as_flattened_mut(), offset).context("cannot read a temporary file")?;
                words.iter_mut().zip(&*bytes).for_each(|(word, bytes)| *word = u64::from_le_bytes(*bytes));
                offset += words.len() as u64 * 8;
            }
            self.stored.start += count;
        }
        Ok(self.waiting.next().map(|index| held[index]))
    }
}

/// The records in ascending order.
pub struct Sorted<const N: usize> {
    held: Vec<[u64; N]>,
    file: Option<File>,
    runs: Vec<Run>,
    heads: BinaryHeap<Reverse<([u64; N], usize)>>,
}

impl<const N: usize> Sorted<N> {
    pub fn next(&mut self) -> Result<Option<[u64; N]>> {
        let Some(mut head) = self.heads.peek_mut() else { return Ok(None) };
        let Reverse((record, run)) = *head;
        match self.runs[run].next(&mut self.held, self.file.as_ref())? {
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
        for count in [0, 1, HELD, HELD + 1, 3 * HELD, 10 * HELD + 7, 2 * HELD * HELD] {
            let mut records: Vec<_> = (0..count as u64).map(|n| [n.wrapping_mul(2_654_435_761) % 101, n]).collect();
            let mut sorter = Sorter::default();
            records.iter().for_each(|&record| sorter.push(record).unwrap());
            let mut sorted = sorter.finish().unwrap();
            records.sort_unstable();
            assert_eq!(Vec::from_iter(std::iter::from_fn(|| sorted.next().unwrap())), records, "{count} records");
        }
    }
}
