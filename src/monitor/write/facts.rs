//! What the log already holds that bears on a change: its tokens, keys, codes, ids and rows.

use std::collections::{HashMap, HashSet};

use sqlx::Result;
use uuid::Uuid;

use super::change::{Change, Draft, Tally};
use crate::store::imports::{self, Taken};
use crate::store::log::{self, Head, UsedKey};
use crate::store::reports::{self, Known};
use crate::store::{Conn, MonitorId, Seq, bounded, codes, retractions, tokens};

pub struct Facts {
    /// The end of the log, read before the rest.
    pub head: Head,
    pub live_tokens: Vec<Uuid>,
    pub unused_codes: HashSet<Uuid>,
    pub keys: HashMap<Uuid, UsedKey>,
    /// By external id.
    pub known: HashMap<String, Known>,
    /// The rows of an imported file that are stored.
    pub taken: Taken,
    /// The hash of the body that a batch's key was used for, and what came of it.
    pub earlier_batch: Option<(Uuid, Tally)>,
    /// Those of the reports to be taken out that still count, ascending.
    pub counted: Vec<Seq>,
}

impl Facts {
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
            counted: Vec::new(),
        }
    }

    pub async fn gather(conn: &mut Conn, monitor: MonitorId, change: &Change, head: Head) -> Result<Self> {
        let mut facts = Self::assumed(change, head);
        if !facts.live_tokens.is_empty() {
            facts.live_tokens = bounded(tokens::live(conn, &facts.live_tokens)).await?;
        }
        facts.find_repeats(conn, monitor, change).await?;
        let mut drafts = change.drafts();
        if let Change::Import { rows, .. } = change {
            let fresh = rows.iter().filter(|(row, _)| !facts.taken.contains(*row));
            drafts = fresh.filter_map(|(_, item)| item.draft()).collect();
        }
        let ids: Vec<_> = drafts.into_iter().filter_map(|draft| draft.external_id.as_deref()).collect();
        facts.find_known(conn, monitor, &ids).await?;
        facts.find_counted(conn, monitor, change).await?;
        Ok(facts)
    }

    /// Makes them hold at a later `head`. Of the ids, only the `written` ones are looked up again: a row
    /// that changes nothing may as well have come at the earlier moment. So a file that is mostly
    /// stored already holds the lock only for what is new in it.
    pub async fn renew(
        &mut self,
        conn: &mut Conn,
        monitor: MonitorId,
        change: &Change,
        head: Head,
        written: &[&str],
    ) -> Result<()> {
        let earlier = std::mem::replace(&mut self.head, head);
        self.find_repeats(conn, monitor, change).await?;
        if head.seq != earlier.seq {
            self.find_known(conn, monitor, written).await?;
        }
        if head.revised_seq != earlier.revised_seq {
            self.find_counted(conn, monitor, change).await?;
        }
        Ok(())
    }

    async fn find_repeats(&mut self, conn: &mut Conn, monitor: MonitorId, change: &Change) -> Result<()> {
        match change {
            Change::Reports { drafts, .. } => {
                let hashes = |hash: fn(&Draft) -> Option<Uuid>| Vec::from_iter(drafts.iter().filter_map(hash));
                // Codes before keys: if another process commits the same request between the two
                // lookups, this one sees a retry and not a spent code.
                if let codes @ [_, ..] = &hashes(|draft| draft.code_hash)[..] {
                    self.unused_codes = bounded(codes::unused(conn, monitor, codes)).await?.into_iter().collect();
                }
                if let keys @ [_, ..] = &hashes(|draft| draft.key_hash)[..] {
                    let used = bounded(log::find_keys(conn, keys)).await?;
                    self.keys = used.into_iter().map(|key| (key.key_hash, key)).collect();
                }
            }
            Change::Batch { key: Some(key), .. } => {
                self.earlier_batch =
                    bounded(imports::find_batch(conn, key.key_hash)).await?.map(|(body, tally)| (body, tally.0));
            }
            Change::Import { files, .. } => self.taken = bounded(imports::taken(conn, monitor, files)).await?,
            _ => {}
        }
        Ok(())
    }

    async fn find_known(&mut self, conn: &mut Conn, monitor: MonitorId, ids: &[&str]) -> Result<()> {
        if !ids.is_empty() {
            self.known.extend(bounded(reports::known(conn, monitor, ids)).await?);
        }
        Ok(())
    }

    async fn find_counted(&mut self, conn: &mut Conn, monitor: MonitorId, change: &Change) -> Result<()> {
        if let Change::Retraction { reports, .. } | Change::Withdrawal { reports } = change {
            self.counted = retractions::still_counted(conn, monitor, reports).await?;
        }
        Ok(())
    }
}
