//! A monitor's reports as a file that `import` reads back, a page at a time.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::{Stream, stream};
use serde_json::{Value, json};

use super::{Reader, ReportRecord};
use crate::input::{BASELINE_COLUMN, PLACEMENT_COLUMN};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::store::search::{self, Direction, Filter};
use crate::store::{Seq, baselines, placements};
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
    /// The places of those still to be written.
    baselines: VecDeque<Seq>,
    has_baselines: bool,
    has_placements: bool,
    rows: u64,
    buffer: Vec<u8>,
}

impl Reader {
    /// The matching reports up to the present end of the log. No connection is held between pages,
    /// so a slow reader costs nothing. Baselines come along unless the filter picks among people or times.
    pub async fn export(
        &self,
        filter: Filter,
        encoding: Encoding,
    ) -> Result<impl Stream<Item = Result<Vec<u8>>> + use<>> {
        let last = self.log.head().await?.min(filter.before.map_or(Seq::MAX, |before| before.saturating_sub(1)));
        let mut baselines = VecDeque::new();
        if filter.is_about_the_whole_log() {
            baselines.extend(baselines::places(&mut *self.log.db.bulk().await?, self.log.id, 1..=last).await?);
        }
        let filter = Filter { before: Some(last + 1), ..filter };
        let mut export = Export {
            log: self.log.clone(),
            filter,
            encoding,
            has_baselines: !baselines.is_empty(),
            has_placements: placements::any(&mut *self.log.db.bulk().await?, self.log.id).await?,
            baselines,
            rows: 0,
            buffer: Vec::new(),
        };
        match encoding {
            Encoding::Csv => export.write_row(
                ReportRecord::header(&self.log.model.schema),
                PLACEMENT_COLUMN.into(),
                BASELINE_COLUMN.into(),
            ),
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
    /// Writes reports up to the next baseline, and then that. Says whether there may be more.
    async fn write_page(&mut self) -> Result<bool> {
        let (log, baseline) = (self.log.clone(), self.baselines.front().copied());
        let filter = Filter { before: baseline.or(self.filter.before), ..self.filter.clone() };
        let mut conn = log.db.bulk().await?;
        let page = search::list(&mut conn, log.id, &filter, Direction::Asc, PAGE).await?;
        let is_full = page.len() == PAGE;
        let [first, last] = [page.first(), page.last()].map(|report| report.map_or(0, |report| report.seq));
        let runs = placements::among(&mut conn, log.id, first..=last).await?;
        tokio::task::block_in_place(|| {
            for report in page {
                self.filter.after = Some(report.seq);
                let placement = runs.of(report.seq).map(|placement| json!(placement));
                let record = ReportRecord::new(&log.model.schema, report);
                match self.encoding {
                    Encoding::Csv => self.write_row(record.into_row(), placement.into(), Value::Null),
                    Encoding::Json => {
                        let mut object = record.into_object();
                        placement.into_iter().for_each(|placement| object[PLACEMENT_COLUMN] = placement);
                        self.write_object(&object)
                    }
                }
            }
        });
        match baseline {
            _ if is_full => {}
            Some(place) => {
                self.write_baseline(json!(baselines::get(&mut conn, log.id, place).await?));
                self.filter.after = self.baselines.pop_front();
            }
            None if self.encoding == Encoding::Json => self.buffer.extend(b"\n]\n"),
            None => {}
        }
        Ok(is_full || baseline.is_some())
    }

    fn write_baseline(&mut self, baseline: Value) {
        match self.encoding {
            Encoding::Csv => self.write_row(
                vec![Value::Null; ReportRecord::header(&self.log.model.schema).count()],
                Value::Null,
                baseline,
            ),
            Encoding::Json => self.write_object(&json!({BASELINE_COLUMN: baseline})),
        }
    }

    fn write_row(&mut self, values: impl IntoIterator<Item = Value>, placement: Value, baseline: Value) {
        let values = values
            .into_iter()
            .chain(self.has_baselines.then_some(baseline))
            .chain(self.has_placements.then_some(placement));
        write_csv_row(&mut self.buffer, values).expect("writing to memory cannot fail");
    }

    fn write_object(&mut self, object: &Value) {
        self.buffer.extend(format!("{}\n{object}", if self.rows == 0 { "" } else { "," }).bytes());
        self.rows += 1;
    }
}
