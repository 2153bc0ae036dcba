//! Seeded experiments that measure how often the tests raise false alarms, and how soon they raise true ones.
//!
//! A *trial* is one random stream of reports. There are two kinds of experiment:
//!
//! - An [`Experiment`] tests groups. It draws each trial from a [`Scenario`], which is a list of [`Phase`]s with
//!   optional [`Flaws`], and shows it to several *arms*, each with its own test settings. [`Truth`] says which alarms
//!   are false, and each arm gets a [`Summary`].
//! - [`ScreenExperiment`] tests the screen. It draws each trial from a [`NamedStream`], perhaps adds a [`Plant`]ed harm,
//!   and gives a [`ScreenSummary`].
//!
//! # What must stay true
//!
//! - A trial depends only on the seed and its number, so results do not depend on the number of threads.
//! - Every arm of a trial sees the same reports.
//! - Flaws and planted harms have their own random streams, so adding one does not change which reports are drawn.

mod chart;
mod experiment;
mod flaws;
mod named;
mod reporting;
mod scenario;
mod screening;
mod truth;

pub use chart::stopping_chart;
pub use experiment::{Experiment, Summary};
pub use flaws::{Flaws, PopulationView, Sorting};
pub use named::{Among, Mix, NamedReport, NamedStream};
pub use reporting::{ReportingModel, first_number};
pub use scenario::{Phase, Scenario, with_excess};
pub use screening::{Exposure, Plant, ScreenExperiment, ScreenSummary};
pub use truth::Truth;
