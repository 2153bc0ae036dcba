//! Whether the reports behind an alarm came unusually close together.

use chrono::{DateTime, TimeDelta, Timelike, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::population::{Cell, Group};

/// The fewest reports in a burst.
const MIN_REPORTS: usize = 4;
/// Reports of any group that must come before a burst, for there to be a usual pace.
const MIN_EARLIER: usize = 20;
/// How many times the group's usual pace a burst must reach.
const MIN_SPEEDUP: f64 = 5.0;
/// A Poisson log likelihood ratio that steady arrivals reach about once in 20,000 tries.
const MIN_LOG_LIKELIHOOD_RATIO: f64 = 10.0;
const MAX_LENGTH: TimeDelta = TimeDelta::days(1);

/// A report, with whichever of its times say something about the reporter.
#[derive(Debug, Clone, Copy)]
pub struct Arrival {
    pub cell: Cell,
    /// `None` for a report from a file, which was received when the file was.
    pub received_at: Option<DateTime<Utc>>,
    pub occurred_at: Option<DateTime<Utc>>,
}

/// Which of a report's times is meant.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Clock {
    #[default]
    ReceivedAt,
    OccurredAt,
}

/// A run of the group's reports that led up to the alarm much faster than its earlier ones came.
/// It may have gone on after the alarm.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Burst {
    pub from: DateTime<Utc>,
    pub to: DateTime<Utc>,
    pub by: Clock,
    pub reports: usize,
    /// How many would have come in that time at the group's earlier pace.
    pub usual_reports: f64,
}

impl Burst {
    /// Looks at the `arrivals` up to and including the report that crossed.
    pub fn find(group: &Group, arrivals: &[Arrival]) -> Option<Self> {
        [Clock::ReceivedAt, Clock::OccurredAt].into_iter().find_map(|clock| Self::find_by(clock, group, arrivals))
    }

    fn find_by(by: Clock, group: &Group, arrivals: &[Arrival]) -> Option<Self> {
        let time = |arrival: &Arrival| if by == Clock::ReceivedAt { arrival.received_at } else { arrival.occurred_at };
        let to = time(arrivals.last()?)?;
        let mut times: Vec<_> =
            arrivals.iter().filter_map(|arrival| Some((time(arrival)?, group.contains(arrival.cell)))).collect();
        times.retain(|&(time, _)| time <= to);
        times.sort_unstable();
        let first = times[0].0;
        let usual_until = times.get(MIN_EARLIER)?.0;
        let hits: Vec<_> = times.iter().filter(|(_, hit)| *hit).map(|&(time, _)| time).collect();
        // A date with no time of day stands for the whole day.
        let tick = if to.num_seconds_from_midnight() == 0 { TimeDelta::days(1) } else { TimeDelta::milliseconds(1) };

        let candidates = hits.iter().enumerate().filter_map(|(earlier, &from)| {
            let starts_a_moment = earlier == 0 || hits[earlier - 1] < from;
            if !starts_a_moment || from < usual_until || from == first || to - from > MAX_LENGTH {
                return None;
            }
            let reports = hits.len() - earlier;
            let usual_reports =
                (earlier + 1) as f64 * (to - from + tick).as_seconds_f64() / (from - first).as_seconds_f64();
            let speedup = reports as f64 / usual_reports;
            let log_likelihood_ratio = reports as f64 * (libm::log(speedup) - 1.0) + usual_reports;
            let unusual =
                reports >= MIN_REPORTS && speedup >= MIN_SPEEDUP && log_likelihood_ratio >= MIN_LOG_LIKELIHOOD_RATIO;
            unusual.then_some((log_likelihood_ratio, Self { from, to, by, reports, usual_reports }))
        });
        candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, burst)| burst)
    }
}
