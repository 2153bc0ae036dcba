//! Every finding with its rank and the state of its review, built once for each state of the evidence and the reviews.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use chrono::{DateTime, Utc};

use super::Reader;
use super::reopening::{Member, Present};
use crate::engine::Engine;
use crate::findings::{About, Assessment, Finding, FindingKind, FindingOrder, Rank, Wording, group_title};
use crate::monitor::{Error, Result};
use crate::screen::Kind;
use crate::store::bounded;
use crate::store::reviews::{self, NoteUpdate, RaisedAlarm, Reopening, ReviewNote, ReviewState};
use crate::text::folded;

/// The most values that are suggested for one filter.
const MAX_SUGGESTIONS: usize = 300;

/// This process's copy of what Postgres holds about findings. Each part is read again once its version has changed.
#[derive(Clone, Default)]
pub(super) struct Stored {
    reviews_version: Option<i64>,
    /// The last note under each finding's id.
    notes: Arc<HashMap<String, ReviewNote>>,
    last_alarm: i64,
    /// By the id of the group or signal. An alarm that has since been withdrawn may remain, and is never looked up.
    alarms: Arc<HashMap<String, RaisedAlarm>>,
}

/// The parts of an [`Entry`] that a lapsed finding lacks.
pub struct Current {
    pub finding: Finding,
    pub rank: Rank,
    /// When the service raised the earliest of the finding's alarms.
    pub raised_at: DateTime<Utc>,
    /// As in the finding's [`Wording`].
    pub flagged_at: Option<DateTime<Utc>>,
    /// The highest id among the finding's alarms.
    pub last_alarm: i64,
    pub has_burst: bool,
}

/// A finding, or an id that was reviewed and no longer leads one.
pub struct Entry {
    pub id: String,
    pub kind: FindingKind,
    /// `None` for a reviewed group that is now part of another finding.
    pub about: Option<About>,
    pub title: String,
    pub current: Option<Current>,
    pub state: ReviewState,
    pub owner: Option<String>,
    pub reopened: Option<Box<Reopening>>,
    /// The id of the last note on the finding or any of its members, or 0.
    pub last_note: i64,
    /// The title and the owner, [`folded`].
    pub searched_text: String,
    /// The wording and the remark on a companion product, once the finding has been shown.
    pub words: OnceLock<Box<(Wording, Option<String>)>>,
}

/// Values that the filters can take, each with its label. Where there are too many, they are those of the findings of
/// highest priority.
#[derive(Default)]
pub struct Suggestions {
    pub harms: BTreeMap<String, String>,
    pub products: BTreeMap<String, String>,
    pub groups: BTreeMap<String, String>,
    pub owners: BTreeSet<String>,
}

pub struct FindingIndex {
    stored: Stored,
    /// The findings in the order of evidence, and then the lapsed ones, the last reviewed first.
    entries: Vec<Entry>,
    /// The place in `entries` of the finding that has or contains each id.
    places: HashMap<String, usize>,
    /// The places of all entries in each [`FindingOrder`].
    orders: [OnceLock<Vec<usize>>; 4],
    suggestions: OnceLock<Arc<Suggestions>>,
    /// The number of findings in each of [`ReviewState::ALL`], without the lapsed ones.
    pub counts_by_state: [usize; 5],
    /// What the index found about the stored notes that they do not say yet. The entries already reflect it.
    updates: Vec<NoteUpdate>,
}

impl FindingIndex {
    fn new(engine: &Engine, stored: Stored) -> Self {
        let mut index = Self {
            stored: stored.clone(),
            entries: Vec::new(),
            places: HashMap::new(),
            orders: Default::default(),
            suggestions: OnceLock::new(),
            counts_by_state: [0; 5],
            updates: Vec::new(),
        };
        let assessment = Assessment::of(engine);
        let now = Utc::now();
        for (finding, rank) in assessment.ranked_findings(FindingOrder::Evidence) {
            index.add_finding(engine, &assessment, &stored, finding, rank, now);
        }
        let leads = |id: &String| index.places.get(id).is_some_and(|&place| index.entries[place].id == *id);
        let mut lapsed = Vec::from_iter(stored.notes.values().filter(|note| !leads(&note.finding)));
        lapsed.sort_by_key(|note| Reverse(note.id));
        lapsed.into_iter().for_each(|note| index.add_lapsed(note));
        index
    }

    fn add_finding(
        &mut self,
        engine: &Engine,
        assessment: &Assessment,
        stored: &Stored,
        finding: Finding,
        rank: Rank,
        now: DateTime<Utc>,
    ) {
        let model = engine.model();
        let id = finding.id(model);
        let title = assessment.title(&finding);
        let member = |id: String| Member { alarm: stored.alarms.get(&id), note: stored.notes.get(&id), id };
        let members = Vec::from_iter(finding.member_ids(model).into_iter().map(member));
        let present = Present {
            assessment,
            model,
            finding: &finding,
            id: &id,
            title: &title,
            reports: rank.reports,
            members: &members,
            now,
        };
        let mut check = |note: &ReviewNote| {
            let update = present.check(note);
            let reopened = note.reopened.clone().or_else(|| update.as_ref()?.reopened.clone());
            self.updates.extend(update);
            reopened
        };
        let own = stored.notes.get(&id);
        let notes = own.into_iter().chain(members[1..].iter().filter_map(|member| member.note));
        let notes = Vec::from_iter(notes.map(|note| (note, check(note))));
        let last = notes.iter().max_by_key(|(note, _)| note.id);
        let holding = notes.first().filter(|(note, reopened)| note.finding == id && reopened.is_none());
        let state = holding.map(|(note, _)| note.state).unwrap_or_default();
        let (owner, reopened) =
            holding.or(last).map(|(note, reopened)| (note.owner.clone(), reopened.clone())).unwrap_or_default();

        let alarms = || members.iter().filter_map(|member| member.alarm);
        let current = Current {
            rank,
            raised_at: alarms().map(|alarm| alarm.raised_at).min().unwrap_or(now),
            flagged_at: assessment.flagged_at(&finding),
            last_alarm: alarms().map(|alarm| alarm.id).max().unwrap_or(0),
            has_burst: alarms().any(|alarm| alarm.has_burst),
            finding,
        };
        let place = self.entries.len();
        self.places.extend(members.into_iter().map(|member| (member.id, place)).chain([(id.clone(), place)]));
        self.counts_by_state[state as usize] += 1;
        self.entries.push(Entry {
            id,
            kind: current.finding.kind(),
            about: Some(current.finding.about()),
            searched_text: searched_text(&title, owner.as_deref()),
            title,
            current: Some(current),
            state,
            owner,
            reopened: reopened.map(Box::new),
            last_note: last.map_or(0, |(note, _)| note.id),
            words: OnceLock::new(),
        });
    }

    fn add_lapsed(&mut self, note: &ReviewNote) {
        let place = self.entries.len();
        let is_alone = *self.places.entry(note.finding.clone()).or_insert(place) == place;
        self.entries.push(Entry {
            id: note.finding.clone(),
            kind: note.kind,
            about: is_alone.then_some(About::Lapsed),
            title: note.title.clone(),
            current: None,
            state: note.state,
            owner: note.owner.clone(),
            reopened: None,
            last_note: note.id,
            searched_text: searched_text(&note.title, note.owner.as_deref()),
            words: OnceLock::new(),
        });
    }

    /// The finding that has or contains this id, or else the lapsed one that had it.
    pub fn find(&self, id: &str) -> Option<&Entry> {
        self.places.get(id).map(|&place| &self.entries[place])
    }

    /// The open findings in this order, then the settled ones in it, and then the lapsed ones.
    pub fn in_order(&self, order: FindingOrder) -> impl Iterator<Item = &Entry> {
        let compare = |a: &Entry, b: &Entry| match (&a.current, &b.current) {
            (Some(one), Some(other)) => {
                // One commit raises many alarms at the same time. Their ranks order those as the log does.
                let by_time =
                    if order == FindingOrder::Newest { other.raised_at.cmp(&one.raised_at) } else { Ordering::Equal };
                let by_state = a.state.is_settled().cmp(&b.state.is_settled());
                by_state.then(by_time).then_with(|| one.rank.compare(&other.rank, order))
            }
            (one, other) => one.is_none().cmp(&other.is_none()),
        };
        let places = self.orders[order as usize].get_or_init(|| {
            let mut places = Vec::from_iter(0..self.entries.len());
            places.sort_by(|&a, &b| compare(&self.entries[a], &self.entries[b]));
            places
        });
        places.iter().map(|&place| &self.entries[place])
    }

    pub fn suggestions(&self, engine: &Engine) -> Arc<Suggestions> {
        let collect = || {
            let screen = Assessment::of(engine).screen();
            let model = engine.model();
            let mut all = Suggestions::default();
            for entry in self.in_order(FindingOrder::Priority) {
                all.owners.extend(entry.owner.clone().filter(|_| all.owners.len() < MAX_SUGGESTIONS));
                let Some(Current { finding, .. }) = &entry.current else { continue };
                for (kind, name, label) in screen.iter().flat_map(|screen| screen.names(finding)) {
                    let names = if kind == Kind::Harm { &mut all.harms } else { &mut all.products };
                    if names.len() < MAX_SUGGESTIONS && !names.contains_key(name) {
                        names.insert(name.into(), label.into());
                    }
                }
                for group in finding.groups_named() {
                    let id = &model.group(group).id;
                    if all.groups.len() < MAX_SUGGESTIONS && !all.groups.contains_key(id) {
                        all.groups.insert(id.clone(), group_title(model, group));
                    }
                }
            }
            Arc::new(all)
        };
        self.suggestions.get_or_init(collect).clone()
    }
}

fn searched_text(title: &str, owner: Option<&str>) -> String {
    folded(&format!("{title} {}", owner.unwrap_or_default()))
}

impl Reader {
    /// Reads the index, with every report and every decision that any process has acknowledged.
    pub(super) async fn read_index<T: Send + 'static>(
        &self,
        read: impl FnOnce(&FindingIndex, &Engine) -> T + Send + 'static,
    ) -> Result<T> {
        // The notes are read before the evidence, so that none is checked against evidence older than itself.
        let stored = self.stored().await?;
        let read = self.read_memoized(move |engine, memo| {
            let is_current = |index: &FindingIndex| {
                Arc::ptr_eq(&index.stored.notes, &stored.notes) && Arc::ptr_eq(&index.stored.alarms, &stored.alarms)
            };
            let index = memo.get_if(is_current, || FindingIndex::new(engine, stored.clone()));
            (read(&index, engine), index.updates.clone())
        });
        let (answer, updates) = read.await?;
        if !updates.is_empty() {
            let mut tx = self.log.db.begin().await?;
            reviews::begin_change(&mut tx, self.log.id).await?;
            reviews::update(&mut tx, self.log.id, &updates).await?;
            tx.commit().await?;
        }
        Ok(answer)
    }

    async fn stored(&self) -> Result<Stored> {
        let log = &*self.log;
        let versions = bounded(reviews::versions(&mut *log.db.quick().await?, log.id)).await?.ok_or(Error::Outdated)?;
        // An index that is built while the view catches up could not be kept.
        if self.live.seq() < Some(versions.seq) {
            self.live.sync(Some(versions.seq)).await?;
        }
        let mut stored = self.stored.lock().await;
        if stored.reviews_version != Some(versions.reviews) {
            let notes = bounded(reviews::latest(&mut *log.db.quick().await?, log.id)).await?;
            stored.notes = Arc::new(notes.into_iter().map(|note| (note.finding.clone(), note)).collect());
            stored.reviews_version = Some(versions.reviews);
        }
        if stored.last_alarm != versions.last_alarm {
            stored.alarms = Arc::new(bounded(reviews::alarms(&mut *log.db.quick().await?, log.id)).await?);
            stored.last_alarm = versions.last_alarm;
        }
        Ok(stored.clone())
    }
}
