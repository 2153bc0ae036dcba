//! The first screen: what has been found. Its cost follows the findings, and not the groups or the log.

use std::collections::HashSet;

use askama::Template;
use axum::extract::State;

use crate::chart::{Bars, Ranges};
use crate::engine::Engine;
use crate::http::App;
use crate::http::extract::Target;
use crate::monitor::{Listing, Review, Search};
use crate::store::alarms;
use crate::store::reviews::ReviewState;
use crate::text::counted;
use crate::web::figures::{self, Notices};
use crate::web::layout::{Layout, Page, render};
use crate::web::pictures;
use crate::web::session::Viewer;

const MAX_CARDS: usize = 8;
/// With more groups than this, ranking them is left to their own page.
const MAX_RANKED: u32 = 2_000;

#[derive(Template)]
#[template(path = "admin/overview.html")]
struct Overview {
    layout: Layout,
    reports: u64,
    standing: [usize; 5],
    reviews: Vec<Review>,
    /// The ids of the groups whose alarms came in a burst.
    bursts: HashSet<String>,
    notices: Notices,
    leading: Option<Ranges>,
}

impl Overview {
    fn total(&self) -> usize {
        self.standing.iter().sum()
    }

    fn heading(&self) -> String {
        if self.total() == 0 { "No finding so far".into() } else { counted(self.total() as u64, "finding") }
    }

    fn states(&self) -> impl Iterator<Item = (ReviewState, usize)> {
        ReviewState::ALL.into_iter().zip(self.standing).filter(|&(_, count)| count > 0)
    }

    fn has_burst(&self, review: &Review) -> bool {
        review.finding.members.iter().any(|member| self.bursts.contains(member))
    }
}

pub async fn show(viewer: Viewer, State(app): State<App>, Target(monitor): Target) -> Page {
    let layout = Layout::admin(&app, &monitor, "Overview", "/admin", &viewer);
    let Listing { mut reviews, standing, .. } =
        monitor.reader.reviews(Search { limit: MAX_CARDS, ..Search::default() }).await?;
    reviews.retain(|review| review.finding.stands());
    let links = layout.clone();
    let read = move |engine: &Engine| {
        let leading = (engine.model().group_count() <= MAX_RANKED)
            .then(|| pictures::leading_groups(engine, |id| links.group_href(id)));
        (engine.detector().reports(), Notices::of_engine(engine), leading.flatten())
    };
    let (reports, notices, leading) = monitor.read(read).await?;
    let members: Vec<_> = reviews.iter().flat_map(|review| review.finding.members.iter().take(10)).collect();
    let bursts = alarms::with_bursts(&mut *monitor.db.quick().await?, monitor.id, &members).await?;
    render(Overview { layout, reports, standing, bursts: bursts.into_keys().collect(), reviews, notices, leading })
}
