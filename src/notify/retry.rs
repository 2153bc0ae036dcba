//! How an attempt at delivery fails, and when to try again. There is no last attempt: an event is retried until it
//! arrives.

use std::time::Duration;

use chrono::{DateTime, Utc};

/// How long to wait for a TCP connection. Nothing has been sent by then, so giving up early repeats no message.
pub const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

const DAY: u64 = 86_400;
const BACKOFF_SECONDS: [u64; 9] = [5, 15, 60, 300, 1_800, 7_200, 21_600, 43_200, DAY];

/// Why an attempt at delivery failed.
pub struct Failure {
    /// The cause is stored and shown to readers, so it must hold no secret.
    pub cause: String,
    /// Whether the endpoint said that it is gone (HTTP 410), which pauses it until an admin resumes it.
    pub gone: bool,
    /// The wait that the endpoint asked for. All its deliveries pause for that long.
    pub retry_after: Option<Duration>,
}

impl Failure {
    /// A failure that is retried with the usual [`backoff`].
    pub fn transient(cause: String) -> Self {
        Self { cause, gone: false, retry_after: None }
    }
}

/// The wait after `attempts` failures, shortened by up to a fifth as `jitter` goes from 0 to 1.
pub fn backoff(attempts: i32, jitter: f64) -> Duration {
    let step = (attempts.max(1) as usize - 1).min(BACKOFF_SECONDS.len() - 1);
    Duration::from_secs(BACKOFF_SECONDS[step]).mul_f64(1.0 - jitter / 5.0)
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
