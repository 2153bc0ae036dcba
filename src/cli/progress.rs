//! Progress bars, drawn only on a terminal and cleared when dropped.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::table::Source;

pub fn bar(label: &'static str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left").expect("the template is valid");
    ProgressBar::new(length).with_style(style).with_message(label).with_finish(ProgressFinish::AndClear)
}

/// Follows a source as it is read. Call the result for each row.
pub fn reading(label: &'static str, source: &Source) -> impl FnMut() + use<> {
    let (bar, source, mut rows) = (bar(label, source.progress().1), source.clone(), 0u64);
    move || {
        rows += 1;
        if rows.is_multiple_of(8192) {
            bar.set_position(source.progress().0);
        }
    }
}
