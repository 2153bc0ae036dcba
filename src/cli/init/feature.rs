//! A feature guessed from the values in its column.

use anyhow::{Result, bail, ensure};

use super::bins;
use super::damage::{is_formula_error, range_behind, several_answers};
use crate::input::drafting::{Profile, Seen};
use crate::input::is_missing;
use crate::population::{Band, Feature, FeatureSpec, Scalar};
use crate::text::{folded, listed, quoted, words};

/// More whole numbers than this are a measure and not a list of codes.
const MAX_CODES: usize = 25;
/// The most texts that a measure's column may hold beside its numbers and bands.
const MAX_STRAYS: usize = 40;
const OLDEST: f64 = 120.0;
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
    guess.set_aside(&mut texts, |text| is_unknown(&Feature::canonical(text)), "");
    guess.set_aside(&mut texts, is_formula_error, "these are a spreadsheet's errors and count as unknown");
    let (sentinels, numbers) = profile.sentinels_and_numbers(!texts.is_empty());
    guess.spec.unknown.extend(sentinels.iter().map(|number| Scalar(number.to_string())));
    let mended = guess.mend_ranges(&mut texts);

    let names = words(&format!("{name} {column}"));
    let named = |hints: &[&str]| names.iter().any(|word| hints.contains(&word.as_str()));
    let distinct = numbers.chunk_by(|a, b| a == b).count();
    let bands: Vec<_> =
        texts.iter().filter(|seen| seen.in_population).filter_map(|seen| Band::parse(&seen.spelling)).collect();
    let banded = bands.len() > 1 && !profile.population_has_numbers(&sentinels);
    let strays = texts.iter().filter(|seen| Band::parse(&seen.spelling).is_none()).count();
    // Bands that the two files write differently can only meet in bins.
    let bands_differ = banded && strays == 0 && texts.iter().any(|seen| !seen.in_population);
    let is_measure = bands_differ
        || (distinct > 0
            && strays <= MAX_STRAYS
            && (banded
                || (distinct > MAX_CODES && !named(&CODE_WORDS))
                || (texts.is_empty() && distinct > 5 && numbers.iter().any(|number| number.fract() != 0.0))
                || (distinct > texts.len() && named(&MEASURE_WORDS) && numbers[numbers.len() - 1] > 12.0)));

    if (strays > 0 && profile.looks_like_prose()) || (!is_measure && profile.too_many_numbers) {
        bail!(
            "the column {} looks like free text or ids, with too many different or long values to be levels; choose a column with a short list of answers. To select reports by a keyword in it, use `analyze --where COLUMN~TEXT`",
            quoted(column)
        );
    }
    if is_measure {
        let is_age = named(&["age"]) && numbers.get(numbers.len() * 99 / 100).is_none_or(|&high| high <= OLDEST);
        let all_bands: Vec<_> = texts.iter().filter_map(|seen| Band::parse(&seen.spelling)).collect();
        let lowest = profile.lowest(&sentinels);
        let edges =
            if banded { bins::between(&all_bands, lowest, is_age) } else { bins::edges(&numbers, lowest, is_age) };
        guess.spec.max = (is_age && edges[edges.len() - 1] <= OLDEST).then_some(OLDEST);
        guess.spec.bins = Some(edges);
        let feature = Feature::new(guess.spec.clone())?;
        guess.set_aside(&mut texts, |text| feature.level(text).is_err(), "these fit no one bin and count as unknown");
        for (damaged, range) in mended {
            match feature.level(&range) {
                Ok(Some(level)) => guess.alias(&feature.levels[level], damaged),
                _ => guess.spec.unknown.push(Scalar(damaged)),
            }
        }
        return Ok(guess);
    }

    let codes = profile.numbers.values().filter(|seen| !sentinels.iter().any(|code| code.to_string() == seen.spelling));
    let mut levels: Vec<_> = codes.cloned().chain(texts).collect();
    guess.part_lists(&mut levels);
    guess.pair_abbreviations(&mut levels);
    mended.into_iter().for_each(|(damaged, range)| guess.alias(&range, damaged));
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

fn add_once(values: &mut Vec<Seen>, new: Seen) {
    match values.iter_mut().find(|seen| Feature::canonical(&seen.spelling) == Feature::canonical(&new.spelling)) {
        Some(seen) => seen.in_population |= new.in_population,
        None => values.push(new),
    }
}

impl Guess {
    fn alias(&mut self, level: &str, spelling: String) {
        self.spec.aliases.entry(level.into()).or_default().push(Scalar(spelling));
    }

    /// Moves some values to `unknown`, with a remark unless `why` is empty.
    fn set_aside(&mut self, values: &mut Vec<Seen>, is_meant: impl Fn(&str) -> bool, why: &str) {
        let moved: Vec<_> = values.extract_if(.., |seen| is_meant(&seen.spelling)).map(|seen| seen.spelling).collect();
        self.remarks.extend((!moved.is_empty() && !why.is_empty()).then(|| format!("{why}: {}", listed(&moved))));
        self.spec.unknown.extend(moved.into_iter().map(Scalar));
    }

    /// Among bands, puts each range in the place of the date that a spreadsheet made of it, and returns those pairs.
    fn mend_ranges(&mut self, values: &mut Vec<Seen>) -> Vec<(String, String)> {
        let (has_bands, mut mended) = (values.iter().any(|seen| Band::parse(&seen.spelling).is_some()), Vec::new());
        for seen in std::mem::take(values) {
            let range = range_behind(&seen.spelling).filter(|_| has_bands);
            mended.extend(range.clone().map(|range| (seen.spelling.clone(), range)));
            add_once(values, Seen { spelling: range.unwrap_or(seen.spelling), ..seen });
        }
        let pairs = mended.iter().map(|(damaged, range)| format!("{damaged} as {range}"));
        self.remarks.extend(
            (!mended.is_empty()).then(|| {
                format!("a spreadsheet seems to have turned ranges into dates, so this reads {}", listed(pairs))
            }),
        );
        mended
    }

    fn part_lists(&mut self, levels: &mut Vec<Seen>) {
        let all = levels.clone();
        let is_answer = |text: &str| all.iter().any(|seen| folded(&seen.spelling) == folded(text));
        // What the population has too is a category of its own.
        let lists = all
            .iter()
            .filter(|seen| !seen.in_population)
            .filter_map(|seen| Some((&seen.spelling, several_answers(&seen.spelling, is_answer)?)));
        let lists: Vec<_> = lists.collect();
        let why = "a feature takes one answer, so these count as unknown; to count each answer, give it a feature of its own with has() in report_query";
        self.set_aside(levels, |text| lists.iter().any(|(list, _)| *list == text), why);
        for part in lists.iter().flat_map(|(_, parts)| parts) {
            if !self.spec.unknown.iter().any(|unknown| folded(&unknown.0) == folded(part)) {
                add_once(levels, Seen { spelling: (*part).into(), in_population: false });
            }
        }
    }

    /// `F` in one file and `Female` in the other are one level, if neither could pair with anything else.
    fn pair_abbreviations(&mut self, levels: &mut Vec<Seen>) {
        let all = levels.clone();
        let partners = |one: &Seen| {
            let abbreviates = |short: &str, long: &str| {
                short.len() == 1
                    && !short.starts_with(|c: char| c.is_ascii_digit())
                    && folded(long).starts_with(&folded(short))
            };
            let pairs = |other: &&Seen| {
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
