//! A CSV file of the bad rows, each after its line and cause. Once corrected, the file can be imported as it is.

use std::path::Path;

use anyhow::{Context, Result};

use crate::cli::atomic_file::AtomicFile;
use crate::input::Fault;
use crate::table::{Row, Table, Value, write_csv_row};

pub struct RejectsFile(AtomicFile);

impl RejectsFile {
    pub fn create(path: &Path, table: &Table) -> Result<Self> {
        let mut file = AtomicFile::private(path).context("the bad rows need another place; name one with --rejects")?;
        let header = ["rejected_line", "rejected_because"].into_iter().chain(table.header());
        write_csv_row(&mut file, header.map(Value::from))?;
        Ok(Self(file))
    }

    pub fn add(&mut self, row: &Row, faults: &[Fault]) -> Result<()> {
        let causes: Vec<_> = faults.iter().map(Fault::heading).collect();
        let fields = row.values().map(Value::from);
        Ok(write_csv_row(
            &mut self.0,
            [row.line.to_string().into(), causes.join("; ").into()].into_iter().chain(fields),
        )?)
    }

    pub fn finish(self) -> Result<()> {
        self.0.finish()
    }
}
