//! The public reference data, which is not part of the repository.
//!
//! Tests that read it are marked `#[ignore = "needs the reference data"]`, so that a run without it
//! shows them as skipped. `scripts/test` includes them when the data is there.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// The path of a file in `$GROUNDSWELL_REFERENCE_DATA`.
pub fn path(name: &str) -> String {
    let folder = std::env::var_os("GROUNDSWELL_REFERENCE_DATA")
        .map(PathBuf::from)
        .expect("set GROUNDSWELL_REFERENCE_DATA to the reference data's folder");
    folder.join(name).canonicalize().unwrap_or_else(|error| panic!("{name}: {error}")).display().to_string()
}

/// A CSV file's rows, each by column name.
pub fn rows(path: impl AsRef<Path>) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}
