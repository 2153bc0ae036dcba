//! A monitor's own export, which is in the order of its log whatever that looks like.

use anyhow::Result;

use super::{Arrangement, Way};
use crate::engine::{Placement, RowOrder};
use crate::input::{Parsed, ReportFile};

/// In an export, the [`Placement`] of each report that has one.
pub const PLACEMENT_COLUMN: &str = "groundswell_order";

/// Each run of reports with one placement, by the index of its first.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Placements(Vec<(u64, Option<Placement>)>);

impl Placements {
    pub fn of(&self, index: u64) -> Option<Placement> {
        self.0[..self.0.partition_point(|&(first, _)| first <= index)].last()?.1
    }
}

impl Arrangement {
    /// For an export whose reports are still in the order of their numbers, unless `order` asks for another.
    pub(super) fn of_export(file: &ReportFile, order: RowOrder) -> Result<Option<Self>> {
        let find = |name| file.table.find(&[name]);
        if !matches!(order, RowOrder::Auto | RowOrder::File) || find("report_state")?.is_none() {
            return Ok(None);
        }
        let (Some(number), placement) = (find("report")?, find(PLACEMENT_COLUMN)?) else { return Ok(None) };
        let (mut placements, mut index, mut last) = (Placements::default(), 0, Some(0u64));
        file.read(|row, parsed| {
            if let Parsed::Report(_) = parsed {
                last = last.and_then(|last| row.get(number).trim().parse().ok().filter(|&number| number > last));
                let named = placement.map_or("", |column| row.get(column).trim());
                // A word that is no placement does not vouch for the order either.
                let placement =
                    (!named.is_empty()).then(|| serde_json::from_value(named.into()).unwrap_or(Placement::Undated));
                placements.0.extend((placements.of(index) != placement).then_some((index, placement)));
                index += 1;
            }
            Ok(())
        })?;
        Ok(last.map(|_| Self { way: Way::Exported(placements), surprise: None }))
    }
}
