//! What a column holds, gathered in bounded memory, for drafting a feature from it.

use std::collections::BTreeMap;

use anyhow::Result;
use foldhash::HashMap;

use crate::input::values::markers::is_total_word;
use crate::input::values::number_column::{NumberColumn, Quantity};
use crate::population::Feature;
use crate::table::{Row, Table};

/// The most different texts, and the most different numbers, that are remembered.
const MAX_VALUES: usize = 300;
const MAX_LEVEL_BYTES: usize = 200;
const MAX_SAMPLE: usize = 8_192;
/// Numbers that surveys use for "no answer".
const SENTINELS: [f64; 11] = [-9999.0, -999.0, -99.0, -9.0, -1.0, 99.0, 888.0, 999.0, 8888.0, 9999.0, 99999.0];

/// One distinct value of a column.
#[derive(Debug, Clone)]
pub struct DistinctValue {
    pub spelling: String,
    pub in_population: bool,
}

#[derive(Clone, Copy)]
enum Kind {
    Nothing,
    Text,
    Number(f64),
}

#[derive(Debug, Clone, Default)]
pub struct Profile {
    /// The distinct texts and the distinct numbers, each keyed by its canonical form.
    pub texts: BTreeMap<String, DistinctValue>,
    pub numbers: BTreeMap<String, DistinctValue>,
    pub too_many_numbers: bool,
    too_much_text: bool,
    text_rows: usize,
    /// Which of [`SENTINELS`] occur. The fields below leave them out.
    sentinels: [bool; SENTINELS.len()],
    extremes: Option<(f64, f64)>,
    /// A sample of one in every `2^thinning` numbers.
    sample: Vec<f64>,
    thinning: u32,
    number_rows: u64,
}

impl Profile {
    /// Adds the values of each of `columns` to its profile. A table of counts may have totals among them.
    pub fn fill_from_reports(profiles: &mut [Self], table: &Table, columns: &[usize], has_totals: bool) -> Result<()> {
        Self::fill(profiles, table, columns, false, |feature, row| {
            !(has_totals && is_total_word(row.get(columns[feature])))
        })
    }

    /// Adds a population's values to the profiles. `keeps` gets a profile's index and a row, and may leave the row out.
    pub fn fill_from_population(
        profiles: &mut [Self],
        table: &Table,
        columns: &[usize],
        keeps: impl Fn(usize, &Row) -> bool,
    ) -> Result<()> {
        Self::fill(profiles, table, columns, true, keeps)
    }

    fn fill(
        profiles: &mut [Self],
        table: &Table,
        columns: &[usize],
        in_population: bool,
        keeps: impl Fn(usize, &Row) -> bool,
    ) -> Result<()> {
        // A column repeats a few spellings, and looking one up is far cheaper than reading it.
        let reader =
            |&column| (column, NumberColumn::new(table, column, Quantity::Measure), HashMap::<String, Kind>::default());
        let mut readers: Vec<_> = columns.iter().map(reader).collect();
        table.rows(columns, |row| {
            for (index, (profile, (column, numbers, cache))) in profiles.iter_mut().zip(&mut readers).enumerate() {
                if row.fault.is_some() || !keeps(index, row) {
                    continue;
                }
                let text = row.get(*column).trim();
                let kind = match cache.get(text) {
                    Some(&kind) => kind,
                    None => {
                        let kind = profile.remember(text, numbers.parse(text, row.line)?, in_population);
                        cache.extend(
                            (cache.len() < MAX_SAMPLE && text.len() <= MAX_LEVEL_BYTES).then(|| (text.into(), kind)),
                        );
                        kind
                    }
                };
                match kind {
                    Kind::Number(number) => profile.add_number(number),
                    Kind::Text => profile.text_rows += 1,
                    Kind::Nothing => {}
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Records a spelling among the distinct values, if there is room, and returns its kind.
    fn remember(&mut self, text: &str, number: Option<f64>, in_population: bool) -> Kind {
        self.too_much_text |= text.len() > MAX_LEVEL_BYTES;
        let kind = number.map_or(Kind::Text, Kind::Number);
        if text.len() > MAX_LEVEL_BYTES || (number.is_some() && self.too_many_numbers && !in_population) {
            return kind;
        }
        let canonical = Feature::canonical(text);
        if matches!(canonical.as_str(), "" | "null" | "*") {
            return Kind::Nothing;
        }
        let (values, overflow) = match number {
            Some(_) => (&mut self.numbers, &mut self.too_many_numbers),
            None => (&mut self.texts, &mut self.too_much_text),
        };
        if let Some(seen) = values.get_mut(&canonical) {
            seen.in_population |= in_population;
        } else if values.len() == MAX_VALUES {
            *overflow = true;
        } else {
            let spaced = || text.split_whitespace().collect::<Vec<_>>().join(" ");
            let spelling = if number.is_some() { canonical.clone() } else { spaced() };
            values.insert(canonical, DistinctValue { spelling, in_population });
        }
        kind
    }

    /// Whether the column has this value, other than as a likely code for "unknown".
    pub fn has_answer(&self, text: &str) -> bool {
        let canonical = Feature::canonical(text);
        let is_sentinel = canonical.parse().is_ok_and(|number| SENTINELS.contains(&number));
        !is_sentinel && (self.texts.contains_key(&canonical) || self.numbers.contains_key(&canonical))
    }

    fn add_number(&mut self, number: f64) {
        if let Some(index) = SENTINELS.iter().position(|&sentinel| sentinel == number) {
            self.sentinels[index] = true;
            return;
        }
        let (lowest, highest) = self.extremes.unwrap_or((number, number));
        self.extremes = Some((lowest.min(number), highest.max(number)));
        if self.number_rows.is_multiple_of(1 << self.thinning) {
            self.sample.push(number);
        }
        self.number_rows += 1;
        if self.sample.len() == MAX_SAMPLE {
            self.sample = self.sample.iter().copied().step_by(2).collect();
            self.thinning += 1;
        }
    }

    /// Whether the texts are too many or too long to be levels, or hardly ever repeat.
    pub fn looks_like_prose(&self) -> bool {
        let words: usize = self.texts.keys().map(|text| text.split(' ').count()).sum();
        let distinct = self.texts.len();
        let hardly_repeat = distinct * 10 > self.text_rows * 9;
        self.too_much_text || (hardly_repeat && (distinct > 60 || (distinct >= 10 && words >= distinct * 3)))
    }

    /// The numbers that lie so far from the rest that they probably mean "unknown", and an ascending
    /// sample of the rest. `has_levels` says whether the column holds answers that are not numbers.
    pub fn sentinels_and_numbers(&self, has_levels: bool) -> (Vec<f64>, Vec<f64>) {
        let stands_apart = |&number: &f64| match self.extremes {
            Some((lowest, _)) if number < 0.0 => lowest >= 0.0,
            // 99 is also an age and a percentage.
            Some((_, highest)) if number == 99.0 => highest < 13.0,
            Some((_, highest)) => number > 3.0 * highest,
            None => has_levels,
        };
        let (sentinels, mut numbers): (Vec<_>, Vec<_>) = self.seen_sentinels().partition(stands_apart);
        numbers.extend(&self.sample);
        numbers.sort_by(f64::total_cmp);
        (sentinels, numbers)
    }

    /// The lowest number other than `sentinels`.
    pub fn lowest(&self, sentinels: &[f64]) -> f64 {
        let ordinary = self.seen_sentinels().filter(|number| !sentinels.contains(number));
        ordinary.chain(self.extremes.map(|(lowest, _)| lowest)).fold(f64::INFINITY, f64::min)
    }

    pub fn population_has_numbers(&self, sentinels: &[f64]) -> bool {
        let is_sentinel = |text: &str| text.parse().is_ok_and(|number| sentinels.contains(&number));
        self.numbers.values().any(|seen| seen.in_population && !is_sentinel(&seen.spelling))
    }

    fn seen_sentinels(&self) -> impl Iterator<Item = f64> {
        SENTINELS.into_iter().zip(self.sentinels).filter_map(|(number, seen)| seen.then_some(number))
    }
}
