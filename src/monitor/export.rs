//! A monitor's reports as a file that `import` reads back, a page at a time.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::{Stream, stream};
use serde_json::{Value, json};

use super::{Monitor, ReportRecord, Result};
use crate::input::BASELINE_COLUMN;
use crate::store::reports::{self, Filter};
use crate::store::{Seq, replay};
use crate::table::write_csv_row;

const PAGE: usize = 2_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Csv,
    Json,
}

struct Export {
    monitor: Arc<Monitor>,
    filter: Filter,
    encoding: Encoding,
    /// Those still to be written, each at its place among the reports.
    baselines: VecDeque<(Seq, Value)>,
    has_baselines: bool,
    rows: u64,
    buffer: Vec<u8>,
}

impl Monitor {
    /// The matching reports up to the present end of the log. No connection is held between pages,
    /// so a slow reader costs nothing.
    pub async fn export(
        self: &Arc<Self>,
        filter: Filter,
        encoding: Encoding,
        with_baselines: bool,
    ) -> Result<impl Stream<Item = Result<Vec<u8>>> + use<>> {
        let head = self.head().await?;
        let baselines =
            if with_baselines { replay::baselines(&mut *self.db.bulk().await?, self.id).await? } else { Vec::new() };
        let baselines: VecDeque<_> = baselines
            .into_iter()
            .filter(|(seq, _)| *seq <= head)
            .map(|(seq, baseline)| (seq, json!(baseline.0)))
            .collect();
        let filter = Filter { before: Some(head + 1), ..filter };
        let mut export = Export {
            monitor: self.clone(),
            filter,
            encoding,
            has_baselines: !baselines.is_empty(),
            baselines,
            rows: 0,
            buffer: Vec::new(),
        };
        match encoding {
            Encoding::Csv => export.write_row(ReportRecord::header(&self.model().schema), BASELINE_COLUMN.into()),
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
    /// Says whether there may be another page.
    async fn write_page(&mut self) -> Result<bool> {
        let monitor = self.monitor.clone();
        let page = reports::list(&mut *monitor.db.bulk().await?, monitor.id, &self.filter, false, PAGE).await?;
        let more = page.len() == PAGE;
        tokio::task::block_in_place(|| {
            for report in page {
                self.write_baselines_before(report.seq);
                self.filter.after = Some(report.seq);
                let record = ReportRecord::new(&monitor.model().schema, report);
                match self.encoding {
                    Encoding::Csv => self.write_row(record.into_row(), Value::Null),
                    Encoding::Json => self.write_object(&record.into_object()),
                }
            }
        });
        if !more {
            self.write_baselines_before(Seq::MAX);
            self.buffer.extend(if self.encoding == Encoding::Json { &b"\n]\n"[..] } else { b"" });
        }
        Ok(more)
    }

    fn write_baselines_before(&mut self, report: Seq) {
        while let Some((_, baseline)) = self.baselines.pop_front_if(|(seq, _)| *seq < report) {
            match self.encoding {
                Encoding::Csv => self
                    .write_row(vec![Value::Null; ReportRecord::header(&self.monitor.model().schema).count()], baseline),
                Encoding::Json => self.write_object(&json!({BASELINE_COLUMN: baseline})),
            }
        }
    }

    fn write_row(&mut self, values: impl IntoIterator<Item = Value>, baseline: Value) {
        let values = values.into_iter().chain(self.has_baselines.then_some(baseline));
        write_csv_row(&mut self.buffer, values).expect("writing to memory cannot fail");
    }

    fn write_object(&mut self, object: &Value) {
        self.buffer.extend(format!("{}\n{object}", if self.rows == 0 { "" } else { "," }).bytes());
        self.rows += 1;
    }
}
