//! What a receipt gives its holder: only what its own sender sent.

use super::Reader;
use crate::monitor::Result;
use crate::population::Cell;
use crate::store::Seq;
use crate::store::reports::{self, Receipted, ReportState, StoredReport};

pub struct Held {
    /// As the sender's own versions tell it.
    pub report: StoredReport,
    /// What a withdrawal takes back: the report, or if another sender's came first, the follow-ups to it.
    pub entries: Vec<Seq>,
    /// Whether it is those follow-ups.
    pub follow_up_only: bool,
}

impl Reader {
    pub async fn held(&self, receipted: Receipted) -> Result<Option<Held>> {
        let Some((report, mut versions)) = self.report(receipted.report).await? else { return Ok(None) };
        let sender = versions.iter().find(|version| version.seq == receipted.entry).and_then(|version| version.sender);
        versions.retain(|version| version.seq == receipted.entry || (sender.is_some() && version.sender == sender));
        // Follow-ups that were taken back are no part of those sent since.
        let is_withdrawn = versions.iter().any(|version| version.seq == receipted.entry && version.withdrawn);
        versions.retain(|version| version.withdrawn == is_withdrawn);
        let (Some(first), Some(last)) = (versions.first(), versions.last()) else { return Ok(None) };
        let text = versions.iter().rfind(|version| version.description.is_some() || version.erased);
        let follow_up_only = first.seq != report.seq;
        Ok(Some(Held {
            entries: if follow_up_only { versions.iter().map(|one| one.seq).collect() } else { vec![report.seq] },
            follow_up_only,
            report: StoredReport {
                cell: last.cell,
                names: last.names.clone(),
                received_at: first.received_at,
                occurred_at: last.occurred_at,
                state: if is_withdrawn { ReportState::Withdrawn } else { report.state },
                description: text.and_then(|version| version.description.clone()),
                erased: is_withdrawn || text.is_some_and(|version| version.erased),
                answers_erased: last.answers_erased,
                ..report
            },
        }))
    }

    /// For a key that was used under an earlier definition, with answers that agree with `cell` as far
    /// as they can be carried: the cell as it was stored, from which the receipt was derived.
    pub async fn earlier_cell(&self, key_hash: uuid::Uuid, cell: Cell) -> Result<Option<Cell>> {
        let found = reports::with_key(&mut *self.log.db.quick().await?, key_hash).await?;
        Ok(found.and_then(|(entry, stored)| {
            let carried = self.log.definitions.of(entry)?.carry.cell(stored);
            (cell.0 & self.log.model.schema.mask_of(carried) == carried.0).then_some(stored)
        }))
    }
}
