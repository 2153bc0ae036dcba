//! One group, with its charts and latest reports.

use askama::Template;
use axum::extract::State;

use crate::http::App;
use crate::http::extract::{Id, Target, find_group};
use crate::population::Schema;
use crate::store::reports::{ReportState, StoredReport};
use crate::store::search::{Direction, Filter};
use crate::web::chart::{Chart, charts};
use crate::web::fields::Fields;
use crate::web::figures::{self, GroupView, Notices};
use crate::web::layout::{Layout, Page, render};
use crate::web::session::Viewer;

#[derive(Template)]
#[template(path = "admin/group.html")]
struct GroupPage<'a> {
    layout: Layout,
    group: GroupView,
    notices: Notices,
    charts: Vec<Chart>,
    schema: &'a Schema,
    reports: Vec<StoredReport>,
    reports_query: String,
}

pub async fn show(viewer: Viewer, State(app): State<App>, Target(monitor): Target, Id { id }: Id<String>) -> Page {
    let (index, model) = (find_group(&monitor, &id)?, monitor.model());
    let history = monitor.reader.history(index, None).await?;
    let (evidence, notices) =
        monitor.read(move |engine| (engine.group_evidence(index), Notices::of_engine(engine))).await?;
    let group = model.group(index);
    let filter = Filter {
        answers: vec![(group.mask, group.cells.clone())],
        state: Some(ReportState::Counted),
        ..Filter::default()
    };
    // Asking for no more than there are lets the scan stop at the last one.
    let reports = monitor.reader.reports(&filter, Direction::Desc, evidence.reports.min(10) as usize).await?;
    render(GroupPage {
        layout: Layout::admin(
            &app,
            &monitor,
            &format!("People with {}", group.describe(&model.schema)),
            "/admin",
            &viewer.name,
        ),
        group: GroupView::new(&evidence, String::new()),
        // The group's own stand beside its finding.
        notices: Notices { caveats: Vec::new(), ..notices },
        charts: charts(&history, model.settings.beta),
        schema: &model.schema,
        reports,
        reports_query: Fields::default().query_with(&[("group", &id)]),
    })
}
