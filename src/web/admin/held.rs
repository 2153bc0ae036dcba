//! The searchable list of held questions, with one row for each harm and product that have no finding.

use askama::Template;
use axum::extract::{RawQuery, State};
use serde::Deserialize;

use super::navigation::{HELD, admin_layout};
use crate::findings::ScreenAssessment;
use crate::findings::profile::HeldPair;
use crate::http::App;
use crate::http::extract::{Target, from_pairs};
use crate::text::folded;
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, render};
use crate::web::pager::Pager;
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 25;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Options {
    q: String,
    offset: usize,
}

#[derive(Template)]
#[template(path = "admin/held.html")]
struct HeldList {
    layout: Layout,
    adjusts: bool,
    query: Fields,
    held: Vec<HeldPair>,
    /// The number of held questions, whatever the search, including those of findings.
    questions: u64,
    pager: Pager,
}

pub async fn list(viewer: Viewer, State(app): State<App>, Target(monitor): Target, RawQuery(query): RawQuery) -> Page {
    let query = Fields::of_query(query);
    let Options { q, offset } = from_pairs(query.0.clone())?;
    let words = folded(&q);
    let read = move |screen: &ScreenAssessment| {
        let pairs = screen.held_pairs(|&question| words.is_empty() || screen.has_words(question, &words));
        let page = pairs.iter().skip(offset).take(PAGE_SIZE).filter_map(|questions| screen.held_pair(questions));
        (Vec::from_iter(page), pairs.len(), screen.held_count() as u64)
    };
    let (held, total, questions) = monitor.reader.screen_at(None, read).await?.unwrap_or_default();
    render(HeldList {
        layout: admin_layout(&app, &monitor, "Held questions", HELD, &viewer),
        adjusts: monitor.model().screen.as_ref().is_some_and(|plan| plan.adjusts()),
        pager: Pager::new(&query, offset, PAGE_SIZE, total),
        query,
        held,
        questions,
    })
}
