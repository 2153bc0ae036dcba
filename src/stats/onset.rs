//! An estimate of the report at which a group's excess began, in constant memory.
//!
//! Let allowed(t) be Σ m over the first t reports: the number of hits that the null allows. If a group's rate jumps,
//! the likeliest change point is where
//!
//! ```text
//! height(t) = hits(t) − slope·allowed(t)
//! ```
//!
//! is lowest, for a slope between the old rate and the new (Page's estimator). The new rate is unknown, so the lowest
//! point is kept under each of four slopes. When the group is flagged, the one with the highest likelihood ratio is
//! chosen.

use serde::{Deserialize, Serialize};

/// The slopes, as multiples of the null's rate. They suit new rates of about 1, 1.4, 2.4 and 6.7 times the null's.
const SLOPES: [f64; 4] = [1.0, 1.2, 1.6, 3.0];

/// One group's candidate change points. Each array has one element for each of [`SLOPES`].
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[repr(C)]
pub struct Onset {
    /// The lowest height so far.
    low: [f64; 4],
    /// The number of reports before the lowest point.
    reports: [f64; 4],
    /// The number of the group's hits before the lowest point.
    hits: [f64; 4],
    /// allowed(t) is `offset + t·null`, for any t in the current stretch.
    offset: f64,
    /// m, capped at 1.
    null: f64,
}

impl Onset {
    /// Uses `m` for the reports after report `t`.
    pub fn set_null(&mut self, t: u64, m: f64) {
        let m = m.min(1.0);
        self.offset += t as f64 * (self.null - m);
        self.null = m;
    }

    /// Updates the lowest points with the point just before a hit, which has `reports` reports and `hits` hits behind
    /// it. The height falls on every miss, so no other point can be lowest.
    #[inline(always)]
    pub fn before_hit(&mut self, reports: u64, hits: u64) {
        let reports = reports as i64 as f64;
        let hits = hits as i64 as f64;
        let allowed = self.offset + reports * self.null;
        // The processor cannot predict whether a point is a new low, and a conditional assignment compiles to masked
        // stores, which are slow. So the update multiplies by 0 or 1.
        let mut low = self.low;
        let mut low_reports = self.reports;
        let mut low_hits = self.hits;
        for lane in 0..4 {
            let height = hits - SLOPES[lane] * allowed;
            let is_low = if height < low[lane] { 1.0 } else { 0.0 };
            low_reports[lane] += is_low * (reports - low_reports[lane]);
            low_hits[lane] += is_low * (hits - low_hits[lane]);
            low[lane] += is_low * (height - low[lane]);
        }
        self.low = low;
        self.reports = low_reports;
        self.hits = low_hits;
    }

    /// The number of reports before each lowest point.
    pub fn candidates(&self) -> [u64; 4] {
        self.reports.map(|reports| reports as i64 as u64)
    }

    /// The numbers of reports and of hits before the likeliest onset, given `hits` hits in `t` reports.
    pub fn estimate(&self, t: u64, hits: u64) -> (u64, u64) {
        let allowed_by_now = self.offset + t as f64 * self.null;
        let likelihood = |lane: usize| {
            let allowed_before = (self.hits[lane] - self.low[lane]) / SLOPES[lane];
            log_likelihood_ratio(
                hits as f64 - self.hits[lane],
                t as f64 - self.reports[lane],
                allowed_by_now - allowed_before,
            )
        };
        let best = (1..4).fold(0, |best, lane| if likelihood(lane) > likelihood(best) { lane } else { best });
        (self.reports[best] as u64, self.hits[best] as u64)
    }
}

/// The binomial log-likelihood ratio of the observed rate, `hits` in `reports`, against the null's rate, `allowed` in
/// `reports`. It is 0 unless the observed rate is the higher.
fn log_likelihood_ratio(hits: f64, reports: f64, allowed: f64) -> f64 {
    let term = |seen: f64, expected: f64| if seen > 0.0 { seen * libm::log(seen / expected) } else { 0.0 };
    if hits > allowed && allowed > 0.0 { term(hits, allowed) + term(reports - hits, reports - allowed) } else { 0.0 }
}
