//! The chart of the number of reports in each week.

use super::format_day;
use crate::chart::{Axis, Figure, Plot};
use crate::engine::Calendar;
use crate::text::{counted, thousands};

/// A gap of this many days splits the weeks into runs. Runs at either end with under 2% of the dated reports are not
/// drawn, since their dates are probably mistyped.
const GAP_DAYS: i32 = 180;

/// The chart of reports a week, or `None` until two weeks have reports.
pub fn reports_a_week(calendar: &Calendar) -> Option<Figure> {
    let all = Vec::from_iter(calendar.weeks());
    let count = |weeks: &[(i32, u64)]| weeks.iter().map(|(_, reports)| reports).sum::<u64>();
    let dated = count(&all);
    let mut runs = all.chunk_by(|a, b| b.0 - a.0 < GAP_DAYS).filter(|run| 50 * count(run) >= dated);
    let first = runs.next()?;
    let start = first[0].0;
    let end = runs.next_back().unwrap_or(first).last()?.0;
    let shown: Vec<_> = all.iter().copied().filter(|(monday, _)| (start..=end).contains(monday)).collect();
    let &(busiest, most) = shown.iter().max_by_key(|(_, reports)| reports).filter(|_| start < end)?;

    let mut plot =
        Plot::new(Axis::days("Week", start.into(), (end + 7).into()), Axis::counting("", 0.0, 1.05 * most as f64));
    let outline = shown.chunk_by(|a, b| b.0 - a.0 == 7).flat_map(|run| {
        let tops = run.iter().flat_map(|&(monday, reports)| [(monday, reports), (monday + 7, reports)]);
        [(run[0].0, 0)].into_iter().chain(tops).chain([(run[run.len() - 1].0 + 7, 0)])
    });
    plot.line("area", "Reports in the week", outline.map(|(day, reports)| (day.into(), reports as f64)));
    let mut description =
        format!("The busiest week, from {}, had {}.", format_day(busiest.into()), counted(most, "report"));
    for (reports, why) in
        [(calendar.reports - dated, "with no date"), (dated - count(&shown), "dated far from the rest")]
    {
        if reports > 0 {
            description += &format!(" Not shown: {} {why}.", counted(reports, "report"));
        }
    }
    Some(Figure {
        title: "Reports a week".into(),
        description,
        plot,
        header: vec!["Week from".into(), "Reports".into()],
        rows: all.iter().map(|&(monday, reports)| vec![format_day(monday.into()), thousands(reports)]).collect(),
    })
}
