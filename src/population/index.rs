//! Finds the groups that contain a report's cell, in time that does not grow with the number of groups.
//!
//! A lookup that misses the processor's caches costs more than the tests do. So only a small index lists each cell's
//! groups, and a large one computes them from bitmaps, which take two bits for each cell.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Cell, Group};

/// The largest number of possible cells, times lookups for each, at which every cell's groups are listed in advance.
const MAX_LISTED: u64 = 1 << 17;
/// The most cells that all bitmaps together may cover.
const MAX_IN_BITMAPS: u64 = 1 << 26;

#[derive(Debug, Clone)]
pub struct CellIndex(Layout);

#[derive(Debug, Clone)]
enum Layout {
    /// The groups of cell `c` are `members[starts[c]..starts[c + 1]]`.
    Listed { mask: u64, starts: Vec<u32>, members: Vec<u32> },
    /// One lookup for each mask that some group has: in a bitmap where the groups allow one, and otherwise in a hash
    /// map.
    ByMask { bitmaps: Vec<(u64, RankBitmap)>, maps: Vec<(u64, HashMap<Cell, Vec<u32>>)> },
}

/// An index of consecutive groups that have the same mask and one cell each, in ascending order of cell.
///
/// Each element covers 64 cells. It has a bit for each cell that is a group, and the index of the first such group. A
/// group's index is that index plus the number of set bits below its own.
#[derive(Debug, Clone)]
struct RankBitmap(Vec<(u64, u32)>);

impl RankBitmap {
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
        let &(bits, first) = self.0.get(cell as usize / 64)?;
        let bit = 1 << (cell % 64);
        (bits & bit != 0).then(|| first + (bits & (bit - 1)).count_ones())
    }
}

impl CellIndex {
    pub fn new(groups: &[Group]) -> Self {
        let mut bitmaps = Vec::new();
        let mut maps = BTreeMap::<u64, HashMap<Cell, Vec<u32>>>::new();
        let mut first = 0;
        let mut budget = MAX_IN_BITMAPS;
        let follows = |a: &Group, b: &Group| a.mask == b.mask && matches!((&*a.cells, &*b.cells), ([a], [b]) if a < b);
        for run in groups.chunk_by(follows) {
            let mask = run[0].mask;
            if run.len() > 1 && mask < budget && bitmaps.iter().all(|&(taken, _)| taken != mask) {
                budget -= mask;
                bitmaps.push((mask, RankBitmap::new(first, run)));
            } else {
                let map = maps.entry(mask).or_default();
                for (index, group) in (first..).zip(run) {
                    group.cells.iter().for_each(|&cell| map.entry(cell).or_default().push(index));
                }
            }
            first += run.len() as u32;
        }
        let mask = groups.iter().fold(0, |all, group| all | group.mask);
        let lookups = (mask + 1).saturating_mul((bitmaps.len() + maps.len()) as u64);
        let by_mask = Self(Layout::ByMask { bitmaps, maps: maps.into_iter().collect() });
        if lookups > MAX_LISTED {
            return by_mask;
        }
        let mut starts = vec![0];
        let mut members = Vec::new();
        let mut scratch = Vec::new();
        for cell in 0..=mask {
            members.extend(by_mask.members(Cell(cell), &mut scratch));
            starts.push(members.len() as u32);
        }
        Self(Layout::Listed { mask, starts, members })
    }

    /// The indices of the groups that contain `cell`. The result may be built in `scratch`.
    #[inline]
    pub fn members<'a>(&'a self, cell: Cell, scratch: &'a mut Vec<u32>) -> &'a [u32] {
        match &self.0 {
            Layout::Listed { mask, starts, members } => {
                let cell = (cell.0 & mask) as usize;
                &members[starts[cell] as usize..starts[cell + 1] as usize]
            }
            Layout::ByMask { bitmaps, maps } => {
                scratch.clear();
                scratch.extend(bitmaps.iter().filter_map(|(mask, run)| run.find(cell.0 & mask)));
                for groups in maps.iter().filter_map(|(mask, map)| map.get(&Cell(cell.0 & mask))) {
                    scratch.extend(groups);
                }
                scratch
            }
        }
    }
}
