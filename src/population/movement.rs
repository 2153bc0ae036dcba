//! How a new population would move the shares, and what in that looks like a mistake.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Baseline, Groups, Schema};
use crate::text::{counted, listed, percent};

/// A share that moves by this factor or more, either way, is warned of.
const SEVERALFOLD: f64 = 2.0;
/// So is a rise by this much in the part of the population that no level of a feature holds.
const UNACCOUNTED: f64 = 0.01;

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

pub struct Movement {
    /// The largest factor first.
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
            warnings.extend(is.filter(|is| is - was >= UNACCOUNTED).map(|is| {
                format!(
                    "The levels of {} hold {} of this population, against {} of the last, so {} of its people are unaccounted for. Look for a mistyped or missing share: one that is too small raises false alarms.",
                    feature.name,
                    percent(1.0 - is),
                    percent(1.0 - was),
                    percent(is)
                )
            }));
        }
        // Wide groups come first, and name the mistake best.
        let far = || shares.iter().filter(|share| share.factor() >= SEVERALFOLD && share.to > 0.0);
        if far().next().is_some() {
            let named = far()
                .take(3)
                .map(|share| format!("{} from {} to {}", share.group, percent(share.from), percent(share.to)));
            warnings.push(format!(
                "This population moves the share of {} by a factor of {SEVERALFOLD} or more, such as {}. If that is a mistake, do not keep this baseline.",
                counted(far().count() as u64, "group"),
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
