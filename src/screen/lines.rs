//! The lines of one harm, which a report that names it finds close together.

use serde::{Deserialize, Serialize};

use super::line::Line;
use super::question::Within;
use super::sharing::Shared;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Lines {
    /// Ascending.
    scopes: Vec<Within>,
    lines: Vec<Shared<Line>>,
}

impl Lines {
    #[inline(always)]
    pub fn place(&self, within: Within) -> Option<usize> {
        self.scopes.binary_search(&within).ok()
    }

    #[inline(always)]
    pub fn at(&self, place: usize) -> &Line {
        &self.lines[place]
    }

    #[inline(always)]
    pub fn at_mut(&mut self, place: usize) -> &mut Line {
        Shared::make_mut(&mut self.lines[place])
    }

    pub fn get_or_insert(&mut self, within: Within, new: impl FnOnce() -> Line) -> &mut Line {
        let place = self.scopes.binary_search(&within).unwrap_or_else(|place| {
            self.scopes.insert(place, within);
            self.lines.insert(place, Shared::new(new()));
            place
        });
        self.at_mut(place)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Within, &Line)> {
        self.scopes.iter().copied().zip(self.lines.iter().map(|line| &**line))
    }
}
