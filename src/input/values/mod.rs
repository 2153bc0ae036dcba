//! The text of one field as a value: a date, a number, an id, a condition, or a marker such as `NA`.
//!
//! Some texts have two readings, as `01/02/2021` and `1,234` do. [`dates`] and [`numbers`] see one text and report the
//! ambiguity. [`DateColumn`](date_column::DateColumn) and [`NumberColumn`](number_column::NumberColumn) resolve it
//! from the rest of the column, or fail with what the user can do about it.
//!
//! What must stay true:
//! - No text makes a parser panic. `properties` has what else holds for any text.
//! - `fuzz/` compiles `condition`, `dates`, `numbers` and `properties` without the rest of the crate, so those four
//!   use only each other, `text` and `Band`.

pub mod condition;
pub mod date_column;
pub mod dates;
pub mod markers;
pub mod number_column;
pub mod numbers;
#[cfg(test)]
mod properties;
pub mod report_fields;
