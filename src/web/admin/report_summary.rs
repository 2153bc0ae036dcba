//! Reading the reports that a dossier sums up.

use std::collections::HashMap;

use crate::findings::profile::{ReportFacts, ReportSummary, largest_upload};
use crate::http::problem::Result;
use crate::monitor::Monitor;
use crate::screen::Key;
use crate::store::profile;
use crate::store::search::{Direction, Filter};

/// A summary covers at most this many reports, the latest.
const MAX_REPORTS: u64 = 5_000;
/// Reports are read with their texts, which can be long, so only this many are held at once.
const PAGE_SIZE: usize = 500;

/// Sums up the latest reports that match. `total` is how many the evidence counts, which lets the search stop at the
/// last one. `subjects` are the finding's own harm and product.
pub async fn summarize(monitor: &Monitor, mut filter: Filter, total: u64, subjects: &[Key]) -> Result<ReportSummary> {
    let wanted = total.min(MAX_REPORTS) as usize;
    let mut reports = Vec::with_capacity(wanted);
    while reports.len() < wanted {
        let page = monitor.reader.reports(&filter, Direction::Desc, PAGE_SIZE.min(wanted - reports.len())).await?;
        let ids = Vec::from_iter(page.iter().map(|report| report.seq));
        let Some(&last) = ids.last() else { break };
        filter.before = Some(last);
        let origins = profile::origins(&mut *monitor.db.quick().await?, monitor.id, &ids).await?;
        let mut origins: HashMap<_, _> =
            origins.into_iter().map(|(id, from_file, sender)| (id, (from_file, sender))).collect();
        reports.extend(page.into_iter().map(|report| {
            let (from_file, sender) = origins.remove(&report.seq).unwrap_or_default();
            ReportFacts {
                id: report.seq,
                cell: report.cell,
                names: report.names,
                serious: report.serious,
                occurred_at: report.occurred_at,
                received_at: report.received_at,
                from_file,
                source: report.source,
                sender,
            }
        }));
    }
    let upload_size = match largest_upload(&reports).first().map(|report| report.id) {
        Some(report) => profile::stored_together(&mut *monitor.db.bulk().await?, monitor.id, report).await?,
        None => 0,
    };
    let log_size = monitor.read(|engine| engine.detector().reports()).await?;
    Ok(ReportSummary::new(monitor.model(), &reports, subjects, upload_size, log_size))
}
