//! From a report's cell to its groups, in time that does not grow with their number.

use foldhash::HashMap;

use super::{Cell, Group};

/// The most lookups spent on tabulating every cell in advance.
const MAX_TABULATED: usize = 1 << 22;

#[derive(Debug, Clone)]
pub struct CellIndex(Layout);

#[derive(Debug, Clone)]
enum Layout {
    /// The groups of cell `c` are `members[starts[c]..starts[c + 1]]`.
    Table { mask: u64, starts: Vec<u32>, members: Vec<u32> },
    /// One lookup for each set of features that some group depends on.
    Maps(Vec<(u64, HashMap<Cell, Vec<u32>>)>),
}

impl CellIndex {
    pub fn new(groups: &[Group]) -> Self {
        let mut maps = std::collections::BTreeMap::<u64, HashMap<Cell, Vec<u32>>>::new();
        for (index, group) in (0..).zip(groups) {
            let map = maps.entry(group.mask).or_default();
            group.cells.iter().for_each(|&cell| map.entry(cell).or_default().push(index));
        }
        let mask = maps.keys().fold(0, |all, mask| all | mask);
        let lookups = (mask as usize + 1).saturating_mul(maps.len());
        let maps = Self(Layout::Maps(maps.into_iter().collect()));
        if lookups > MAX_TABULATED {
            return maps;
        }
        let (mut starts, mut members, mut scratch) = (vec![0], Vec::new(), Vec::new());
        for cell in 0..=mask {
            members.extend(maps.members(Cell(cell), &mut scratch));
            starts.push(members.len() as u32);
        }
        Self(Layout::Table { mask, starts, members })
    }

    /// The indices of the groups that contain `cell`.
    #[inline]
    pub fn members<'a>(&'a self, cell: Cell, scratch: &'a mut Vec<u32>) -> &'a [u32] {
        match &self.0 {
            Layout::Table { mask, starts, members } => {
                let cell = (cell.0 & mask) as usize;
                &members[starts[cell] as usize..starts[cell + 1] as usize]
            }
            Layout::Maps(maps) => {
                scratch.clear();
                scratch.extend(maps.iter().filter_map(|(mask, map)| map.get(&Cell(cell.0 & mask))).flatten());
                scratch
            }
        }
    }
}
