//! The latest reports of one scope, as a bit for each, so that a set of controls is counted at once.

use serde::{Deserialize, Serialize};

use super::plan::Basis;
use super::question::Subject;

pub(super) const MAX_CONTROLS: u64 = 200;
/// Subjects that no control can have any more are dropped at every so many reports.
const SWEEP_EVERY: u64 = 32;

/// For each length of a set, that many of the lowest bits.
static LOWEST: [[u64; 4]; 256] = {
    let mut masks = [[0; 4]; 256];
    let mut length = 1;
    while length < 256 {
        masks[length] = masks[length - 1];
        masks[length][(length - 1) / 64] |= 1 << ((length - 1) % 64);
        length += 1;
    }
    masks
};

/// Which of a scope's reports have something. The lowest bit is for report `last`, and each next for the one before.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Register {
    pub last: u64,
    bits: [u64; 4],
}

impl Register {
    fn mark(&mut self, report: u64) {
        let gap = (report - std::mem::replace(&mut self.last, report)).min(256) as usize;
        let mut padded = [0; 9];
        padded[5..].copy_from_slice(&self.bits);
        let joined = |at: usize| (u128::from(padded[at]) << 64 | u128::from(padded[at - 1])) << (gap % 64);
        self.bits = std::array::from_fn(|word| (joined(5 + word - gap / 64) >> 64) as u64);
        self.bits[0] |= 1;
    }

    /// How many from report `first` on, which is at most `last` and at most [`MAX_CONTROLS`] before it.
    #[inline(always)]
    pub fn count_from(&self, first: u64) -> u32 {
        let mask = &LOWEST[(self.last + 1 - first) as usize % 256];
        (0..4).map(|word| (self.bits[word] & mask[word]).count_ones()).sum()
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Scope {
    /// Those that name a harm.
    pub reports: u64,
    /// The reports that answer, by [`Basis`].
    pub bases: Vec<Register>,
    /// Ascending.
    pub subjects: Vec<(Subject, Register)>,
}

impl Scope {
    /// Takes the next report, with the bases that it answers and the subjects that it has.
    pub fn push(&mut self, bases: impl Iterator<Item = Basis>, subjects: impl Iterator<Item = Subject>) {
        self.reports += 1;
        let now = self.reports;
        if now.is_multiple_of(SWEEP_EVERY) {
            self.subjects.retain(|(_, register)| register.last + MAX_CONTROLS >= now);
        }
        for basis in bases.map(|basis| basis as usize) {
            if self.bases.len() <= basis {
                self.bases.resize(basis + 1, Register::default());
            }
            self.bases[basis].mark(now);
        }
        for subject in subjects {
            let at = self.subjects.binary_search_by_key(&subject, |&(subject, _)| subject).unwrap_or_else(|at| {
                self.subjects.insert(at, (subject, Register::default()));
                at
            });
            self.subjects[at].1.mark(now);
        }
    }

    /// The reports that answer a basis, if the latest one does.
    #[inline(always)]
    pub fn answered(&self, basis: Basis) -> Option<&Register> {
        self.bases.get(basis as usize).filter(|register| register.last == self.reports)
    }
}
