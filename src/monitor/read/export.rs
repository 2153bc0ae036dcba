//! A monitor's reports as a file that `import` reads back, a page at a time.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::{Stream, stream};
use serde_json::{Value, json};

use super::{Reader, ReportRecord};
use crate::input::{BASELINE_COLUMN, ExportedBaseline, PLACEMENT_COLUMN, SOURCE_COLUMN, serious_column};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::population::{Baseline, Outline, Schema};
use crate::screen::Kind;
use crate::store::search::{Direction, Filter};
use crate::store::{Conn, Seq, placements, reports};
use crate::table::write_csv_row;

const PAGE: usize = 2_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Csv,
    Json,
}

struct Export {
    log: Arc<Log>,
    filter: Filter,
    encoding: Encoding,
    /// The entries of the baselines that are still to be written.
    baselines: VecDeque<Seq>,
    /// The optional columns, which follow those of [`ReportRecord::header`]. Each is present only if some row can fill
    /// it.
    extras: Vec<&'static str>,
    rows: u64,
    buffer: Vec<u8>,
}

impl Reader {
    /// The name of the exported column for `serious`, or `None` if no report has ever given it.
    pub async fn serious_column(&self) -> Result<Option<&'static str>> {
        self.serious_column_on(&mut *self.log.db.bulk().await?).await
    }

    async fn serious_column_on(&self, conn: &mut Conn) -> Result<Option<&'static str>> {
        Ok(reports::any_serious(conn, self.log.id).await?.then(|| serious_column(&self.log.model.schema)))
    }

    /// Streams the matching reports up to the present end of the log. No connection is held between pages, so a slow
    /// client costs nothing. Baselines are included unless the filter selects by people or times.
    pub async fn export(
        &self,
        filter: Filter,
        encoding: Encoding,
    ) -> Result<impl Stream<Item = Result<Vec<u8>>> + use<>> {
        let last = self.log.head().await?.min(filter.before.map_or(Seq::MAX, |before| before.saturating_sub(1)));
        let monitor = self.log.id;
        let mut conn = self.log.db.bulk().await?;
        let mut baselines = VecDeque::new();
        if filter.has_only_state_and_range() && self.log.model.has_population() {
            let seqs = self.log.baseline_seqs(&mut conn, 1..=last, Seq::MAX).await?;
            baselines.extend(seqs.into_iter().skip_while(|seq| self.log.definitions.restarts.contains(seq)));
        }
        // A redefinition may have removed the screen, leaving stored reports that have harms and products.
        let model = &self.log.model;
        let has_names = model.screen.is_some()
            || (!model.redefinitions.is_empty() && reports::any_names(&mut conn, monitor).await?);
        let extras = [
            has_names.then_some(Kind::Harm.field()),
            has_names.then_some(Kind::Product.field()),
            self.serious_column_on(&mut conn).await?,
            (!baselines.is_empty()).then_some(BASELINE_COLUMN),
            placements::any(&mut conn, monitor).await?.then_some(PLACEMENT_COLUMN),
            reports::any_source(&mut conn, monitor).await?.then_some(SOURCE_COLUMN),
        ];
        let mut export = Export {
            log: self.log.clone(),
            filter: Filter { before: Some(last + 1), ..filter },
            encoding,
            baselines,
            extras: extras.into_iter().flatten().collect(),
            rows: 0,
            buffer: Vec::new(),
        };
        match encoding {
            Encoding::Csv => {
                let names = Vec::from_iter(export.extras.iter().map(|&name| (name, name.into())));
                export.write_row(ReportRecord::header(&self.log.model.schema), names);
            }
            Encoding::Json => export.buffer.push(b'['),
        }
        Ok(stream::try_unfold(Some(export), |export| async move {
            let Some(mut export) = export else { return Ok(None) };
            let more = export.write_page().await?;
            Ok(Some((std::mem::take(&mut export.buffer), more.then_some(export))))
        }))
    }
}

impl Export {
    /// Writes a page of reports, stopping at the next baseline and writing that too. Returns whether there may be more.
    async fn write_page(&mut self) -> Result<bool> {
        let log = self.log.clone();
        let baseline = self.baselines.front().copied();
        let filter = Filter { before: baseline.or(self.filter.before), ..self.filter.clone() };
        let mut conn = log.db.bulk().await?;
        let page = log.reports(&mut conn, &filter, Direction::Asc, PAGE).await?;
        let is_full = page.len() == PAGE;
        let [first, last] = [page.first(), page.last()].map(|report| report.map_or(0, |report| report.seq));
        let runs = placements::among(&mut conn, log.id, first..=last).await?;
        let serious_column = Some(serious_column(&log.model.schema)).filter(|name| self.extras.contains(name));
        tokio::task::block_in_place(|| {
            for report in page {
                self.filter.after = Some(report.seq);
                let placement = runs.of(report.seq).map(|placement| (PLACEMENT_COLUMN, json!(placement)));
                let extras =
                    placement.into_iter().chain(report.source.as_ref().map(|source| (SOURCE_COLUMN, json!(source))));
                let named = Kind::ALL.into_iter().filter(|kind| self.extras.contains(&kind.field()));
                let names = named.map(|kind| (kind.field(), json!(report.names.list(kind))));
                let serious = serious_column.map(|name| (name, json!(report.serious)));
                let extras = Vec::from_iter(names.chain(serious).chain(extras));
                let record = ReportRecord::new(&log.model.schema, report);
                match self.encoding {
                    Encoding::Csv => self.write_row(record.into_row(), extras),
                    Encoding::Json => self.write_object(record.into_object(), extras),
                }
            }
        });
        match baseline {
            _ if is_full => {}
            Some(seq) => {
                let baseline = log.baseline(&mut conn, seq).await?;
                tokio::task::block_in_place(|| self.write_baseline(baseline));
                self.filter.after = self.baselines.pop_front();
            }
            None if self.encoding == Encoding::Json => self.buffer.extend(b"\n]\n"),
            None => {}
        }
        Ok(is_full || baseline.is_some())
    }

    fn write_baseline(&mut self, baseline: Baseline) {
        let model = self.log.model.clone();
        let exported = ExportedBaseline { baseline, outline: Some(Outline::of(&model.schema, &model.groups)) };
        let extras = vec![(BASELINE_COLUMN, json!(exported))];
        match self.encoding {
            Encoding::Csv => self.write_row(ReportRecord::header(&model.schema).map(|_| Value::Null), extras),
            Encoding::Json => self.write_object(json!({}), extras),
        }
    }

    fn write_row(&mut self, values: impl Iterator<Item = Value>, mut extras: Vec<(&str, Value)>) {
        let extra = |&column: &&str| {
            extras.iter_mut().find(|(name, _)| *name == column).map_or(Value::Null, |(_, value)| value.take())
        };
        write_csv_row(&mut self.buffer, values.chain(self.extras.iter().map(extra)))
            .expect("writing to memory cannot fail");
    }

    fn write_object(&mut self, mut object: Value, extras: Vec<(&str, Value)>) {
        extras.into_iter().for_each(|(name, value)| object[name] = value);
        self.buffer.extend(format!("{}\n{object}", if self.rows == 0 { "" } else { "," }).bytes());
        self.rows += 1;
    }
}

impl ReportRecord {
    /// The names of the columns of [`Self::into_row`], which are those that `import` recognises.
    pub fn header(schema: &Schema) -> impl Iterator<Item = Value> {
        let features = schema.features().iter().map(|feature| feature.name.as_str());
        ["report", "report_state", "external_id", "received_at", "occurred_at"]
            .into_iter()
            .chain(features)
            .chain(["description"])
            .map(Value::from)
    }

    /// The report as an object of a JSON export. No feature may be named like one of its keys.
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
