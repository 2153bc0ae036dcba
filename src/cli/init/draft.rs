//! A feature guessed from the values in a column.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use toml::Value;

use crate::population::{Feature, FeatureSpec};
use crate::text::{folded, quoted};

const MAX_LEVELS: usize = 100;
/// Up to this many whole numbers are taken as codes, and more as a measure.
const MAX_CODES: usize = 20;
const UNKNOWN: [&str; 14] = [
    "u",
    "unk",
    "unknown",
    "na",
    "n/a",
    "nan",
    "none given",
    "not given",
    "missing",
    "prefer not to say",
    "?",
    "-",
    ".",
    "#n/a",
];

/// What a column holds, in bounded memory.
#[derive(Default)]
pub struct Values {
    /// The first spelling of each, by its canonical form.
    words: BTreeMap<String, String>,
    numbers: Vec<f64>,
    range: Option<(f64, f64)>,
}

impl Values {
    pub fn add(&mut self, text: &str) {
        let canonical = Feature::canonical(text);
        match canonical.parse::<f64>().ok().filter(|number| number.is_finite()) {
            Some(number) => {
                self.range =
                    Some(self.range.map_or((number, number), |(low, high)| (low.min(number), high.max(number))));
                if self.numbers.len() <= MAX_CODES && !self.numbers.contains(&number) {
                    self.numbers.push(number);
                }
            }
            None if matches!(canonical.as_str(), "" | "null" | "*") || self.words.len() > MAX_LEVELS => {}
            None => drop(self.words.entry(canonical).or_insert_with(|| text.trim().into())),
        }
    }

    /// The feature's section of the config, and the feature that it makes.
    pub fn draft(mut self, column: &str) -> Result<(String, Feature)> {
        ensure!(
            self.words.len() <= MAX_LEVELS,
            "the column {} has over {MAX_LEVELS} different values, so it looks like free text; choose one with a few possible answers",
            quoted(column)
        );
        let name = folded(column).replace(|c: char| !c.is_alphanumeric(), "_");
        let is_measure = self.numbers.len() > MAX_CODES || self.numbers.iter().any(|number| number.fract() != 0.0);
        let (unknown, words): (Vec<_>, Vec<_>) =
            self.words.into_iter().partition(|(word, _)| is_measure || UNKNOWN.contains(&word.as_str()));
        let mut lines =
            vec![format!("name = {}", Value::from(name.as_str())), format!("column = {}", Value::from(column))];
        match self.range.filter(|_| is_measure) {
            Some(range) => lines.push(
                format!("bins = {:?}    # lower edges", edges(&name, range)).replace(".0,", ",").replace(".0]", "]"),
            ),
            None => {
                self.numbers.sort_by(f64::total_cmp);
                let levels: Vec<_> = self
                    .numbers
                    .iter()
                    .map(f64::to_string)
                    .chain(words.into_iter().map(|(_, spelling)| spelling))
                    .collect();
                ensure!(!levels.is_empty(), "the column {} holds no answers", quoted(column));
                lines.push(format!("levels = {}", Value::from(levels)));
            }
        }
        if !unknown.is_empty() {
            lines.push(format!(
                "unknown = {}    # a guess: check it",
                Value::from(unknown.into_iter().map(|(_, spelling)| spelling).collect::<Vec<_>>())
            ));
        }
        let section = lines.join("\n");
        Ok((format!("\n[[monitor.feature]]\n{section}\n"), Feature::new(toml::from_str::<FeatureSpec>(&section)?)?))
    }
}

fn edges(name: &str, (low, high): (f64, f64)) -> Vec<f64> {
    if name.split('_').any(|word| word == "age") && low >= 0.0 {
        return vec![0.0, 18.0, 30.0, 50.0, 65.0];
    }
    let rough = ((high - low) / 5.0).max(1e-6);
    let power = 10f64.powf(rough.log10().floor());
    let step = (rough / power).ceil() * power;
    ((low / step).floor() as i64..=(high / step).floor() as i64)
        .map(|index| (index as f64 * step * 1e6).round() / 1e6)
        .collect()
}
