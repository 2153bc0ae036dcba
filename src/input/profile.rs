//! What a column holds, gathered in bounded memory, for drafting a feature from it.

use std::collections::BTreeMap;

use anyhow::Result;

use super::answers::AnswerColumns;
use super::numbers::{NumberColumn, Quantity};
use crate::population::{Feature, Schema};
use crate::table::Table;

/// The most different texts, and the most different numbers, that are remembered.
const MAX_VALUES: usize = 300;
const MAX_LEVEL_BYTES: usize = 200;
const MAX_SAMPLE: usize = 8_192;
/// Numbers that surveys use for "no answer".
const SENTINELS: [f64; 11] = [-9999.0, -999.0, -99.0, -9.0, -1.0, 99.0, 888.0, 999.0, 8888.0, 9999.0, 99999.0];

#[derive(Debug, Clone)]
pub struct Seen {
    pub spelling: String,
    pub in_population: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Profile {
    /// Both by canonical form.
    pub texts: BTreeMap<String, Seen>,
    pub numbers: BTreeMap<String, Seen>,
    pub too_many_numbers: bool,
    too_much_text: bool,
    text_rows: usize,
    /// Which of [`SENTINELS`] occur. The fields below leave them out.
    sentinels: [bool; SENTINELS.len()],
    extremes: Option<(f64, f64)>,
    /// One in every `2^thinning` numbers.
    sample: Vec<f64>,
    thinning: u32,
    number_rows: u64,
}

impl Profile {
    /// Adds the values of each of `columns` to its profile.
    pub fn fill(profiles: &mut [Self], table: &Table, columns: &[usize], is_population: bool) -> Result<()> {
        let readers: Vec<_> =
            columns.iter().map(|&column| NumberColumn::new(table, column, Quantity::Measure)).collect();
        table.rows(|row| {
            for ((profile, &column), numbers) in profiles.iter_mut().zip(columns).zip(&readers) {
                let text = row.get(column).trim();
                if row.fault.is_none() && text != "*" {
                    profile.add(text, numbers.parse(text, row.line)?, is_population);
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    fn add(&mut self, text: &str, number: Option<f64>, in_population: bool) {
        if text.len() > MAX_LEVEL_BYTES {
            self.too_much_text = true;
            return;
        }
        let canonical = Feature::canonical(text);
        if matches!(canonical.as_str(), "" | "null") {
            return;
        }
        match number {
            Some(number) => self.add_number(number),
            None => self.text_rows += 1,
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
            values.insert(canonical, Seen { spelling, in_population });
        }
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

/// The table's good rows in all, and for each level of each feature.
pub fn count_levels(table: &Table, schema: &Schema) -> Result<(u64, Vec<Vec<u64>>)> {
    let answers = AnswerColumns::new(table, schema)?;
    let mut counts: Vec<_> = schema.features().iter().map(|feature| vec![0; feature.levels.len()]).collect();
    let mut total = 0;
    table.rows(|row| {
        let mut faults = Vec::new();
        let (cell, _) = answers.read(row, false, &mut faults)?;
        if row.fault.is_none() && faults.is_empty() {
            total += 1;
            for (counts, (_, level)) in counts.iter_mut().zip(schema.answers(cell)) {
                level.into_iter().for_each(|level| counts[level] += 1);
            }
        }
        Ok(())
    })?;
    Ok((total, counts))
}
