//! The overview, and the page for one group.

use askama::Template;
use axum::extract::{RawQuery, State};
use serde::Deserialize;

use crate::api::App;
use crate::api::extract::{Id, Target, find_group, from_pairs};
use crate::engine::{Evidence, Order, Selection};
use crate::population::Schema;
use crate::store::alarms;
use crate::store::reports::{self, Filter, ReportState, StoredReport};
use crate::text::thousands;
use crate::web::chart::{Chart, charts};
use crate::web::figures::{self, GroupView};
use crate::web::layout::{Fields, Layout, Page, render};
use crate::web::session::Viewer;

const PAGE: usize = 25;
const MAX_CARDS: usize = 12;

#[derive(Default, Deserialize)]
#[serde(default)]
struct TableOptions {
    q: String,
    sort: Order,
    reverse: bool,
    offset: usize,
}

struct Column {
    label: &'static str,
    /// For one that can be sorted by: the link, and its `aria-sort`.
    sorting: Option<(String, &'static str)>,
}

#[derive(Template)]
#[template(path = "admin/overview.html")]
struct Overview {
    layout: Layout,
    /// The flagged groups' document.
    evidence: Evidence,
    group_count: u64,
    flagged: Vec<GroupView>,
    nearest: Vec<GroupView>,
    query: Fields,
    columns: Vec<Column>,
    rows: Vec<GroupView>,
    range: String,
    previous: Option<String>,
    next: Option<String>,
}

pub async fn show_overview(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    RawQuery(query): RawQuery,
) -> Page {
    let query = Fields::of_query(query);
    let TableOptions { q, sort, reverse, offset } = from_pairs(query.0.clone())?;
    let selections = [
        Selection { limit: Some(MAX_CARDS), ..Selection::flagged() },
        Selection { flagged: Some(false), limit: Some(3), ..Selection::default() },
        Selection { flagged: None, search: q, order: sort, reversed: reverse, offset, limit: Some(PAGE) },
    ];
    let [evidence, mut nearest, table] =
        monitor.read(move |engine| selections.map(|selection| engine.evidence(&selection))).await?;
    nearest.groups.retain(|group| group.testable && group.reports > 0);
    let layout = Layout::admin(&app, &monitor, "Evidence", "/admin", &viewer.name);
    let views = |evidence: &Evidence| {
        evidence.groups.iter().map(|group| GroupView::new(group, layout.group_href(&group.id))).collect::<Vec<_>>()
    };

    let mut flagged = views(&evidence);
    for alarm in alarms::standing(&mut *monitor.db.quick().await?, monitor.id).await? {
        if let Some(view) = flagged.iter_mut().find(|view| view.id == alarm.group_id && alarm.burst.is_some()) {
            view.notes
                .insert(0, "Its reports came in an unusual burst. See Alarms, and look at them before acting.".into());
        }
    }
    let link = |changes: &[(&str, &str)]| query.query_with(changes) + "#groups";
    let column = |(label, key): (&'static str, Option<(&str, Order)>)| {
        let sorting = key.map(|(key, order)| {
            let state = if order != sort {
                "none"
            } else if reverse == (order == Order::Id) {
                "descending"
            } else {
                "ascending"
            };
            (
                link(&[
                    ("sort", key),
                    ("reverse", if order == sort && !reverse { "true" } else { "" }),
                    ("offset", ""),
                ]),
                state,
            )
        });
        Column { label, sorting }
    };
    let columns = [
        ("Group", Some(("id", Order::Id))),
        ("Reports", Some(("reports", Order::Reports))),
        ("Population", Some(("share", Order::Share))),
        ("Ratio", Some(("ratio", Order::Ratio))),
        ("At least", None),
        ("Evidence", Some(("strength", Order::Strength))),
        ("Threshold", None),
    ];
    let range = match table.groups.len() {
        0 => "No group matches.".into(),
        shown => format!(
            "Groups {} to {} of {}.",
            thousands(offset as u64 + 1),
            thousands((offset + shown) as u64),
            thousands(table.total_groups as u64)
        ),
    };
    render(Overview {
        group_count: monitor.model().group_count().into(),
        flagged,
        nearest: views(&nearest),
        columns: columns.map(column).into(),
        rows: views(&table),
        range,
        previous: (offset > 0).then(|| link(&[("offset", &offset.saturating_sub(PAGE).to_string())])),
        next: table.next_cursor.as_ref().map(|next| link(&[("offset", next)])),
        query: query.clone(),
        evidence,
        layout,
    })
}

#[derive(Template)]
#[template(path = "admin/group.html")]
struct GroupPage<'a> {
    layout: Layout,
    group: GroupView,
    warnings: Vec<String>,
    charts: Vec<Chart>,
    schema: &'a Schema,
    reports: Vec<StoredReport>,
    reports_query: String,
}

pub async fn show_group(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<String>,
) -> Page {
    let (index, model) = (find_group(&monitor, &id)?, monitor.model());
    let history = monitor.history(index, None).await?;
    let (evidence, warnings) = monitor.read(move |engine| (engine.group_evidence(index), engine.warnings())).await?;
    let group = model.group(index);
    let filter = Filter {
        answers: vec![(group.mask, group.cells.clone())],
        state: Some(ReportState::Counted),
        ..Filter::default()
    };
    // Asking for no more than there are lets the scan stop at the last one.
    let reports =
        reports::list(&mut *monitor.db.bulk().await?, monitor.id, &filter, true, evidence.reports.min(10) as usize)
            .await?;
    render(GroupPage {
        layout: Layout::admin(
            &app,
            &monitor,
            &format!("People with {}", group.describe(&model.schema)),
            "/admin",
            &viewer.name,
        ),
        group: GroupView::new(&evidence, String::new()),
        warnings,
        charts: charts(&history, model.settings.beta),
        schema: &model.schema,
        reports,
        reports_query: Fields::default().query_with(&[("group", &id)]),
    })
}
