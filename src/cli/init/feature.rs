//! A feature guessed from the values in its column.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use super::bins;
use crate::input::{Profile, is_missing};
use crate::population::{Bins, Feature, FeatureSpec, Scalar};
use crate::text::{folded, listed, quoted, words};

/// More whole numbers than this are a measure and not a list of codes.
const MAX_CODES: usize = 25;
/// The most texts that a measure's column may hold beside its numbers.
const MAX_STRAYS: usize = 40;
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
    pub remark: Option<String>,
}

/// `profile` covers the reports and then the population, if there is one.
pub fn guess(name: &str, column: &str, profile: &Profile) -> Result<Guess> {
    let mut spec = FeatureSpec { name: name.into(), ..FeatureSpec::default() };
    spec.column = (folded(column) != folded(name)).then(|| column.into());
    let (unknown, texts): (Vec<_>, Vec<_>) = profile.texts.iter().partition(|(canonical, _)| {
        // "None" is an answer to many questions.
        (is_missing(canonical) && *canonical != "none") || UNKNOWN_WORDS.contains(&canonical.as_str())
    });
    let texts: Vec<_> = texts.into_iter().map(|(_, seen)| seen).collect();
    spec.unknown = unknown.into_iter().map(|(_, seen)| Scalar(seen.spelling.clone())).collect();
    let (sentinels, numbers) = profile.sentinels_and_numbers(!texts.is_empty());
    spec.unknown.extend(sentinels.iter().map(|number| Scalar(number.to_string())));

    let names = words(&format!("{name} {column}"));
    let named = |hints: &[&str]| names.iter().any(|word| hints.contains(&word.as_str()));
    let distinct = numbers.chunk_by(|a, b| a == b).count();
    let bands: Vec<_> =
        texts.iter().filter(|seen| seen.in_population).filter_map(|seen| bins::range(&seen.spelling)).collect();
    let banded = bands.len() > 1 && !profile.population_has_numbers(&sentinels);
    let is_measure = distinct > 0
        && texts.len() <= MAX_STRAYS
        && (banded
            || (distinct > MAX_CODES && !named(&CODE_WORDS))
            || (texts.is_empty() && distinct > 5 && numbers.iter().any(|number| number.fract() != 0.0))
            || (distinct > texts.len() && named(&MEASURE_WORDS) && numbers[numbers.len() - 1] > 12.0));

    if profile.looks_like_prose() || (!is_measure && profile.too_many_numbers) {
        bail!(
            "the column {} looks like free text or ids, with too many different or long values to be levels; choose a column with a short list of answers. To select reports by a keyword in it, use `analyze --where COLUMN~TEXT`",
            quoted(column)
        );
    }
    if is_measure {
        let lowest = profile.lowest(&sentinels);
        let mut edges = bins::edges(&numbers, lowest, named(&["age"]));
        if banded {
            edges = bands.iter().map(|&(low, _)| low).collect();
            edges.extend(edges.iter().all(|&edge| edge > lowest).then(|| bins::floor(lowest)));
            edges.sort_by(f64::total_cmp);
            edges.dedup();
        }
        let remark = place_labels(&mut spec, &Bins::new(edges.clone())?, texts.iter().map(|seen| &*seen.spelling));
        spec.bins = Some(edges);
        return Ok(Guess { spec, remark });
    }

    let codes = profile.numbers.values().filter(|seen| !sentinels.iter().any(|code| code.to_string() == seen.spelling));
    let mut levels: Vec<_> = codes.chain(texts).collect();
    ensure!(!levels.is_empty(), "the column {} holds no known value; choose another", quoted(column));
    let start = |level: &str| level.parse().ok().or(bins::range(level).map(|(low, _)| low)).unwrap_or(f64::INFINITY);
    levels.sort_by(|a, b| start(&a.spelling).total_cmp(&start(&b.spelling)));
    let unmatched: Vec<_> = levels.iter().filter(|seen| !seen.in_population).map(|seen| &seen.spelling).collect();
    let remark = (!unmatched.is_empty() && unmatched.len() < levels.len()).then(|| {
        format!("the population lacks {}; where it spells one differently, move that to `aliases`", listed(unmatched))
    });
    spec.levels = Some(levels.iter().map(|seen| Scalar(seen.spelling.clone())).collect());
    Ok(Guess { spec, remark })
}

/// Makes each text in a measure's column an alias of the bin that holds it, or else unknown.
fn place_labels<'a>(spec: &mut FeatureSpec, bins: &Bins, texts: impl Iterator<Item = &'a str>) -> Option<String> {
    let (labels, mut aliases, mut unplaced) = (bins.labels(), BTreeMap::<_, Vec<_>>::new(), Vec::new());
    for text in texts.filter(|text| !labels.contains(&Feature::canonical(text))) {
        match bins::range(text).map(|(low, high)| (bins.find(low), bins.find(high))) {
            Some((Some(low), Some(high))) if low == high => {
                aliases.entry(labels[low].clone()).or_default().push(Scalar(text.into()))
            }
            _ => unplaced.push(text),
        }
    }
    spec.aliases = aliases;
    spec.unknown.extend(unplaced.iter().map(|&text| Scalar(text.into())));
    (!unplaced.is_empty()).then(|| format!("these fit no one bin and count as unknown: {}", listed(unplaced)))
}
