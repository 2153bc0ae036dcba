//! What rows of text mean: reports ([`ReportFile`]) or a population ([`read_population`]).

mod answers;
mod breakdowns;
mod condition;
mod counts;
mod date_column;
mod dates;
pub mod drafting;
mod excerpt;
mod far_values;
mod filter;
mod follow_ups;
mod functions;
mod histories;
mod ids;
mod layout;
mod missing;
mod number_column;
mod numbers;
mod order;
mod population;
mod population_row;
mod preview;
#[cfg(test)]
mod properties;
mod rejects;
mod report_row;
mod reports;
mod sorter;
mod totals;
mod units;

pub use answers::Rows;
pub use condition::Condition;
pub use date_column::DateOrder;
pub use dates::parse_time;
pub use follow_ups::{Step, visit_in_effect};
pub use histories::check_batch_size;
pub use ids::check_external_id;
pub use layout::{Layout, PopulationLayout};
pub use missing::is_missing;
pub use order::{Analyzed, Arrangement, PLACEMENT_COLUMN, Sequence, Sequencer, Survey, analyze_in_order};
pub use population::{PLACEHOLDER_MARK, PopulationFile, read_population};
pub use preview::{Meaning, Preview, Shown};
pub use rejects::{Fault, Rejects};
pub use report_row::{BASELINE_COLUMN, Parsed, Report};
pub use reports::ReportFile;
