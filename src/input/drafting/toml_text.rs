//! A drafted config as text, with comments for whoever edits it.

use std::path::Path;

use crate::population::{FeatureSpec, Scalar};
use crate::table::Value;
use crate::text::printable;

/// The whole config: a header that names the file `from`, the required keys, and then `keys`.
pub fn config(name: &str, from: &str, population: &Path, is_placeholder: bool, keys: &str) -> String {
    let name = string(name);
    let population = string(&population.to_string_lossy());
    let warning = if is_placeholder { "   # a PLACEHOLDER: replace it before you rely on any result" } else { "" };
    format!(
        "# Drafted from {from}. Levels, bins and unknown values are guesses.
# alpha, beta, the test, the features and the groups are fixed when the monitor first starts.

[[monitor]]
name = {name}
alpha = 0.05                    # the chance of ever raising a false alarm
beta = 1.5                      # flag groups that report over 1.5 times their share
population = {population}{warning}
{keys}"
    )
}

/// The lines that follow the required keys, and what the user is told of them.
#[derive(Default)]
pub struct Keys {
    pub text: String,
    pub notes: Vec<String>,
}

impl Keys {
    /// Adds a key. One with a `reason` is a guess that changes the result, so it gets a note too.
    pub fn set(&mut self, key: &str, value: &str, reason: &str) {
        if reason.is_empty() {
            return self.text += &format!("{key} = {value}\n");
        }
        self.text += &format!("{key} = {value}  # {reason}\n");
        self.notes.push(printable(&format!("{key} = {value}: {reason}.")));
    }

    /// Adds a key that is commented out, with a note.
    pub fn suggest(&mut self, key: &str, value: &str, doubt: &str) {
        self.text += &format!("# {key} = {value}  # {doubt}\n");
        self.notes.push(printable(&format!("{key} = {value} is commented out: {doubt}.")));
    }

    pub fn feature(&mut self, spec: &FeatureSpec, remarks: &[String]) {
        let values = |values: &[Scalar]| list(values.iter().map(|value| &value.0));
        let edge = |edge: &f64| if edge.abs() < 1e15 { edge.to_string() } else { format!("{edge:e}") };
        let aliases: Vec<_> =
            spec.aliases.iter().map(|(level, all)| format!("{} = {}", string(level), values(all))).collect();
        let lines = [
            Some(format!("\n[[monitor.feature]]\nname = {}", string(&spec.name))),
            spec.column.as_ref().map(|column| format!("column = {}", string(column))),
            spec.population_column.as_ref().map(|column| format!("population_column = {}", string(column))),
            spec.levels.as_ref().map(|levels| format!("levels = {}", values(levels))),
            spec.bins.as_ref().map(|edges| format!("bins = [{}]", Vec::from_iter(edges.iter().map(edge)).join(", "))),
            spec.max.map(|max| format!("max = {max}")),
            (!aliases.is_empty()).then(|| format!("aliases = {{ {} }}", aliases.join(", "))),
            (!spec.unknown.is_empty()).then(|| format!("unknown = {}", values(&spec.unknown))),
            (!spec.any.is_empty()).then(|| format!("any = {}  # totals in the population file", values(&spec.any))),
        ];
        let comments = remarks.iter().map(|remark| format!("# {remark}"));
        self.text.extend(lines.into_iter().flatten().chain(comments).map(|line| line + "\n"));
        self.notes.extend(remarks.iter().map(|remark| format!("{}: {remark}.", printable(&spec.name))));
    }
}

pub fn list(texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    format!("[{}]", Vec::from_iter(texts.into_iter().map(|text| string(text.as_ref()))).join(", "))
}

/// A TOML string on one line. JSON's escapes are all valid in TOML, which also needs one for DEL.
pub fn string(text: &str) -> String {
    Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}
