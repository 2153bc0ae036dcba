//! Which population shares held over which reports.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Each group's share of a population.
#[derive(Debug, Clone, Copy)]
pub struct Shares<'a> {
    /// The best estimates, which ratios are taken against.
    pub estimated: &'a [f64],
    /// Upper bounds on the true shares, which the tests and the lower bounds use.
    pub tested: &'a [f64],
}

impl<'a> Shares<'a> {
    pub fn exact(shares: &'a [f64]) -> Self {
        Self { estimated: shares, tested: shares }
    }
}

/// One of the two kinds of [`Shares`].
#[derive(Debug, Clone, Copy)]
pub enum Basis {
    Estimated,
    Tested,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Stretch {
    /// The number of reports before it.
    start: u64,
    tested: Arc<[f64]>,
    /// Where they differ from the tested shares.
    estimated: Option<Arc<[f64]>>,
}

impl Stretch {
    fn share(&self, basis: Basis, group: usize) -> f64 {
        match (basis, &self.estimated) {
            (Basis::Estimated, Some(estimated)) => estimated[group],
            _ => self.tested[group],
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Exposure(Vec<Stretch>);

impl Exposure {
    /// Starts a stretch after report `t`.
    pub fn push(&mut self, t: u64, Shares { estimated, tested }: Shares) {
        self.0.pop_if(|last| last.start == t);
        let estimated = (estimated != tested).then(|| estimated.into());
        self.0.push(Stretch { start: t, tested: tested.into(), estimated });
    }

    pub fn current_share(&self, basis: Basis, group: usize) -> f64 {
        self.0.last().map_or(0.0, |stretch| stretch.share(basis, group))
    }

    /// The number of reports and the group's share in each stretch, over reports `after + 1..=t`.
    pub fn stretches(
        &self,
        basis: Basis,
        group: usize,
        after: u64,
        t: u64,
    ) -> impl Iterator<Item = (f64, f64)> + Clone {
        let ends = self.0.iter().skip(1).map(|next| next.start).chain([t]);
        self.0.iter().zip(ends).map(move |(stretch, end)| {
            (end.saturating_sub(stretch.start.max(after)) as f64, stretch.share(basis, group))
        })
    }

    /// How many of reports `after + 1..=t` the group would make at its population share.
    pub fn expected(&self, basis: Basis, group: usize, after: u64, t: u64) -> f64 {
        self.stretches(basis, group, after, t).map(|(reports, share)| reports * share).sum()
    }
}
