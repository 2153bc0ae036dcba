//! Finding and withdrawing a report by its receipt, for the API and the pages.

use std::sync::Arc;

use super::Service;
use super::problem::{Problem, Result};
use crate::monitor::{Monitor, ReceiptView};
use crate::secret::Receipt;
use crate::store::Seq;
use crate::store::reports::{self, StoredReport};

/// A report as the holder of a receipt may see it.
pub struct ReportByReceipt {
    pub monitor: Arc<Monitor>,
    pub report: StoredReport,
    /// True if the receipt is for follow-ups to another sender's report. Withdrawing them leaves that report in place.
    pub follow_up_only: bool,
    /// True if `report` leaves out the answers, names and date, so as not to show what became of another sender's report.
    pub answers_hidden: bool,
    /// True if `report` leaves out any text, for the same reason.
    pub text_hidden: bool,
    /// The log entries that a withdrawal takes back.
    entries: Vec<Seq>,
}

impl ReportByReceipt {
    /// Searches every monitor, even those that have left the config, so a reporter needs nothing but the receipt.
    pub async fn find(service: &Service, receipt: &str) -> Result<Self> {
        let unknown = || Problem::not_found("no report has this receipt; check that it was copied whole");
        let hash = Receipt::parse(receipt).ok_or_else(unknown)?.hash();
        let receipted = reports::with_receipt(&mut *service.db.quick().await?, hash).await?.ok_or_else(unknown)?;
        let monitor = match service.monitors.find(|monitor| monitor.id == receipted.monitor_id) {
            Some(served) => served,
            None => service
                .monitors
                .retired(&service.db, &service.endpoints, receipted.monitor_id)
                .await?
                .ok_or_else(unknown)?,
        };
        let ReceiptView { report, entries, follow_up_only, answers_hidden, text_hidden } =
            monitor.reader.held(receipted, monitor.config.erase_withdrawn_answers).await?.ok_or_else(unknown)?;
        Ok(Self { monitor, report, follow_up_only, answers_hidden, text_hidden, entries })
    }

    /// Withdraws the report. Returns false if the withdrawal is stored but the evidence is still being recomputed.
    pub async fn withdraw(&self) -> Result<bool> {
        Ok(self.monitor.writer.withdraw(&self.entries).await?)
    }
}
