//! The subjects that one scope has seen, and which of its latest reports have each.
//!
//! A subject keeps the slot that it got when it first came. Slots go in blocks of 64, so that a set of subjects is a
//! bit mask, and one `&` matches the subjects among a report's controls with a harm's open questions.

use serde::{Deserialize, Serialize};

use super::Against;
use super::bit_ring::{BitRing, CLEARED_AT_ONCE, RING_BITS};
use super::persistent::Map;
use super::plan::{Eligibility, NAMES_A_PRODUCT};
use super::question::Subject;

/// A subject's number within one scope.
pub(super) type Slot = u32;
pub(super) const BLOCK_SLOTS: Slot = u64::BITS;

/// `BITS[n]` is `1 << n`. Reading it from a table lets [`Block::subjects_since`] be vectorised.
static BITS: [u64; BLOCK_SLOTS as usize] = {
    let mut bits = [0; BLOCK_SLOTS as usize];
    let mut bit = 0;
    while bit < bits.len() {
        bits[bit] = 1 << bit;
        bit += 1;
    }
    bits
};

/// Up to 64 subjects with consecutive slots.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Block {
    pub subjects: Vec<Subject>,
    /// For each subject, the recent reports that have it.
    pub reports: Vec<BitRing>,
    /// For each subject, the last report that has it. AVX2 compares only signed numbers.
    last_reports: Vec<i64>,
    /// For each subject, the number of all reports that have it.
    totals: Vec<u64>,
    /// The largest of `last_reports`.
    last_report: u64,
    /// A mask of the subjects that are tested against the population.
    pub against_population: u64,
}

impl Block {
    /// A mask of the subjects that any report from `first` on has.
    #[inline(always)]
    pub fn subjects_since(&self, first: u64) -> u64 {
        if self.last_report < first {
            return 0;
        }
        let lasts = self.last_reports.iter().zip(&BITS);
        lasts.fold(0, |seen, (&last, &bit)| seen | if last >= first as i64 { bit } else { 0 })
    }
}

/// The recent reports of everyone, or of one group.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Scope {
    /// How many of the scope's reports name a harm. The others take no part, so this is also the latest one's number.
    pub reports: u64,
    /// How many of those also name a product.
    pub reports_with_products: u64,
    /// For each [`Eligibility`], the recent reports that meet it.
    eligible: Vec<BitRing>,
    slots: Map<Subject, Slot>,
    pub blocks: Vec<Block>,
    /// The slots of the latest report's subjects.
    pub latest_slots: Vec<Slot>,
}

impl Scope {
    /// Takes the next report, with the conditions that it meets and the subjects that it has. Once the screen
    /// `is_full` no question can be opened, so a new subject gets no slot.
    pub fn push(
        &mut self,
        meets: impl Iterator<Item = Eligibility>,
        subjects: impl Iterator<Item = Subject>,
        is_full: bool,
    ) {
        self.reports += 1;
        let now = self.reports;
        if now.is_multiple_of(CLEARED_AT_ONCE) {
            // The rings of a block that no report has touched for a whole turn are empty already.
            let recent = self.blocks.iter_mut().filter(|block| block.last_report + RING_BITS >= now);
            let rings = recent.flat_map(|block| &mut block.reports).chain(&mut self.eligible);
            rings.for_each(|ring| ring.clear_from(now));
        }
        for eligibility in meets.map(|eligibility| eligibility as usize) {
            if self.eligible.len() <= eligibility {
                self.eligible.resize(eligibility + 1, BitRing::default());
            }
            self.eligible[eligibility].insert(now);
            self.reports_with_products += u64::from(eligibility == NAMES_A_PRODUCT as usize);
        }
        self.latest_slots.clear();
        for subject in subjects {
            let Some(slot) = self.slot(subject).or_else(|| (!is_full).then(|| self.add(subject))) else { continue };
            let block = &mut self.blocks[(slot / BLOCK_SLOTS) as usize];
            let index = (slot % BLOCK_SLOTS) as usize;
            block.reports[index].insert(now);
            block.last_reports[index] = now as i64;
            block.totals[index] += 1;
            block.last_report = now;
            self.latest_slots.push(slot);
        }
    }

    fn add(&mut self, subject: Subject) -> Slot {
        let slot = self.slots.size() as Slot;
        self.slots.insert_mut(subject, slot);
        self.blocks.resize_with((slot / BLOCK_SLOTS) as usize + 1, Block::default);
        let block = self.blocks.last_mut().expect("it has just been made");
        block.subjects.push(subject);
        block.reports.push(BitRing::default());
        block.last_reports.push(0);
        block.totals.push(0);
        block.against_population |= u64::from(subject.against() == Against::Population) << (slot % BLOCK_SLOTS);
        slot
    }

    pub fn slot(&self, subject: Subject) -> Option<Slot> {
        self.slots.get(&subject).copied()
    }

    /// How many of the scope's reports have a subject.
    pub fn reports_with(&self, slot: Slot) -> u64 {
        self.blocks[(slot / BLOCK_SLOTS) as usize].totals[(slot % BLOCK_SLOTS) as usize]
    }

    pub fn subject(&self, slot: Slot) -> Subject {
        self.blocks[(slot / BLOCK_SLOTS) as usize].subjects[(slot % BLOCK_SLOTS) as usize]
    }

    /// The recent reports that meet a condition; `None` unless the latest report does.
    #[inline(always)]
    pub fn eligible(&self, eligibility: Eligibility) -> Option<&BitRing> {
        self.eligible.get(eligibility as usize).filter(|reports| reports.contains(self.reports))
    }
}
