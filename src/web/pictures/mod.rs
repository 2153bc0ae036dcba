//! Evidence as charts, for the pages and for `analyze --html`.

mod course;
mod groups;
mod history;
mod signals;
mod weeks;

pub use course::{Along, Course};
pub use groups::{heat_map, leading_groups};
pub use history::group_charts;
pub use signals::{signal_charts, signal_ranges};
pub use weeks::reports_a_week;

use chrono::NaiveDate;

/// A group's or a signal's history.
pub struct Trace<H> {
    pub whole: H,
    /// Of the first reports, where the alarm came early.
    pub close_up: Option<H>,
}

impl<H> Trace<H> {
    pub fn map<T>(self, convert: impl Fn(H) -> T) -> Trace<T> {
        Trace { whole: convert(self.whole), close_up: self.close_up.map(convert) }
    }
}

/// A day as an axis counts it, in words.
fn day(number: f64) -> String {
    NaiveDate::from_num_days_from_ce_opt(number as i32).unwrap_or_default().format("%-d %b %Y").to_string()
}
