//! The history of the groups' population shares, from which their expected numbers of hits are computed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Each group's share of a population.
#[derive(Debug, Clone, Copy)]
pub struct Shares<'a> {
    /// The best estimates of the shares, which are the denominators of ratios.
    pub estimated: &'a [f64],
    /// Upper bounds on the true shares, which the tests and the lower bounds use.
    pub tested: &'a [f64],
}

impl<'a> Shares<'a> {
    pub fn exact(shares: &'a [f64]) -> Self {
        Self { estimated: shares, tested: shares }
    }
}

/// Selects one of the two fields of [`Shares`].
#[derive(Debug, Clone, Copy)]
pub enum Basis {
    Estimated,
    Tested,
}

/// A run of reports over which the shares do not change. It lasts until the next stretch starts.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Stretch {
    /// The number of reports before the stretch.
    start: u64,
    tested: Arc<[f64]>,
    /// `None` if the estimated shares equal the tested ones.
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

/// The stretches so far, oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Exposure(Vec<Stretch>);

impl Exposure {
    /// Starts a stretch after report `t`. It replaces a last stretch that has no reports.
    pub fn push(&mut self, t: u64, Shares { estimated, tested }: Shares) {
        self.0.pop_if(|last| last.start == t);
        let estimated = (estimated != tested).then(|| estimated.into());
        self.0.push(Stretch { start: t, tested: tested.into(), estimated });
    }

    pub fn current_share(&self, basis: Basis, group: usize) -> f64 {
        self.0.last().map_or(0.0, |stretch| stretch.share(basis, group))
    }

    /// For each stretch, how many of the reports `after + 1..=t` fall in it, and the group's share there.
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

    /// The number of hits that the group's share predicts among the reports `after + 1..=t`.
    pub fn expected(&self, basis: Basis, group: usize, after: u64, t: u64) -> f64 {
        self.stretches(basis, group, after, t).map(|(reports, share)| reports * share).sum()
    }
}
