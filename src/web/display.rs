//! Dates, reports and groups formatted for the admin pages and `analyze --html`. Templates call the functions by path.

use chrono::{DateTime, NaiveTime, Utc};

use crate::engine::{Engine, Model};
use crate::findings::{self, Assessment, Caveat, Evidence, GroupEvidence, Guarantee};
use crate::population::{Cell, Schema};
use crate::screen::{Kind, Names};
use crate::text::{at_least, percent, thousands};

pub fn time(time: &DateTime<Utc>) -> String {
    time.format("%-d %b %Y, %H:%M:%S UTC").to_string()
}

pub fn date(time: &DateTime<Utc>) -> String {
    time.format("%-d %b %Y").to_string()
}

/// Formats midnight as a date alone, because a date that came without a time is stored as its midnight.
pub fn date_or_time(at: &DateTime<Utc>) -> String {
    if at.time() == NaiveTime::MIN { date(at) } else { time(at) }
}

/// The title of the group with this id, or the id itself if a redefinition has removed the group.
pub fn group_title(model: &Model, id: &str) -> String {
    model.find(id).map_or_else(|| id.into(), |group| findings::group_title(model, group))
}

/// A report's answers on one line, such as `age 18-29, sex unknown`.
pub fn answers(schema: &Schema, cell: Cell) -> String {
    let answers = schema.answers(cell).map(|(feature, level)| {
        format!("{} {}", feature.name, level.map_or("unknown", |level| &feature.levels[level]))
    });
    answers.collect::<Vec<_>>().join(", ")
}

/// A report's harms and its products, each as a heading and a list. An empty list is left out.
pub fn names(names: &Names) -> Vec<(&'static str, String)> {
    let lists = ["Harms", "Products"].into_iter().zip(Kind::ALL.map(|kind| names.list(kind).join("; ")));
    lists.filter(|(_, list)| !list.is_empty()).collect()
}

/// The caveats, warnings and notes that `notices.html` shows: the groups' and then the screen's, with none repeated.
#[derive(Default)]
pub struct Notices {
    pub caveats: Vec<Caveat>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}

impl Notices {
    pub fn of_engine(engine: &Engine) -> Self {
        let mut notices = Self::default();
        let assessment = Assessment::of(engine);
        notices.add(assessment.guarantee(), &assessment.warnings(), assessment.notes());
        if let Some(screen) = assessment.screen() {
            notices.add(screen.guarantee(), &screen.warnings(), screen.notes());
        }
        notices
    }

    pub fn of_evidence(evidence: &Evidence) -> Self {
        let mut notices = Self::default();
        notices.add(evidence.guarantee.clone(), &evidence.warnings, evidence.notes.clone());
        if let Some(screen) = &evidence.screen {
            notices.add(screen.guarantee.clone(), &screen.warnings, screen.notes.clone());
        }
        notices
    }

    fn add(&mut self, guarantee: Guarantee, warnings: &[String], notes: Vec<String>) {
        fn add_new<T: PartialEq>(all: &mut Vec<T>, mut more: Vec<T>) {
            more.retain(|one| !all.contains(one));
            all.extend(more);
        }
        add_new(&mut self.warnings, guarantee.other_warnings(warnings));
        add_new(&mut self.caveats, guarantee.caveats);
        add_new(&mut self.notes, notes);
    }
}

/// One group's evidence, formatted for a table row or a summary.
pub struct GroupView {
    pub id: String,
    pub title: String,
    /// The link to the group's page, or empty for no link.
    pub href: String,
    pub flagged: bool,
    pub holds_overall: Option<bool>,
    pub caveats: Vec<Caveat>,
    pub reports: String,
    pub share: String,
    /// The share that the group is tested at, if that is above `share`.
    pub tested_share: Option<String>,
    pub ratio: String,
    pub bound: String,
    pub statistic: String,
    pub threshold: String,
    pub summary: String,
    /// Shorter statements that go with the summary.
    pub notes: Vec<String>,
}

impl GroupView {
    pub fn new(model: &Model, group: &GroupEvidence, href: String) -> Self {
        let figure = |value: Option<f64>| value.map_or("–".into(), |value| format!("{value:.2}"));
        let mut notes = Vec::new();
        if let Some(report) = group.flagged_at_report {
            notes.push(format!(
                "Flagged at report {}{}.",
                thousands(report),
                group.flagged_at.map(|at| format!(", dated {}", date(&at))).unwrap_or_default()
            ));
        }
        notes.extend(group.share_margin.map(|margin| match group.holds_overall {
            Some(true) => format!(
                "It holds over all reports, in any order, and would even if the share were {} times as large.",
                at_least(margin)
            ),
            _ => "The alarm is about a stretch of the log. Over all reports, an excess as large as β is not established.".into(),
        }));
        if let Some(onset) = group.onset_report {
            notes.push(format!(
                "Estimated onset: report {}, with an estimated ratio of {} since then.",
                thousands(onset),
                figure(group.ratio_since_onset)
            ));
        }
        if !group.within.is_empty() {
            let around = Vec::from_iter(group.within.iter().map(|id| format!("“{}”", group_title(model, id))));
            notes.push(format!("Lies within {}, also flagged.", around.join(" and ")));
        }
        notes.extend(group.contains.iter().take(3).map(|part| {
            format!(
                "Contains the flagged group “{}”; the rest has a ratio of {}.",
                group_title(model, &part.id),
                figure(part.remainder_ratio)
            )
        }));
        if !group.testable {
            notes.push("Not tested: at its share of the population, no excess of this size is possible.".into());
        }
        Self {
            id: group.id.clone(),
            title: findings::group_title(model, group.index),
            href,
            flagged: group.flagged,
            holds_overall: group.holds_overall,
            caveats: group.caveats.clone().unwrap_or_default(),
            reports: thousands(group.reports),
            share: format!("{}{}", if group.imputed { "≈" } else { "" }, percent(group.base_share)),
            tested_share: (group.tested_share > group.base_share).then(|| percent(group.tested_share)),
            ratio: figure(group.ratio),
            bound: at_least(group.ratio_lower_bound),
            statistic: figure(group.statistic),
            threshold: figure(group.threshold),
            summary: group.summary.clone().unwrap_or_default(),
            notes,
        }
    }
}
