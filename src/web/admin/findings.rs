//! The searchable list of findings.

use askama::Template;
use axum::Router;
use axum::extract::{RawQuery, State};
use axum::routing::get;
use serde::Deserialize;

use super::navigation::admin_layout;
use crate::findings::FindingKind;
use crate::http::App;
use crate::http::extract::{Target, from_pairs};
use crate::monitor::{Listing, Review, Search};
use crate::store::reviews::ReviewState;
use crate::web::display;
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, render};
use crate::web::pager::Pager;
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 25;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Options {
    q: String,
    state: Option<ReviewState>,
    kind: Option<FindingKind>,
    offset: usize,
}

#[derive(Template)]
#[template(path = "admin/findings.html")]
struct Findings {
    layout: Layout,
    has_both_kinds: bool,
    query: Fields,
    reviews: Vec<Review>,
    pager: Pager,
}

pub fn router() -> Router<App> {
    Router::new().route("/admin/findings", get(list))
}

async fn list(viewer: Viewer, State(app): State<App>, Target(monitor): Target, RawQuery(query): RawQuery) -> Page {
    let query = Fields::of_query(query);
    let Options { q, state, kind, offset } = from_pairs(query.0.clone())?;
    let Listing { reviews, total, .. } =
        monitor.reader.reviews(Search { words: q, state, kind, offset, limit: PAGE_SIZE }).await?;
    render(Findings {
        layout: admin_layout(&app, &monitor, "Findings", "/admin/findings", &viewer),
        has_both_kinds: monitor.model().has_population() && monitor.model().screen.is_some(),
        pager: Pager::new(&query, offset, PAGE_SIZE, total),
        query,
        reviews,
    })
}
