//! The sequential tests, and the bounds that say how large an excess is.
//!
//! A [`Detector`] tests many groups on one stream of reports, under the [`Settings`] that it was made with. When a
//! group's statistic first reaches its threshold, the group gets a [`Flag`]. A group is only an index and a share of
//! the population: nothing here knows of files, HTTP, SQL or clocks.
//!
//! ```
//! use groundswell::stats::{Detector, Settings};
//!
//! // Two groups, 10% and 90% of the population. Every other report comes from the first.
//! let mut detector = Detector::new(Settings::new(0.05, 1.5), &[0.1, 0.9])?;
//! for report in 0..100 {
//!     detector.observe(&[report % 2]);
//! }
//! assert!(detector.flag(0).is_some());
//! assert!(detector.ratio_lower_bound(0) > 1.5);
//! # Ok::<(), groundswell::Invalid>(())
//! ```
//!
//! # Symbols
//!
//! | symbol | in the code | meaning |
//! |---|---|---|
//! | t | `t`, `reports` | the number of reports so far; the first is report 1 |
//! | x | | 1 if a report belongs to the group (a *hit*), and 0 if not (a *miss*) |
//! | n | `hits` | the number of the group's hits so far |
//! | μ₀ | `share` | the group's share of the population, or an upper bound on it if it is sampled or imputed |
//! | β | `beta` | the factor by which a group must exceed μ₀ |
//! | m | `m`, `null` | β·μ₀. The *null* hypothesis is that each report is a hit with chance at most m |
//! | δ | | one group's significance level: α/K for K groups under Bonferroni, and half that if the population is a sample |
//! | 1/δ | `inverse_level`, `target` | the e-value at which a group is flagged |
//!
//! A *stretch* is a run of reports over which the shares do not change.
//!
//! # How a bet is placed
//!
//! The default test treats each group as a bettor who starts with a wealth of 1, and bets before each report that it
//! will be a hit. A hit multiplies the money in play by a factor above 1, and a miss by one below 1. The two factors
//! are chosen so that their mean is at most 1 under the null. The wealth is then an *e-value*: by Ville's inequality,
//! under the null it ever reaches 1/δ with chance at most δ. So reaching 1/δ flags the group.
//!
//! To follow one report, read [`Detector::observe`], `State::step` in `state.rs`, and `Mixture::hit` in `mixture.rs`.
//! The file of each test opens with its formula, and then says how the code computes it faster.
//!
//! | files | job |
//! |---|---|
//! | `detector.rs`, `settings.rs` | the interface |
//! | `state.rs`, `exposure.rs` | counts, flags and past shares, for groups that see the same reports |
//! | `panels.rs` | several such states, for when unknown answers are left out |
//! | `mixture.rs`, `betting.rs`, `z.rs` | the tests; `grid.rs` has the effect sizes of `mixture` |
//! | `e_process.rs` | the screen's form of `mixture`, in which m changes with every bet |
//! | `bound.rs`, `onset.rs`, `harm.rs` | how large an excess is, when it began, and what it implies about harm |
//! | `sample.rs`, `planning.rs` | an upper bound on a sampled share; how many reports a test needs |
//! | `disproportionality.rs` | the usual measures of a 2×2 table, which no test uses |
//! | `math.rs`, `prefetch.rs` | fast arithmetic and cache hints |
//!
//! # What must stay true
//!
//! - The same reports give the same bits on every machine. Logarithms and exponentials come from `libm` or `math.rs`,
//!   never from the platform, and sums have a fixed order.
//! - A bet depends only on the reports before it.
//! - A flagged group stays flagged.
//! - Checkpoints store a detector's fields by position. Raise `Engine::SAVED_VERSION` when those fields or the
//!   arithmetic change.

mod betting;
mod bound;
mod detector;
mod disproportionality;
mod e_process;
mod exposure;
mod grid;
mod harm;
mod math;
mod mixture;
mod onset;
mod panels;
mod planning;
mod prefetch;
mod sample;
mod settings;
mod state;
#[cfg(test)]
mod tests;
mod z;

pub use detector::Detector;
pub(crate) use disproportionality::{Counts, Interval};
pub(crate) use e_process::{EFFECT_SIZES, EProcess, EffectSizes};
pub(crate) use exposure::{Basis, Shares};
pub(crate) use harm::Assumptions;
pub(crate) use planning::{lowest_ratio, reports_needed};
pub(crate) use prefetch::prefetch;
pub(crate) use sample::share_upper_bound;
pub(crate) use settings::Family;
pub use settings::{Correction, Settings, Test};
pub use state::Flag;
