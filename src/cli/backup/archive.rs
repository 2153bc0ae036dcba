//! A backup file, read through `pg_restore`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

use crate::store::backup::{check_script, is_ours};
use crate::store::programs;
use crate::text::listed;

pub struct Archive {
    file: File,
    /// The path of a `pg_restore` that can read the file.
    pg_restore: PathBuf,
    /// The schemas in the backup that hold Groundswell's tables.
    schemas: Vec<String>,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        // The backup is read more than once, which a pipe does not allow.
        if !file.metadata()?.is_file() {
            let mut copy = tempfile::tempfile()?;
            io::copy(&mut file, &mut copy).with_context(|| format!("cannot read {}", path.display()))?;
            file = copy;
        }
        Self::from_file(file)
    }

    pub fn from_file(file: File) -> Result<Self> {
        let mut refusal = "pg_restore was not found; install the Postgres client programs".to_owned();
        for program in programs::installed("pg_restore") {
            let listing = Command::new(&program.path).arg("--list").stdin(from_start(&file)?).output()?;
            if listing.status.success() {
                let schemas = our_schemas(&String::from_utf8_lossy(&listing.stdout));
                return Ok(Self { file, pg_restore: program.path, schemas });
            }
            let reason = String::from_utf8_lossy(&listing.stderr);
            let fix = if reason.contains("unsupported version") {
                "It was written by a newer pg_dump; install Postgres client programs at least as new"
            } else {
                "The file must come from `groundswell backup`"
            };
            refusal = format!("{}. {fix}", reason.trim());
        }
        bail!(refusal)
    }

    /// The schema to restore from: the only one with Groundswell's tables or, of several, the one named `target`.
    pub fn schema(&self, target: &str) -> Result<&str> {
        match &self.schemas[..] {
            [] => bail!("it holds no tables of Groundswell's; the file must come from `groundswell backup`"),
            [only] => Ok(only),
            several => several.iter().map(String::as_str).find(|&schema| schema == target).with_context(|| {
                format!("it holds Groundswell's tables in each of {}; restore into a schema with the name of the one that you want", listed(several))
            }),
        }
    }

    /// A `pg_restore` command that prints a schema's rows as an SQL script.
    pub fn script(&self, schema: &str) -> Result<Command> {
        let mut command = Command::new(&self.pg_restore);
        command.args(["--data-only", "--file=-", "--schema", schema]);
        command.stdin(from_start(&self.file)?).stdout(Stdio::piped()).stderr(Stdio::inherit());
        Ok(command)
    }

    /// Reads every row of a backup that has one schema, as a restore would.
    pub fn check(&self) -> Result<()> {
        let mut reader = self.script(self.schema("")?)?.spawn()?;
        let checked = check_script(BufReader::new(reader.stdout.take().expect("it is piped")));
        // Wait for pg_restore even if the check failed.
        let status = reader.wait()?;
        checked?;
        ensure!(status.success(), "the file is cut short or damaged");
        Ok(())
    }

    pub fn script_of_table(&self, schema: &str, table: &str) -> Result<String> {
        let output = self.script(schema)?.args(["--table", table]).output()?;
        ensure!(output.status.success(), "the file is cut short or damaged");
        Ok(String::from_utf8_lossy(&output.stdout).into())
    }
}

fn from_start(mut file: &File) -> io::Result<File> {
    file.rewind()?;
    file.try_clone()
}

/// Finds the schemas with Groundswell's tables in the output of `pg_restore --list`. A table's line ends in its schema,
/// name and owner, any of which can hold spaces, so each space is tried as the end of the schema.
fn our_schemas(listing: &str) -> Vec<String> {
    let mut tables = BTreeMap::<_, Vec<_>>::new();
    for (_, names) in listing.lines().filter_map(|line| line.split_once(" TABLE DATA ")) {
        for (space, _) in names.match_indices(' ') {
            tables.entry(&names[..space]).or_default().extend(names[space + 1..].split(' ').next());
        }
    }
    tables.into_iter().filter(|(_, tables)| is_ours(tables)).map(|(schema, _)| schema.into()).collect()
}
