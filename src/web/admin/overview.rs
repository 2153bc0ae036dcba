//! The overview of findings at `/admin`. An open page refreshes every two seconds, so its cost must grow only with the
//! number of findings, and not with the number of groups or the length of the log.

use std::collections::HashSet;

use askama::Template;
use axum::extract::State;

use super::navigation::admin_layout;
use crate::chart::{Bars, Ranges};
use crate::engine::Engine;
use crate::http::App;
use crate::http::extract::Target;
use crate::monitor::{Listing, Review, Search};
use crate::store::alarms;
use crate::store::reviews::ReviewState;
use crate::text::counted;
use crate::web::charts;
use crate::web::display::{self, Notices};
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;

const MAX_CARDS: usize = 8;
/// With more groups than this, the chart of the leading groups is left out, since it needs them all ranked.
const MAX_RANKED: u32 = 2_000;

#[derive(Template)]
#[template(path = "admin/overview.html")]
struct Overview {
    layout: Layout,
    reports: u64,
    /// The number of current findings in each of [`ReviewState::ALL`].
    counts_by_state: [usize; 5],
    reviews: Vec<Review>,
    /// The ids of the groups whose alarms came in a burst.
    bursts: HashSet<String>,
    notices: Notices,
    leading: Option<Ranges>,
}

impl Overview {
    fn total(&self) -> usize {
        self.counts_by_state.iter().sum()
    }

    fn heading(&self) -> String {
        if self.total() == 0 { "No finding so far".into() } else { counted(self.total() as u64, "finding") }
    }

    fn states(&self) -> impl Iterator<Item = (ReviewState, usize)> {
        ReviewState::ALL.into_iter().zip(self.counts_by_state).filter(|&(_, count)| count > 0)
    }

    fn has_burst(&self, review: &Review) -> bool {
        review.finding.members.iter().any(|member| self.bursts.contains(member))
    }
}

pub async fn show(viewer: Viewer, State(app): State<App>, Target(monitor): Target) -> Page {
    let layout = admin_layout(&app, &monitor, "Overview", "/admin", &viewer);
    let Listing { mut reviews, standing: counts_by_state, .. } =
        monitor.reader.reviews(Search { limit: MAX_CARDS, ..Search::default() }).await?;
    reviews.retain(|review| review.finding.stands());
    let links = layout.clone();
    let read = move |engine: &Engine| {
        let leading = (engine.model().group_count() <= MAX_RANKED)
            .then(|| charts::leading_groups(engine, |id| links.group_href(id)));
        (engine.detector().reports(), Notices::of_engine(engine), leading.flatten())
    };
    let (reports, notices, leading) = monitor.read(read).await?;
    let members: Vec<_> = reviews.iter().flat_map(|review| review.finding.members.iter().take(10)).collect();
    let bursts = alarms::with_bursts(&mut *monitor.db.quick().await?, monitor.id, &members).await?;
    render(Overview {
        layout,
        reports,
        counts_by_state,
        bursts: bursts.into_keys().collect(),
        reviews,
        notices,
        leading,
    })
}
