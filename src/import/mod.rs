//! Importing report files: which of their rows are new, so that running an import again adds none twice.
//!
//! An import has two passes. [`CheckedRows::read`] checks every row and copies the good ones. Meanwhile `identities`
//! hashes each file's rows, and finds the earlier runs whose file it equals or starts with. `lineage` then decides
//! whether those are the same people, with the user's [`Claim`] where the rows cannot tell. [`CheckedRows::store`]
//! hands the rows to the monitor's writer in parts.
//!
//! Each row has a *slot*, a bit in the record of its run, and a row with a count has one for each of its reports. The
//! writer commits a part together with its slots, and skips those that the file's lineage has taken. That is how an
//! interrupted import resumes, and how a file that has grown adds only its new rows.
//!
//! What must stay true:
//! - What is stored is exactly what was checked, even if the file changes meanwhile.
//! - A row's slot depends only on its place in its file, whether the rows before it are good, bad or left out.
//! - A file's hash is stored, so the way it is computed never changes.

mod checked;
mod identities;
mod lineage;

pub use checked::{CheckedRows, Options, earlier_runs};
pub use lineage::Claim;
