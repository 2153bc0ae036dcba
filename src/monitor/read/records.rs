//! Reports as admins, exports and holders see them.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use crate::population::{Cell, Schema};
use crate::screen::Kind;
use crate::store::Seq;
use crate::store::reports::{ReportState, StoredReport};

/// Each feature's level, or null where it is unknown.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(value_type = std::collections::HashMap<String, Option<String>>)]
pub struct Features(Map<String, Value>);

impl Features {
    pub fn new(schema: &Schema, cell: Cell) -> Self {
        Self(
            schema
                .answers(cell)
                .map(|(feature, level)| {
                    (feature.name.clone(), level.map(|level| feature.levels[level].as_str()).into())
                })
                .collect(),
        )
    }
}

/// A report in its latest version.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct ReportRecord {
    /// Its place in the monitor's log.
    pub id: Seq,
    pub state: ReportState,
    pub external_id: Option<String>,
    /// The source whose id that is.
    pub source: Option<String>,
    pub received_at: DateTime<Utc>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub features: Features,
    /// What it names, for a monitor with a screen.
    pub harms: Vec<String>,
    pub products: Vec<String>,
    pub description: Option<String>,
    /// Whether its text has been erased.
    pub erased: bool,
    /// Whether its answers and its date have been erased too, by its withdrawal.
    pub answers_erased: bool,
    /// Whether it has follow-ups.
    pub amended: bool,
    pub retraction_reason: Option<String>,
}

impl ReportRecord {
    pub fn new(schema: &Schema, report: StoredReport) -> Self {
        let StoredReport {
            seq,
            cell,
            names,
            external_id,
            received_at,
            occurred_at,
            state,
            amended,
            description,
            erased,
            retraction_reason,
            source,
            answers_erased,
            ..
        } = report;
        Self {
            id: seq,
            state,
            external_id,
            received_at,
            occurred_at,
            features: Features::new(schema, cell),
            harms: names.list(Kind::Harm),
            products: names.list(Kind::Product),
            description,
            erased,
            amended,
            retraction_reason,
            source,
            answers_erased,
        }
    }

    /// The columns of [`Self::into_row`], under the names that the file reader knows.
    pub fn header(schema: &Schema) -> impl Iterator<Item = Value> {
        let features = schema.features().iter().map(|feature| feature.name.as_str());
        ["report", "report_state", "external_id", "received_at", "occurred_at"]
            .into_iter()
            .chain(features)
            .chain(["description"])
            .map(Value::from)
    }

    /// The same under the same names as JSON, none of which a feature may have.
    pub fn into_object(self) -> Value {
        let Self { id, state, external_id, received_at, occurred_at, features, description, .. } = self;
        json!({
            "report": id, "report_state": state, "external_id": external_id, "received_at": received_at,
            "occurred_at": occurred_at, "features": features, "description": description,
        })
    }

    pub fn into_row(self) -> impl Iterator<Item = Value> {
        let leading = [
            self.id.into(),
            json!(self.state),
            self.external_id.into(),
            json!(self.received_at),
            json!(self.occurred_at),
        ];
        leading.into_iter().chain(self.features.0.into_iter().map(|(_, level)| level)).chain([self.description.into()])
    }
}
