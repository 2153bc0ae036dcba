//! Values that are no answer as they stand: what a spreadsheet made of one, or several in one field.

use chrono::{Datelike, Month};

use crate::input::parse_time;

/// `#REF!`, `#DIV/0!`, `#NAME?`.
pub fn is_formula_error(text: &str) -> bool {
    text.starts_with('#') && text.ends_with(['!', '?']) && text.len() <= 16
}

/// The range that a spreadsheet took for a date: `5-9` for `9-May`, and `10-14` for `Oct-14`.
pub fn range_behind(text: &str) -> Option<String> {
    let month = |text: &str| text.parse::<Month>().ok().map(|month| month.number_from_month());
    let named =
        text.split_once(['-', ' ']).and_then(|(a, b)| month(a).zip(b.parse().ok()).or(month(b).zip(a.parse().ok())));
    // A workbook keeps the whole date: a day of the year in which it was typed, or the first of a month.
    let whole = || {
        let date = parse_time(text).filter(|_| text.contains('-'))?;
        Some((date.month(), if date.day() == 1 && date.month() > 4 { date.year() as u32 % 100 } else { date.day() }))
    };
    let (first, second) = named.or_else(whole)?;
    (first != second).then(|| format!("{}-{}", first.min(second), first.max(second)))
}

/// The answers in `W;B`. Commas and slashes also stand in names, so they part only what `is_answer` knows.
pub fn several_answers(text: &str, is_answer: impl Fn(&str) -> bool) -> Option<Vec<&str>> {
    [';', '|', ',', '/'].into_iter().find_map(|separator| {
        let parts: Vec<_> = text.split(separator).map(str::trim).filter(|part| !part.is_empty()).collect();
        (parts.len() > 1 && (matches!(separator, ';' | '|') || parts.iter().all(|part| is_answer(part))))
            .then_some(parts)
    })
}
