//! Columns that give the unit of another.

use super::excerpt::Excerpt;
use crate::table::{Query, Table};
use crate::text::words;

/// Each unit of time with how many of it make ten years. The numbers are the codes of ICH E2B, which openFDA uses.
const UNITS: [(&[&str], f64); 7] = [
    (&["dec", "decade", "decades", "800"], 1.0),
    (&["y", "yr", "yrs", "year", "years", "a", "801"], 10.0),
    (&["m", "mo", "mon", "mos", "month", "months", "802"], 120.0),
    (&["w", "wk", "wks", "week", "weeks", "803"], 3_652.5 / 7.0),
    (&["d", "dy", "day", "days", "804"], 3_652.5),
    (&["h", "hr", "hrs", "hour", "hours", "805"], 87_660.0),
    (&["min", "minute", "minutes", "806"], 5_259_600.0),
];

/// An amount of time in years. `None` if `unit` is not a unit of time.
pub fn years_in(amount: f64, unit: &str) -> Option<f64> {
    let (_, per_decade) =
        UNITS.iter().find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(unit.trim())))?;
    Some(amount * 10.0 / per_decade)
}

/// The column named like the unit of `measure`, if its values show that the measure is not all in
/// one unit, or is a time in another unit than years. What a `query` has computed is taken as converted.
pub fn unit_column(table: &Table, excerpt: &Excerpt, measure: usize, query: Option<&Query>) -> Option<usize> {
    if query.is_some_and(|query| query.defines(table.column_name(measure))) {
        return None;
    }
    let name = words(table.column_name(measure));
    let stem = name.strip_suffix(&["value".into()]).unwrap_or(&name).concat();
    (0..table.header().len()).find(|&column| {
        let units: Vec<_> = excerpt.values(column).filter(|unit| !unit.is_empty()).collect();
        let times: Vec<_> = units.iter().filter_map(|unit| years_in(1.0, unit)).collect();
        let has_other_time = times.iter().any(|&years| years != 1.0);
        match words(table.column_name(column)).concat().strip_prefix(&stem) {
            Some("unit" | "units" | "uom") => {
                (units.len() > 1 && times.len() < units.len())
                    || (has_other_time && (units.len() > 1 || stem.contains("age")))
            }
            // A code may as well be a band's, so its values must be units.
            Some("cod" | "code" | "type") => has_other_time && times.len() * 2 > units.len(),
            None if stem.contains("age")
                && matches!(words(table.column_name(column)).concat().as_str(), "unit" | "units") =>
            {
                has_other_time && times.len() == units.len()
            }
            _ => false,
        }
    })
}
