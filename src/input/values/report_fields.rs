//! What a report's date, description, seriousness and external id must be, whether it comes in a file or a request.

use std::ops::RangeInclusive;

use chrono::{DateTime, Datelike, Utc};
use ring::digest::{SHA256, digest};

use super::dates::{parse_time, part_of_a_date};
use super::markers::is_missing;

pub const MAX_DESCRIPTION_CHARS: usize = 32_000;
/// A date outside these years is a typing error, or a code for a missing date.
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

/// Whether a field says that a report is serious. A blank, or a marker such as `NA`, does not say.
pub fn read_serious(field: &str) -> Result<Option<bool>, &'static str> {
    const YES: [&str; 7] = ["yes", "y", "true", "t", "1", "1.0", "serious"];
    const NO: [&str; 9] = ["no", "n", "false", "f", "0", "0.0", "not serious", "non-serious", "nonserious"];
    let field = field.trim();
    let is_among = |spellings: &[&str]| spellings.iter().any(|spelling| field.eq_ignore_ascii_case(spelling));
    if is_among(&YES) {
        Ok(Some(true))
    } else if is_among(&NO) {
        Ok(Some(false))
    } else if is_missing(field) {
        Ok(None)
    } else {
        Err("does not say whether the report is serious; write yes or no, true or false, 1 or 0, or leave it blank")
    }
}

pub fn check_external_id(id: &str) -> Result<(), &'static str> {
    let usable = !id.is_empty() && id.len() <= 256 && !id.contains(char::is_control);
    if usable { Ok(()) } else { Err("is not an id of 1 to 256 bytes without control characters") }
}

/// The id in a field. A marker such as `NA` is none, or all such rows would amend each other.
pub fn read_id(field: &str) -> Result<Option<&str>, &'static str> {
    if is_missing(field) {
        return Ok(None);
    }
    // Spreadsheets and data frames turn the id 5 into 5.0, and a long one into 1.2E+15.
    let id = field.trim();
    let whole = id.strip_suffix(".0").or_else(|| id.strip_suffix(",0"));
    let id = whole.filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit())).unwrap_or(id);
    if id.contains('+') && id.contains(['E', 'e']) && id.replace(',', ".").parse::<f64>().is_ok() {
        return Err("is an id that a spreadsheet has rounded; save the column as text");
    }
    check_external_id(id).map(|()| Some(id))
}

/// 128 bits that stand for an id, so that ids of any length sort as records of one size.
pub fn fingerprint(source: Option<&str>, id: &str) -> [u64; 2] {
    // No id holds a control character.
    let hash = source
        .map_or_else(|| digest(&SHA256, id.as_bytes()), |source| digest(&SHA256, format!("{source}\n{id}").as_bytes()));
    let (words, _) = hash.as_ref().as_chunks();
    [u64::from_le_bytes(words[0]), u64::from_le_bytes(words[1])]
}
