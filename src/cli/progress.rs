//! Progress bars, drawn only on a terminal and cleared when dropped.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::table::Table;

pub fn bar(label: &'static str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left").expect("the template is valid");
    ProgressBar::new(length).with_style(style).with_message(label).with_finish(ProgressFinish::AndClear)
}

/// A bar that shows how many bytes of a table's files have been read. Call the returned closure once for each row.
pub fn reading(label: &'static str, table: &Table) -> impl FnMut() + use<> {
    let sources: Vec<_> = table.sources().cloned().collect();
    let bar = bar(label, sources.iter().map(|source| source.progress().1).sum());
    let mut rows = 0u64;
    move || {
        rows += 1;
        if rows.is_multiple_of(8192) {
            // Files after the current one are not counted, since their positions are left over from an earlier pass.
            let open = sources.iter().position(|source| source.progress().0 < source.progress().1);
            bar.set_position(
                sources.iter().take(open.map_or(usize::MAX, |open| open + 1)).map(|source| source.progress().0).sum(),
            );
        }
    }
}
