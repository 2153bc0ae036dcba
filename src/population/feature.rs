//! A feature: one question that each reporter is asked, with its levels and the ways in which files spell them.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::Deserialize;

use super::band::Band;
use super::bins::Bins;
use crate::invalid::{Invalid, require};
use crate::language::Translated;
use crate::text::{folded, listed, quoted, unified};

/// A value written as text, a number or a boolean.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Scalar(pub String);

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde_json::Value;
        match Value::deserialize(deserializer)? {
            Value::String(text) => Ok(Self(text)),
            Value::Null => Ok(Self(String::new())),
            value @ (Value::Number(_) | Value::Bool(_)) => Ok(Self(value.to_string())),
            _ => Err(serde::de::Error::custom("expected one value, as text or a number")),
        }
    }
}

/// A feature as a config declares it.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FeatureSpec {
    pub name: String,
    pub column: Option<String>,
    pub population_column: Option<String>,
    pub levels: Option<Vec<Scalar>>,
    pub bins: Option<Vec<f64>>,
    pub max: Option<f64>,
    #[serde(default)]
    pub aliases: BTreeMap<String, Vec<Scalar>>,
    #[serde(default)]
    pub unknown: Vec<Scalar>,
    #[serde(default)]
    pub any: Vec<Scalar>,
    pub title: Option<Translated>,
    pub label: Option<Translated>,
    pub help: Option<Translated>,
    #[serde(default)]
    pub labels: BTreeMap<String, Translated>,
}

/// A checked [`FeatureSpec`], which can match a value to a level.
#[derive(Debug, Clone)]
pub struct Feature {
    pub name: String,
    pub column: Option<String>,
    pub population_column: Option<String>,
    /// The word for the feature in the titles of groups.
    pub title: Translated,
    /// The question on the form.
    pub label: Translated,
    pub help: Option<Translated>,
    pub levels: Vec<String>,
    /// How the form words each level.
    pub labels: Vec<Translated>,
    pub bins: Option<Bins>,
    /// The highest number that the top bin takes.
    pub max: Option<f64>,
    /// The values, in canonical form, that a population file writes for all levels together.
    any: Vec<String>,
    /// The level that each spelling means, or `None` for unknown. A spelling is there both as declared and in
    /// canonical form.
    spellings: HashMap<String, Option<usize>>,
    /// The spellings that are numbers, such as 999 for an unknown age. They take precedence over the bins.
    codes: Vec<(f64, Option<usize>)>,
}

/// Names that report files, population files and filters use for something else.
const RESERVED: [&str; 9] = [
    "share",
    "count",
    "report",
    "report_state",
    "description",
    "external_id",
    "occurred_at",
    "received_at",
    "features",
];

impl Feature {
    pub fn new(spec: FeatureSpec) -> Result<Self, Invalid> {
        let name = spec.name.trim().to_owned();
        require!(
            !name.is_empty() && !name.contains(|c: char| c.is_control() || matches!(c, '=' | ',')),
            "name",
            "{} cannot stand in a group's id; use a name without `=` or `,`",
            quoted(&name)
        );
        require!(
            !Self::is_reserved(&name),
            "name",
            "{} is reserved; choose another name, and set column = {0} if files call it that",
            quoted(&name)
        );
        let (levels, bins) = match (spec.levels, spec.bins) {
            (Some(levels), None) => (levels.iter().map(|level| level.0.trim().to_owned()).collect(), None),
            (None, Some(edges)) => {
                let bins = Bins::new(edges)?;
                (bins.labels(), Some(bins))
            }
            _ => {
                return Err(Invalid::new(
                    "levels",
                    "give either levels = [\"a\", \"b\"] or bins = [0, 18, 65], and not both",
                ));
            }
        };
        require!(!levels.is_empty(), "levels", "is empty; list the possible answers");
        let top_edge = bins.as_ref().and_then(|bins| bins.edges().last());
        require!(
            spec.max.is_none_or(|max| top_edge.is_some_and(|&edge| max >= edge)),
            "max",
            "it goes with `bins`, and is at least their last edge"
        );
        let is_a_noun = |label: &Translated| !label.contains(['?', '؟', '？']) && label.split(' ').count() <= 3;
        let title = spec.title.or_else(|| spec.label.clone().filter(is_a_noun)).unwrap_or_else(|| name.clone().into());
        let mut feature = Self {
            label: spec.label.unwrap_or_else(|| title.clone()),
            title,
            name,
            column: spec.column,
            population_column: spec.population_column,
            max: spec.max,
            any: spec.any.iter().map(|value| Self::canonical(&value.0)).collect(),
            help: spec.help,
            labels: levels.iter().cloned().map(Translated::from).collect(),
            levels: levels.clone(),
            bins,
            spellings: HashMap::from_iter([(String::new(), None)]),
            codes: Vec::new(),
        };
        for (index, level) in levels.iter().enumerate() {
            require!(!level.contains(char::is_control), "levels", "{} holds a control character", quoted(level));
            feature.add_spelling("levels", level, Some(index))?;
        }
        for (level, label) in spec.labels {
            let index = feature.declared_level("labels", &level)?;
            feature.labels[index] = label;
        }
        for (level, aliases) in &spec.aliases {
            let index = feature.declared_level("aliases", level)?;
            aliases.iter().try_for_each(|alias| feature.add_spelling("aliases", &alias.0, Some(index)))?;
        }
        spec.unknown.iter().try_for_each(|value| feature.add_spelling("unknown", &value.0, None))?;
        if let Some(level) = feature.any.iter().find(|&value| matches!(feature.spellings.get(value), Some(Some(_)))) {
            return Err(Invalid::new(
                "any",
                format!("{} already means one level; give each value one meaning", quoted(level)),
            ));
        }
        feature.spellings.entry("null".into()).or_insert(None);
        Ok(feature)
    }

    pub fn is_reserved(name: &str) -> bool {
        RESERVED.contains(&folded(name).as_str())
    }

    /// The index of the level that `value` spells, or `None` if it means unknown. An error is the rest of a sentence
    /// that starts with the value.
    pub fn level(&self, value: &str) -> Result<Option<usize>, String> {
        if let Some(&level) = self.spellings.get(value) {
            return Ok(level);
        }
        let value = Self::canonical(value);
        if let Some(&level) = self.spellings.get(&value) {
            return Ok(level);
        }
        let Some(bins) = &self.bins else { return Err(self.no_match_message()) };
        if let Some(number) = value.parse().ok().filter(|number: &f64| number.is_finite()) {
            return self.level_of_number(number);
        }
        let band = Band::parse(&value).ok_or_else(|| self.no_match_message())?;
        match bins.edges().iter().find(|&&edge| band.low < edge && edge <= band.reach) {
            Some(edge) => {
                Err(format!("is a band that the edge {edge} of `bins` cuts; choose edges at which bands start"))
            }
            None => self.bin_of(band.low),
        }
    }

    /// Like [`Self::level`], for a finite number.
    pub fn level_of_number(&self, number: f64) -> Result<Option<usize>, String> {
        self.codes
            .iter()
            .find(|&&(code, _)| code == number)
            .map_or_else(|| self.bin_of(number), |&(_, level)| Ok(level))
    }

    fn bin_of(&self, number: f64) -> Result<Option<usize>, String> {
        if let Some(max) = self.max.filter(|&max| number > max) {
            return Err(format!("is above max = {max}, and is not listed as unknown"));
        }
        self.bins.as_ref().and_then(|bins| bins.find(number)).map(Some).ok_or_else(|| self.no_match_message())
    }

    /// Whether the config lists `value` as a level, an alias or an unknown. A number that only falls in a bin is not
    /// declared.
    pub fn is_declared(&self, value: &str) -> bool {
        self.spellings.contains_key(&Self::canonical(value))
    }

    /// Like [`Self::is_declared`], for a number.
    pub fn is_code(&self, number: f64) -> bool {
        self.codes.iter().any(|&(code, _)| code == number)
    }

    /// Whether a population file writes `value` for all levels together.
    pub fn means_any(&self, value: &str) -> bool {
        !self.any.is_empty() && self.any.contains(&Self::canonical(value))
    }

    fn no_match_message(&self) -> String {
        match &self.bins {
            Some(bins) => format!("is not a number from {} up, nor one of {}", bins.edges()[0], listed(&self.levels)),
            None => format!("is not one of {}", listed(&self.levels)),
        }
    }

    /// The index of the level that a config names as `value`. An error names the config key `key`.
    pub fn declared_level(&self, key: &str, value: &str) -> Result<usize, Invalid> {
        let declared = self.spellings.get(&Self::canonical(value)).copied().flatten();
        declared.ok_or_else(|| {
            Invalid::new(
                key,
                format!("{} is not a level of {}; use one of {}", quoted(value), self.name, listed(&self.levels)),
            )
        })
    }

    /// The form in which values are compared: with case and spacing folded, with plain dashes and apostrophes, and
    /// with `5.0` or `5,0` as `5`.
    pub fn canonical(value: &str) -> String {
        let value = unified(value);
        // A comma with three digits after it may be a thousands separator, so it is not read as a decimal point.
        let decimal = match value.split_once(',') {
            Some((whole, fraction)) if fraction.len() != 3 => format!("{whole}.{fraction}"),
            _ => value.clone(),
        };
        // A longer run of digits is a code and stays text, since an `f64` could round two such codes to one number.
        let plain = decimal.len() <= 16 && decimal.bytes().all(|byte| byte.is_ascii_digit() || b"+-.".contains(&byte));
        match decimal.parse::<f64>() {
            Ok(number) if plain => (number + 0.0).to_string(),
            _ => value,
        }
    }

    fn add_spelling(&mut self, key: &str, spelling: &str, level: Option<usize>) -> Result<(), Invalid> {
        let canonical = Self::canonical(spelling);
        require!(canonical != "*", key, "\"*\" means any level in a population file, so it cannot be a value");
        if let Some(&earlier) = self.spellings.get(&canonical).filter(|&&earlier| earlier != level) {
            let meaning =
                earlier.map_or("unknown".into(), |index| format!("the level {}", quoted(&self.levels[index])));
            return Err(Invalid::new(
                key,
                format!("{} already means {meaning}; give each value one meaning", quoted(spelling)),
            ));
        }
        self.codes.extend(canonical.parse().ok().map(|code| (code, level)));
        self.spellings.insert(canonical, level);
        self.spellings.insert(spelling.to_owned(), level);
        Ok(())
    }
}
