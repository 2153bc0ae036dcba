//! Stored reports, as admins, exports and the holders of receipts see them.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::Reader;
use crate::monitor::Result;
use crate::population::{Cell, Schema};
use crate::screen::Kind;
use crate::store::Seq;
use crate::store::reports::{self, ReportState, StoredReport, Version};
use crate::store::search::{Direction, Filter};

/// Each feature's level, or null where it is unknown.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(value_type = std::collections::HashMap<String, Option<String>>)]
pub struct Features(pub(super) Map<String, Value>);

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
    /// The report's place in the monitor's log.
    pub id: Seq,
    pub state: ReportState,
    pub external_id: Option<String>,
    /// The source to which `external_id` belongs.
    pub source: Option<String>,
    pub received_at: DateTime<Utc>,
    pub occurred_at: Option<DateTime<Utc>>,
    pub features: Features,
    /// The harms that the report names, for a monitor with a screen.
    pub harms: Vec<String>,
    pub products: Vec<String>,
    /// Whether the report says that it is serious. Null if it does not say.
    pub serious: Option<bool>,
    pub description: Option<String>,
    /// Whether the report's text has been erased.
    pub erased: bool,
    /// Whether a withdrawal has erased the report's answers and date too.
    pub answers_erased: bool,
    /// Whether the report has follow-ups.
    pub amended: bool,
    pub retraction_reason: Option<String>,
}

impl ReportRecord {
    pub fn new(schema: &Schema, report: StoredReport) -> Self {
        let StoredReport {
            seq,
            cell,
            names,
            serious,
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
            serious,
            description,
            erased,
            amended,
            retraction_reason,
            source,
            answers_erased,
        }
    }
}

impl Reader {
    /// Up to `limit` of the reports that match, each in its latest version.
    pub async fn reports(&self, filter: &Filter, direction: Direction, limit: usize) -> Result<Vec<StoredReport>> {
        self.log.reports(&mut *self.log.db.bulk().await?, filter, direction, limit).await
    }

    /// The ids of all the reports that match, ascending.
    pub async fn report_ids(&self, filter: &Filter) -> Result<Vec<Seq>> {
        self.log.report_ids(filter).await
    }

    /// A report in its latest version, and all its versions: as first sent, and each follow-up.
    pub async fn report(&self, id: Seq) -> Result<Option<(StoredReport, Vec<Version>)>> {
        let log = &*self.log;
        let mut conn = self.log.db.quick().await?;
        let mut versions = reports::versions(&mut conn, log.id, id).await?;
        let report = log.reports(&mut conn, &Filter::only(id), Direction::Asc, 1).await?.pop();
        for version in &mut versions {
            version.cell = log.definitions.cell(version.seq, version.cell);
            if version.answers_erased {
                version.cell = Cell::default();
                version.names = Default::default();
                version.serious = None;
                version.occurred_at = None;
            }
        }
        Ok(report.map(|report| (report, versions)))
    }
}
