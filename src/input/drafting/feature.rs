//! A feature guessed from the values in its column.

use anyhow::{Result, bail, ensure};
use chrono::{Datelike, Month};

use super::profile::{DistinctValue, Profile};
use crate::input::values::dates::parse_time;
use crate::input::values::markers::is_missing;
use crate::population::{Band, Feature, FeatureSpec, Scalar};
use crate::text::{folded, listed, quoted, words};

/// More whole numbers than this are a measure and not a list of codes.
const MAX_CODES: usize = 25;
/// The most distinct texts that a measure's column may hold beside its numbers and bands.
const MAX_OTHER_TEXTS: usize = 40;
/// The `max` of an age in years.
const OLDEST: f64 = 120.0;
const AGE_EDGES: [f64; 4] = [18.0, 30.0, 50.0, 65.0];
const QUANTILES: usize = 5;
/// More age bands than this, such as single years, are merged into those of [`AGE_EDGES`].
const MAX_AGE_BANDS: usize = 25;
const MEASURE_WORDS: [&str; 9] = ["age", "yrs", "years", "income", "amount", "weight", "height", "score", "days"];
const CODE_WORDS: [&str; 8] = ["code", "zip", "postcode", "fips", "county", "state", "region", "district"];
const UNKNOWN_WORDS: [&str; 13] = [
    "u",
    "unk",
    "not known",
    "not reported",
    "not stated",
    "not specified",
    "not available",
    "not provided",
    "unspecified",
    "prefer not to say",
    "declined",
    "refused",
    "don't know",
];

pub struct Guess {
    pub spec: FeatureSpec,
    /// What the user should look at.
    pub remarks: Vec<String>,
}

/// Guesses bins for a measure, and levels for any other column.
/// `profile` covers the reports and then the population, if there is one.
pub fn guess(name: &str, column: &str, profile: &Profile) -> Result<Guess> {
    let column_key = (folded(column) != folded(name)).then(|| column.into());
    let mut guess = Guess {
        spec: FeatureSpec { name: name.into(), column: column_key, ..FeatureSpec::default() },
        remarks: Vec::new(),
    };
    // "None" is an answer to many questions.
    let is_unknown =
        |canonical: &str| (is_missing(canonical) && canonical != "none") || UNKNOWN_WORDS.contains(&canonical);
    let mut texts: Vec<_> = profile.texts.values().cloned().collect();
    guess.move_to_unknown(&mut texts, |text| is_unknown(&Feature::canonical(text)), "");
    guess.move_to_unknown(&mut texts, is_formula_error, "these are a spreadsheet's errors and count as unknown");
    let (sentinels, numbers) = profile.sentinels_and_numbers(!texts.is_empty());
    guess.spec.unknown.extend(sentinels.iter().map(|number| Scalar(number.to_string())));
    let restored = guess.restore_ranges(&mut texts);

    let names = words(&format!("{name} {column}"));
    let named = |hints: &[&str]| names.iter().any(|word| hints.contains(&word.as_str()));
    let distinct = numbers.chunk_by(|a, b| a == b).count();
    let bands: Vec<_> =
        texts.iter().filter(|seen| seen.in_population).filter_map(|seen| Band::parse(&seen.spelling)).collect();
    let banded = bands.len() > 1 && !profile.population_has_numbers(&sentinels);
    let other_texts = texts.iter().filter(|seen| Band::parse(&seen.spelling).is_none()).count();
    // Bands that the two files write differently can only meet in bins.
    let bands_differ = banded && other_texts == 0 && texts.iter().any(|seen| !seen.in_population);
    let is_measure = bands_differ
        || (distinct > 0
            && other_texts <= MAX_OTHER_TEXTS
            && (banded
                || (distinct > MAX_CODES && !named(&CODE_WORDS))
                || (texts.is_empty() && distinct > 5 && numbers.iter().any(|number| number.fract() != 0.0))
                || (distinct > texts.len() && named(&MEASURE_WORDS) && numbers[numbers.len() - 1] > 12.0)));

    if (other_texts > 0 && profile.looks_like_prose()) || (!is_measure && profile.too_many_numbers) {
        bail!(
            "the column {} looks like free text or ids, with too many different or long values to be levels; choose a column with a short list of answers. To select reports by a keyword in it, use `analyze --where COLUMN~TEXT`",
            quoted(column)
        );
    }
    if is_measure {
        let is_age = named(&["age"]) && numbers.get(numbers.len() * 99 / 100).is_none_or(|&high| high <= OLDEST);
        let all_bands: Vec<_> = texts.iter().filter_map(|seen| Band::parse(&seen.spelling)).collect();
        let lowest = profile.lowest(&sentinels);
        let edges = if banded {
            edges_from_bands(&all_bands, lowest, is_age)
        } else {
            edges_from_numbers(&numbers, lowest, is_age)
        };
        guess.spec.max = (is_age && edges[edges.len() - 1] <= OLDEST).then_some(OLDEST);
        guess.spec.bins = Some(edges);
        let feature = Feature::new(guess.spec.clone())?;
        guess.move_to_unknown(
            &mut texts,
            |text| feature.level(text).is_err(),
            "these fit no one bin and count as unknown",
        );
        for (damaged, range) in restored {
            match feature.level(&range) {
                Ok(Some(level)) => guess.alias(&feature.levels[level], damaged),
                _ => guess.spec.unknown.push(Scalar(damaged)),
            }
        }
        return Ok(guess);
    }

    let codes = profile.numbers.values().filter(|seen| !sentinels.iter().any(|code| code.to_string() == seen.spelling));
    let mut levels: Vec<_> = codes.cloned().chain(texts).collect();
    guess.split_lists(&mut levels);
    guess.pair_abbreviations(&mut levels);
    restored.into_iter().for_each(|(damaged, range)| guess.alias(&range, damaged));
    ensure!(!levels.is_empty(), "the column {} holds no known value; choose another", quoted(column));
    let start = |level: &str| level.parse().ok().or(Band::parse(level).map(|band| band.low)).unwrap_or(f64::INFINITY);
    levels.sort_by(|a, b| {
        start(&a.spelling).total_cmp(&start(&b.spelling)).then(folded(&a.spelling).cmp(&folded(&b.spelling)))
    });
    let unmatched: Vec<_> = levels.iter().filter(|seen| !seen.in_population).map(|seen| &seen.spelling).collect();
    guess.remarks.extend((!unmatched.is_empty() && unmatched.len() < levels.len()).then(|| {
        format!("the population lacks {}; where it spells one differently, move that to `aliases`", listed(unmatched))
    }));
    guess.spec.levels = Some(levels.into_iter().map(|seen| Scalar(seen.spelling)).collect());
    Ok(guess)
}

fn add_once(values: &mut Vec<DistinctValue>, new: DistinctValue) {
    match values.iter_mut().find(|seen| Feature::canonical(&seen.spelling) == Feature::canonical(&new.spelling)) {
        Some(seen) => seen.in_population |= new.in_population,
        None => values.push(new),
    }
}

impl Guess {
    fn alias(&mut self, level: &str, spelling: String) {
        self.spec.aliases.entry(level.into()).or_default().push(Scalar(spelling));
    }

    /// Moves the values that `is_meant` accepts to `unknown`, with a remark unless `why` is empty.
    fn move_to_unknown(&mut self, values: &mut Vec<DistinctValue>, is_meant: impl Fn(&str) -> bool, why: &str) {
        let moved: Vec<_> = values.extract_if(.., |seen| is_meant(&seen.spelling)).map(|seen| seen.spelling).collect();
        self.remarks.extend((!moved.is_empty() && !why.is_empty()).then(|| format!("{why}: {}", listed(&moved))));
        self.spec.unknown.extend(moved.into_iter().map(Scalar));
    }

    /// If the column has bands, restores the ranges that a spreadsheet turned into dates. Returns each date and range.
    fn restore_ranges(&mut self, values: &mut Vec<DistinctValue>) -> Vec<(String, String)> {
        let has_bands = values.iter().any(|seen| Band::parse(&seen.spelling).is_some());
        let mut restored = Vec::new();
        for seen in std::mem::take(values) {
            let range = range_from_date(&seen.spelling).filter(|_| has_bands);
            restored.extend(range.clone().map(|range| (seen.spelling.clone(), range)));
            add_once(values, DistinctValue { spelling: range.unwrap_or(seen.spelling), ..seen });
        }
        let pairs = restored.iter().map(|(damaged, range)| format!("{damaged} as {range}"));
        self.remarks.extend(
            (!restored.is_empty()).then(|| {
                format!("a spreadsheet seems to have turned ranges into dates, so this reads {}", listed(pairs))
            }),
        );
        restored
    }

    /// Makes a value with several answers, such as `W;B`, unknown, and makes a level of each of its answers.
    fn split_lists(&mut self, levels: &mut Vec<DistinctValue>) {
        let all = levels.clone();
        let is_answer = |text: &str| all.iter().any(|seen| folded(&seen.spelling) == folded(text));
        // A list that the population has too is a level of its own.
        let lists = all
            .iter()
            .filter(|seen| !seen.in_population)
            .filter_map(|seen| Some((&seen.spelling, several_answers(&seen.spelling, is_answer)?)));
        let lists: Vec<_> = lists.collect();
        let why = "a feature takes one answer, so these count as unknown; to count each answer, give it a feature of its own with has() in report_query";
        self.move_to_unknown(levels, |text| lists.iter().any(|(list, _)| *list == text), why);
        for part in lists.iter().flat_map(|(_, parts)| parts) {
            if !self.spec.unknown.iter().any(|unknown| folded(&unknown.0) == folded(part)) {
                add_once(levels, DistinctValue { spelling: (*part).into(), in_population: false });
            }
        }
    }

    /// `F` in one file and `Female` in the other are one level, if neither could pair with anything else.
    fn pair_abbreviations(&mut self, levels: &mut Vec<DistinctValue>) {
        let all = levels.clone();
        let partners = |one: &DistinctValue| {
            let abbreviates = |short: &str, long: &str| {
                short.len() == 1
                    && !short.starts_with(|c: char| c.is_ascii_digit())
                    && folded(long).starts_with(&folded(short))
            };
            let pairs = |other: &&DistinctValue| {
                other.in_population != one.in_population
                    && (abbreviates(&one.spelling, &other.spelling) || abbreviates(&other.spelling, &one.spelling))
            };
            Vec::from_iter(all.iter().filter(pairs))
        };
        for reported in all.iter().filter(|seen| !seen.in_population) {
            if let [counted] = partners(reported)[..]
                && partners(counted).len() == 1
            {
                levels.retain(|seen| seen.spelling != reported.spelling);
                self.alias(&counted.spelling, reported.spelling.clone());
            }
        }
    }
}

/// The usual age bands, or else about equally full bins with round edges. `sorted` is not empty.
fn edges_from_numbers(sorted: &[f64], lowest: f64, is_age: bool) -> Vec<f64> {
    let highest = sorted[sorted.len() - 1];
    let inner = if is_age && highest >= AGE_EDGES[0] {
        AGE_EDGES.into()
    } else {
        Vec::from_iter((1..QUANTILES).map(|part| rounded(sorted[sorted.len() * part / QUANTILES])))
    };
    let mut edges = vec![first_edge(lowest)];
    edges.extend(inner.into_iter().filter(|&edge| edge > lowest && edge <= highest));
    edges.dedup();
    edges
}

/// Edges at the starts of `bands`, except inside another band, and one more if `lowest` would be below them all.
fn edges_from_bands(bands: &[Band], lowest: f64, is_age: bool) -> Vec<f64> {
    let cuts = |edge: f64| bands.iter().any(|band| band.low < edge && edge <= band.reach);
    let mut edges: Vec<_> = bands.iter().map(|band| band.low).filter(|&edge| !cuts(edge)).collect();
    edges.extend(edges.iter().all(|&edge| edge > lowest).then(|| first_edge(lowest)));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    if is_age && edges.len() > MAX_AGE_BANDS {
        let first = edges[0];
        edges.retain(|edge| *edge == first || AGE_EDGES.contains(edge));
    }
    edges
}

/// A first edge that leaves room for values lower than any seen so far.
fn first_edge(lowest: f64) -> f64 {
    // Adding 0.0 turns -0.0 into 0.0.
    lowest.floor().min(0.0) + 0.0
}

/// Rounds to two significant digits.
fn rounded(number: f64) -> f64 {
    format!("{number:.1e}").parse().unwrap_or(number)
}

/// Whether a value is a spreadsheet's error, such as `#REF!`, `#DIV/0!` or `#NAME?`.
fn is_formula_error(text: &str) -> bool {
    text.starts_with('#') && text.ends_with(['!', '?']) && text.len() <= 16
}

/// The range that a spreadsheet took for a date: `5-9` for `9-May`, and `10-14` for `Oct-14`.
fn range_from_date(text: &str) -> Option<String> {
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

/// The answers in `W;B`. Commas and slashes also stand in names, so they separate only what `is_answer` accepts.
fn several_answers(text: &str, is_answer: impl Fn(&str) -> bool) -> Option<Vec<&str>> {
    [';', '|', ',', '/'].into_iter().find_map(|separator| {
        let parts: Vec<_> = text.split(separator).map(str::trim).filter(|part| !part.is_empty()).collect();
        (parts.len() > 1 && (matches!(separator, ';' | '|') || parts.iter().all(|part| is_answer(part))))
            .then_some(parts)
    })
}
