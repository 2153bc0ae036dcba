//! The items of the stream that the tests take.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::Placement;
use crate::population::{Baseline, Cell};
use crate::screen::Names;

/// A report, or a population that takes over from the next report on.
///
/// `R` is as much of a report as its holder needs: an [`Observation`] for the tests, and more on its way from a file
/// into the log. The log's other kinds of entry, such as retractions, never appear here. They change which of these
/// a replay gives.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Entry<R> {
    Report(R),
    Baseline(Arc<Baseline>),
}

impl<R> Entry<R> {
    pub fn report(&self) -> Option<&R> {
        match self {
            Self::Report(report) => Some(report),
            Self::Baseline(_) => None,
        }
    }

    pub fn report_mut(&mut self) -> Option<&mut R> {
        match self {
            Self::Report(report) => Some(report),
            Self::Baseline(_) => None,
        }
    }

    /// The same entry with its report in another form.
    #[inline]
    pub fn map<T>(self, convert: impl FnOnce(R) -> T) -> Entry<T> {
        match self {
            Self::Report(report) => Entry::Report(convert(report)),
            Self::Baseline(baseline) => Entry::Baseline(baseline),
        }
    }
}

/// All that the tests need to know of a report.
#[derive(Debug, Clone, Copy)]
pub struct Observation<'a> {
    pub cell: Cell,
    pub names: &'a Names,
    /// Whether the report says that it is serious. It is counted, and changes no test.
    pub serious: bool,
    /// The report's date, which is recorded on any flag that it raises. A replay passes `None`, and looks up the dates
    /// of the flags afterwards.
    pub date: Option<DateTime<Utc>>,
    /// Set if the report is not in the order of time.
    pub placement: Option<Placement>,
}

impl Observation<'static> {
    /// An undated report in the order of time, with no harm or product.
    #[inline]
    pub fn of(cell: Cell) -> Self {
        Self { cell, names: Names::NONE, serious: false, date: None, placement: None }
    }
}
