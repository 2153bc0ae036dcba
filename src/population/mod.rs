//! Features, the groups they form, and each group's share of the population. Free of I/O.

mod band;
mod baseline;
mod bins;
mod carry;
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
mod succession;
mod table;
#[cfg(test)]
pub mod tests;

pub use band::Band;
pub use baseline::Baseline;
pub use carry::{Carry, FeatureOutline};
pub use feature::{Feature, FeatureSpec, Scalar};
pub use formation::{Formation, Groups, Scheme};
pub use group::{Group, NamedGroup};
pub use index::CellIndex;
pub use movement::{Movement, ShareMove};
pub use provenance::{Provenance, Sample};
pub use rules::{ImputedShares, Rules, Sampling, UnknownAnswers};
pub use schema::{Cell, Schema};
pub use succession::{Outline, Succession};
pub use table::{Population, PopulationBuilder, Weights};
