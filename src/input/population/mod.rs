//! Population files: a table of shares or counts, or one row for each person.
//!
//! [`read_population`](file::read_population) reads each row through [`PopulationColumns`](row::PopulationColumns),
//! and adds it to a `PopulationBuilder`. It then checks an excerpt for signs that people count twice, such as the
//! totals and overlapping bands that [`totals`] finds.
//!
//! One bad row fails the whole file, since leaving it out would change every share.

pub mod file;
pub mod row;
pub mod totals;
