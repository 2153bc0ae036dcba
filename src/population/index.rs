//! From a report's cell to its groups, in time that does not grow with their number.
//!
//! A lookup that misses the processor's caches costs more than the tests do, so only a small index
//! lists each cell's groups. A large one works them out from bitmaps, at two bits a cell.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Cell, Group};

/// The most cells, times sets of features, whose groups are listed in advance,
const MAX_LISTED: u64 = 1 << 17;
/// and the most that get bitmaps.
const MAX_IN_BITMAPS: u64 = 1 << 26;

#[derive(Debug, Clone)]
pub struct CellIndex(Layout);

#[derive(Debug, Clone)]
enum Layout {
    /// The groups of cell `c` are `members[starts[c]..starts[c + 1]]`.
    Listed { mask: u64, starts: Vec<u32>, members: Vec<u32> },
    /// One lookup for each set of features that some group depends on, by the bits of that set.
    BySet { runs: Vec<(u64, Run)>, others: Vec<(u64, HashMap<Cell, Vec<u32>>)> },
}

/// Groups of one cell each that follow one another in the order of their cells. For every 64 cells:
/// a bit for each that is a group, and the index of the first of those.
#[derive(Debug, Clone)]
struct Run(Vec<(u64, u32)>);

impl Run {
    fn new(first: u32, groups: &[Group]) -> Self {
        let mut words = Vec::new();
        for (index, group) in (first..).zip(groups) {
            let cell = group.cells[0].0;
            words.resize(cell as usize / 64 + 1, (0, index));
            words[cell as usize / 64].0 |= 1 << (cell % 64);
        }
        Self(words)
    }

    #[inline]
    fn find(&self, cell: u64) -> Option<u32> {
        let (&(bits, first), bit) = (self.0.get(cell as usize / 64)?, 1 << (cell % 64));
        (bits & bit != 0).then(|| first + (bits & (bit - 1)).count_ones())
    }
}

impl CellIndex {
    pub fn new(groups: &[Group]) -> Self {
        let (mut runs, mut others) = (Vec::new(), BTreeMap::<u64, HashMap<Cell, Vec<u32>>>::new());
        let (mut first, mut room) = (0, MAX_IN_BITMAPS);
        let follows = |a: &Group, b: &Group| a.mask == b.mask && matches!((&*a.cells, &*b.cells), ([a], [b]) if a < b);
        for run in groups.chunk_by(follows) {
            let mask = run[0].mask;
            if run.len() > 1 && mask < room && runs.iter().all(|&(taken, _)| taken != mask) {
                room -= mask;
                runs.push((mask, Run::new(first, run)));
            } else {
                let map = others.entry(mask).or_default();
                for (index, group) in (first..).zip(run) {
                    group.cells.iter().for_each(|&cell| map.entry(cell).or_default().push(index));
                }
            }
            first += run.len() as u32;
        }
        let mask = groups.iter().fold(0, |all, group| all | group.mask);
        let lookups = (mask + 1).saturating_mul((runs.len() + others.len()) as u64);
        let by_set = Self(Layout::BySet { runs, others: others.into_iter().collect() });
        if lookups > MAX_LISTED {
            return by_set;
        }
        let (mut starts, mut members, mut scratch) = (vec![0], Vec::new(), Vec::new());
        for cell in 0..=mask {
            members.extend(by_set.members(Cell(cell), &mut scratch));
            starts.push(members.len() as u32);
        }
        Self(Layout::Listed { mask, starts, members })
    }

    /// The indices of the groups that contain `cell`.
    #[inline]
    pub fn members<'a>(&'a self, cell: Cell, scratch: &'a mut Vec<u32>) -> &'a [u32] {
        match &self.0 {
            Layout::Listed { mask, starts, members } => {
                let cell = (cell.0 & mask) as usize;
                &members[starts[cell] as usize..starts[cell + 1] as usize]
            }
            Layout::BySet { runs, others } => {
                scratch.clear();
                scratch.extend(runs.iter().filter_map(|(mask, run)| run.find(cell.0 & mask)));
                for groups in others.iter().filter_map(|(mask, map)| map.get(&Cell(cell.0 & mask))) {
                    scratch.extend(groups);
                }
                scratch
            }
        }
    }
}
