//! Dates as people write them. A time with no zone is taken as UTC.

use chrono::{DateTime, Datelike, FixedOffset, Months, NaiveDate, NaiveTime, SubsecRound, TimeDelta, Timelike, Utc};

pub type Time = DateTime<Utc>;

/// A text read day first and month first. The two are equal where the order does not matter.
type Readings = (Option<Time>, Option<Time>);

/// Reads a time. `None` also if it depends on whether the day or the month comes first.
pub fn parse_time(text: &str) -> Option<Time> {
    let (day_first, month_first) = readings(text);
    day_first.filter(|_| day_first == month_first)
}

/// Whether the text is a date in either order of day and month.
pub fn could_be_date(text: &str) -> bool {
    readings(text) != (None, None)
}

/// A stretch of time, with both of its ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Period {
    pub start: Time,
    pub last: Time,
}

/// What a text that was read as `time` covers: the whole day, unless it gives a time of day.
pub fn whole_period(text: &str, time: Time) -> Period {
    let is_day = time.time() == NaiveTime::MIN && !text.contains(':');
    Period { start: time, last: if is_day { time + TimeDelta::days(1) - TimeDelta::microseconds(1) } else { time } }
}

/// Reads a year or a month: `2016`, `201703`, `2017-03`, `3/2017`, `March 2017`.
pub fn part_of_a_date(text: &str) -> Option<Period> {
    let text = text.trim();
    let text = text.strip_suffix(".0").unwrap_or(text);
    let (year, month) = match text.split_once(['-', '/', ' ']) {
        Some((year, month)) if year.len() == 4 && year.starts_with(['1', '2']) => (year, Some(month)),
        Some((month, year)) => (year, Some(month)),
        None if text.len() == 6 => text.split_at_checked(4).map(|(year, month)| (year, Some(month)))?,
        None => (text, None),
    };
    let digits = |text: &str| text.parse::<u32>().ok().filter(|_| text.len() <= 4 && !text.starts_with('+'));
    let number =
        |month: &str| digits(month).or(month.parse().ok().map(|month: chrono::Month| month.number_from_month()));
    let year = digits(year).filter(|year| (1900..2100).contains(year))?;
    let start =
        NaiveDate::from_ymd_opt(year as i32, month.map_or(Some(1), number)?, 1)?.and_time(NaiveTime::MIN).and_utc();
    let end = start + Months::new(if month.is_some() { 1 } else { 12 });
    Some(Period { start, last: end - TimeDelta::microseconds(1) })
}

/// Reads a date or a time in both orders of day and month.
pub fn readings(text: &str) -> Readings {
    let text = text.trim();
    if text.len() <= 14
        && let Some(readings) = plain_day(text)
    {
        return readings;
    }
    let exact = DateTime::parse_from_rfc3339(text).ok().map(|time| time.to_utc()).or_else(|| numeric(text));
    let (day_first, month_first) = match exact {
        Some(time) => (Some(time), Some(time)),
        None => spelled(text).unwrap_or_default(),
    };
    // What Postgres keeps and RFC 3339 can write: microseconds, no leap second, four-digit years.
    let storable = |time: Time| {
        DateTime::from_timestamp_micros(time.trunc_subsecs(6).timestamp_micros())
            .filter(|time| (1..=9999).contains(&time.year()))
    };
    (day_first.and_then(storable), month_first.and_then(storable))
}

/// A fast path for `2021-01-11` and `1/11/2021`, which most files use, without the allocations of [`spelled`].
fn plain_day(text: &str) -> Option<Readings> {
    let mut parts = text.split(['-', '/', '.']).map(|part| {
        let digits = (1..=4).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
        part.parse::<u32>().ok().filter(|_| digits)
    });
    let (a, b, c) = (parts.next()??, parts.next()??, parts.next()??);
    let day = |year: u32, month, day| {
        Some(NaiveDate::from_ymd_opt(year as i32, month, day)?.and_time(NaiveTime::MIN).and_utc())
    };
    match parts.next() {
        None if a >= 1000 => Some((day(a, b, c), day(a, b, c))),
        None if c >= 1000 => Some((day(c, b, a), day(c, a, b))),
        _ => None,
    }
}

/// Reads `20210111`, a spreadsheet's day number, or Unix seconds or milliseconds.
fn numeric(text: &str) -> Option<Time> {
    if !text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.' || byte == b',') {
        return None;
    }
    let number: f64 = text.replace(',', ".").parse().ok()?;
    match number as i64 {
        10_000..80_000 => DateTime::from_timestamp(((number - 25_569.0) * 86_400.0).round() as i64, 0),
        packed @ 18_000_101..22_000_000 => {
            NaiveDate::from_ymd_opt(packed as i32 / 10_000, packed as u32 / 100 % 100, packed as u32 % 100)
                .map(|date| date.and_time(NaiveTime::MIN).and_utc())
        }
        100_000_000..5_000_000_000 => DateTime::from_timestamp_millis((number * 1e3).round() as i64),
        milliseconds @ 100_000_000_000..5_000_000_000_000 => DateTime::from_timestamp_millis(milliseconds),
        _ => None,
    }
}

/// The general case: a day in numbers or words, and perhaps a time of day.
fn spelled(text: &str) -> Option<Readings> {
    let text = text.to_lowercase();
    let (date, time) = match text.find(':') {
        Some(colon) => text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len()),
        None => (text.as_str(), ""),
    };
    let since_midnight = if time.is_empty() { TimeDelta::zero() } else { time_of_day(time)? };
    let (day_first, month_first) = calendar_day(date)?;
    let at = |date: NaiveDate| date.and_time(NaiveTime::MIN).and_utc().checked_add_signed(since_midnight);
    Some((day_first.and_then(at), month_first.and_then(at)))
}

/// Reads `13:45`, `1:45:10.5 pm`, `13:45 utc`, `13:45+01:00`, as time since midnight UTC.
fn time_of_day(text: &str) -> Option<TimeDelta> {
    let (clock, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(text.len()));
    let mut time =
        NaiveTime::parse_from_str(clock, "%H:%M:%S%.f").or_else(|_| NaiveTime::parse_from_str(clock, "%H:%M")).ok()?;
    let mut rest = rest.trim_start();
    for (mark, hours) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some(after) = rest.strip_prefix(mark) {
            time = time.with_hour(time.hour() % 12 + hours).filter(|_| time.hour() <= 12)?;
            rest = after.trim_start();
        }
    }
    let zone = rest.trim_start_matches("utc").trim_start_matches("gmt");
    let offset = match zone {
        "" | "z" => 0,
        hours if hours.len() == 3 => format!("{hours}00").parse::<FixedOffset>().ok()?.local_minus_utc(),
        offset => offset.parse::<FixedOffset>().ok()?.local_minus_utc(),
    };
    Some(time - NaiveTime::MIN - TimeDelta::seconds(offset.into()))
}

fn calendar_day(text: &str) -> Option<(Option<NaiveDate>, Option<NaiveDate>)> {
    let mut numbers = Vec::new();
    let mut month = None;
    for part in text.split(|c: char| !c.is_alphanumeric()) {
        for token in part.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            match str::from_utf8(token).ok()? {
                digits if token[0].is_ascii_digit() => numbers.push(digits),
                "st" | "nd" | "rd" | "th" | "of" | "at" | "t" => {}
                "sept" => month = Some(9),
                word if word.parse::<chrono::Weekday>().is_ok() => {}
                word => month = Some(word.parse::<chrono::Month>().ok()?.number_from_month()),
            }
        }
    }
    let date = |year: &str, month: Option<u32>, day: &str| {
        let year = match (year.len(), year.parse::<i32>().ok()?) {
            (2, short) => short + if short < 69 { 2000 } else { 1900 },
            (4, year) => year,
            _ => return None,
        };
        NaiveDate::from_ymd_opt(year, month?, day.parse().ok()?)
    };
    let only = match (&numbers[..], month) {
        (&[year, day], Some(_)) if year.len() == 4 => date(year, month, day),
        (&[day, year], Some(_)) => date(year, month, day),
        (&[year, month, day], None) if year.len() == 4 => date(year, month.parse().ok(), day),
        (&[a, b, year], None) => return Some((date(year, b.parse().ok(), a), date(year, a.parse().ok(), b))),
        _ => None,
    };
    Some((only, only))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_are_read() {
        let midnight = [
            "2021-01-11",
            "2021/1/11",
            "20210111",
            "44207",
            "11 Jan 2021",
            "11-JAN-21",
            "11JAN2021",
            "Monday, January 11th, 2021",
        ];
        for text in midnight {
            assert_eq!(
                parse_time(text).map(|time| time.to_rfc3339()).as_deref(),
                Some("2021-01-11T00:00:00+00:00"),
                "{text}"
            );
        }
        let afternoon = [
            "2021-01-11T13:45:00Z",
            "2021-01-11 14:45+01",
            "2021-01-11T13:45",
            "Jan 11, 2021 1:45 PM",
            "Mon, 11 Jan 2021 08:45:00 -0500",
            "2021-01-11 13:45:00.000 UTC",
            "1610372700",
            "1610372700000",
        ];
        for text in afternoon {
            assert_eq!(
                parse_time(text).map(|time| time.to_rfc3339()).as_deref(),
                Some("2021-01-11T13:45:00+00:00"),
                "{text}"
            );
        }
    }

    #[test]
    fn what_is_not_one_date_is_refused() {
        for text in [
            "01/02/2021",
            "2021-02-30",
            "2021",
            "Jan 2021",
            "soon",
            "2021-01-11 25:00",
            "2021-01-11 10:00 EST",
            "é:",
            "0000-01-01T00:00:00+10:00",
        ] {
            assert_eq!(parse_time(text), None, "{text}");
        }
    }
}
