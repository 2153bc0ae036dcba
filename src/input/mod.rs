//! What rows of text mean: reports ([`ReportFile`]) or a population ([`read_population`]).

mod answers;
mod date_column;
mod dates;
mod filter;
mod follow_ups;
mod ids;
mod missing;
mod numbers;
mod order;
mod population;
mod profile;
mod proposal;
mod rejects;
mod reports;
mod sorter;

pub use date_column::DateOrder;
pub use dates::parse_time;
pub use filter::Condition;
pub use follow_ups::{Step, visit_in_effect};
pub use ids::check_external_id;
pub use missing::is_missing;
pub use order::{Analyzed, Arrangement, PLACEMENT_COLUMN, Sequence, Sequencer, Survey, analyze_in_order};
pub use population::{PLACEHOLDER_MARK, PopulationFile, read_population, read_weighted};
pub use profile::{Profile, count_levels};
pub use proposal::{Proposal, propose_columns};
pub use rejects::{Fault, Rejects};
pub use reports::{BASELINE_COLUMN, Layout, Parsed, Report, ReportFile};
