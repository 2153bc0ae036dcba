//! When to try a delivery again. There is no last try: an alarm is retried daily until it arrives.

use std::time::Duration;

use chrono::{DateTime, Utc};

pub const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(15);
pub const TIMED_OUT: &str = "no answer in 15 seconds";

const DAY: u64 = 86_400;
const WAITS: [u64; 9] = [5, 15, 60, 300, 1_800, 7_200, 21_600, 43_200, DAY];

pub struct Failure {
    pub cause: String,
    pub gone: bool,
    pub retry_after: Option<Duration>,
}

impl Failure {
    pub fn passing(cause: String) -> Self {
        Self { cause, gone: false, retry_after: None }
    }
}

/// The wait after `attempts` failures, shortened by up to a fifth as `jitter` goes from 0 to 1.
pub fn backoff(attempts: i32, jitter: f64) -> Duration {
    let step = (attempts.max(1) as usize - 1).min(WAITS.len() - 1);
    Duration::from_secs(WAITS[step]).mul_f64(1.0 - jitter / 5.0)
}

/// The wait that a `Retry-After` header asks for, kept between a second and a day.
pub fn requested(header: &str, now: DateTime<Utc>) -> Option<Duration> {
    let until_date = || Some((DateTime::parse_from_rfc2822(header).ok()?.to_utc() - now).num_seconds().max(0) as u64);
    let seconds = header.trim().parse().ok().or_else(until_date)?;
    Some(Duration::from_secs(seconds.clamp(1, DAY)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_widen_from_five_seconds_to_a_day() {
        let waits: Vec<_> = (1..40).map(|attempts| backoff(attempts, 0.0).as_secs()).collect();
        assert!(waits.is_sorted());
        assert_eq!((waits[0], waits[38], backoff(1, 1.0).as_secs()), (5, DAY, 4));
    }

    #[test]
    fn retry_after_is_honoured_within_limits() {
        let wait = |header| requested(header, DateTime::UNIX_EPOCH).map(|wait| wait.as_secs());
        let headers =
            ["120", "0", "99999999999", "Thu, 01 Jan 1970 00:01:00 GMT", "Wed, 31 Dec 1969 00:00:00 GMT", "soon"];
        assert_eq!(headers.map(wait), [Some(120), Some(1), Some(DAY), Some(60), Some(1), None]);
    }
}
