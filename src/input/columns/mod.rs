//! The columns of a report file or a population file: finding them, reading them, and checking the unused ones.
//!
//! Three readers are bound to a table's columns once and then given each row: [`AnswerColumns`](answers::AnswerColumns)
//! for the features, [`NameColumns`](naming::NameColumns) for harms and products, and [`Filter`](filter::Filter) for
//! conditions. A bad value adds a `Fault` to its row. An error means that the whole file cannot be read.
//! [`serious`] finds the column that says whether a report is serious.
//!
//! An [`Excerpt`](excerpt::Excerpt) holds a table's first rows. In it, [`counts`], [`units`] and [`breakdowns`] look
//! for columns that the config does not name and that would change the result. These are heuristics: they may lead to
//! a doubt, a refusal or a line in a drafted config, but never change how a row is read.

pub mod answers;
pub mod breakdowns;
pub mod counts;
pub mod excerpt;
pub mod filter;
pub mod naming;
mod outliers;
pub mod serious;
pub mod units;
