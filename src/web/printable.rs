//! An analysis as one self-contained file.

use askama::Template;

use super::STYLE;
use super::chart::{Chart, charts};
use super::figures::{GroupView, Notices};
use crate::engine::{Evidence, History};
use crate::text::thousands;

#[derive(Template)]
#[template(path = "printable.html")]
pub struct Printable<'a> {
    title: &'a str,
    style: &'static str,
    evidence: &'a Evidence,
    notices: Notices,
    reports: String,
    /// As in "tested in file order".
    order: &'a str,
    definition: Vec<(&'static str, String)>,
    featured: Vec<(GroupView, Vec<Chart>)>,
    rows: Vec<GroupView>,
}

impl<'a> Printable<'a> {
    /// Each of `histories` gets a section with charts. `definition` says what was tested, on what.
    pub fn new(
        title: &'a str,
        order: &'a str,
        evidence: &'a Evidence,
        histories: &[History],
        definition: Vec<(&'static str, String)>,
    ) -> Self {
        let featured = histories.iter().filter_map(|history| {
            let group = evidence.groups.iter().find(|group| group.id == history.id)?;
            Some((GroupView::new(group, String::new()), charts(history, evidence.beta)))
        });
        let listed = evidence.groups.iter().enumerate().filter(|&(rank, group)| rank < 1_000 || group.flagged);
        let rows = listed.map(|(_, group)| GroupView::new(group, String::new())).collect();
        Self {
            title,
            style: STYLE,
            evidence,
            notices: Notices::of_evidence(evidence),
            order,
            reports: thousands(evidence.reports),
            definition,
            featured: featured.collect(),
            rows,
        }
    }
}
