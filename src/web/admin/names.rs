//! The page of one harm or product, and the search for one by name.

use askama::Template;
use axum::extract::{RawQuery, State};
use serde::Deserialize;

use super::navigation::{NAMES, admin_layout};
use crate::chart::Figure;
use crate::engine::{Calendar, Engine};
use crate::findings::profile::{HeldPair, Name, seriousness};
use crate::findings::{FindingOrder, ScreenAssessment};
use crate::http::App;
use crate::http::extract::{Id, Target, from_pairs};
use crate::http::problem::Problem;
use crate::language::Language;
use crate::monitor::{Monitor, Review, Search};
use crate::screen::{Key, Kind};
use crate::store::profile::{self, Day};
use crate::store::reports::ReportState;
use crate::store::search::Filter;
use crate::text::{counted, nearest, unified};
use crate::web::charts;
use crate::web::display::Notices;
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, render};
use crate::web::pager::Pager;
use crate::web::session::Viewer;
use crate::web::signals::QuestionTable;

const NAMES_PER_PAGE: usize = 60;
/// The most findings, and the most held pairs, on the page of one name.
const MAX_LISTED: usize = 25;
const MAX_NEAREST: usize = 10;

fn noun(kind: Kind) -> &'static str {
    match kind {
        Kind::Harm => "harm",
        Kind::Product => "product",
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Options {
    q: String,
    offset: usize,
}

#[derive(Template)]
#[template(path = "admin/names.html")]
struct NameList {
    layout: Layout,
    has_screen: bool,
    q: String,
    names: Vec<Name>,
    /// If nothing matches, the name that is most like the query.
    suggestion: Option<Name>,
    pager: Pager,
}

pub async fn list(viewer: Viewer, State(app): State<App>, Target(monitor): Target, RawQuery(query): RawQuery) -> Page {
    let query = Fields::of_query(query);
    let Options { q, offset } = from_pairs(query.0.clone())?;
    let listed =
        Kind::ALL.into_iter().flat_map(|kind| monitor.config.listed(kind).iter().map(move |name| (kind, name.clone())));
    let listed = Vec::from_iter(listed);
    let read = move |screen: &ScreenAssessment| screen.all_names(&listed);
    let all = monitor.reader.screen_at(None, read).await?;
    let has_screen = all.is_some();
    let all = all.unwrap_or_default();
    let matches = Name::search(&all, &q);
    let likely = matches.is_empty().then(|| nearest(&q, all.iter().map(|name| name.label.as_str()))).flatten();
    render(NameList {
        layout: admin_layout(&app, &monitor, "Products and harms", NAMES, &viewer),
        has_screen,
        suggestion: all.iter().find(|name| Some(name.label.as_str()) == likely).cloned(),
        pager: Pager::new(&query, offset, NAMES_PER_PAGE, matches.len()),
        names: matches.into_iter().skip(offset).take(NAMES_PER_PAGE).cloned().collect(),
        q: q.trim().into(),
    })
}

/// What the page of one name shows from the engine.
struct Evidence {
    name: Name,
    names_under: Vec<Name>,
    names_over: Vec<Name>,
    adjusts: bool,
    held: Vec<HeldPair>,
    total_held: u64,
    /// The questions nearest their threshold: those about products, and those about groups alone.
    nearest: [QuestionTable; 2],
    notices: Notices,
}

impl Evidence {
    /// `labelled` is the listed name that has `typed` as its label, if any. `None` without a screen.
    fn new(engine: &Engine, kind: Kind, typed: &str, labelled: Option<&str>, layout: &Layout) -> Option<Self> {
        let screen = ScreenAssessment::of(engine)?;
        let name = screen.name(kind, labelled.filter(|_| !screen.has_seen(Key::of(kind, typed))).unwrap_or(typed));
        let held = screen.held_pairs_of(name.key());
        let nearest = screen.nearest_questions(name.key(), MAX_NEAREST).into_iter();
        let (of_products, of_groups): (Vec<_>, Vec<_>) = nearest.partition(|question| question.product().is_some());
        let table = |name, questions| QuestionTable::by_title(&screen, name, questions, |id| layout.question_href(id));
        Some(Self {
            names_under: screen.names_under(&name),
            names_over: screen.names_over(&name),
            adjusts: screen.plan.adjusts(),
            held: held.iter().take(MAX_LISTED).filter_map(|questions| screen.held_pair(questions)).collect(),
            total_held: held.len() as u64,
            nearest: [table("Nearest, about products", &of_products), table("Nearest, about groups", &of_groups)],
            notices: Notices { notes: Vec::new(), ..Notices::of_engine(engine) },
            name,
        })
    }
}

#[derive(Template)]
#[template(path = "admin/name.html")]
struct NamePage {
    layout: Layout,
    evidence: Evidence,
    reports: u64,
    seriousness: String,
    weeks: Option<Figure>,
    reviews: Vec<Review>,
    total_findings: u64,
    /// The query string that filters the lists of findings and of reports by this name.
    filter_query: String,
    /// The query string that searches the lists of names and of held questions for this name.
    search_query: String,
}

impl NamePage {
    /// The answer to “is there anything about it?”, in a few words.
    fn answer(&self) -> String {
        let findings = match self.total_findings {
            0 if self.reports == 0 => return format!("No report names this {}", noun(self.evidence.name.kind)),
            0 => "No finding so far".into(),
            findings => counted(findings, "finding"),
        };
        let other = if self.evidence.name.kind == Kind::Harm { Kind::Product } else { Kind::Harm };
        match self.evidence.total_held {
            0 => findings,
            held => format!("{findings}; held questions about {}", counted(held, noun(other))),
        }
    }
}

async fn page(viewer: &Viewer, app: &App, monitor: &Monitor, kind: Kind, typed: String) -> Page {
    let no_screen = || Problem::not_found("this monitor has no screen, so its reports name no harms or products");
    let plan = monitor.model().screen.as_ref().ok_or_else(no_screen)?;
    let wanted = unified(&typed);
    if wanted.is_empty() {
        return Err(Problem::not_found("the name in the path is blank"));
    }
    let has_label = |name: &&String| unified(monitor.config.label(kind, name, Language::english())) == wanted;
    let labelled = monitor.config.listed(kind).iter().find(has_label).cloned();
    let links = admin_layout(app, monitor, "", "", viewer);
    let read = move |engine: &Engine| Evidence::new(engine, kind, &typed, labelled.as_deref(), &links);
    let evidence = monitor.read(read).await?.ok_or_else(no_screen)?;
    let name = &evidence.name;
    let key = name.key();

    let search = Search {
        harm: (kind == Kind::Harm).then_some(key),
        product: (kind == Kind::Product).then_some(key),
        order: Some(FindingOrder::Priority),
        limit: MAX_LISTED,
        ..Search::default()
    };
    let findings = monitor.reader.reviews(search).await?;
    let filter = Filter { names: vec![plan.covered_by(key)], state: Some(ReportState::Counted), ..Filter::default() };
    let days = profile::days(&mut *monitor.db.bulk().await?, monitor.id, &filter).await?;
    let sum = |count: fn(&Day) -> i64| days.iter().map(count).sum::<i64>() as u64;
    let mut calendar = Calendar::default();
    days.iter().for_each(|day| (0..day.reports).for_each(|_| calendar.add(day.date, None)));
    render(NamePage {
        layout: admin_layout(app, monitor, &name.label, NAMES, viewer),
        reports: calendar.reports,
        seriousness: seriousness(sum(|day| day.serious), sum(|day| day.unknown), calendar.reports),
        weeks: charts::reports_a_week(&calendar),
        reviews: findings.reviews,
        total_findings: findings.total as u64,
        filter_query: Fields::default().query_with(&[(noun(kind), &name.spelling)]),
        search_query: Fields::default().query_with(&[("q", &name.spelling)]),
        evidence,
    })
}

pub async fn show_product(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<String>,
) -> Page {
    page(&viewer, &app, &monitor, Kind::Product, id).await
}

pub async fn show_harm(viewer: Viewer, State(app): State<App>, Target(monitor): Target, Id { id }: Id<String>) -> Page {
    page(&viewer, &app, &monitor, Kind::Harm, id).await
}
