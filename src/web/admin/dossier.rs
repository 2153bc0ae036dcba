//! One finding whole: its evidence, charts, caveats, definition and decisions. It prints as a dossier.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{DateTime, Utc};

use super::group::{ChartOptions, Charts, LATEST_REPORTS, latest_reports};
use crate::chart::Bars;
use crate::engine::{Burst, Engine};
use crate::findings::{Assessment, FindingKind};
use crate::http::App;
use crate::http::extract::{Id, Query, Target, find_group, from_pairs};
use crate::http::filters::ReportFilter;
use crate::http::problem::Result;
use crate::http::review::{self, NewNote};
use crate::monitor::{Monitor, Review};
use crate::population::Schema;
use crate::store::alarms;
use crate::store::reports::{ReportState, StoredReport};
use crate::store::reviews::ReviewState;
use crate::store::search::Direction;
use crate::web::definition;
use crate::web::fields::Fields;
use crate::web::figures::{self, GroupView, Notices};
use crate::web::layout::{Layout, Page, render};
use crate::web::pictures::{self, Along, Trace};
use crate::web::session::Viewer;
use crate::web::signals::SignalEvidence;

/// The most members that are listed.
const MAX_MEMBERS: usize = 50;

/// What each kind of finding shows in its own way.
struct Details {
    /// Markup.
    evidence: String,
    charts: Charts,
    reports: Vec<StoredReport>,
    /// The filter that finds all its reports.
    reports_query: String,
}

#[derive(Template)]
#[template(path = "admin/group_evidence.html")]
struct GroupEvidence {
    /// The leading one first.
    rows: Vec<GroupView>,
    members: usize,
}

async fn of_groups(monitor: &Monitor, layout: &Layout, members: &[String], along: Along) -> Result<Details> {
    let groups = members.iter().take(MAX_MEMBERS).map(|id| find_group(monitor, id)).collect::<Result<Vec<_>>>()?;
    let evidence: Vec<_> = monitor
        .read(move |engine| groups.into_iter().map(|group| Assessment::of(engine).group_evidence(group)).collect())
        .await?;
    let rows =
        evidence.iter().map(|group| GroupView::new(monitor.model(), group, layout.group_href(&group.id))).collect();
    Ok(Details {
        evidence: GroupEvidence { rows, members: members.len() }.render()?,
        charts: Charts::of_group(monitor, evidence[0].index, along).await?,
        reports: latest_reports(monitor, evidence[0].index, evidence[0].reports).await?,
        reports_query: Fields::default().query_with(&[("group", &members[0])]),
    })
}

/// `None` if the finding has just lapsed.
async fn of_signals(monitor: &Monitor, id: &str, along: Along) -> Result<Option<Details>> {
    let id = id.to_owned();
    let Some(evidence) = monitor.read(move |engine| SignalEvidence::new(engine, &id)).await? else { return Ok(None) };
    let signal = &evidence.leading;
    let whole = monitor.reader.signal_history(signal.clone(), None).await?;
    let trace = Trace { close_up: monitor.reader.signal_close_up(signal.clone(), &whole).await?, whole };
    let (harm, product, group) = (Some(signal.harm.clone()), signal.product.clone(), signal.group.clone());
    let query = [("harm", &harm), ("product", &product), ("group", &group)]
        .map(|(key, name)| (key, name.as_deref().unwrap_or_default()));
    let reports_query = Fields::default().query_with(&query);
    let filter = ReportFilter { harm, product, group, state: Some(ReportState::Counted), ..ReportFilter::default() };
    let limit = signal.reports.min(LATEST_REPORTS) as usize;
    Ok(Some(Details {
        evidence: evidence.render()?,
        charts: Charts::new(monitor, along, |course| pictures::signal_charts(course, &trace)).await?,
        reports: monitor.reader.reports(&filter.resolve(monitor.model())?, Direction::Desc, limit).await?,
        reports_query,
    }))
}

#[derive(Template)]
#[template(path = "admin/dossier.html")]
struct Dossier<'a> {
    layout: Layout,
    review: Review,
    /// `None` once the finding has lapsed.
    details: Option<Details>,
    burst: Option<Burst>,
    notices: Notices,
    definition: Vec<(&'static str, String)>,
    schema: &'a Schema,
    counted: u64,
    now: DateTime<Utc>,
    may_change: bool,
    /// What was sent and refused, and why.
    refused: Option<(&'a Fields, &'a str)>,
}

impl Dossier<'_> {
    /// What a field of the review form starts with.
    fn value(&self, field: &str) -> String {
        match (self.refused, field) {
            (Some((fields, _)), _) => fields.get(field).into(),
            (None, "state") => self.review.state.to_string(),
            (None, "owner") => self.review.owner.clone().unwrap_or_default(),
            (None, _) => String::new(),
        }
    }
}

async fn page(
    viewer: &Viewer,
    app: &App,
    monitor: &Monitor,
    id: &str,
    along: Along,
    refused: Option<(&Fields, &str)>,
) -> Page {
    let review = review::find(monitor, id).await?;
    let (finding, model) = (&review.finding, monitor.model());
    let layout = Layout::admin(app, monitor, &finding.title, "/admin/findings", viewer);
    let details = match finding.kind {
        _ if !finding.stands() => None,
        FindingKind::Group => Some(of_groups(monitor, &layout, &finding.members, along).await?),
        FindingKind::Screen => of_signals(monitor, &finding.id, along).await?,
    };
    let members: Vec<_> = finding.members.iter().take(MAX_MEMBERS).collect();
    let mut bursts = alarms::with_bursts(&mut *monitor.db.quick().await?, monitor.id, &members).await?;
    let (counted, notices, definition) = monitor
        .read(|engine: &Engine| (engine.detector().reports(), Notices::of_engine(engine), definition(engine)))
        .await?;
    render(Dossier {
        layout: if refused.is_some() { layout.in_error() } else { layout },
        details,
        burst: members.iter().find_map(|&member| Some(bursts.remove(member)?.0)),
        // The finding has its own.
        notices: Notices { caveats: Vec::new(), ..notices },
        definition,
        schema: &model.schema,
        counted,
        now: Utc::now(),
        may_change: viewer.is_admin(),
        refused,
        review,
    })
}

pub async fn show(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Query(options): Query<ChartOptions>,
) -> Page {
    page(&viewer, &app, &monitor, &id, options.by, None).await
}

pub async fn review(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<String>,
    fields: Fields,
) -> Result<Response> {
    let actor = viewer.admin()?;
    let add = async {
        // A form leaves out what is empty, and here an empty owner means nobody.
        let given = ["state", "owner", "note"].map(|name| (name.to_owned(), fields.get(name).replace("\r\n", "\n")));
        from_pairs::<NewNote>(given.into())?.add(&monitor, &id, actor).await
    };
    match add.await {
        Ok(()) => {
            let href = Layout::admin(&app, &monitor, "", "", &viewer).finding_href(&id);
            Ok(Redirect::to(&format!("{href}#review")).into_response())
        }
        Err(problem) if problem.status.is_client_error() && problem.status != StatusCode::NOT_FOUND => {
            let page = page(&viewer, &app, &monitor, &id, Along::default(), Some((&fields, &problem.detail))).await?;
            Ok(problem.stamp(page.into_response()))
        }
        Err(problem) => Err(problem),
    }
}
