//! What tells each file of an import from all others, and which earlier imports it starts with.

use ring::digest::{Context, SHA256};

use crate::secret::shortened;
use crate::store::imports::{ImportedFile, Run};
use crate::table::Row;

/// An earlier run whose file this one starts with or equals.
pub struct Match {
    pub run: Run,
    /// How much those rows say.
    pub bits: u64,
}

#[derive(Default)]
pub struct Identified {
    /// Its run and its lineage are still to be settled.
    pub file: ImportedFile,
    /// Shortest first.
    pub matches: Vec<Match>,
}

pub struct Identities<'a> {
    /// Shortest file first.
    known: &'a [Run],
    done: Vec<Identified>,
    /// The file that is being read: its place in the table, its rows so far, and the known imports that are longer.
    file: usize,
    current: Identified,
    bits: u64,
    context: Context,
    /// The context before a file's first row.
    start: Context,
    longer: &'a [Run],
    /// This row and the last, as they are hashed.
    buffer: Vec<u8>,
    previous: Vec<u8>,
}

impl<'a> Identities<'a> {
    /// `name` is the file's, where there is only one. Equal rows from two sources are different files.
    pub fn new(known: &'a [Run], name: &str, source: Option<&str>) -> Self {
        let (mut current, mut start) = (Identified::default(), Context::new(&SHA256));
        source.inspect(|source| start.update(&[source.as_bytes(), &[0xfd]].concat()));
        current.file.name = name.into();
        let (buffer, previous) = Default::default();
        Self {
            known,
            done: Vec::new(),
            file: 0,
            current,
            bits: 0,
            context: start.clone(),
            start,
            longer: known,
            buffer,
            previous,
        }
    }

    /// Takes the next row, which stands for `count` reports and says about `bits`, and gives the first of its slots.
    pub fn add(&mut self, row: &Row, count: u64, bits: u64) -> u64 {
        if row.file != self.file {
            self.end_file();
            self.file = row.file;
        }
        std::mem::swap(&mut self.buffer, &mut self.previous);
        self.buffer.clear();
        // Neither byte occurs in UTF-8.
        row.identity().for_each(|field| self.buffer.extend(field.trim().as_bytes().iter().chain(&[0xfe])));
        self.buffer.push(0xff);
        self.context.update(&self.buffer);
        let Identified { file, matches } = &mut self.current;
        if let Some(name) = row.line.file.filter(|_| file.rows == 0) {
            file.name = name.into();
        }
        // In a sorted file, a row that repeats the last is no surprise.
        self.bits += if file.rows > 0 && self.buffer == self.previous { 1 } else { bits };
        file.rows += 1;
        while let [run, longer @ ..] = self.longer
            && run.row_count as u64 <= file.rows
        {
            if shortened(self.context.clone().finish().as_ref()) == run.content {
                matches.push(Match { run: run.clone(), bits: self.bits });
            }
            self.longer = longer;
        }
        file.slots.end += count;
        file.slots.end - count
    }

    fn end_file(&mut self) {
        let mut done = std::mem::take(&mut self.current);
        done.file.content = shortened(std::mem::replace(&mut self.context, self.start.clone()).finish().as_ref());
        let next = done.file.slots.end.next_multiple_of(8);
        (self.current.file.slots, self.bits, self.longer) = (next..next, 0, self.known);
        self.done.push(done);
    }

    pub fn finish(mut self) -> Vec<Identified> {
        self.end_file();
        self.done
    }
}
