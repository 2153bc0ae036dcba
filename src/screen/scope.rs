//! The subjects of one scope, and which of its latest reports have them.
//!
//! Each subject keeps the slot that it got when it first came. Slots go in blocks of 64, so that a set of
//! them is a mask, and the subjects that a harm's controls have are matched with its questions by one `&`.

use serde::{Deserialize, Serialize};

use super::Against;
use super::bit_ring::{BitRing, RING, STRETCH};
use super::plan::Basis;
use super::question::Subject;
use super::sharing::Table;

pub(super) type Slot = u32;
pub(super) const BLOCK: Slot = u64::BITS;

static BITS: [u64; BLOCK as usize] = {
    let (mut bits, mut place) = ([0; BLOCK as usize], 0);
    while place < bits.len() {
        bits[place] = 1 << place;
        place += 1;
    }
    bits
};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Block {
    pub subjects: Vec<Subject>,
    pub registers: Vec<BitRing>,
    /// For each subject, the last report that has it, and the latest of those.
    lasts: Vec<i64>,
    latest: u64,
    /// The subjects that are tested against the population.
    pub against_population: u64,
}

impl Block {
    /// The subjects of the reports from `first` on.
    #[inline(always)]
    pub fn seen_from(&self, first: u64) -> u64 {
        if self.latest < first {
            return 0;
        }
        self.lasts.iter().zip(&BITS).fold(0, |seen, (&last, &bit)| seen | if last >= first as i64 { bit } else { 0 })
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Scope {
    /// Those that name a harm.
    pub reports: u64,
    /// The reports that answer, by [`Basis`].
    bases: Vec<BitRing>,
    slots: Table<Subject, Slot>,
    pub blocks: Vec<Block>,
    /// Those of the latest report's subjects.
    pub current: Vec<Slot>,
}

/// Whether questions can still be opened. If not, a new subject needs no slot.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Room {
    Left,
    Full,
}

impl Scope {
    /// Takes the next report, with the bases that it answers and the subjects that it has.
    pub fn push(&mut self, bases: impl Iterator<Item = Basis>, subjects: impl Iterator<Item = Subject>, room: Room) {
        self.reports += 1;
        let now = self.reports;
        if now.is_multiple_of(STRETCH) {
            let recent = self.blocks.iter_mut().filter(|block| block.latest + RING >= now);
            let registers = recent.flat_map(|block| &mut block.registers).chain(&mut self.bases);
            registers.for_each(|register| register.clear_from(now));
        }
        for basis in bases.map(|basis| basis as usize) {
            if self.bases.len() <= basis {
                self.bases.resize(basis + 1, BitRing::default());
            }
            self.bases[basis].mark(now);
        }
        self.current.clear();
        for subject in subjects {
            let Some(slot) = self.slot(subject).or_else(|| (room == Room::Left).then(|| self.add(subject))) else {
                continue;
            };
            let (block, place) = (&mut self.blocks[(slot / BLOCK) as usize], (slot % BLOCK) as usize);
            block.registers[place].mark(now);
            (block.lasts[place], block.latest) = (now as i64, now);
            self.current.push(slot);
        }
    }

    fn add(&mut self, subject: Subject) -> Slot {
        let slot = self.slots.size() as Slot;
        self.slots.insert_mut(subject, slot);
        self.blocks.resize_with((slot / BLOCK) as usize + 1, Block::default);
        let block = self.blocks.last_mut().expect("it has just been made");
        block.subjects.push(subject);
        block.registers.push(BitRing::default());
        block.lasts.push(0);
        block.against_population |= u64::from(subject.against() == Against::Population) << (slot % BLOCK);
        slot
    }

    pub fn slot(&self, subject: Subject) -> Option<Slot> {
        self.slots.get(&subject).copied()
    }

    pub fn subject(&self, slot: Slot) -> Subject {
        self.blocks[(slot / BLOCK) as usize].subjects[(slot % BLOCK) as usize]
    }

    /// The reports that answer a basis, if the latest one does.
    #[inline(always)]
    pub fn answered(&self, basis: Basis) -> Option<&BitRing> {
        self.bases.get(basis as usize).filter(|register| register.has(self.reports))
    }
}
