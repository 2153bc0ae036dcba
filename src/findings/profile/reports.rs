//! A summary of a finding's reports: whom they are about, what else they name, and how they arrived.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use chrono::{DateTime, NaiveDate, Utc};

use crate::engine::Model;
use crate::language::Language;
use crate::population::Cell;
use crate::screen::{Key, Kind, Names};
use crate::text::{capitalized, counted, thousands};

/// The most answers, names or senders that one row lists.
const MAX_LISTED: usize = 6;
/// An upload with fewer of a finding's reports than this gets no warning.
const MIN_WARNED: u64 = 5;

/// What a summary needs to know of one report.
pub struct ReportFacts {
    pub id: i64,
    pub cell: Cell,
    pub names: Names,
    pub serious: Option<bool>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub received_at: DateTime<Utc>,
    /// Whether the report came in a file or a batch.
    pub from_file: bool,
    pub source: Option<String>,
    /// The name of the token that sent the report. Only reports with an external id have one.
    pub sender: Option<String>,
}

impl ReportFacts {
    /// Who sent the report, as far as that was recorded.
    fn origin(&self) -> Option<String> {
        match (&self.source, &self.sender) {
            (Some(source), Some(sender)) => Some(format!("“{sender}” (source “{source}”)")),
            (Some(source), None) => Some(format!("the source “{source}”")),
            (None, sender) => sender.as_ref().map(|sender| format!("“{sender}”")),
        }
    }
}

/// The most reports that arrived in one file or batch. A large import is stored in parts, which count separately.
pub fn largest_upload(reports: &[ReportFacts]) -> Vec<&ReportFacts> {
    let uploaded = || reports.iter().filter(|report| report.from_file);
    let largest = tally(uploaded().map(|report| report.received_at)).first().map(|&(time, _)| time);
    uploaded().filter(|report| Some(report.received_at) == largest).collect()
}

/// How many of some reports are serious, in a sentence.
pub fn seriousness(serious: u64, unknown: u64, reports: u64) -> String {
    match unknown {
        0 => format!("Marked as serious: {}.", part(serious, reports)),
        _ if unknown == reports => "Whether any is serious is not known.".into(),
        _ => format!("Marked as serious: {}. Not known for {}.", part(serious, reports), part(unknown, reports)),
    }
}

pub struct ReportSummary {
    /// The number of reports that are summed up.
    pub reports: u64,
    /// The terms and values of a description list.
    pub rows: Vec<(String, String)>,
    /// Set if one upload brought most of the reports, and not merely because it brought most of the log.
    pub warning: Option<String>,
}

impl ReportSummary {
    /// `subjects` are the finding's own harm and product. `upload_size` is the number of all reports that were stored
    /// with the [`largest_upload`], and `log_size` that of the monitor.
    pub fn new(model: &Model, reports: &[ReportFacts], subjects: &[Key], upload_size: u64, log_size: u64) -> Self {
        let all = reports.len() as u64;
        let count = |wanted| reports.iter().filter(|report| report.serious == wanted).count() as u64;
        let mut rows = vec![("Seriousness".to_owned(), seriousness(count(Some(true)), count(None), all))];
        for (index, feature) in model.schema.features().iter().enumerate() {
            let title = Language::english().pick(&feature.title);
            let label = |level: Option<usize>| {
                format!("{title} {}", level.map_or("unknown", |level| Language::english().pick(&feature.labels[level])))
            };
            let answers = tally(reports.iter().map(|report| model.schema.level(report.cell, index)));
            let answers = answers.into_iter().map(|(level, reports)| (label(level), reports));
            rows.push((capitalized(title), most_common(answers.collect(), all)));
        }
        rows.extend(name_rows(model, reports, subjects));

        let origins = reports.iter().map(|report| match report.origin() {
            Some(origin) => origin,
            None if report.from_file => "not recorded, in files or batches".into(),
            None => "not recorded, one at a time".into(),
        });
        rows.push(("Sent by".into(), most_common(tally(origins), all)));
        let dates = reports.iter().filter_map(|report| Some(report.occurred_at?.date_naive()));
        rows.extend(busiest_day(dates, all).map(|day| ("Busiest day, by their dates".into(), day)));
        let arrivals = reports.iter().map(|report| report.received_at.date_naive());
        rows.extend(busiest_day(arrivals, all).map(|day| ("Busiest day, by arrival".into(), day)));

        let upload = largest_upload(reports);
        let together = upload.len() as u64;
        let mut warning = None;
        if together > 1 {
            let sender = upload.iter().find_map(|report| report.sender.as_ref());
            let sentence = format!(
                "{}{} arrived together in one upload, {}. They were stored on {}, with {}.",
                if together < all { "at least " } else { "" },
                part(together, all),
                sender.map_or("whose sender is not recorded".into(), |sender| format!("from “{sender}”")),
                upload[0].received_at.format("%-d %b %Y at %H:%M:%S UTC"),
                counted(upload_size.saturating_sub(together), "other report")
            );
            let is_most = together >= MIN_WARNED && 2 * together >= all;
            let is_concentrated = 5 * together >= upload_size && 2 * upload_size < log_size;
            warning = (is_most && is_concentrated).then(|| format!("Of these reports, {sentence}"));
            rows.push(("Largest upload".into(), capitalized(&sentence)));
        }
        Self { reports: all, rows, warning }
    }
}

/// A row for the other harms and one for the other products, and for a wider name, one for the names that it covers.
fn name_rows(model: &Model, reports: &[ReportFacts], subjects: &[Key]) -> Vec<(String, String)> {
    let Some(plan) = &model.screen else { return Vec::new() };
    let named = || reports.iter().flat_map(|report| report.names.iter()).filter(|(key, _)| !subjects.contains(key));
    let spellings: HashMap<_, _> = named().collect();
    let label = |key| model.labels.get(&key).map_or(spellings[&key], |label| Language::english().pick(label));
    let counts = tally(named().map(|(key, _)| key));
    let is_covered = |key| subjects.iter().any(|&subject| plan.covers(subject, key));
    let list = |wanted: &dyn Fn(Key) -> bool| {
        let names = counts.iter().filter(|&&(key, _)| wanted(key)).map(|&(key, reports)| (label(key), reports));
        most_common(names.collect(), reports.len() as u64)
    };
    let covered = counts.iter().any(|&(key, _)| is_covered(key));
    let mut rows = Vec::from_iter(covered.then(|| ("Under the wider name".into(), list(&is_covered))));
    for kind in Kind::ALL {
        let has_own = subjects.iter().any(|subject| subject.kind() == kind);
        let term = if has_own { format!("Other {}", kind.field()) } else { capitalized(kind.field()) };
        rows.push((term, list(&|key| key.kind() == kind && !is_covered(key))));
    }
    rows
}

/// Each distinct value with how often it occurs, the most frequent first.
fn tally<T: Ord>(values: impl Iterator<Item = T>) -> Vec<(T, u64)> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    counts
}

/// The start of a [`tally`], such as `rash: 30 (75%); fever: 10 (25%)`.
fn most_common(counts: Vec<(impl AsRef<str>, u64)>, all: u64) -> String {
    let listed =
        counts.iter().take(MAX_LISTED).map(|(name, count)| format!("{}: {}", name.as_ref(), part(*count, all)));
    let more = counts.len().saturating_sub(MAX_LISTED) as u64;
    let parts = Vec::from_iter(listed.chain((more > 0).then(|| format!("and {} more", thousands(more)))));
    if parts.is_empty() { "none".into() } else { parts.join("; ") }
}

fn busiest_day(days: impl Iterator<Item = NaiveDate>, all: u64) -> Option<String> {
    let days = tally(days);
    let (day, reports) = days.first()?;
    let undated = all - days.iter().map(|(_, reports)| reports).sum::<u64>();
    let undated = if undated > 0 { format!(" Without a date: {}.", part(undated, all)) } else { String::new() };
    let spread = if days.len() > 1 {
        format!(" They fall on {} days in all.", thousands(days.len() as u64))
    } else {
        String::new()
    };
    Some(format!("{} on {}.{spread}{undated}", part(*reports, all), day.format("%-d %b %Y")))
}

/// A count with its percentage, which is 0% only for none and 100% only for all.
fn part(count: u64, all: u64) -> String {
    let percent = match (100.0 * count as f64 / all.max(1) as f64).round() as u64 {
        0 if count > 0 => "under 1".into(),
        100 if count < all => "over 99".into(),
        percent => percent.to_string(),
    };
    format!("{} ({percent}%)", thousands(count))
}
