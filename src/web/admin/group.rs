//! One group, with its charts and latest reports.

use askama::Template;
use axum::extract::State;
use serde::Deserialize;

use super::navigation::admin_layout;
use crate::chart::Figure;
use crate::findings::{Assessment, Signal, group_title};
use crate::http::App;
use crate::http::extract::{Id, Query, Target, find_group};
use crate::http::problem::Result;
use crate::monitor::Monitor;
use crate::population::Schema;
use crate::store::reports::{ReportState, StoredReport};
use crate::store::search::{Direction, Filter};
use crate::web::charts::{self, AxisUnit, ChartHistory, TimeAxis};
use crate::web::display::{self, GroupView, Notices};
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;

const LATEST_REPORTS: u64 = 10;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct ChartOptions {
    pub by: AxisUnit,
}

/// A group's or a signal's charts, with the link that switches their x axis between dates and reports.
#[derive(Template)]
#[template(path = "admin/charts.html")]
pub struct Charts {
    charts: Vec<Figure>,
    has_dates: bool,
    by_date: bool,
}

impl Charts {
    async fn new(monitor: &Monitor, unit: AxisUnit, draw: impl FnOnce(&TimeAxis) -> Vec<Figure>) -> Result<Self> {
        let calendar = monitor.reader.calendar().await?;
        let axis = TimeAxis::new(&calendar, unit);
        Ok(Self { charts: draw(&axis), has_dates: axis.has_dates, by_date: axis.is_by_date() })
    }

    pub async fn of_group(monitor: &Monitor, group: u32, unit: AxisUnit) -> Result<Self> {
        let whole = monitor.reader.history(group, None).await?;
        let history = ChartHistory { close_up: monitor.reader.close_up(group, &whole).await?, whole };
        Self::new(monitor, unit, |axis| charts::group_charts(axis, &history, monitor.model().settings.beta)).await
    }

    pub async fn of_signal(monitor: &Monitor, signal: &Signal, unit: AxisUnit) -> Result<Self> {
        let whole = monitor.reader.signal_history(signal.clone(), None).await?;
        let history = ChartHistory { close_up: monitor.reader.signal_close_up(signal.clone(), &whole).await?, whole };
        Self::new(monitor, unit, |axis| charts::signal_charts(axis, &history)).await
    }
}

/// The filter for a group's counted reports.
pub fn group_filter(monitor: &Monitor, group: u32) -> Filter {
    let group = monitor.model().group(group);
    Filter { answers: vec![(group.mask, group.cells.clone())], state: Some(ReportState::Counted), ..Filter::default() }
}

/// The latest reports that match. `reports` is how many match in all.
pub async fn latest_reports(monitor: &Monitor, filter: &Filter, reports: u64) -> Result<Vec<StoredReport>> {
    // Asking for no more than there are lets the scan stop at the last one.
    Ok(monitor.reader.reports(filter, Direction::Desc, reports.min(LATEST_REPORTS) as usize).await?)
}

#[derive(Template)]
#[template(path = "admin/group.html")]
struct GroupPage<'a> {
    layout: Layout,
    group: GroupView,
    notices: Notices,
    charts: Charts,
    schema: &'a Schema,
    reports: Vec<StoredReport>,
    reports_query: String,
}

pub async fn show(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Query(options): Query<ChartOptions>,
) -> Page {
    let index = find_group(&monitor, &id)?;
    let model = monitor.model();
    let charts = Charts::of_group(&monitor, index, options.by).await?;
    let (evidence, notices) =
        monitor.read(move |engine| (Assessment::of(engine).group_evidence(index), Notices::of_engine(engine))).await?;
    render(GroupPage {
        layout: admin_layout(&app, &monitor, &group_title(model, index), "/admin/groups", &viewer),
        group: GroupView::new(model, &evidence, String::new()),
        // The page shows the group's own caveats in place of the monitor's.
        notices: Notices { caveats: Vec::new(), ..notices },
        charts,
        schema: &model.schema,
        reports: latest_reports(&monitor, &group_filter(&monitor, index), evidence.reports).await?,
        reports_query: Fields::default().query_with(&[("group", &id)]),
    })
}
