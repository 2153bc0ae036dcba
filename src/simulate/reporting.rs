//! Models of who reports: a person's chance of reporting, as a function of one column of their row.

use std::str::FromStr;

use crate::population::Feature;
use crate::text::quoted;

/// The reporting models of the paper that `docs/statistics/method.md` cites. Their keys are lower edges of the debt-to-income
/// ratio, in percent, for its four classes: healthy, manageable, unmanageable and struggling.
const PRESETS: [(&str, &str); 3] = [
    ("correlated", "0=0.9,36=0.5,43=0.3,50=0.1"),
    ("all-denials", "*=1"),
    ("anti-correlated", "0=0.1,36=0.5,43=0.7,50=0.9"),
];

/// A chance of reporting for each value of a column, written `NAME:KEY=CHANCE,…`. A key that is a number is the lower
/// edge of a range, `*` matches any other value, and other text matches itself.
#[derive(Debug, Clone)]
pub struct ReportingModel {
    pub name: String,
    rules: Vec<(String, f64)>,
}

impl FromStr for ReportingModel {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let preset = PRESETS.into_iter().find(|(name, _)| *name == text);
        let (name, rules) = preset
            .or(text.split_once(':'))
            .ok_or("use correlated, all-denials, anti-correlated, or NAME:KEY=CHANCE,KEY=CHANCE")?;
        let rule = |rule: &str| {
            let parsed = rule
                .rsplit_once('=')
                .and_then(|(key, chance)| Some((Feature::canonical(key), chance.trim().parse().ok()?)));
            parsed
                .filter(|(_, chance)| (0.0..=1.0).contains(chance))
                .ok_or_else(|| format!("{} is not KEY=CHANCE with a chance from 0 to 1", quoted(rule)))
        };
        Ok(Self { name: name.into(), rules: rules.split(',').map(rule).collect::<Result<_, _>>()? })
    }
}

impl ReportingModel {
    /// The chance that a person with this value reports. It is 0 if no rule covers the value.
    pub fn chance(&self, value: &str) -> f64 {
        let named = |key: &str| self.rules.iter().find(|rule| rule.0 == key).map(|rule| rule.1);
        let by_edge = || {
            let number = first_number(value)?;
            let edges = self
                .rules
                .iter()
                .filter_map(|(key, chance)| Some((key.parse::<f64>().ok().filter(|&edge| edge <= number)?, *chance)));
            edges.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, chance)| chance)
        };
        named(&Feature::canonical(value)).or_else(by_edge).or_else(|| named("*")).unwrap_or(0.0)
    }
}

/// The value as a number. A band such as `30%-<36%` gives the first number in it.
pub fn first_number(value: &str) -> Option<f64> {
    let first_in_band =
        || value.split(|c: char| !c.is_ascii_digit() && c != '.').find_map(|digits| digits.parse().ok());
    Feature::canonical(value).parse().ok().or_else(first_in_band)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_numbers_and_words_find_their_chance() {
        let chances = |model: &str| {
            ["<20%", "30%-<36%", "36", "49.0", ">60%", "exempt", ""]
                .map(|value| model.parse::<ReportingModel>().unwrap().chance(value))
        };
        assert_eq!(chances("correlated"), [0.9, 0.9, 0.5, 0.3, 0.1, 0.0, 0.0]);
        assert_eq!(chances("mine:40=1,Exempt=0.5,*=0.2"), [0.2, 0.2, 0.2, 1.0, 1.0, 0.5, 0.2]);
    }
}
