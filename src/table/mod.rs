//! Reading the files that people really have, and writing files that are safe to open.
//!
//! Bytes ([`Source`]) become rows of text ([`Table`]) whatever their format, and rows become
//! reports ([`ReportFile`]) or a population ([`read_population`]). A source can be read many times,
//! which is how a whole column settles an ambiguity in constant memory.

mod answers;
mod date_column;
mod dates;
mod delimited;
mod detect;
mod encoding;
mod filter;
mod follow_ups;
mod ids;
mod json;
mod numbers;
mod population;
mod profile;
mod proposal;
mod reader;
mod rejects;
mod reports;
mod sorter;
mod source;
mod write;
mod xlsx;

pub use date_column::DateOrder;
pub use dates::parse_time;
pub use encoding::decode;
pub use filter::Condition;
pub use follow_ups::{Step, visit_in_effect};
pub use ids::check_external_id;
pub use population::{PLACEHOLDER_MARK, PopulationFile, read_population, read_weighted};
pub use profile::{Profile, count_levels};
pub use proposal::{Proposal, propose_columns};
pub use reader::{Row, Table, Wanted};
pub use rejects::{Fault, Rejects};
pub use reports::{BASELINE_COLUMN, Layout, Parsed, Report, ReportFile};
pub use source::{Source, scratch_file};
pub use write::{Value, write_csv_row};

/// The longest row, in bytes.
const MAX_ROW_BYTES: usize = 16 << 20;
const MAX_COLUMNS: usize = 16_384;

/// Whether a field is blank, or is how some program writes a missing value.
pub fn is_missing(field: &str) -> bool {
    const MARKS: [&str; 15] =
        ["", "null", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "\\n", "unknown", "missing", "-", ".", "?"];
    let field = field.trim();
    !field.starts_with(|c: char| c.is_ascii_digit()) && MARKS.iter().any(|mark| field.eq_ignore_ascii_case(mark))
}
