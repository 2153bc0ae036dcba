//! Looking up a harm or a product by its name, and the questions about it that are nearest their threshold.

use std::cell::RefCell;

use foldhash::HashSet;

use crate::findings::signals::{pair, rank};
use crate::findings::{ScreenAssessment, Signal};
use crate::screen::{Key, Kind, Question};
use crate::text::unified;

/// A harm or a product.
#[derive(Clone)]
pub struct Name {
    pub kind: Kind,
    pub spelling: String,
    /// The config's label, or else the spelling.
    pub label: String,
}

impl Name {
    pub fn key(&self) -> Key {
        Key::of(self.kind, &self.spelling)
    }

    /// The names whose spelling or label has each of the first eight words of `query`. An exact match comes first, then
    /// products and then harms, each in alphabetical order.
    pub fn search<'a>(names: &'a [Self], query: &str) -> Vec<&'a Self> {
        let query = unified(query);
        let mut matches = Vec::from_iter(names.iter().filter(|name| {
            let text = unified(&format!("{} {}", name.label, name.spelling));
            query.split(' ').take(8).all(|word| text.contains(word))
        }));
        matches.sort_by_cached_key(|name| {
            let label = unified(&name.label);
            (label != query && unified(&name.spelling) != query, name.kind == Kind::Harm, label, &name.spelling)
        });
        matches
    }
}

impl ScreenAssessment<'_> {
    /// A name as the screen or the config spells it, or else as it was `typed`.
    pub fn name(&self, kind: Kind, typed: &str) -> Name {
        let key = Key::of(kind, typed);
        let or_typed = |known: &str| if known.is_empty() { typed.trim().into() } else { known.into() };
        Name { kind, spelling: or_typed(self.screen.spelling(key)), label: or_typed(self.label(key)) }
    }

    /// A question's harm, and its product if it has one.
    pub fn names_in(&self, signal: &Signal) -> Vec<Name> {
        let product = signal.product.iter().map(|product| self.name(Kind::Product, product));
        [self.name(Kind::Harm, &signal.harm)].into_iter().chain(product).collect()
    }

    /// Whether any question is about this harm or product.
    pub fn has_seen(&self, key: Key) -> bool {
        !self.screen.spelling(key).is_empty()
    }

    fn wider_names(&self, kind: Kind) -> impl Iterator<Item = (&String, &Vec<String>)> {
        match kind {
            Kind::Harm => self.plan.rules.wider_harms.iter(),
            Kind::Product => self.plan.rules.wider_products.iter(),
        }
    }

    /// The names that this one covers, if it is a wider name.
    pub fn names_under(&self, name: &Name) -> Vec<Name> {
        let own = self.wider_names(name.kind).filter(|(wider, _)| Key::of(name.kind, wider) == name.key());
        own.flat_map(|(_, parts)| parts).map(|part| self.name(name.kind, part)).collect()
    }

    /// The wider names that cover this one.
    pub fn names_over(&self, name: &Name) -> Vec<Name> {
        let wider = self.wider_names(name.kind).map(|(wider, _)| self.name(name.kind, wider));
        wider.filter(|wider| self.plan.covers(wider.key(), name.key())).collect()
    }

    /// The names that questions are about, the wider names, and the config's `listed` ones, in no order.
    pub fn all_names(&self, listed: &[(Kind, String)]) -> Vec<Name> {
        let keys = RefCell::new(HashSet::default());
        // Every name is in a question among everyone. No question is wanted, so no figures are worked out.
        let note_keys = |question: &Question| {
            if question.product().is_none() || question.group().is_none() {
                keys.borrow_mut().extend([question.harm].into_iter().chain(question.product()));
            }
            false
        };
        self.screen.open_questions(self.plan, note_keys).for_each(drop);
        let mut keys = keys.into_inner();
        let name = |&key: &Key| Name {
            kind: key.kind(),
            spelling: self.screen.spelling(key).into(),
            label: self.label(key).into(),
        };
        let mut names = Vec::from_iter(keys.iter().map(name));

        let wider = Kind::ALL.into_iter().flat_map(|kind| self.wider_names(kind).map(move |(name, _)| (kind, name)));
        let configured = listed.iter().map(|(kind, name)| (*kind, name)).chain(wider);
        names.extend(configured.map(|(kind, name)| self.name(kind, name)).filter(|name| keys.insert(name.key())));
        names
    }

    /// Up to `limit` questions about a harm or a product that have some evidence, the nearest to its threshold first.
    /// Each product has at most one for a harm, and none if the two have a finding or a held question.
    pub fn nearest_questions(&self, key: Key, limit: usize) -> Vec<Question> {
        let crossed = self.screen.flagged().chain(self.screen.held());
        let mut shown = HashSet::from_iter(crossed.filter(|question| is_about(question, key)).map(pair));
        let wanted = |question: &Question| is_about(question, key) && !shown.contains(&pair(*question));
        let open = self.screen.open_questions(self.plan, wanted);
        let mut open = Vec::from_iter(open.filter(|(_, figures)| figures.statistic > 0.0));
        rank(&mut open);
        let questions = open.into_iter().map(|(question, _)| question);
        questions.filter(|&question| question.product().is_none() || shown.insert(pair(question))).take(limit).collect()
    }

    /// The [`Self::held_pairs`] of a harm or a product.
    pub fn held_pairs_of(&self, key: Key) -> Vec<Vec<Question>> {
        self.held_pairs(|question| is_about(question, key))
    }
}

fn is_about(question: &Question, key: Key) -> bool {
    question.harm == key || question.product() == Some(key)
}
