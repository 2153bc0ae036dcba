//! The overview of findings at `/admin`. An open page refreshes every two seconds, so whatever costs more with more
//! findings is kept between requests, and nothing may cost more with a longer log.

use std::sync::Arc;

use askama::Template;
use axum::extract::State;

use super::navigation::admin_layout;
use crate::chart::{Bars, Ranges};
use crate::findings::{About, FindingOrder};
use crate::http::App;
use crate::http::extract::Target;
use crate::monitor::{Listing, Review, Search};
use crate::store::reviews::ReviewState;
use crate::text::{counted, in_words, thousands};
use crate::web::charts;
use crate::web::display::{self, Notices};
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;

const MAX_CARDS: usize = 5;
/// The most findings in each of the short lists beside the cards.
const MAX_LISTED: usize = 5;
/// With more groups than this, the chart of the leading groups is left out, since it needs them all ranked.
const MAX_RANKED: u32 = 2_000;

#[derive(Template)]
#[template(path = "admin/overview.html")]
struct Overview {
    layout: Layout,
    reports: u64,
    /// The findings of highest priority, which get cards.
    first: Listing,
    /// The last findings to be raised that nobody has decided on, without those that only say who reports what.
    newest: Listing,
    reopened: Listing,
    /// The number of serious findings that are neither refuted nor closed.
    serious: usize,
    held: u64,
    notices: Arc<Notices>,
    leading: Option<Ranges>,
}

impl Overview {
    fn heading(&self) -> String {
        match self.first.total {
            0 => "No finding so far".into(),
            total => counted(total as u64, "finding"),
        }
    }

    /// Whether some findings have no card.
    fn has_more(&self) -> bool {
        self.first.total > self.first.reviews.len()
    }

    /// The links to parts of the list that are not empty, each as a label, a count and a query.
    fn counts(&self) -> Vec<(&'static str, String, String)> {
        let states = ReviewState::ALL.into_iter().zip(self.first.counts_by_state);
        let states = states.map(|(state, count)| (state.label(), count, format!("state={state}")));
        let all = [("Serious and open", self.serious, "serious=true".into())].into_iter().chain(states);
        all.filter(|&(_, count, _)| count > 0)
            .map(|(label, count, query)| (label, thousands(count as u64), query))
            .collect()
    }

    /// The kinds of finding that there are, each with its count.
    fn kinds(&self) -> Vec<(About, String)> {
        let counts = About::STANDING.into_iter().zip(self.first.counts_by_about).filter(|&(_, count)| count > 0);
        counts.map(|(about, count)| (about, thousands(count as u64))).collect()
    }

    /// The cautions of the cards, each said once. A paragraph that does not hold for every card names those that it
    /// holds for, since a finding with a caveat must not seem to have the guarantee of the others.
    fn cautions(&self) -> Vec<(Option<String>, String)> {
        let cards = &self.first.reviews;
        let mut paragraphs: Vec<(Vec<String>, Vec<&str>)> = Vec::new();
        for caution in cards.iter().flat_map(|card| &card.finding.common_cautions) {
            let has_it = |card: &&Review| card.finding.common_cautions.contains(caution);
            let titles = Vec::from_iter(cards.iter().filter(has_it).map(|card| format!("“{}”", card.finding.title)));
            match paragraphs.iter_mut().find(|(others, _)| *others == titles) {
                Some((_, sentences)) if sentences.contains(&caution.as_str()) => {}
                Some((_, sentences)) => sentences.push(caution),
                None => paragraphs.push((titles, vec![caution])),
            }
        }
        paragraphs.sort_by_key(|(titles, _)| titles.len() < cards.len());
        let word = |(titles, sentences): (Vec<String>, Vec<&str>)| {
            ((titles.len() < cards.len()).then(|| in_words(&titles)), sentences.join(" "))
        };
        paragraphs.into_iter().map(word).collect()
    }
}

pub async fn show(viewer: Viewer, State(app): State<App>, Target(monitor): Target) -> Page {
    let layout = admin_layout(&app, &monitor, "Overview", "/admin", &viewer);
    let standing =
        || Search { about: About::STANDING.into(), order: Some(FindingOrder::Priority), ..Search::default() };
    let searches = [
        Search { limit: MAX_CARDS, ..standing() },
        Search {
            state: Some(ReviewState::New),
            is_reopened: Some(false),
            about: vec![About::Products, About::Population],
            order: Some(FindingOrder::Newest),
            limit: MAX_LISTED,
            ..standing()
        },
        Search { is_reopened: Some(true), limit: MAX_LISTED, ..standing() },
        Search { is_serious: Some(true), is_settled: Some(false), ..standing() },
    ];
    let [first, newest, reopened, serious] = monitor.reader.listings(searches).await?;
    let links = layout.clone();
    let read = monitor.reader.read_memoized(move |engine, memo| {
        let leading = (engine.model().group_count() <= MAX_RANKED)
            .then(|| charts::leading_groups(engine, |id| links.group_href(id)));
        (engine.detector().reports(), memo.get(|| Notices::of_engine(engine)), leading.flatten())
    });
    let (reports, notices, leading) = read.await?;
    render(Overview {
        layout,
        reports,
        held: first.held as u64,
        first,
        newest,
        reopened,
        serious: serious.total,
        notices,
        leading,
    })
}
