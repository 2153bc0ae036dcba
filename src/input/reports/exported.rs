//! What an export holds besides reports' own fields, so that importing it gives the same evidence.

use serde::{Deserialize, Serialize};

use crate::engine::Model;
use crate::population::{Baseline, BaselineMapping, CellMapping, Outline};

/// A row with this column filled is a change of population and not a report.
pub const BASELINE_COLUMN: &str = "groundswell_baseline";
/// The column with the source that a report's `external_id` belongs to.
pub const SOURCE_COLUMN: &str = "groundswell_source";

pub(super) const UNNAMED_SHARES: &str = "A baseline came in an export from release 0.1.0, whose baselines do not name their groups. Its shares are taken in order, which is right only if the features, the levels and their order are those of the monitor that it came from. To be sure, export again with this release.";

#[derive(Serialize, Deserialize)]
pub struct ExportedBaseline {
    #[serde(flatten)]
    pub baseline: Baseline,
    /// Names the groups of the shares. Release 0.1.0 wrote no outline, so its shares can only be taken in their order.
    pub outline: Option<Outline>,
}

impl ExportedBaseline {
    /// The baseline for the model's groups. `None` unless it gives the share of each.
    pub fn for_model(self, model: &Model) -> Option<Baseline> {
        let Model { schema, groups, .. } = model;
        let baseline = match &self.outline {
            None => {
                let mut baseline = self.baseline;
                baseline.provenance.doubts.push(UNNAMED_SHARES.into());
                baseline
            }
            Some(outline) => {
                let mapping =
                    BaselineMapping::new(outline, &CellMapping::by_name(&outline.features, schema)?, schema, groups);
                mapping.unmatched().next().is_none().then_some(())?;
                mapping.baseline(&self.baseline, &model.baseline)?
            }
        };
        baseline.fits(schema, groups).then_some(baseline)
    }
}
