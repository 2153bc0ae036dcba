//! Which population shares held over which reports.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Stretch {
    /// The number of reports before it.
    start: u64,
    shares: Arc<[f64]>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Exposure(Vec<Stretch>);

impl Exposure {
    /// Starts a stretch after report `t`.
    pub fn push(&mut self, t: u64, shares: &[f64]) {
        self.0.pop_if(|last| last.start == t);
        self.0.push(Stretch { start: t, shares: shares.into() });
    }

    pub fn current_share(&self, group: usize) -> f64 {
        self.0.last().map_or(0.0, |stretch| stretch.shares[group])
    }

    /// The number of reports and the group's share in each stretch, over reports `after + 1..=t`.
    pub fn stretches(&self, group: usize, after: u64, t: u64) -> impl Iterator<Item = (f64, f64)> + Clone {
        let ends = self.0.iter().skip(1).map(|next| next.start).chain([t]);
        self.0
            .iter()
            .zip(ends)
            .map(move |(stretch, end)| (end.saturating_sub(stretch.start.max(after)) as f64, stretch.shares[group]))
    }

    /// How many of reports `after + 1..=t` the group would make at its population share.
    pub fn expected(&self, group: usize, after: u64, t: u64) -> f64 {
        self.stretches(group, after, t).map(|(reports, share)| reports * share).sum()
    }
}
