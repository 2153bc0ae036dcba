//! The sequential tests, and the bounds that say how large an excess is.
//!
//! Nothing here knows of files, HTTP, SQL or clocks: a group is an index and a population share.
//! Logarithms and exponentials come from `libm` or from this module, never from the platform, so
//! the same reports give the same bits on every machine.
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

mod betting;
mod bound;
mod detector;
mod e_process;
mod exposure;
mod grid;
mod harm;
mod mixture;
mod onset;
mod panels;
mod planning;
mod powers;
mod prefetch;
mod sample;
mod settings;
mod state;
mod tables;
#[cfg(test)]
mod tests;
mod z;

pub use detector::{Detector, Flag};
pub(crate) use e_process::{EProcess, SIZES, Sizes};
pub(crate) use exposure::{Basis, Shares};
pub(crate) use harm::Assumptions;
pub(crate) use planning::{lowest_ratio, reports_needed};
pub(crate) use prefetch::prefetch;
pub(crate) use sample::share_upper_bound;
pub(crate) use settings::Family;
pub use settings::{Correction, Settings, Test};

/// Whether a group that may hold the share `m` of reports can be tested. At 1 or more nothing is
/// an excess; at 0 a report shows that the population is wrong, and says nothing about harm.
fn can_bet(m: f64) -> bool {
    m > 0.0 && m < 1.0
}
