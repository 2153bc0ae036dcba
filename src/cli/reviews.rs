//! `export reviews`: every finding with its review.

use std::io::Write;

use anyhow::Result;
use serde_json::json;

use super::output::{self, Format};
use crate::monitor::{Monitor, Review, Search};

/// The CSV has a row for each note of a review, in the `step` columns, and one row for a finding without notes.
const COLUMNS: [&str; 19] = [
    "id",
    "kind",
    "title",
    "headline",
    "standing",
    "state",
    "owner",
    "step/at",
    "step/by",
    "step/state",
    "step/owner",
    "step/finding",
    "step/note",
    "step/headline",
    "step/figures/reports",
    "step/figures/serious_reports",
    "step/figures/excess_reports",
    "reopened/reason",
    "reopened/detail",
];

pub async fn write(out: &mut dyn Write, format: Format, monitor: &Monitor) -> Result<()> {
    let mut reviews = monitor.reader.reviews(Search { limit: usize::MAX, ..Search::default() }).await?.reviews;
    monitor.reader.add_notes(&mut reviews).await?;
    match format {
        Format::Json => output::json(out, &json!({"reviews": reviews})),
        Format::Csv => {
            let rows = reviews.iter().flat_map(|Review { finding, state, reopened, owner, notes, .. }| {
                (0..notes.len().max(1)).map(move |step| {
                    json!({
                        "id": finding.id, "kind": finding.kind, "title": finding.title, "headline": finding.headline,
                        "standing": finding.stands(), "state": state, "owner": owner, "step": notes.get(step),
                        "reopened": reopened,
                    })
                })
            });
            output::csv(out, &COLUMNS, rows)
        }
        Format::Table => {
            let row = |Review { finding, state, owner, notes, .. }| {
                vec![
                    finding.title,
                    finding.headline,
                    state.to_string(),
                    owner.unwrap_or_default(),
                    notes.len().to_string(),
                ]
            };
            output::table(out, &["finding", "headline", "state", "owner", "notes"], 4, reviews.into_iter().map(row))
        }
    }
}
