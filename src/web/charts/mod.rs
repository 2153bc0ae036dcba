//! The charts of the admin pages and of `analyze --html`. This folder chooses what a chart shows, and [`crate::chart`]
//! draws it.
//!
//! [`leading_groups`] and [`heat_map`] compare groups as they are now, and [`reports_a_week`] counts reports by date.
//! [`group_charts`] and [`signal_charts`] draw a [`ChartHistory`] on a [`TimeAxis`].
//!
//! What must stay true:
//!
//! - Nothing here reads the database: the caller passes in the engine, the histories and the calendar.
//! - A chart that leaves out reports with outlying dates says so in its description.

mod groups;
mod history;
mod time_axis;
mod weeks;

use chrono::NaiveDate;

pub use groups::{heat_map, leading_groups};
pub use history::{ChartHistory, group_charts, signal_charts};
pub use time_axis::{AxisUnit, TimeAxis};
pub use weeks::reports_a_week;

/// Formats a position on a date axis, which counts days from the start of the common era.
fn format_day(number: f64) -> String {
    NaiveDate::from_num_days_from_ce_opt(number as i32).unwrap_or_default().format("%-d %b %Y").to_string()
}
