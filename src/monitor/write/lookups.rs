//! What the log already holds that bears on a change: its tokens, keys, codes, ids and rows.

use std::collections::{BTreeMap, HashMap, HashSet};

use uuid::Uuid;

use super::change::{Change, Draft, SourcedId, Tally};
use crate::monitor::Result;
use crate::monitor::log::Log;
use crate::monitor::replay::{Content, Overlay};
use crate::store::imports::{self, Taken};
use crate::store::log::{self, Head, UsedKey};
use crate::store::reports::{self, Known};
use crate::store::withdrawals::Reverted;
use crate::store::{Conn, bounded, codes, retractions, tokens, undos, withdrawals};

pub struct Lookups {
    /// The end of the log, read before the rest.
    pub head: Head,
    pub live_tokens: Vec<Uuid>,
    pub unused_codes: HashSet<Uuid>,
    pub keys: HashMap<Uuid, UsedKey>,
    /// By source and external id.
    known: HashMap<String, HashMap<String, Known>>,
    /// The rows of an imported file that are stored.
    pub taken: Taken,
    /// The hash of the body that a batch's key was used for, and what came of it.
    pub earlier_batch: Option<(Uuid, Tally)>,
    /// What is left to do of a withdrawal or an undo.
    pub outstanding: Overlay,
}

impl Lookups {
    /// What is nearly always so: every token is live, and every key and id is new. No code is known.
    pub fn assumed(change: &Change, head: Head) -> Self {
        let mut live_tokens: Vec<_> = change.drafts().iter().filter_map(|draft| draft.token_hash).collect();
        live_tokens.sort_unstable();
        live_tokens.dedup();
        Self {
            head,
            live_tokens,
            unused_codes: HashSet::new(),
            keys: HashMap::new(),
            known: HashMap::new(),
            taken: Taken::default(),
            earlier_batch: None,
            outstanding: Overlay::default(),
        }
    }

    pub async fn gather(conn: &mut Conn, log: &Log, change: &Change, head: Head) -> Result<Self> {
        let mut lookups = Self::assumed(change, head);
        if !lookups.live_tokens.is_empty() {
            lookups.live_tokens = bounded(tokens::live(conn, &lookups.live_tokens)).await?;
        }
        lookups.find_repeats(conn, log, change).await?;
        let mut drafts = change.drafts();
        if let Change::Import { rows, .. } = change {
            let fresh = rows.iter().filter(|(row, _)| !lookups.taken.contains(*row));
            drafts = fresh.filter_map(|(_, item)| item.report()).collect();
        }
        let ids: Vec<_> = drafts.into_iter().filter_map(Draft::sourced_id).collect();
        lookups.find_known(conn, log, &ids).await?;
        lookups.find_outstanding(conn, log, change).await?;
        Ok(lookups)
    }

    /// Makes them hold at a later `head`. Of the ids, only the `written` ones are looked up again: a row
    /// that changes nothing may as well have come at the earlier moment. So a file that is mostly
    /// stored already holds the lock only for what is new in it.
    pub async fn renew(
        &mut self,
        conn: &mut Conn,
        log: &Log,
        change: &Change,
        head: Head,
        written: &[SourcedId<'_>],
    ) -> Result<()> {
        let earlier = std::mem::replace(&mut self.head, head);
        self.find_repeats(conn, log, change).await?;
        if head.seq != earlier.seq {
            self.find_known(conn, log, written).await?;
            self.find_outstanding(conn, log, change).await?;
        }
        Ok(())
    }

    async fn find_repeats(&mut self, conn: &mut Conn, log: &Log, change: &Change) -> Result<()> {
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
            _ => {}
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
            let carried = |(id, mut known): (_, Known)| {
                known.cell = log.definitions.cell(known.version_seq, known.cell);
                (id, known)
            };
            self.known.entry(source.into()).or_default().extend(found.map(carried));
        }
        Ok(())
    }

    async fn find_outstanding(&mut self, conn: &mut Conn, log: &Log, change: &Change) -> Result<()> {
        self.outstanding = Overlay::default();
        match change {
            Change::Withdrawal { entries } => {
                let retracted = bounded(retractions::not_for_good(conn, log.id, entries)).await?;
                let reverted = bounded(withdrawals::reverted(conn, log.id, &retracted)).await?.into_iter();
                let amended = reverted.map(|Reverted { report, version_seq, cell, names, occurred_at }| {
                    (report, Content { cell: log.definitions.cell(version_seq, cell), names, occurred_at })
                });
                self.outstanding = Overlay { amended: amended.collect(), retracted, ..Overlay::default() };
            }
            Change::Undo { target, rewinds_to, .. } if !bounded(undos::exists(conn, log.id, *target)).await? => {
                (self.outstanding.undone, self.outstanding.rewinds_to) = (Some(*target), Some(*rewinds_to));
            }
            _ => {}
        }
        Ok(())
    }
}
