//! The dossier: one finding's printable page, with its evidence, charts, caveats, definition and review.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{DateTime, Utc};

use super::group::{ChartOptions, Charts, group_filter, latest_reports};
use super::navigation::admin_layout;
use super::report_summary::summarize;
use crate::chart::Bars;
use crate::engine::{Burst, Engine};
use crate::findings::profile::{Name, ReportSummary};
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
use crate::text::thousands;
use crate::web::charts::AxisUnit;
use crate::web::definition;
use crate::web::display::{self, GroupView, Notices};
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;
use crate::web::signals::{Comparison, SignalEvidence, reports_query};

/// The most groups of a finding that are listed, and the most of its members that are checked for a burst.
const MAX_MEMBERS: usize = 50;

/// The parts of a dossier that differ between a finding about groups and one of the screen's.
struct Details {
    /// The section “Evidence”, already rendered as HTML.
    evidence: String,
    comparison: Option<Comparison>,
    /// The finding's harm and product; none for a finding about groups.
    names: Vec<Name>,
    /// The number of the leading group's or signal's reports, of which `summary` may cover only the latest.
    total_reports: u64,
    summary: ReportSummary,
    charts: Charts,
    reports: Vec<StoredReport>,
    /// The query string with which `/admin/reports` lists the reports of the leading group or signal.
    reports_query: String,
}

#[derive(Template)]
#[template(path = "admin/group_evidence.html")]
struct GroupEvidence {
    /// The finding's groups, with the leading one first.
    rows: Vec<GroupView>,
    members: usize,
}

async fn group_details(monitor: &Monitor, layout: &Layout, members: &[String], unit: AxisUnit) -> Result<Details> {
    let groups = members.iter().take(MAX_MEMBERS).map(|id| find_group(monitor, id)).collect::<Result<Vec<_>>>()?;
    let read = move |engine: &Engine| {
        let assessment = Assessment::of(engine);
        Vec::from_iter(groups.into_iter().map(|group| assessment.group_evidence(group)))
    };
    let evidence = monitor.read(read).await?;
    let rows =
        evidence.iter().map(|group| GroupView::new(monitor.model(), group, layout.group_href(&group.id))).collect();
    let filter = group_filter(monitor, evidence[0].index);
    let total_reports = evidence[0].reports;
    Ok(Details {
        evidence: GroupEvidence { rows, members: members.len() }.render()?,
        comparison: None,
        charts: Charts::of_group(monitor, evidence[0].index, unit).await?,
        reports: latest_reports(monitor, &filter, total_reports).await?,
        names: Vec::new(),
        total_reports,
        summary: summarize(monitor, filter, total_reports, &[]).await?,
        reports_query: Fields::default().query_with(&[("group", &members[0])]),
    })
}

/// The details of one of the screen's findings. `None` if it has lapsed since its review was read.
async fn screen_details(monitor: &Monitor, layout: &Layout, id: &str, unit: AxisUnit) -> Result<Option<Details>> {
    let id = id.to_owned();
    let links = layout.clone();
    let read = move |engine: &Engine| SignalEvidence::new(engine, &id, |id| links.question_href(id));
    let Some(evidence) = monitor.read(read).await? else { return Ok(None) };
    let signal = &evidence.leading;
    let harm = Some(signal.harm.clone());
    let product = signal.product.clone();
    let group = signal.group.clone();
    let filter = ReportFilter { harm, product, group, state: Some(ReportState::Counted), ..ReportFilter::default() };
    let filter = filter.resolve(monitor.model())?;
    let subjects = Vec::from_iter(evidence.names.iter().map(Name::key));
    Ok(Some(Details {
        evidence: evidence.render()?,
        charts: Charts::of_signal(monitor, signal, unit).await?,
        reports: latest_reports(monitor, &filter, signal.reports).await?,
        total_reports: signal.reports,
        summary: summarize(monitor, filter, signal.reports, &subjects).await?,
        reports_query: reports_query(signal),
        comparison: evidence.comparison,
        names: evidence.names,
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
    /// After a refused review: the posted form, and the error message.
    refused: Option<(&'a Fields, &'a str)>,
}

impl Dossier<'_> {
    fn excess_reports(&self) -> String {
        thousands(self.review.finding.priority.excess_reports.round() as u64)
    }

    /// The initial value of a field in the review form.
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
    unit: AxisUnit,
    refused: Option<(&Fields, &str)>,
) -> Page {
    let review = review::find(monitor, id).await?;
    let finding = &review.finding;
    let layout = admin_layout(app, monitor, &finding.title, "/admin/findings", viewer);
    let details = match finding.kind {
        _ if !finding.stands() => None,
        FindingKind::Group => Some(group_details(monitor, &layout, &finding.members, unit).await?),
        FindingKind::Screen => screen_details(monitor, &layout, &finding.id, unit).await?,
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
        // The page shows the finding's own caveats in place of the monitor's.
        notices: Notices { caveats: Vec::new(), ..notices },
        definition,
        schema: &monitor.model().schema,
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
    let actor = viewer.require_admin()?;
    let add = async {
        // `Fields` drops empty values, but an empty owner must be passed on, because it removes the owner.
        let given = ["state", "owner", "note"].map(|name| (name.to_owned(), fields.get(name).replace("\r\n", "\n")));
        from_pairs::<NewNote>(given.into())?.add(&monitor, &id, actor).await
    };
    match add.await {
        Ok(()) => {
            let href = admin_layout(&app, &monitor, "", "", &viewer).finding_href(&id);
            Ok(Redirect::to(&format!("{href}#review")).into_response())
        }
        Err(problem) if problem.status.is_client_error() && problem.status != StatusCode::NOT_FOUND => {
            let page =
                page(&viewer, &app, &monitor, &id, AxisUnit::default(), Some((&fields, &problem.detail))).await?;
            Ok(problem.apply_to(page.into_response()))
        }
        Err(problem) => Err(problem),
    }
}
