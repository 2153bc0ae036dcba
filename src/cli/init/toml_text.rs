//! A drafted config as text, with comments for whoever edits it.

use std::path::Path;

use crate::population::{FeatureSpec, Scalar};
use crate::table::Value;

/// `keys` follow the required ones.
pub fn config(name: &str, from: &str, population: &Path, is_placeholder: bool, keys: &str) -> String {
    let (name, population) = (string(name), string(&population.to_string_lossy()));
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

pub fn feature_table(spec: &FeatureSpec, remark: Option<&str>) -> String {
    let list =
        |values: &[Scalar]| format!("[{}]", Vec::from_iter(values.iter().map(|value| string(&value.0))).join(", "));
    let edge = |edge: &f64| if edge.abs() < 1e15 { edge.to_string() } else { format!("{edge:e}") };
    let aliases: Vec<_> =
        spec.aliases.iter().map(|(level, all)| format!("{} = {}", string(level), list(all))).collect();
    let lines = [
        Some(format!("\n[[monitor.feature]]\nname = {}", string(&spec.name))),
        spec.column.as_ref().map(|column| format!("column = {}", string(column))),
        remark.map(|remark| format!("# {remark}")),
        spec.levels.as_ref().map(|levels| format!("levels = {}", list(levels))),
        spec.bins.as_ref().map(|edges| format!("bins = [{}]", Vec::from_iter(edges.iter().map(edge)).join(", "))),
        (!aliases.is_empty()).then(|| format!("aliases = {{ {} }}", aliases.join(", "))),
        (!spec.unknown.is_empty()).then(|| format!("unknown = {}", list(&spec.unknown))),
    ];
    lines.into_iter().flatten().map(|line| line + "\n").collect()
}

/// A TOML string on one line. JSON's escapes are all valid in TOML, which also needs one for DEL.
pub fn string(text: &str) -> String {
    Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}
