//! Compares a new baseline with the current one, and warns of changes that look like mistakes.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Baseline, Groups, Schema};
use crate::text::{counted, listed, percent};

/// A share that grows or shrinks by at least this factor gets a warning.
const WARNING_FACTOR: f64 = 2.0;
/// A feature gets a warning if the share of people in none of its levels rises by at least this much.
const WARNING_UNKNOWN_RISE: f64 = 0.01;

/// A group's share of the population before a baseline, and under it.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct ShareMove {
    pub group: String,
    pub from: f64,
    pub to: f64,
}

impl ShareMove {
    fn factor(&self) -> f64 {
        if self.from == self.to { 1.0 } else { self.from.max(self.to) / self.from.min(self.to) }
    }
}

/// The differences between two baselines for the same groups.
pub struct Movement {
    /// Every group's change of share, with the largest factor first.
    pub shares: Vec<ShareMove>,
    pub warnings: Vec<String>,
}

impl Movement {
    pub fn between(schema: &Schema, groups: &Groups, before: &Baseline, after: &Baseline) -> Self {
        let pairs = groups.formed.iter().zip(before.shares.iter().zip(&after.shares));
        let mut shares: Vec<_> =
            pairs.map(|(group, (&from, &to))| ShareMove { group: group.id.clone(), from, to }).collect();
        let mut warnings = Vec::new();
        for (feature, (was, is)) in schema.features().iter().zip(before.unknown.iter().zip(&after.unknown)) {
            let was = was.unwrap_or(0.0);
            warnings.extend(is.filter(|is| is - was >= WARNING_UNKNOWN_RISE).map(|is| {
                format!(
                    "The levels of {} hold {} of this population, against {} of the last, so {} of its people are unaccounted for. Look for a mistyped or missing share: one that is too small raises false alarms.",
                    feature.name,
                    percent(1.0 - is),
                    percent(1.0 - was),
                    percent(is)
                )
            }));
        }
        // The shares are still in the order of the groups, so the examples are the widest groups, which point at a
        // mistake best.
        let large_moves = || shares.iter().filter(|share| share.factor() >= WARNING_FACTOR && share.to > 0.0);
        if large_moves().next().is_some() {
            let named = large_moves()
                .take(3)
                .map(|share| format!("{} from {} to {}", share.group, percent(share.from), percent(share.to)));
            warnings.push(format!(
                "This population moves the share of {} by a factor of {WARNING_FACTOR} or more, such as {}. If that is a mistake, do not keep this baseline.",
                counted(large_moves().count() as u64, "group"),
                listed(named)
            ));
        }
        let emptied = after.shares.iter().filter(|&&share| share == 0.0 && groups.rules.sampling.is_none()).count();
        warnings.extend((emptied > 0).then(|| {
            format!("This population has nobody in {emptied} of the groups. They are not tested while it holds.")
        }));
        shares.sort_by(|a, b| b.factor().total_cmp(&a.factor()));
        Self { shares, warnings }
    }
}
