//! Evidence and reports as the pages word them.

use chrono::{DateTime, Utc};

use crate::engine::GroupEvidence;
use crate::population::{Cell, Schema};
use crate::text::{at_least, percent, thousands};

pub fn time(time: &DateTime<Utc>) -> String {
    time.format("%-d %b %Y, %H:%M:%S UTC").to_string()
}

pub fn date(time: &DateTime<Utc>) -> String {
    time.format("%-d %b %Y").to_string()
}

/// Each question with the answer given, in the form's wording.
pub fn answers(schema: &Schema, cell: Cell) -> Vec<(String, String)> {
    schema
        .answers(cell)
        .map(|(feature, level)| {
            (feature.label.clone(), level.map_or("Not given", |level| &feature.labels[level]).to_owned())
        })
        .collect()
}

/// The answers on one line.
pub fn brief(schema: &Schema, cell: Cell) -> String {
    let answers = schema.answers(cell).map(|(feature, level)| {
        format!("{} {}", feature.name, level.map_or("unknown", |level| &feature.levels[level]))
    });
    answers.collect::<Vec<_>>().join(", ")
}

pub struct GroupView {
    pub id: String,
    /// Empty where there is no page to link to.
    pub href: String,
    pub flagged: bool,
    pub reports: String,
    pub share: String,
    pub ratio: String,
    pub bound: String,
    pub statistic: String,
    pub threshold: String,
    pub summary: String,
    /// Shorter statements that go with the summary.
    pub notes: Vec<String>,
}

impl GroupView {
    pub fn new(group: &GroupEvidence, href: String) -> Self {
        let figure = |value: Option<f64>| value.map_or("–".into(), |value| format!("{value:.2}"));
        let mut notes = Vec::new();
        if let Some(report) = group.flagged_at_report {
            notes.push(format!(
                "Flagged at report {}{}.",
                thousands(report),
                group.flagged_at.map(|at| format!(", dated {}", date(&at))).unwrap_or_default()
            ));
        }
        if let Some(onset) = group.onset_report {
            notes.push(format!(
                "Estimated onset: report {}, with an estimated ratio of {} since then.",
                thousands(onset),
                figure(group.ratio_since_onset)
            ));
        }
        if !group.within.is_empty() {
            notes.push(format!("Part of the same finding as {}.", group.within.join(" and ")));
        }
        notes.extend(group.contains.iter().take(3).map(|part| {
            format!("Contains the flagged group {}; the rest has a ratio of {}.", part.id, figure(part.remainder_ratio))
        }));
        if !group.testable {
            notes.push("Not tested: at its share of the population, no excess of this size is possible.".into());
        }
        Self {
            id: group.id.clone(),
            href,
            flagged: group.flagged,
            reports: thousands(group.reports),
            share: format!("{}{}", if group.imputed { "≈" } else { "" }, percent(group.base_share)),
            ratio: figure(group.ratio),
            bound: at_least(group.ratio_lower_bound),
            statistic: figure(group.statistic),
            threshold: figure(group.threshold),
            summary: group.summary.clone().unwrap_or_default(),
            notes,
        }
    }
}
