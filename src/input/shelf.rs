//! Keeps any number of reports' names in a fixed amount of memory, while a number stands for each in a sort.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};

use super::sorter::NO_ROOM;
use crate::screen::Names;

const HELD_BYTES: usize = if cfg!(test) { 256 } else { 1 << 20 };

#[derive(Default)]
pub struct Shelf {
    file: Option<File>,
    written: u64,
    /// What comes after the file's end.
    held: Vec<u8>,
}

impl Shelf {
    /// The number holds their place and, in its lowest 16 bits, their length.
    pub fn put(&mut self, names: &Names) -> Result<u64> {
        let Some(bytes) = names.stored() else { return Ok(0) };
        if self.held.len() >= HELD_BYTES {
            let file = match &self.file {
                Some(file) => file,
                None => self.file.insert(tempfile::tempfile().context(NO_ROOM)?),
            };
            file.write_all_at(&self.held, self.written).context(NO_ROOM)?;
            self.written += self.held.len() as u64;
            self.held.clear();
        }
        let place = self.written + self.held.len() as u64;
        self.held.extend(bytes);
        Ok(place << 16 | bytes.len() as u64)
    }

    pub fn get(&self, number: u64) -> Result<Names> {
        let (place, mut bytes) = (number >> 16, vec![0; number as u16 as usize]);
        match (place.checked_sub(self.written), &self.file) {
            (None, Some(file)) => file.read_exact_at(&mut bytes, place).context("cannot read a temporary file")?,
            (start, _) => bytes.copy_from_slice(&self.held[start.unwrap_or(0) as usize..][..number as u16 as usize]),
        }
        Ok(Names::from_stored(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::screen::Kind;

    #[test]
    fn names_come_back_from_memory_and_from_disk() {
        let all = (0..100).map(|report| {
            let mut names = Names::default();
            let harms = (0..report % 4).map(|harm| format!("harm {report} {harm}"));
            harms.for_each(|harm| names.add(crate::screen::Key::of(Kind::Harm, &harm), &harm).unwrap());
            names
        });
        let (all, mut shelf) = (Vec::from_iter(all), Shelf::default());
        let numbers = Vec::from_iter(all.iter().map(|names| shelf.put(names).unwrap()));
        assert!(shelf.written > 0);
        assert_eq!(Vec::from_iter(numbers.iter().map(|&number| shelf.get(number).unwrap())), all);
    }
}
