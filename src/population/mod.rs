//! Features, the groups that they form, and each group's share of the population. Nothing here does I/O.
//!
//! - A [`Feature`] is one question about the reporter, with its levels. A [`Schema`] is a monitor's features, and
//!   packs one report's answers into a [`Cell`].
//! - A [`Population`] is the rows of a population file, summed and checked by a [`PopulationBuilder`].
//! - A [`GroupingSpec`] is the config's choice of groups. Applied to a schema and the first population, it gives
//!   [`Groups`]. A [`Group`] is a set of cells, and a [`CellIndex`] finds the groups of a report.
//! - A [`Baseline`] is those groups' shares in one population, under the monitor's [`Rules`]. A later population
//!   gives another baseline for the same groups.
//! - When a monitor is redefined, a [`CellMapping`] translates its stored cells, and a [`BaselineMapping`] its stored
//!   baselines.
//!
//! A *mask* is a `u64` in which all the bits that some features take in a cell are set, and so stands for that set of
//! features. Its *depth* is the number of those features. A *margin* is the rows of a population that specify the
//! same set of features.
//!
//! # What must stay true
//!
//! - The log stores cells, so their packing never changes.
//! - Baselines refer to groups by index, so the order of groups never changes. It does not depend on the order of the
//!   population's rows.
//! - [`Baseline`], [`Rules`], [`CellMapping`] and [`Outline`] are stored as JSON, with the types inside them. Their
//!   fields are never renamed, and a new field needs a default.
//! - A share that is too small raises false alarms. So a share that the population does not give is marked as
//!   imputed, and has an upper bound.

mod band;
mod baseline;
mod baseline_mapping;
mod bins;
mod cell_mapping;
mod feature;
mod formation;
mod group;
mod index;
mod movement;
mod provenance;
mod rules;
mod schema;
mod shares;
mod table;
#[cfg(test)]
pub mod tests;

pub use band::Band;
pub use baseline::Baseline;
pub use baseline_mapping::{BaselineMapping, Outline};
pub use cell_mapping::{CellMapping, FeatureOutline};
pub use feature::{Feature, FeatureSpec, Scalar};
pub use formation::{GroupingSpec, Groups, Scheme};
pub use group::{Group, NamedGroup};
pub use index::CellIndex;
pub use movement::{Movement, ShareMove};
pub use provenance::{Provenance, Sample};
pub use rules::{ImputedShares, Rules, Sampling, UnknownAnswers};
pub use schema::{Cell, Schema};
pub use table::{Population, PopulationBuilder, Weights};
