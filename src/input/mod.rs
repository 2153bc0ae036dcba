//! What rows of text mean: reports, or a population.
//!
//! `table` turns bytes into rows of text. A [`Layout`] or a [`PopulationLayout`] is what the config says about a file,
//! and opens it as a table. [`ReportFile`] then reads each row as a [`Parsed`], and [`read_population`] reads all rows
//! into a [`PopulationFile`]. A bad row has [`Fault`]s, which [`Rejects`] summarises. [`Preview`] shows how the first
//! rows are read.
//!
//! Each folder uses only those above it:
//! - `values`: the text of one field as a date, a number, an id or a condition.
//! - `columns`: finding, reading and checking the columns of either kind of file.
//! - `reports`: report files, their follow-ups and their order.
//! - `population`: population files.
//! - [`drafting`]: a config guessed from files.
//!
//! What must stay true:
//! - A report file may be larger than memory. What is kept for each row, beyond one bit, goes through a `Sorter` or a
//!   [`SpillFile`].
//! - Every command, and the API, reads one file as the same reports in the same order.
//! - A file that seems misread gets an error, or a *doubt*: a warning with its fix that goes along with the evidence.

mod columns;
pub mod drafting;
mod layout;
mod population;
mod preview;
mod rejects;
mod reports;
mod sorter;
mod spill_file;
mod sql_functions;
mod values;

pub use columns::answers::Rows;
pub use columns::naming::Naming;
pub use columns::serious::serious_column;
pub use layout::{Layout, PopulationLayout};
pub use population::file::{PopulationFile, read_population};
pub use preview::{Meaning, Preview, Shown};
pub use rejects::{Fault, Rejects};
pub use reports::exported::{BASELINE_COLUMN, ExportedBaseline, SOURCE_COLUMN};
pub use reports::file::ReportFile;
pub use reports::follow_ups::visit_in_effect;
pub use reports::order::{
    Analyzed, Arrangement, Leading, PLACEMENT_COLUMN, Sequence, Sequencer, Survey, analyze_in_order,
};
pub use reports::repeated_ids::check_batch_size;
pub use reports::row::{Parsed, Report};
pub use spill_file::SpillFile;
pub use values::condition::Condition;
pub use values::date_column::DateOrder;
pub use values::dates::parse_time;
pub use values::report_fields::{
    MAX_DESCRIPTION_CHARS, check_description, check_external_id, read_date, read_id, read_serious,
};
