//! Rows of a table of counts that hold the same people as other rows, or that fit no one bin.

use anyhow::{Result, bail};

use crate::input::columns::excerpt::Excerpt;
use crate::input::values::markers::is_total_word;
use crate::population::{Band, Feature};
use crate::table::Table;
use crate::text::{listed, quoted};

/// Published counts are rounded, so a total may miss the sum of its parts by this much of itself.
const ROUNDING: f64 = 1e-3;

/// The sum of the rows' weights for each of a column's distinct values, by index.
fn sums(excerpt: &Excerpt, weights: &[f64], column: usize) -> Vec<f64> {
    let mut sums = vec![0.0; excerpt.distinct(column)];
    weights.iter().enumerate().for_each(|(row, weight)| sums[excerpt.index(row, column)] += weight);
    sums
}

/// Finds a total: a value of `column` whose rows weigh as much as those of all its other values together.
/// Returns it with the number of those others that have any weight. Only values that `is_included` accepts take part.
pub fn sum_of_the_rest<'a>(
    excerpt: &'a Excerpt,
    weights: &[f64],
    column: usize,
    is_included: impl Fn(&str) -> bool,
) -> Option<(&'a str, usize)> {
    let values: Vec<_> =
        excerpt.values(column).zip(sums(excerpt, weights, column)).filter(|(text, _)| is_included(text)).collect();
    let all: f64 = values.iter().map(|(_, sum)| sum).sum();
    let parts = values.iter().filter(|(_, sum)| *sum > 0.0).count().saturating_sub(1);
    let (text, _) = values.iter().find(|(_, sum)| (all - 2.0 * sum).abs() < ROUNDING * sum)?;
    (excerpt.is_complete && parts > 1).then_some((text, parts))
}

/// One feature's column in a table of counts or shares.
pub struct FeatureColumn<'a> {
    pub table: &'a Table,
    pub excerpt: &'a Excerpt,
    pub feature: &'a Feature,
    pub column: usize,
    /// The columns of the other features.
    pub others: Vec<usize>,
}

impl FeatureColumn<'_> {
    fn line_of(&self, column: usize, text: &str) -> u64 {
        let index = self.excerpt.values(column).position(|value| value == text);
        let row = (0..self.excerpt.rows()).find(|&row| Some(self.excerpt.index(row, column)) == index);
        row.map_or(0, |row| self.excerpt.lines[row])
    }

    /// Fails if a value is the total of the others. Half of everyone can be in one real level, so the value must also
    /// be written like a total: as a code, a word such as `all`, or an unknown.
    pub fn refuse_total(&self, weights: &[f64], is_any: impl Fn(&str) -> bool) -> Result<()> {
        let Some((text, parts)) = sum_of_the_rest(self.excerpt, weights, self.column, |text| !is_any(text)) else {
            return Ok(());
        };
        let is_code =
            text.parse::<f64>().is_ok_and(|number| self.feature.bins.is_some() && (parts > 4 || number >= 888.0));
        if !text.is_empty() && (is_code || is_total_word(text) || self.feature.level(text) == Ok(None)) {
            bail!(
                "{}: {} in the column {}, first on line {}, has as many people as its other values together, so it looks like a total. Set any = [{1}] for the feature {}, or leave those rows out with population_where",
                self.table.name,
                quoted(text),
                quoted(self.table.column_name(self.column)),
                self.line_of(self.column, text),
                self.feature.name
            );
        }
        Ok(())
    }

    /// Fails if two of the column's bands overlap.
    pub fn refuse_overlap(&self, is_any: impl Fn(&str) -> bool) -> Result<()> {
        let values: Vec<_> = self.excerpt.values(self.column).collect();
        let Some((wide, narrow)) =
            overlap(self.excerpt, self.column, &self.others, is_any).map(|(a, b)| (values[a], values[b]))
        else {
            return Ok(());
        };
        let name = self.table.column_name(self.column);
        bail!(
            "{}: the bands {} on line {} and {} on line {} overlap, so some people would count twice. Leave one out, as with population_where = [{}]",
            self.table.name,
            quoted(wide),
            self.line_of(self.column, wide),
            quoted(narrow),
            self.line_of(self.column, narrow),
            quoted(&format!("{name}!={wide}"))
        )
    }

    /// Some tables give each band by its first number, which would put all of it into that number's bin.
    /// With a column of labels, a band that fits no one bin is an error. Without one, there can only be a doubt.
    pub fn check_first_numbers(&self, is_any: impl Fn(&str) -> bool) -> Result<Option<String>> {
        let excerpt = self.excerpt;
        let name = &self.feature.name;
        let Some(bins) = &self.feature.bins else { return Ok(None) };
        let is_plain = |text: &&str| !is_any(text) && !self.feature.is_declared(text);
        let numbers: Vec<_> =
            excerpt.values(self.column).map(|text| Some(text).filter(is_plain)?.parse::<f64>().ok()).collect();
        if let Some(column) = label_column(excerpt, self.column, &numbers) {
            for label in excerpt.values(column).filter(|label| Band::parse(label).is_some()) {
                if let Err(why) = self.feature.level(label) {
                    bail!(
                        "{}, line {}: the column {} gives each band's first number, and {} in the column {} {why}",
                        self.table.name,
                        self.line_of(column, label),
                        quoted(self.table.column_name(self.column)),
                        quoted(label),
                        quoted(self.table.column_name(column))
                    );
                }
            }
            return Ok(None);
        }
        let mut numbers: Vec<_> = numbers.into_iter().flatten().collect();
        numbers.sort_by(f64::total_cmp);
        let [lowest, _, .., highest] = numbers[..] else { return Ok(None) };
        let are_steps = excerpt.is_complete
            && lowest == bins.edges()[0]
            && (numbers.len() * 3) as f64 <= highest - lowest
            && numbers.iter().all(|number| number.fract() == 0.0);
        let cut = numbers
            .windows(2)
            .find_map(|pair| Some((pair, bins.edges().iter().find(|&&edge| pair[0] < edge && edge < pair[1])?)));
        Ok(cut.filter(|_| are_steps).map(|(pair, edge)| {
            format!(
                "The population file gives {name} only as {}. If these are the first numbers of bands, the edge {edge} cuts the one from {} to {}, and the shares are wrong; choose `bins` from among them.",
                listed(numbers.iter().map(f64::to_string)),
                pair[0],
                pair[1] - 1.0
            )
        }))
    }
}

/// The column that names, for each of `numbers` in `column`, a band that starts there.
pub fn label_column(excerpt: &Excerpt, column: usize, numbers: &[Option<f64>]) -> Option<usize> {
    (0..excerpt.width()).filter(|&other| other != column && excerpt.distinct(other) == excerpt.distinct(column)).find(
        |&other| {
            let bands: Vec<_> = excerpt.values(other).map(Band::parse).collect();
            let mut pairs = numbers.iter().zip(bands).filter_map(|(number, band)| Some(((*number)?, band?))).peekable();
            pairs.peek().is_some() && pairs.all(|(number, band)| band.low == number)
        },
    )
}

/// Two values of `column`, by index and the wider first, that overlap in rows which agree in `others`.
pub fn overlap(
    excerpt: &Excerpt,
    column: usize,
    others: &[usize],
    is_left_out: impl Fn(&str) -> bool,
) -> Option<(usize, usize)> {
    let point = |text: &str| text.parse().ok().map(|low| Band { low, high: low, reach: low });
    let bands: Vec<_> =
        excerpt.values(column).map(|text| Band::parse(text).or(point(text)).filter(|_| !is_left_out(text))).collect();
    excerpt.group_by(others).iter().find_map(|rows| {
        let indices = excerpt.indices(rows, column).into_iter();
        let mut present: Vec<_> = indices.filter_map(|index| Some(((*bands.get(index)?)?, index))).collect();
        present.sort_by(|(a, first), (b, second)| {
            a.low.total_cmp(&b.low).then(b.high.total_cmp(&a.high)).then(first.cmp(second))
        });
        // `0-5` and `5-10` only touch.
        let overlaps = |a: Band, b: Band| a != b && (b.low < a.high || (b.low == a.high && b.low == b.high));
        let pair = present.windows(2).find(|pair| overlaps(pair[0].0, pair[1].0))?;
        let first_is_wider = pair[0].0.high - pair[0].0.low >= pair[1].0.high - pair[1].0.low;
        Some(if first_is_wider { (pair[0].1, pair[1].1) } else { (pair[1].1, pair[0].1) })
    })
}
