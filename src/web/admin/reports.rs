//! Browsing, exporting, erasing and retracting reports.

use askama::Template;
use axum::extract::{RawQuery, State};
use axum::http::header::CONTENT_DISPOSITION;
use axum::response::{IntoResponse, Redirect, Response};

use super::navigation::admin_layout;
use crate::engine::Model;
use crate::http::App;
use crate::http::download;
use crate::http::extract::{Id, Target};
use crate::http::filters::ReportFilter;
use crate::http::paging::truncate_page;
use crate::http::problem::{Problem, Result};
use crate::http::retraction::NewRetraction;
use crate::monitor::{Monitor, RetractionEffect};
use crate::population::Schema;
use crate::store::Seq;
use crate::store::reports::{ReportState, StoredReport, Version};
use crate::store::search::{Direction, Filter};
use crate::web::display;
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, base, render};
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 50;

fn filter_in(monitor: &Monitor, fields: &Fields) -> Result<ReportFilter> {
    ReportFilter::take(monitor.model(), &mut fields.0.clone())
}

#[derive(Template)]
#[template(path = "admin/reports.html")]
struct Reports<'a> {
    layout: Layout,
    schema: &'a Schema,
    /// The key and label of the inputs for a harm and a product. Empty unless the monitor has a screen.
    name_filters: Vec<(&'static str, &'static str)>,
    query: Fields,
    /// The query string without its cursor, for exporting or retracting all that the filter matches.
    filter_query: String,
    error: Option<String>,
    reports: Vec<StoredReport>,
    next: Option<String>,
    may_retract: bool,
}

impl Reports<'_> {
    fn answer(&self, feature: &str) -> &str {
        self.query.get(&format!("features.{feature}"))
    }
}

pub async fn list(viewer: Viewer, State(app): State<App>, Target(monitor): Target, RawQuery(query): RawQuery) -> Page {
    let query = Fields::of_query(query);
    let chosen = filter_in(&monitor, &query)?;
    let filter = chosen.resolve(monitor.model());
    let picks_some = filter.as_ref().is_ok_and(|filter| !filter.has_only_state_and_range());
    let (mut reports, error) = match filter {
        Ok(filter) => {
            let filter = Filter { before: query.get("cursor").parse().ok().or(filter.before), ..filter };
            (monitor.reader.reports(&filter, Direction::Desc, PAGE_SIZE + 1).await?, None)
        }
        Err(error) => (Vec::new(), Some(error.to_string())),
    };
    render(Reports {
        layout: admin_layout(&app, &monitor, "Reports", "/admin/reports", &viewer),
        schema: &monitor.model().schema,
        name_filters: [("harm", "Harm"), ("product", "Product")]
            .into_iter()
            .filter(|(key, _)| monitor.model().screen.is_some() && monitor.model().schema.find(key).is_err())
            .collect(),
        filter_query: query.query_with(&[("cursor", "")]),
        next: truncate_page(&mut reports, PAGE_SIZE, |report| report.seq)
            .map(|cursor| query.query_with(&[("cursor", &cursor)])),
        may_retract: viewer.is_admin()
            && picks_some
            && reports.iter().any(|report| report.state == ReportState::Counted),
        query,
        error,
        reports,
    })
}

pub async fn export(_: Viewer, Target(monitor): Target, RawQuery(query): RawQuery) -> Result<Response> {
    let chosen = filter_in(&monitor, &Fields::of_query(query))?;
    let name = [(CONTENT_DISPOSITION, format!("attachment; filename=\"{}-reports.csv\"", monitor.name()))];
    Ok((name, download::reports(&monitor, chosen.resolve(monitor.model())?).await?).into_response())
}

#[derive(Template)]
#[template(path = "admin/report.html")]
struct ReportPage<'a> {
    layout: Layout,
    schema: &'a Schema,
    report: StoredReport,
    versions: Vec<Version>,
    may_change: bool,
}

pub async fn show(viewer: Viewer, State(app): State<App>, Target(monitor): Target, Id { id }: Id<Seq>) -> Page {
    let (report, versions) = monitor.reader.report(id).await?.ok_or_else(|| Problem::no_report(id))?;
    render(ReportPage {
        layout: admin_layout(&app, &monitor, &format!("Report {id}"), "/admin/reports", &viewer),
        schema: &monitor.model().schema,
        report,
        versions,
        may_change: viewer.is_admin(),
    })
}

pub async fn erase(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<Seq>,
) -> Result<Redirect> {
    monitor.admin.erase_text(viewer.require_admin()?, id).await?.then_some(()).ok_or_else(|| Problem::no_report(id))?;
    Ok(Redirect::to(&format!("{}/admin/reports/{id}", base(&app, &monitor))))
}

#[derive(Template)]
#[template(path = "admin/retraction.html")]
struct RetractionPage<'a> {
    layout: Layout,
    model: &'a Model,
    filter: Fields,
    retraction: RetractionEffect,
    reason: &'a str,
    confirm_query: String,
}

/// Previews retracting the reports that the query's filter matches, or retracts them if the form has `confirm`.
pub async fn retract(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    RawQuery(query): RawQuery,
    fields: Fields,
) -> Page {
    let query = Fields::of_query(query);
    let reason = fields.get("reason");
    let dry_run = fields.get("confirm").is_empty();
    let retraction =
        NewRetraction { reason: reason.into(), reports: None, filter: Some(filter_in(&monitor, &query)?), dry_run };
    let retraction = retraction.execute(&monitor, viewer.require_admin()?).await?;
    // `through` keeps reports that arrive after the preview out of the confirmed retraction.
    let confirm_query = query.query_with(&[("through", &retraction.through.unwrap_or(0).to_string())]);
    let title = if dry_run { "Preview of the retraction" } else { "Reports retracted" };
    render(RetractionPage {
        layout: admin_layout(&app, &monitor, title, "/admin/reports", &viewer),
        model: monitor.model(),
        filter: query,
        retraction,
        reason,
        confirm_query,
    })
}
