//! What a report's date and text must be, whichever way it comes in.

use std::ops::RangeInclusive;

use chrono::{DateTime, Datelike, Utc};

use super::dates::{parse_time, part_of_a_date};
use super::missing::is_missing;

pub const MAX_DESCRIPTION_CHARS: usize = 32_000;
/// Outside these, a date is a slip, or a code for none.
const YEARS: RangeInclusive<i32> = 1900..=2100;

pub fn check_description(text: &str) -> Result<(), &'static str> {
    if text.contains('\0') {
        Err("holds a NUL character; remove it")
    } else if text.len() > MAX_DESCRIPTION_CHARS && text.chars().count() > MAX_DESCRIPTION_CHARS {
        Err("is too long; the limit is 32000 characters")
    } else {
        Ok(())
    }
}

pub fn check_date(time: DateTime<Utc>) -> Result<(), &'static str> {
    if YEARS.contains(&time.year()) { Ok(()) } else { Err("is not in the years 1900 to 2100") }
}

/// The date of a report that comes alone, and so has no column to show its order of day and month.
pub fn read_date(text: &str) -> Result<Option<DateTime<Utc>>, &'static str> {
    if is_missing(text) {
        return Ok(None);
    }
    let time = parse_time(text).or_else(|| Some(part_of_a_date(text)?.start));
    let time = time.ok_or("is not a time such as 2021-03-23T14:00:00Z or a date such as 2021-03-23")?;
    check_date(time).map(|()| Some(time))
}
