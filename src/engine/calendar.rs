//! Counts a log's reports by day, so that charts can show a position in the log as a date. No statistic uses them.

use std::collections::BTreeMap;

use chrono::{Datelike, NaiveDate};

/// The log counts as in date order if sorting it by date would move a report, on average, by at most this part of its length.
const IN_ORDER: f64 = 0.02;

/// A change of population or of definition, which charts mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Turn {
    Baseline,
    Redefinition,
}

/// For each day, as days since the year 1: the number of its reports, and the sum of their positions in the log.
#[derive(Clone, Default)]
struct Days(BTreeMap<i32, (u64, u64)>);

#[derive(Clone, Default)]
pub struct Calendar {
    pub reports: u64,
    dated: Days,
    received: Days,
    /// Each change, with the number of reports before it.
    pub turns: Vec<(u64, Turn)>,
}

/// A chart's date axis: for each day that has reports, the number of reports by its end.
pub struct Timeline {
    pub title: &'static str,
    ends: Vec<(i32, f64)>,
}

impl Days {
    fn add(&mut self, day: Option<NaiveDate>, place: u64) {
        if let Some(day) = day {
            let (reports, places) = self.0.entry(day.num_days_from_ce()).or_default();
            *reports += 1;
            *places += place;
        }
    }

    /// Each day with its reports, and how far sorting the log by date would move them on average.
    fn displacement(&self, all: f64) -> impl Iterator<Item = (i32, f64, f64)> {
        let scale = all / self.0.values().map(|(reports, _)| reports).sum::<u64>() as f64;
        self.0.iter().scan(0.0, move |before, (&day, &(reports, places))| {
            let reports = reports as f64;
            let middle = *before + (scale * reports + 1.0) / 2.0;
            *before += scale * reports;
            Some((day, reports, (places as f64 / reports - middle).abs()))
        })
    }

    /// The timeline of these days; `None` unless nearly all the reports have a day, over several days, in about the order of the log.
    fn timeline(&self, title: &'static str, all: u64) -> Option<Timeline> {
        let all = all as f64;
        // Leave out days that are far out of order: one mistyped year would squeeze the rest into the chart's edge.
        let days: Vec<_> =
            self.displacement(all).filter(|&(.., displacement)| displacement <= 5.0 * IN_ORDER * all).collect();
        let (dated, displacement) = days
            .iter()
            .fold((0.0, 0.0), |sums, (_, reports, displacement)| (sums.0 + reports, sums.1 + reports * displacement));
        let ends = days.iter().scan(0.0, |end, &(day, reports, _)| {
            *end += reports * all / dated;
            Some((day, *end))
        });
        let is_followed = days.len() >= 3 && dated >= (1.0 - IN_ORDER) * all && displacement / dated <= IN_ORDER * all;
        is_followed.then(|| Timeline { title, ends: ends.collect() })
    }
}

impl Calendar {
    /// `dated` is the report's own date, or for one that came alone without any, the day it was received.
    pub fn add(&mut self, dated: Option<NaiveDate>, received: Option<NaiveDate>) {
        self.reports += 1;
        self.dated.add(dated, self.reports);
        self.received.add(received, self.reports);
    }

    pub fn turn(&mut self, turn: Turn) {
        self.turns.push((self.reports, turn));
    }

    /// A timeline by the reports' dates if the log follows them, or else by the days on which they were received.
    pub fn timeline(&self) -> Option<Timeline> {
        self.dated
            .timeline("Date of the report", self.reports)
            .or_else(|| self.received.timeline("Day received", self.reports))
    }

    /// The dated reports of each week that has any, by its Monday.
    pub fn weeks(&self) -> BTreeMap<i32, u64> {
        self.dated.0.iter().fold(BTreeMap::new(), |mut weeks, (day, (reports, _))| {
            // Day 1 was a Monday.
            *weeks.entry(day - (day - 1).rem_euclid(7)).or_default() += reports;
            weeks
        })
    }
}

impl Timeline {
    /// The day by which there were this many reports, with a fraction for their place within it.
    pub fn day_of(&self, report: u64) -> f64 {
        let middle = (report as f64 - 0.5).max(0.0);
        let at = self.ends.partition_point(|&(_, end)| end < middle).min(self.ends.len() - 1);
        let (day, end) = self.ends[at];
        let start = at.checked_sub(1).map_or(0.0, |before| self.ends[before].1);
        f64::from(day) + ((middle - start) / (end - start)).min(0.999)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MONDAY: NaiveDate = NaiveDate::from_ymd_opt(2024, 1, 1).unwrap();

    /// Report `n` is dated `dated(n)` days, and received `n / 10` days, after a Monday.
    fn calendar(dated: impl Fn(u64) -> Option<u64>) -> Calendar {
        let mut calendar = Calendar::default();
        let day = |days| MONDAY + chrono::Days::new(days);
        (0..1_000).for_each(|n| calendar.add(dated(n).map(day), Some(day(n / 10))));
        calendar
    }

    #[test]
    fn a_log_in_the_order_of_its_dates_gives_each_report_its_own() {
        let start = MONDAY.num_days_from_ce();
        let calendar = calendar(|n| Some(n * n / 10_000));
        let timeline = calendar.timeline().unwrap();
        (0..1_000).for_each(|n| assert_eq!(timeline.day_of(n + 1) as i32 - start, (n * n / 10_000) as i32));
        assert_eq!(
            (calendar.weeks().first_key_value(), calendar.weeks().values().sum()),
            (Some((&start, &265)), 1_000)
        );
    }

    #[test]
    fn dates_that_the_log_does_not_follow_are_not_used() {
        for calendar in
            [calendar(|n| Some(n * 7_919 % 100)), calendar(|n| (n % 2 == 0).then_some(n)), calendar(|_| Some(0))]
        {
            assert_eq!(calendar.timeline().unwrap().title, "Day received");
        }
        let one_mistyped = calendar(|n| Some(if n == 5 { 9_000 } else { n / 20 })).timeline().unwrap();
        assert_eq!(one_mistyped.day_of(1_000) as i32 - MONDAY.num_days_from_ce(), 49);
    }
}
