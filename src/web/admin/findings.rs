//! The list of findings: a table that is filtered and sorted, with a form for one decision about many of its rows.

use askama::Template;
use axum::extract::{RawQuery, State};
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::navigation::admin_layout;
use crate::findings::About;
use crate::http::App;
use crate::http::extract::{Target, from_pairs};
use crate::http::problem::{Problem, Result};
use crate::http::review::{NewNote, ReviewQuery};
use crate::monitor::{Listing, Monitor, Review, Search};
use crate::screen::Kind;
use crate::store::reviews::ReviewState;
use crate::text::thousands;
use crate::web::display;
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Link, base, render};
use crate::web::pager::Pager;
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 50;

/// The query's filters besides the search for words. The page folds them away while none is in use.
const FILTERS: [&str; 9] = ["harm", "product", "group", "serious", "state", "owner", "from", "to", "kind"];

/// Each value of `sort`, with its label and what it means. The first is the default.
const ORDERS: [(&str, &str, &str); 4] = [
    ("priority", "Priority", "Serious harms come before the rest, and among equals the largest excess."),
    ("evidence", "Evidence", "The strongest evidence is first. That favours common harms, however mild."),
    ("newest", "Newest", "The last to be raised is first. Those of one import go by the order of their reports."),
    ("excess", "Excess", "The most reports beyond those expected are first, however mild the harm."),
];

#[derive(Default, Deserialize)]
#[serde(default)]
struct Position {
    offset: usize,
    /// How many findings the decision that led to this page covered.
    recorded: u64,
}

/// A decision that was not recorded, to be shown again with its error.
struct Refused<'a> {
    fields: &'a Fields,
    chosen: &'a [String],
    problem: &'a Problem,
}

#[derive(Template)]
#[template(path = "admin/findings.html")]
struct Findings<'a> {
    layout: Layout,
    query: Fields,
    /// Why the query cannot be used. The listing is then empty.
    query_error: Option<&'a str>,
    listing: Listing,
    pager: Pager,
    held: u64,
    has_screen: bool,
    may_change: bool,
    recorded: u64,
    refused: Option<Refused<'a>>,
}

impl Findings<'_> {
    fn about(&self) -> About {
        self.listing.about.first().copied().unwrap_or(About::Lapsed)
    }

    /// The address of the list's first page with one field of the query changed.
    fn link(&self, field: &str, value: &str) -> String {
        self.query.query_with(&[(field, value), ("offset", "")])
    }

    /// A tab for each kind of finding that has a match, and for the one that was asked for.
    fn tabs(&self) -> Vec<Link> {
        let counts = About::ALL.into_iter().zip(self.listing.counts_by_about);
        let shown = counts.filter(|&(about, count)| count > 0 || about.to_string() == self.query.get("about"));
        let tab = |(about, count): (About, usize)| Link {
            text: format!("{} ({})", about.label(), thousands(count as u64)),
            href: self.link("about", &about.to_string()),
            current: about == self.about(),
        };
        shown.map(tab).collect()
    }

    fn order(&self) -> (&'static str, &'static str, &'static str) {
        ORDERS.into_iter().find(|order| order.0 == self.query.get("sort")).unwrap_or(ORDERS[0])
    }

    fn orders(&self) -> [Link; 4] {
        ORDERS.map(|(sort, label, _)| Link {
            text: label.into(),
            href: self.link("sort", sort),
            current: sort == self.order().0,
        })
    }

    fn is_filtered(&self) -> bool {
        FILTERS.iter().any(|filter| !self.query.get(filter).is_empty())
    }

    fn excess(&self, review: &Review) -> String {
        thousands(review.finding.priority.excess_reports.round() as u64)
    }

    fn is_ticked(&self, id: &str) -> bool {
        self.refused.as_ref().is_some_and(|refused| refused.chosen.iter().any(|chosen| chosen == id))
    }

    /// What the refused decision had in one of its fields.
    fn posted(&self, field: &str) -> &str {
        self.refused.as_ref().map_or("", |refused| refused.fields.get(field))
    }
}

/// The search that the page's query asks for. The page has one choice for both the state and `reopened`.
fn search(monitor: &Monitor, query: &Fields, offset: usize) -> Result<Search> {
    let is_known = |key: &str| FILTERS.contains(&key) || ["q", "by", "about", "sort"].contains(&key);
    let pairs = query.0.iter().filter(|(key, _)| is_known(key)).map(|(key, value)| match (&key[..], &value[..]) {
        ("state", "reopened") => ("reopened".into(), "true".into()),
        _ => (key.clone(), value.clone()),
    });
    let search = from_pairs::<ReviewQuery>(pairs.collect())?.resolve(monitor.model())?;
    Ok(Search { order: Some(search.order.unwrap_or_default()), picks_about: true, offset, limit: PAGE_SIZE, ..search })
}

async fn page(
    viewer: &Viewer,
    app: &App,
    monitor: &Monitor,
    mut query: Fields,
    refused: Option<Refused<'_>>,
) -> Result<Response> {
    let Position { offset, recorded } = from_pairs(query.0.clone())?;
    query.0.retain(|(key, _)| key != "recorded");
    let (listing, bad_query) = match search(monitor, &query, offset) {
        Ok(search) => (monitor.reader.reviews(search).await?, None),
        Err(problem) => (Listing::default(), Some(problem)),
    };
    let layout = admin_layout(app, monitor, "Findings", "/admin/findings", viewer);
    let problem = refused.as_ref().map(|refused| refused.problem).or(bad_query.as_ref());
    let page = render(Findings {
        layout: if problem.is_some() { layout.in_error() } else { layout },
        pager: Pager::new(&query, offset, PAGE_SIZE, listing.total),
        query,
        query_error: bad_query.as_ref().map(|problem| problem.detail.as_str()),
        held: listing.held as u64,
        listing,
        has_screen: monitor.model().screen.is_some(),
        may_change: viewer.is_admin(),
        recorded,
        refused,
    });
    let mut response = page?.into_response();
    if let Some(problem) = problem {
        *response.status_mut() = problem.status;
    }
    Ok(response)
}

pub async fn list(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    page(&viewer, &app, &monitor, Fields::of_query(query), None).await
}

/// Records one decision about the ticked rows. With `all`, that is every row that the page showed, which the form
/// lists, since the same search may find others by now.
pub async fn decide(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    RawQuery(query): RawQuery,
    fields: Fields,
) -> Result<Response> {
    let actor = viewer.require_admin()?;
    let query = Fields::of_query(query);
    let rows = if fields.get("all").is_empty() { "finding" } else { "shown" };
    let chosen = Vec::from_iter(fields.all(rows).map(String::from));
    let add = async {
        let given = ["state", "owner", "note"].map(|name| (name.to_owned(), fields.get(name).replace("\r\n", "\n")));
        let given = given.into_iter().filter(|(name, value)| name == "note" || !value.trim().is_empty());
        from_pairs::<NewNote>(given.collect())?.add_to_all(&monitor, chosen.clone(), actor).await
    };
    match add.await {
        Ok(ids) => {
            let query = query.query_with(&[("recorded", &ids.len().to_string())]);
            Ok(Redirect::to(&format!("{}/admin/findings{query}", base(&app, &monitor))).into_response())
        }
        Err(problem) if problem.status.is_client_error() => {
            page(&viewer, &app, &monitor, query, Some(Refused { fields: &fields, chosen: &chosen, problem: &problem }))
                .await
        }
        Err(problem) => Err(problem),
    }
}
