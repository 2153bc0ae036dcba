//! What a file's values suggest for a config.

mod columns;
mod population;
mod profile;

pub use columns::{Proposal, conversions, propose_columns, propose_count};
pub use population::PopulationDraft;
pub use profile::{Profile, Seen, count_levels};
