//! The evidence for all groups.

use askama::Template;
use axum::extract::{RawQuery, State};
use serde::Deserialize;

use crate::engine::{Evidence, Order, Selection};
use crate::http::App;
use crate::http::extract::{Target, from_pairs};
use crate::store::alarms;
use crate::text::thousands;
use crate::web::fields::Fields;
use crate::web::figures::{GroupView, Notices};
use crate::web::layout::{Layout, Page, render};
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
    notices: Notices,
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

pub async fn show(viewer: Viewer, State(app): State<App>, Target(monitor): Target, RawQuery(query): RawQuery) -> Page {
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
    for alarm in alarms::standing(&mut *monitor.db.quick().await?, monitor.id, 0).await? {
        if let Some(view) = flagged.iter_mut().find(|view| view.id == alarm.group_id && alarm.has_burst) {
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
        notices: Notices::of_evidence(&evidence),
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
