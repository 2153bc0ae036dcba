//! Findings together with their reviews: one by its id, or a filtered and sorted page of them.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::Reader;
use super::finding_index::{Current, Entry, FindingIndex, Suggestions};
use crate::engine::Engine;
use crate::findings::{About, Assessment, FindingKind, FindingOrder, Wording};
use crate::monitor::Result;
use crate::screen::{Key, Kind};
use crate::store::reviews::{self, DecisionFigures, Reopening, ReviewNote, ReviewState};
use crate::text::folded;

/// A finding, and what has been decided about it.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Review {
    #[serde(flatten)]
    #[schema(inline)]
    pub finding: Wording,
    /// Null for a reviewed group that is now part of another finding.
    pub about: Option<About>,
    /// When the service raised the earliest of the finding's standing alarms; null once it has lapsed.
    pub raised_at: Option<DateTime<Utc>>,
    /// The state that the last decision gave, or `new` if there is none or it no longer holds.
    pub state: ReviewState,
    /// Why the finding is new again, if it is.
    pub reopened: Option<Reopening>,
    pub owner: Option<String>,
    /// The finding's notes, oldest first, including those made while another of its members led it.
    pub notes: Vec<ReviewNote>,
    /// The finding's harm and product, each with its name and its label.
    #[serde(skip)]
    pub names: Vec<(Kind, String, String)>,
    /// A sentence about another product that may explain the finding.
    #[serde(skip)]
    pub companion: Option<String>,
    /// Whether the finding is about a product within one group. Its `reports` are then still those among everyone.
    #[serde(skip)]
    pub is_product_in_group: bool,
    /// Whether any of the finding's alarms came in a burst.
    #[serde(skip)]
    pub has_burst: bool,
    /// What a decision made now would keep.
    #[serde(skip)]
    pub(in crate::monitor) figures: Option<DecisionFigures>,
    #[serde(skip)]
    pub(in crate::monitor) last_alarm: i64,
    /// The id of the last note that `state` and `owner` reflect, or 0.
    #[serde(skip)]
    pub(in crate::monitor) last_note: i64,
}

impl Review {
    fn new(entry: &Entry, engine: &Engine, assessment: &Assessment) -> Self {
        let current = entry.current.as_ref();
        let screen = assessment.screen();
        let words = entry.words.get_or_init(|| {
            Box::new(match current {
                Some(Current { finding, .. }) => {
                    (assessment.wording(finding), screen.as_ref().and_then(|screen| screen.companion_remark(finding)))
                }
                None => (Wording::lapsed(entry.id.clone(), entry.kind, entry.title.clone()), None),
            })
        });
        let (wording, companion) = (**words).clone();
        let figures = current.map(|Current { finding, rank, .. }| DecisionFigures {
            lead: wording.members[0].clone(),
            group: finding.leading_group().map(|group| engine.model().group(group).id.clone()),
            reports: rank.reports,
            serious_reports: rank.serious_reports,
            excess_reports: rank.excess_reports,
            priority: wording.priority.priority,
            extent: wording.extent.clone(),
            monitor_reports: engine.detector().reports(),
        });
        let names = screen.iter().zip(current).flat_map(|(screen, current)| screen.names(&current.finding));
        Self {
            finding: wording,
            about: entry.about,
            raised_at: current.map(|current| current.raised_at),
            state: entry.state,
            reopened: entry.reopened.as_deref().cloned(),
            owner: entry.owner.clone(),
            notes: Vec::new(),
            names: names.map(|(kind, name, label)| (kind, name.into(), label.into())).collect(),
            companion,
            is_product_in_group: entry.about == Some(About::Products)
                && figures.as_ref().is_some_and(|figures| figures.group.is_some()),
            has_burst: current.is_some_and(|current| current.has_burst),
            figures,
            last_alarm: current.map_or(0, |current| current.last_alarm),
            last_note: entry.last_note,
        }
    }

    /// The ids under which the finding's notes may be stored: its own, and those of its other members.
    fn ids(&self) -> impl Iterator<Item = &str> {
        [&self.finding.id].into_iter().chain(self.finding.members.iter().skip(1)).map(String::as_str)
    }
}

/// Conditions on findings, all of which must hold, and the page of them to list. A lapsed finding meets no condition on
/// a harm, a product, a group, seriousness or a time.
#[derive(Debug, Clone, Default)]
pub struct Search {
    /// Words that must all occur in the title or the owner's name. Only the first eight count.
    pub words: String,
    pub state: Option<ReviewState>,
    pub is_settled: Option<bool>,
    pub is_reopened: Option<bool>,
    pub kind: Option<FindingKind>,
    /// Any of these, or with none, anything.
    pub about: Vec<About>,
    /// If `about` is empty, lists only the findings that are about the same as the match of highest priority.
    pub picks_about: bool,
    pub harm: Option<Key>,
    pub product: Option<Key>,
    /// A group that any of the finding's alarms or signals is about.
    pub group: Option<u32>,
    pub is_serious: Option<bool>,
    /// The owner's whole name, in any case.
    pub owner: Option<String>,
    pub raised_at: Option<RangeInclusive<DateTime<Utc>>>,
    pub flagged_at: Option<RangeInclusive<DateTime<Utc>>>,
    /// `None` is by evidence. In every order, open findings come first, then settled ones, and then lapsed ones.
    pub order: Option<FindingOrder>,
    pub offset: usize,
    pub limit: usize,
}

/// The result of a [`Search`].
#[derive(Default)]
pub struct Listing {
    /// One page of the matching findings, without their notes.
    pub reviews: Vec<Review>,
    /// The number of matching findings on all pages.
    pub total: usize,
    /// The search's `about`, or the one that was picked.
    pub about: Vec<About>,
    /// The number of findings that would match with each of [`About::ALL`].
    pub counts_by_about: [usize; 4],
    /// The number of current findings in each state of [`ReviewState::ALL`], whatever the search.
    pub counts_by_state: [usize; 5],
    /// The number of the screen's held questions, whatever the search.
    pub held: usize,
    /// Filled only with [`Search::picks_about`], which is how the page of findings searches.
    pub suggestions: Arc<Suggestions>,
}

/// Whether a value is the wanted one, if one is wanted.
fn is<T: PartialEq>(wanted: Option<T>, value: impl FnOnce() -> Option<T>) -> bool {
    wanted.is_none() || wanted == value()
}

impl Search {
    fn run(&self, index: &FindingIndex, engine: &Engine) -> Listing {
        let words = folded(&self.words);
        let words = Vec::from_iter(words.split_terminator(' ').take(8));
        let owner = self.owner.as_deref().map(folded);
        let matches = |entry: &&Entry| {
            self.admits(entry)
                && words.iter().all(|word| entry.searched_text.contains(word))
                && (owner.is_none() || owner == entry.owner.as_deref().map(folded))
        };
        let assessment = Assessment::of(engine);
        let mut listing = Listing {
            about: self.about.clone(),
            counts_by_state: index.counts_by_state,
            held: assessment.screen().map_or(0, |screen| screen.held_count()),
            ..Listing::default()
        };
        if self.picks_about {
            listing.suggestions = index.suggestions(engine);
            if listing.about.is_empty() {
                let first = index.in_order(FindingOrder::Priority).filter(matches).find_map(|entry| entry.about);
                listing.about.push(first.unwrap_or(About::Lapsed));
            }
        }
        for entry in index.in_order(self.order.unwrap_or(FindingOrder::Evidence)).filter(matches) {
            if let Some(about) = entry.about {
                listing.counts_by_about[about as usize] += 1;
            }
            if listing.about.is_empty() || entry.about.is_some_and(|about| listing.about.contains(&about)) {
                if listing.total >= self.offset && listing.reviews.len() < self.limit {
                    listing.reviews.push(Review::new(entry, engine, &assessment));
                }
                listing.total += 1;
            }
        }
        listing
    }

    /// Whether the entry meets every condition but `about`, `words` and `owner`.
    fn admits(&self, entry: &Entry) -> bool {
        let current = entry.current.as_ref();
        let signal = || current?.finding.lead().signal();
        let is_within = |range: &Option<RangeInclusive<_>>, time: fn(&Current) -> Option<DateTime<Utc>>| {
            range.as_ref().is_none_or(|range| current.and_then(time).is_some_and(|time| range.contains(&time)))
        };
        is(self.state, || Some(entry.state))
            && is(self.is_settled, || Some(entry.state.is_settled()))
            && is(self.is_reopened, || Some(entry.reopened.is_some()))
            && is(self.kind, || Some(entry.kind))
            && is(self.is_serious, || Some(current?.rank.seriousness.is_some()))
            && is(self.harm, || Some(signal()?.harm))
            && is(self.product, || signal()?.product())
            && is(self.group, || current?.finding.groups_named().find(|&group| Some(group) == self.group))
            && is_within(&self.raised_at, |current| Some(current.raised_at))
            && is_within(&self.flagged_at, |current| current.flagged_at)
    }
}

impl Reader {
    pub async fn reviews(&self, search: Search) -> Result<Listing> {
        self.read_index(move |index, engine| search.run(index, engine)).await
    }

    /// The results of several searches of the same evidence and reviews.
    pub async fn listings<const N: usize>(&self, searches: [Search; N]) -> Result<[Listing; N]> {
        self.read_index(move |index, engine| searches.map(|search| search.run(index, engine))).await
    }

    /// For each id, the review of the finding that has or contains it, or else of a reviewed one that has lapsed. The
    /// notes are left out.
    pub async fn reviews_by_id(&self, ids: Vec<String>) -> Result<Vec<Option<Review>>> {
        let read = move |index: &FindingIndex, engine: &Engine| {
            let assessment = Assessment::of(engine);
            ids.iter().map(|id| Some(Review::new(index.find(id)?, engine, &assessment))).collect()
        };
        self.read_index(read).await
    }

    /// One review as [`Self::reviews_by_id`] finds it, with its notes.
    pub async fn review(&self, id: &str) -> Result<Option<Review>> {
        let mut review = self.reviews_by_id(vec![id.into()]).await?.pop().flatten();
        self.add_notes(review.as_mut_slice()).await?;
        Ok(review)
    }

    pub async fn add_notes(&self, reviews: &mut [Review]) -> Result<()> {
        let ids: Vec<_> = reviews.iter().flat_map(Review::ids).collect();
        let mut by_finding = HashMap::<_, Vec<_>>::new();
        for note in reviews::of_findings(&mut *self.log.db.quick().await?, self.log.id, &ids).await? {
            by_finding.entry(note.finding.clone()).or_default().push(note);
        }
        for review in reviews {
            review.notes = review.ids().filter_map(|id| by_finding.get(id)).flatten().cloned().collect();
            review.notes.sort_by_key(|note| note.id);
        }
        Ok(())
    }
}
