//! An append-only store of byte records that spills to a temporary file, so that memory stays bounded.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};

use super::sorter::NO_ROOM;
use crate::screen::Names;
use crate::table::scratch_file;

/// Records stay in memory until they take this much. A small input never needs a file.
const BUFFER_BYTES: usize = if cfg!(test) { 256 } else { 1 << 20 };
const READ_AHEAD_BYTES: usize = 1 << 16;
/// The length in the handle of a record of this many bytes or more. Its true length is in the 8 bytes before it.
const LONG: usize = u16::MAX as usize;
/// The bit that marks a serious report's details. A handle would need an offset of 128 TiB to reach it.
const SERIOUS: u64 = 1 << 63;

/// Records, each known by a handle: one word that can stand for it in a [`Sorter`](super::sorter::Sorter).
///
/// A handle has the record's offset in its upper 48 bits and its length in the lower 16, so most records take one
/// read. Handles rise from one non-empty record to the next, and 0 is always a handle of the empty record.
#[derive(Default)]
pub struct SpillFile {
    file: Option<File>,
    file_len: u64,
    /// The records that follow the file's end. No record is split between the two.
    tail: Vec<u8>,
    /// The bytes last read from the file, and their offset in it.
    window: Vec<u8>,
    window_start: u64,
    /// The fewest bytes to read from the file at a time.
    min_read: usize,
}

impl SpillFile {
    /// Appends a record and returns its handle.
    pub fn push(&mut self, record: &[u8]) -> Result<u64> {
        if self.tail.len() >= BUFFER_BYTES {
            self.spill()?;
        }
        if record.len() >= LONG {
            self.tail.extend((record.len() as u64).to_le_bytes());
        }
        let offset = self.file_len + self.tail.len() as u64;
        self.tail.extend_from_slice(record);
        Ok(offset << 16 | record.len().min(LONG) as u64)
    }

    pub fn get(&mut self, handle: u64) -> Result<&[u8]> {
        let offset = handle >> 16;
        let len = match usize::from(handle as u16) {
            0 => return Ok(&[]),
            LONG => u64::from_le_bytes(self.read(offset - 8, 8)?.try_into()?) as usize,
            len => len,
        };
        self.read(offset, len)
    }

    /// Returns one word for a report's names and whether it is serious, which only [`Self::details`] can read.
    pub fn push_details(&mut self, names: &Names, serious: bool) -> Result<u64> {
        let handle = names.stored().map_or(Ok(0), |bytes| self.push(bytes))?;
        Ok(if serious { handle | SERIOUS } else { handle })
    }

    pub fn details(&mut self, word: u64) -> Result<(Names, bool)> {
        Ok((Names::from_stored(self.get(word & !SERIOUS)?.to_vec()), word & SERIOUS != 0))
    }

    /// Turns on reading ahead, which pays only if records are read in the order in which they were pushed.
    pub fn read_ahead(&mut self) {
        self.min_read = READ_AHEAD_BYTES;
    }

    fn spill(&mut self) -> Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(scratch_file()?),
        };
        file.write_all_at(&self.tail, self.file_len).context(NO_ROOM)?;
        self.file_len += self.tail.len() as u64;
        self.tail.clear();
        Ok(())
    }

    fn read(&mut self, offset: u64, len: usize) -> Result<&[u8]> {
        let Some(file) = self.file.as_ref().filter(|_| offset < self.file_len) else {
            return Ok(&self.tail[(offset - self.file_len) as usize..][..len]);
        };
        if offset < self.window_start || offset + len as u64 > self.window_start + self.window.len() as u64 {
            self.window.resize(len.max(self.min_read).min((self.file_len - offset) as usize), 0);
            self.window_start = offset;
            file.read_exact_at(&mut self.window, offset).context("cannot read a temporary file")?;
        }
        Ok(&self.window[(offset - self.window_start) as usize..][..len])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::screen::Kind;

    #[test]
    fn details_come_back_from_memory_and_from_disk() {
        let all = (0..100).map(|report| {
            let mut names = Names::default();
            let harms = (0..report % 4).map(|harm| format!("harm {report} {harm}"));
            harms.for_each(|harm| names.add(crate::screen::Key::of(Kind::Harm, &harm), &harm).unwrap());
            (names, report % 3 == 0)
        });
        let all = Vec::from_iter(all);
        let mut spill = SpillFile::default();
        let numbers = Vec::from_iter(all.iter().map(|(names, serious)| spill.push_details(names, *serious).unwrap()));
        assert!(spill.file_len > 0);
        assert_eq!(Vec::from_iter(numbers.iter().map(|&number| spill.details(number).unwrap())), all);
    }

    #[test]
    fn records_of_any_length_come_back_in_any_order() {
        let lengths = [3, 0, 300, LONG - 1, 1, LONG, 7, 7, LONG + 1, 3 * LONG, 5, LONG];
        let records = lengths.map(|len| Vec::from_iter((0..len).map(|index| ((index + len) % 251) as u8)));
        for reads_ahead in [false, true] {
            let mut spill = SpillFile::default();
            let handles = records.each_ref().map(|record| spill.push(record).unwrap());
            assert!(handles.is_sorted_by(|a, b| a < b));
            if reads_ahead {
                spill.read_ahead();
            }
            for index in (0..records.len()).chain((0..records.len()).rev()) {
                assert!(spill.get(handles[index]).unwrap() == records[index], "record {index}");
            }
        }
    }
}
