//! What tells each file of an import from all others, and which earlier imports it starts with.

use ring::digest::{Context, SHA256};
use uuid::Uuid;

use crate::secret::shortened;
use crate::store::imports::ImportedFile;
use crate::table::Row;

pub struct Identities<'a> {
    /// Each earlier import's number of rows and digest, shortest first.
    known: &'a [(i64, Uuid)],
    done: Vec<ImportedFile>,
    /// The file that is being read: its place in the table, its rows so far, and the known imports that are longer.
    file: usize,
    current: ImportedFile,
    context: Context,
    longer: &'a [(i64, Uuid)],
    buffer: Vec<u8>,
}

impl<'a> Identities<'a> {
    pub fn new(known: &'a [(i64, Uuid)]) -> Self {
        let (current, context) = (ImportedFile::default(), Context::new(&SHA256));
        Self { known, done: Vec::new(), file: 0, current, context, longer: known, buffer: Vec::new() }
    }

    /// Takes the next row, which stands for `count` reports, and gives the first of its slots.
    pub fn add(&mut self, row: &Row, count: u64) -> u64 {
        if row.file != self.file {
            self.end_file();
            self.file = row.file;
        }
        self.buffer.clear();
        // Neither byte occurs in UTF-8.
        row.identity().for_each(|field| self.buffer.extend(field.trim().as_bytes().iter().chain(&[0xfe])));
        self.buffer.push(0xff);
        self.context.update(&self.buffer);
        self.current.rows += 1;
        while let [(rows, digest), longer @ ..] = self.longer
            && *rows as u64 <= self.current.rows
        {
            self.current
                .lineage
                .extend((shortened(self.context.clone().finish().as_ref()) == *digest).then_some(*digest));
            self.longer = longer;
        }
        self.current.slots.end += count;
        self.current.slots.end - count
    }

    fn end_file(&mut self) {
        let digest = shortened(std::mem::replace(&mut self.context, Context::new(&SHA256)).finish().as_ref());
        let next = self.current.slots.end.next_multiple_of(8);
        let file = std::mem::replace(&mut self.current, ImportedFile { slots: next..next, ..ImportedFile::default() });
        self.done.push(ImportedFile { digest, ..file });
        self.longer = self.known;
    }

    pub fn finish(mut self) -> Vec<ImportedFile> {
        self.end_file();
        self.done
    }
}
