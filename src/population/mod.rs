//! Features, the groups they form, and each group's share of the population. Free of I/O.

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
mod people;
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
pub use formation::{Formation, Groups, Scheme};
pub use group::{Group, NamedGroup};
pub use index::CellIndex;
pub use movement::{Movement, ShareMove};
pub use provenance::{Provenance, Sample};
pub use rules::{ImputedShares, Rules, Sampling, UnknownAnswers};
pub use schema::{Cell, Schema};
pub use table::{Population, PopulationBuilder, Weights};
