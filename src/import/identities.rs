//! Hashes the rows of each file of an import, and finds the earlier runs whose file it equals or starts with.

use ring::digest::{Context, SHA256};

use crate::secret::truncate_digest;
use crate::store::imports::{ImportedFile, Run};
use crate::table::Row;

/// An earlier run whose file this one starts with or equals.
pub struct PrefixMatch {
    pub run: Run,
    /// The [entropy](super::lineage::entropy_bits) of the rows that the two files share.
    pub bits: u64,
}

#[derive(Default)]
pub struct HashedFile {
    /// Has no `digest` or `lineage` until [`resolve`](super::lineage::resolve) sets them.
    pub file: ImportedFile,
    /// The earlier runs that match, shortest file first.
    pub matches: Vec<PrefixMatch>,
}

/// Takes the rows of an import's files in order, and gives a [`HashedFile`] for each file.
pub struct FileHasher<'a> {
    /// The earlier runs, shortest file first.
    earlier_runs: &'a [Run],
    done: Vec<HashedFile>,
    /// The index, among the table's files, of the one in `current`.
    file: usize,
    current: HashedFile,
    /// The entropy of the current file's rows so far.
    bits: u64,
    context: Context,
    /// The hash's state before a file's first row.
    start: Context,
    /// The earlier runs with more rows than the current file has had so far.
    longer: &'a [Run],
    /// The bytes that were hashed for the latest row, and for the row before it.
    buffer: Vec<u8>,
    previous: Vec<u8>,
}

impl<'a> FileHasher<'a> {
    /// `name` names the file if the table has only one. `source` is hashed too, so equal rows from two sources differ.
    pub fn new(earlier_runs: &'a [Run], name: &str, source: Option<&str>) -> Self {
        let mut current = HashedFile::default();
        let mut start = Context::new(&SHA256);
        source.inspect(|source| start.update(&[source.as_bytes(), &[0xfd]].concat()));
        current.file.name = name.into();
        Self {
            earlier_runs,
            done: Vec::new(),
            file: 0,
            current,
            bits: 0,
            context: start.clone(),
            start,
            longer: earlier_runs,
            buffer: Vec::new(),
            previous: Vec::new(),
        }
    }

    /// Takes the next row, which stands for `count` reports and has `bits` of entropy. Returns its first slot.
    pub fn add(&mut self, row: &Row, count: u64, bits: u64) -> u64 {
        if row.file != self.file {
            self.end_file();
            self.file = row.file;
        }
        std::mem::swap(&mut self.buffer, &mut self.previous);
        self.buffer.clear();
        // 0xfe ends a field and 0xff a row. Neither byte occurs in UTF-8.
        row.identity().for_each(|field| self.buffer.extend(field.trim().as_bytes().iter().chain(&[0xfe])));
        self.buffer.push(0xff);
        self.context.update(&self.buffer);
        let HashedFile { file, matches } = &mut self.current;
        if let Some(name) = row.line.file.filter(|_| file.rows == 0) {
            file.name = name.into();
        }
        // In a sorted file, a row often repeats the one before it, so a repeat adds little entropy.
        self.bits += if file.rows > 0 && self.buffer == self.previous { 1 } else { bits };
        file.rows += 1;
        while let [run, longer @ ..] = self.longer
            && run.row_count as u64 <= file.rows
        {
            if truncate_digest(self.context.clone().finish().as_ref()) == run.content {
                matches.push(PrefixMatch { run: run.clone(), bits: self.bits });
            }
            self.longer = longer;
        }
        file.slots.end += count;
        file.slots.end - count
    }

    fn end_file(&mut self) {
        let mut done = std::mem::take(&mut self.current);
        done.file.content = truncate_digest(std::mem::replace(&mut self.context, self.start.clone()).finish().as_ref());
        // Each file's slots start at a whole byte, since each file's bits are stored apart.
        let next = done.file.slots.end.next_multiple_of(8);
        self.current.file.slots = next..next;
        self.bits = 0;
        self.longer = self.earlier_runs;
        self.done.push(done);
    }

    pub fn finish(mut self) -> Vec<HashedFile> {
        self.end_file();
        self.done
    }
}
