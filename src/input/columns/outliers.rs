//! Numbers in a feature's top bin that are not measurements: codes for "unknown", and dates.

use crate::input::values::dates::parse_time;
use crate::population::Feature;
use crate::text::{counted, listed, words};

const OLDEST: f64 = 125.0;
const MAX_KEPT: usize = 20;

/// Collects one feature's suspect numbers, for a doubt. They still count in the top bin.
pub struct Outliers {
    top_edge: f64,
    is_age_in_years: bool,
    highest_ordinary: f64,
    /// The first few suspect numbers, each with its count of rows. The last entry also counts all later numbers.
    suspects: Vec<(f64, u64)>,
}

impl Outliers {
    /// `None` for a feature with no bins, or with a `max`, above which numbers are refused anyway.
    pub fn of(feature: &Feature) -> Option<Self> {
        let top_edge = *feature.bins.as_ref().filter(|_| feature.max.is_none())?.edges().last()?;
        let name = words(&format!("{} {}", feature.name, feature.column.as_deref().unwrap_or_default()));
        let has = |any: &[&str]| name.iter().any(|word| any.contains(&word.trim_end_matches('s')));
        let is_age_in_years = top_edge <= OLDEST && has(&["age"]) && !has(&["month", "mo", "week", "day", "hour"]);
        Some(Self { top_edge, is_age_in_years, highest_ordinary: top_edge, suspects: Vec::new() })
    }

    /// Takes note of a number, and returns whether it is suspect. One call for each distinct number is enough.
    pub fn observe(&mut self, number: f64) -> bool {
        if number < self.top_edge || number <= OLDEST {
            self.highest_ordinary = self.highest_ordinary.max(number);
            return false;
        }
        let is_suspect = self.is_age_in_years || is_code(number) || is_packed_date(number);
        self.highest_ordinary = self.highest_ordinary.max(if is_suspect { f64::MIN } else { number });
        is_suspect
    }

    /// Counts a row with a suspect.
    pub fn count(&mut self, number: f64) {
        let place = self.suspects.iter().position(|&(seen, _)| seen == number).unwrap_or(self.suspects.len());
        if place == self.suspects.len() && place < MAX_KEPT {
            self.suspects.push((number, 0));
        }
        self.suspects[place.min(MAX_KEPT - 1)].1 += 1;
    }

    /// The doubt, if any. `whose` starts its sentence, and `code_key` is the config key under which to list a code.
    pub fn warning(&self, feature: &Feature, whose: &str, code_key: &str) -> Option<String> {
        let far: Vec<_> = self
            .suspects
            .iter()
            .filter(|(number, _)| self.is_age_in_years || *number > 3.0 * self.highest_ordinary)
            .collect();
        let fix = if is_packed_date(far.first()?.0) {
            "They look like dates; work out the age with age(born, on) in a query".into()
        } else {
            format!("If they are codes, list them under {code_key}")
        };
        Some(format!(
            "{whose} {} in which {} is far above the rest, such as {}, and these count as {}. {fix}. Set `max` for the feature to say what is possible.",
            counted(far.iter().map(|(_, rows)| rows).sum(), "row"),
            feature.name,
            listed(far.iter().take(4).map(|(number, _)| number.to_string())),
            feature.levels[feature.levels.len() - 1]
        ))
    }
}

/// Whether a number is like the codes 888, 999, 9998 and 999.9.
fn is_code(number: f64) -> bool {
    let next_power = 10f64.powf(number.log10().ceil());
    (0.0..=3.0).contains(&(next_power - number)) && number != next_power || number == (next_power - 1.0) / 9.0 * 8.0
}

/// Whether a number is a date such as 20210111.
fn is_packed_date(number: f64) -> bool {
    (19e6..21e6).contains(&number) && number.fract() == 0.0 && parse_time(&number.to_string()).is_some()
}
