//! The page of all groups: charts, and a table that can be searched and sorted.

use askama::Template;
use axum::extract::{RawQuery, State};
use serde::Deserialize;

use super::navigation::admin_layout;
use crate::chart::{Figure, HeatMap, Ranges};
use crate::engine::Engine;
use crate::findings::{Assessment, Evidence, Order, Selection};
use crate::http::App;
use crate::http::extract::{Target, from_pairs};
use crate::population::Feature;
use crate::web::charts;
use crate::web::display::{GroupView, Notices};
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, render};
use crate::web::pager::Pager;
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 25;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Options {
    q: String,
    sort: Order,
    reverse: bool,
    offset: usize,
    /// The names of the heat map's features.
    down: Option<String>,
    across: Option<String>,
}

struct Column {
    label: &'static str,
    /// For a sortable column: the link that sorts by it, and its `aria-sort` value.
    sorting: Option<(String, &'static str)>,
}

#[derive(Template)]
#[template(path = "admin/groups.html")]
struct Groups<'a> {
    layout: Layout,
    /// The evidence document, with the groups on this page of the table.
    evidence: Evidence,
    notices: Notices,
    group_count: u64,
    leading: Option<Ranges>,
    features: &'a [Feature],
    /// The features of the heat map's rows and columns, as indices into `features`.
    heat_axes: [usize; 2],
    heat_map: Option<HeatMap>,
    weeks: Option<Figure>,
    query: Fields,
    columns: Vec<Column>,
    rows: Vec<GroupView>,
    pager: Pager,
}

impl Groups<'_> {
    /// The name, label and current feature of each of the heat map's two selects. Panics with fewer than two features.
    fn heat_choices(&self) -> [(&str, &str, &Feature); 2] {
        let [down, across] = self.heat_axes.map(|index| &self.features[index]);
        [("down", "Rows", down), ("across", "Columns", across)]
    }
}

pub async fn list(viewer: Viewer, State(app): State<App>, Target(monitor): Target, RawQuery(query): RawQuery) -> Page {
    let query = Fields::of_query(query);
    let model = monitor.model();
    let Options { q, sort, reverse, offset, down, across } = from_pairs(query.0.clone())?;
    let feature = |name: Option<String>, default| name.map_or(Ok(default), |name| model.schema.find(&name));
    let heat_axes = [feature(down, 0)?, feature(across, 1)?];
    let layout = admin_layout(&app, &monitor, "Groups", "/admin/groups", &viewer);
    let selection =
        Selection { flagged: None, search: q, order: sort, reversed: reverse, offset, limit: Some(PAGE_SIZE) };
    let links = layout.clone();
    let read = move |engine: &Engine| {
        let href = |id: &str| links.group_href(id);
        (
            Assessment::of(engine).evidence(&selection),
            charts::leading_groups(engine, href),
            charts::heat_map(engine, heat_axes, href),
        )
    };
    let (evidence, leading, heat_map) = monitor.read(read).await?;

    let link = |changes: &[(&str, &str)]| query.query_with(changes) + "#list";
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
    render(Groups {
        notices: Notices::of_evidence(&evidence),
        group_count: model.group_count().into(),
        leading,
        features: model.schema.features(),
        heat_axes,
        heat_map,
        weeks: charts::reports_a_week(&*monitor.reader.calendar().await?),
        columns: columns.map(column).into(),
        rows: evidence.groups.iter().map(|group| GroupView::new(model, group, layout.group_href(&group.id))).collect(),
        pager: Pager::new(&query, offset, PAGE_SIZE, evidence.total_groups),
        query: query.clone(),
        evidence,
        layout,
    })
}
