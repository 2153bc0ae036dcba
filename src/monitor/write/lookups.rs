//! What staging needs to know from the database about a change's tokens, keys, codes, ids and rows.

use std::collections::{BTreeMap, HashMap, HashSet};

use uuid::Uuid;

use super::change::{Change, Draft, SourcedId, Tally};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::monitor::replay::{Overlay, ReportContent};
use crate::store::imports::{self, Taken};
use crate::store::log::{self, Head, UsedKey};
use crate::store::reports::{self, Known};
use crate::store::withdrawals::Reverted;
use crate::store::{Conn, bounded, codes, retractions, tokens, undos, withdrawals};

pub struct Lookups {
    /// The log's head, read before the other fields.
    pub head: Head,
    pub live_tokens: Vec<Uuid>,
    pub unused_codes: HashSet<Uuid>,
    pub keys: HashMap<Uuid, UsedKey>,
    /// The stored reports that the change names, by source and then by external id.
    known: HashMap<String, HashMap<String, Known>>,
    /// The rows of an import that are already stored.
    pub taken: Taken,
    /// If a batch's key has been used before, that request's hash and its tally.
    pub earlier_batch: Option<(Uuid, Tally)>,
    /// The part of a withdrawal or an undo that is not in the log yet.
    pub outstanding: Overlay,
}

impl Lookups {
    /// Assumes the usual case, with no query: every token is live, and every key and id is new. Staging would refuse
    /// any reporting code, so a change that has one needs [`Self::gather`].
    pub fn assumed(change: &Change, head: Head) -> Self {
        let taken = Taken::default();
        let mut live_tokens: Vec<_> = change.drafts(&taken).iter().filter_map(|draft| draft.token_hash).collect();
        live_tokens.sort_unstable();
        live_tokens.dedup();
        Self {
            head,
            live_tokens,
            unused_codes: HashSet::new(),
            keys: HashMap::new(),
            known: HashMap::new(),
            taken,
            earlier_batch: None,
            outstanding: Overlay::default(),
        }
    }

    pub async fn gather(conn: &mut Conn, log: &Log, change: &Change, head: Head) -> Result<Self> {
        let mut lookups = Self::assumed(change, head);
        if !lookups.live_tokens.is_empty() {
            lookups.live_tokens = bounded(tokens::live(conn, &lookups.live_tokens)).await?;
        }
        lookups.find_duplicates(conn, log, change).await?;
        let ids: Vec<_> = change.drafts(&lookups.taken).into_iter().filter_map(Draft::sourced_id).collect();
        lookups.find_known(conn, log, &ids).await?;
        lookups.find_outstanding(conn, log, change).await?;
        Ok(lookups)
    }

    /// Brings the lookups up to a later `head`.
    ///
    /// Of the external ids, only the `written` ones are looked up again: a row that changed nothing can be treated as
    /// having come at the earlier head. So a file that is mostly stored already holds the lock only for its new rows.
    pub async fn refresh(
        &mut self,
        conn: &mut Conn,
        log: &Log,
        change: &Change,
        head: Head,
        written: &[SourcedId<'_>],
    ) -> Result<()> {
        let earlier = std::mem::replace(&mut self.head, head);
        self.find_duplicates(conn, log, change).await?;
        if head.seq != earlier.seq {
            self.find_known(conn, log, written).await?;
            self.find_outstanding(conn, log, change).await?;
        }
        Ok(())
    }

    /// Looks up what keeps a request from counting twice: reporting codes, idempotency keys and imported rows.
    async fn find_duplicates(&mut self, conn: &mut Conn, log: &Log, change: &Change) -> Result<()> {
        match change {
            Change::Reports { drafts, .. } => {
                let hashes = |hash: fn(&Draft) -> Option<Uuid>| Vec::from_iter(drafts.iter().filter_map(hash));
                // Codes before keys: if another process commits the same request between the two
                // lookups, this one sees a retry and not a spent code.
                if let codes @ [_, ..] = &hashes(|draft| draft.code_hash)[..] {
                    self.unused_codes = bounded(codes::unused(conn, log.id, codes)).await?.into_iter().collect();
                }
                if let keys @ [_, ..] = &hashes(|draft| draft.key_hash)[..] {
                    let used = bounded(log::find_keys(conn, keys)).await?;
                    self.keys = used.into_iter().map(|key| (key.key_hash, key)).collect();
                }
            }
            Change::Batch { key: Some(key), .. } => {
                self.earlier_batch = bounded(imports::find_batch(conn, log.id, key.key_hash))
                    .await?
                    .map(|(body, tally)| (body, tally.0));
            }
            Change::Import { files, .. } => self.taken = bounded(imports::taken(conn, log.id, files)).await?,
            Change::Batch { key: None, .. }
            | Change::Baseline { .. }
            | Change::Retraction { .. }
            | Change::Withdrawal { .. }
            | Change::Undo { .. }
            | Change::Redefinition { .. } => {}
        }
        Ok(())
    }

    pub fn known(&self, (source, id): SourcedId) -> Option<&Known> {
        self.known.get(source)?.get(id)
    }

    async fn find_known(&mut self, conn: &mut Conn, log: &Log, ids: &[SourcedId<'_>]) -> Result<()> {
        let mut by_source = BTreeMap::<_, Vec<_>>::new();
        ids.iter().for_each(|&(source, id)| by_source.entry(source).or_default().push(id));
        for (source, ids) in by_source {
            let found =
                bounded(reports::known(conn, log.id, Some(source).filter(|source| !source.is_empty()), &ids)).await?;
            let mapped = |(id, mut known): (_, Known)| {
                known.cell = log.definitions.cell(known.version_seq, known.cell);
                (id, known)
            };
            self.known.entry(source.into()).or_default().extend(found.map(mapped));
        }
        Ok(())
    }

    async fn find_outstanding(&mut self, conn: &mut Conn, log: &Log, change: &Change) -> Result<()> {
        self.outstanding = Overlay::default();
        match change {
            Change::Withdrawal { entries } => {
                let retracted = bounded(retractions::not_permanently_retracted(conn, log.id, entries)).await?;
                let reverted = bounded(withdrawals::reverted(conn, log.id, &retracted)).await?.into_iter();
                let amended = reverted.map(|Reverted { report, version_seq, cell, names, serious, occurred_at }| {
                    (
                        report,
                        ReportContent { cell: log.definitions.cell(version_seq, cell), names, serious, occurred_at },
                    )
                });
                self.outstanding = Overlay { amended: amended.collect(), retracted, ..Overlay::default() };
            }
            Change::Undo { target, rewinds_to, .. } => {
                if !bounded(undos::exists(conn, log.id, *target)).await? {
                    self.outstanding.undone = Some(*target);
                    self.outstanding.rewinds_to = Some(*rewinds_to);
                }
            }
            Change::Reports { .. }
            | Change::Batch { .. }
            | Change::Import { .. }
            | Change::Baseline { .. }
            | Change::Retraction { .. }
            | Change::Redefinition { .. } => {}
        }
        Ok(())
    }
}
