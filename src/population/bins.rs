//! The levels of a numeric feature, as consecutive ranges.

use crate::invalid::{Invalid, require};

/// The bins' lower edges, ascending. The last bin has no upper edge.
#[derive(Debug, Clone)]
pub struct Bins(Vec<f64>);

impl Bins {
    pub fn new(edges: Vec<f64>) -> Result<Self, Invalid> {
        require!(!edges.is_empty(), "bins", "is empty; list each bin's lower edge, such as [0, 18, 65]");
        require!(
            edges.iter().all(|edge| edge.is_finite()),
            "bins",
            "edges must be finite numbers; the last bin is open by itself"
        );
        require!(edges.is_sorted_by(|a, b| a < b), "bins", "edges must rise from one to the next, such as [0, 18, 65]");
        Ok(Self(edges))
    }

    /// The bins' names as levels: `0-17`, `18-64`, `65+` if all edges are whole, and otherwise like `0-<0.5`.
    pub fn labels(&self) -> Vec<String> {
        let whole = self.0.iter().all(|edge| edge.fract() == 0.0);
        let label = |(index, low): (usize, &f64)| match self.0.get(index + 1) {
            None => format!("{low}+"),
            Some(next) if !whole => format!("{low}-<{next}"),
            Some(next) if next - 1.0 == *low => format!("{low}"),
            Some(next) => format!("{low}-{}", next - 1.0),
        };
        self.0.iter().enumerate().map(label).collect()
    }

    /// The index of the bin that holds `number`, or `None` if it is below the first edge.
    pub fn find(&self, number: f64) -> Option<usize> {
        self.0.partition_point(|&edge| edge <= number).checked_sub(1)
    }

    pub fn edges(&self) -> &[f64] {
        &self.0
    }
}
