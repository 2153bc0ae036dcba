//! What the holder of a receipt may see and withdraw: only the versions of a report that came from the receipt's own
//! sender.

use super::Reader;
use crate::monitor::Result;
use crate::population::Cell;
use crate::store::Seq;
use crate::store::reports::{self, ReceiptEntry, ReportState, StoredReport};

/// A report as the holder of a receipt sees it.
pub struct ReceiptView {
    /// The report, built from the sender's own versions alone.
    pub report: StoredReport,
    /// The entries that a withdrawal takes back: the report, or if another sender sent that, this sender's follow-ups
    /// to it.
    pub entries: Vec<Seq>,
    /// Whether `entries` are follow-ups to another sender's report.
    pub follow_up_only: bool,
    /// Whether the answers, names and date of `report` have been left out.
    pub answers_hidden: bool,
    /// Whether the text of `report`, if it has one, has been left out.
    pub text_hidden: bool,
}

impl ReceiptView {
    /// Hides what has become of another sender's report. Withdrawing that report erases the texts of its follow-ups, and
    /// with `erases_answers` their answers. Their going would give the withdrawal away, so they are never shown.
    fn hide_fate_of_report(&mut self, is_withdrawn: bool, erases_answers: bool) {
        let report = &mut self.report;
        report.state = if is_withdrawn { ReportState::Withdrawn } else { ReportState::Counted };
        report.description = None;
        report.erased = is_withdrawn;
        self.text_hidden = !is_withdrawn;
        self.answers_hidden = !is_withdrawn && (erases_answers || report.answers_erased);
        report.answers_erased &= is_withdrawn;
        if self.answers_hidden {
            (report.cell, report.names, report.serious, report.occurred_at) = Default::default();
        }
    }
}

impl Reader {
    /// `erases_answers` is the monitor's `erase_withdrawn_answers`.
    pub async fn held(&self, receipted: ReceiptEntry, erases_answers: bool) -> Result<Option<ReceiptView>> {
        let Some((report, mut versions)) = self.report(receipted.report).await? else { return Ok(None) };
        let sender = versions.iter().find(|version| version.seq == receipted.entry).and_then(|version| version.sender);
        versions.retain(|version| version.seq == receipted.entry || (sender.is_some() && version.sender == sender));
        // Withdrawn follow-ups and those sent since are kept apart: a receipt shows only the set that it belongs to.
        let is_withdrawn = versions.iter().any(|version| version.seq == receipted.entry && version.withdrawn);
        versions.retain(|version| version.withdrawn == is_withdrawn);
        let (Some(first), Some(last)) = (versions.first(), versions.last()) else { return Ok(None) };
        let text = versions.iter().rfind(|version| version.description.is_some() || version.erased);
        let follow_up_only = first.seq != report.seq;
        let mut view = ReceiptView {
            entries: if follow_up_only { versions.iter().map(|one| one.seq).collect() } else { vec![report.seq] },
            follow_up_only,
            answers_hidden: false,
            text_hidden: false,
            report: StoredReport {
                cell: last.cell,
                names: last.names.clone(),
                serious: last.serious,
                received_at: first.received_at,
                occurred_at: last.occurred_at,
                state: if is_withdrawn { ReportState::Withdrawn } else { report.state },
                description: text.and_then(|version| version.description.clone()),
                erased: is_withdrawn || text.is_some_and(|version| version.erased),
                answers_erased: last.answers_erased,
                ..report
            },
        };
        // A follow-up that release 0.1.0 stored may have no sender, and its receipt was issued to show the report.
        if follow_up_only && sender.is_some() {
            view.hide_fate_of_report(is_withdrawn, erases_answers);
        }
        Ok(Some(view))
    }

    /// The cell that was stored with an idempotency key under an earlier definition, if its answers agree with `cell`
    /// as far as they map to the present one. The receipt was derived from that stored cell, so a retry needs it.
    pub async fn earlier_cell(&self, key_hash: uuid::Uuid, cell: Cell) -> Result<Option<Cell>> {
        let found = reports::with_key(&mut *self.log.db.quick().await?, key_hash).await?;
        Ok(found.and_then(|(entry, stored)| {
            let mapped = self.log.definitions.past_at(entry)?.cell_mapping.cell(stored);
            (cell.0 & self.log.model.schema.mask_of(mapped) == mapped.0).then_some(stored)
        }))
    }
}
