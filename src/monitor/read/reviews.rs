//! Findings together with their reviews.

use std::collections::HashMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::Reader;
use crate::engine::Engine;
use crate::findings::{Assessment, Finding, FindingKind, Wording};
use crate::monitor::Result;
use crate::store::reviews::{self, ReviewNote, ReviewState};
use crate::text::folded;

/// A finding, and what has been decided about it.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Review {
    #[serde(flatten)]
    #[schema(inline)]
    pub finding: Wording,
    /// A decision holds only for the id that it was made under, so a finding that has widened is new again.
    pub state: ReviewState,
    pub owner: Option<String>,
    /// The finding's notes, oldest first, including those made while another of its members led it.
    pub notes: Vec<ReviewNote>,
}

impl Review {
    fn new(finding: Wording, last: Option<&ReviewNote>) -> Self {
        let (state, owner) = last.map(|note| (note.state, note.owner.clone())).unwrap_or_default();
        Self { finding, state, owner, notes: Vec::new() }
    }

    fn ids(&self) -> impl Iterator<Item = &str> {
        self.finding.members.iter().chain([&self.finding.id]).map(String::as_str)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Search {
    /// Words that must all occur in the title or the owner's name. Only the first eight count.
    pub words: String,
    pub state: Option<ReviewState>,
    pub kind: Option<FindingKind>,
    pub offset: usize,
    pub limit: usize,
}

/// The result of a [`Search`].
pub struct Listing {
    /// One page of the matching findings, without their notes.
    pub reviews: Vec<Review>,
    /// The number of matching findings on all pages.
    pub total: usize,
    /// The number of current findings in each state of [`ReviewState::ALL`], whatever the search.
    pub standing: [usize; 5],
}

impl Search {
    /// Lists open findings first, then settled ones, and then those that were reviewed but are no longer flagged.
    fn run(&self, engine: &Engine, latest: Vec<ReviewNote>) -> Listing {
        let mut latest: HashMap<_, _> = latest.into_iter().map(|note| (note.finding.clone(), note)).collect();
        let assessment = Assessment::of(engine);
        let mut standing = [0; 5];
        let mut all: Vec<(Option<Finding>, Option<ReviewNote>)> = Vec::new();
        let state = |last: &Option<ReviewNote>| last.as_ref().map(|note| note.state).unwrap_or_default();
        for (finding, _) in assessment.ranked_findings(crate::findings::FindingOrder::Evidence) {
            let last = if latest.is_empty() { None } else { latest.remove(&finding.id(engine.model())) };
            standing[state(&last) as usize] += 1;
            all.push((Some(finding), last));
        }
        all.sort_by_key(|(_, last)| state(last).is_settled());
        let mut lapsed: Vec<_> = latest.into_values().collect();
        lapsed.sort_by_key(|note| std::cmp::Reverse(note.at));
        all.extend(lapsed.into_iter().map(|note| (None, Some(note))));

        let words = folded(&self.words);
        all.retain(|(finding, last)| {
            let kind = finding.as_ref().map(Finding::kind).or(last.as_ref().map(|note| note.kind));
            let has_words = || {
                let title = finding
                    .as_ref()
                    .map(|finding| assessment.title(finding))
                    .or_else(|| Some(last.as_ref()?.title.clone()));
                let owner = last.as_ref().and_then(|note| note.owner.as_deref());
                let text = folded(&format!("{} {}", title.unwrap_or_default(), owner.unwrap_or_default()));
                words.split(' ').take(8).all(|word| text.contains(word))
            };
            self.state.is_none_or(|wanted| wanted == state(last))
                && (self.kind.is_none() || self.kind == kind)
                && (words.is_empty() || has_words())
        });
        let review = |(finding, last): &(Option<Finding>, Option<ReviewNote>)| {
            let wording = finding
                .as_ref()
                .map(|finding| assessment.wording(finding))
                .or_else(|| last.as_ref().map(lapsed_finding));
            Some(Review::new(wording?, last.as_ref()))
        };
        Listing {
            reviews: all.iter().skip(self.offset).take(self.limit).filter_map(review).collect(),
            total: all.len(),
            standing,
        }
    }
}

fn lapsed_finding(last: &ReviewNote) -> Wording {
    Wording::lapsed(last.finding.clone(), last.kind, last.title.clone())
}

impl Reader {
    pub async fn reviews(&self, search: Search) -> Result<Listing> {
        let latest = reviews::latest(&mut *self.log.db.quick().await?, self.log.id).await?;
        self.live.read(move |engine| search.run(engine, latest)).await
    }

    pub async fn add_notes(&self, reviews: &mut [Review]) -> Result<()> {
        let ids: Vec<_> = reviews.iter().flat_map(Review::ids).collect();
        let notes = reviews::of_findings(&mut *self.log.db.quick().await?, self.log.id, &ids).await?;
        for review in reviews {
            review.notes = notes.iter().filter(|note| review.ids().any(|id| id == note.finding)).cloned().collect();
        }
        Ok(())
    }

    /// The review, with its notes, of the finding that has or contains this id, or else of a reviewed one that is no
    /// longer flagged.
    pub async fn review(&self, id: &str) -> Result<Option<Review>> {
        let wanted = id.to_owned();
        let current = self
            .live
            .read(move |engine| {
                let assessment = Assessment::of(engine);
                Some(assessment.wording(&assessment.finding(&wanted)?))
            })
            .await?;
        let latest = reviews::latest(&mut *self.log.db.quick().await?, self.log.id).await?;
        let id = current.as_ref().map_or(id, |finding| &finding.id);
        let last = latest.iter().find(|note| note.finding == id);
        let mut review = current.or_else(|| last.map(lapsed_finding)).map(|finding| Review::new(finding, last));
        self.add_notes(review.as_mut_slice()).await?;
        Ok(review)
    }
}
