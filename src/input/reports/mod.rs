//! Report files: which reports they hold, and in which order those are taken.
//!
//! A [`ReportFile`](file::ReportFile) is a table with a monitor's model and layout. It reads each row through
//! [`ReportColumns`](row::ReportColumns) as a [`Parsed`](row::Parsed). If the file has ids, an earlier pass,
//! [`RepeatedIds`](repeated_ids::RepeatedIds), finds the rows that another row of the same id rules out.
//!
//! A row that repeats an id is a follow-up. An import or a batch hands it on as a row, for the monitor to apply. An
//! analysis has no monitor, so [`follow_ups`] applies it. [`order`] then orders the reports for either.
//!
//! What must stay true:
//! - Analysing a file gives the same evidence as importing it into an empty monitor.
//! - Every pass sees the same rows, since passes refer to a row by its index in the table.

pub mod exported;
pub mod file;
pub mod follow_ups;
pub mod order;
pub mod repeated_ids;
pub mod row;
