//! Where an excess most likely began, in constant memory.
//!
//! If a group's rate jumps, the likeliest place is where its count was furthest below a line
//! whose slope lies between the old rate and the new (Page's estimator). The new rate is unknown,
//! so the low points under four slopes are kept, and the likeliest of them is chosen at the alarm.

use serde::{Deserialize, Serialize};

/// Multiples of the null rate. They suit rates of about 1, 1.4, 2.4 and 6.7 times the null.
const SLOPES: [f64; 4] = [1.0, 1.2, 1.6, 3.0];

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[repr(C)]
pub struct Onset {
    /// Under each slope: the lowest point of hits − slope·allowed so far,
    low: [f64; 4],
    /// the reports before that point,
    reports: [f64; 4],
    /// and the group's hits among them.
    hits: [f64; 4],
    /// The hits that the null allows in the first t reports are `offset + t·null`.
    offset: f64,
    null: f64,
}

impl Onset {
    /// Uses `m` for the reports after report `t`.
    pub fn set_null(&mut self, t: u64, m: f64) {
        let m = m.min(1.0);
        self.offset += t as f64 * (self.null - m);
        self.null = m;
    }

    /// Considers the point just before a hit.
    #[inline(always)]
    pub fn before_hit(&mut self, reports: u64, hits: u64) {
        let (reports, hits) = (reports as i64 as f64, hits as i64 as f64);
        let allowed = self.offset + reports * self.null;
        // Whether a point is a new low cannot be predicted, and any way of choosing compiles to
        // masked stores, which are slow. So it is done by arithmetic.
        let (mut low, mut low_reports, mut low_hits) = (self.low, self.reports, self.hits);
        for lane in 0..4 {
            let height = hits - SLOPES[lane] * allowed;
            let is_low = if height < low[lane] { 1.0 } else { 0.0 };
            low_reports[lane] += is_low * (reports - low_reports[lane]);
            low_hits[lane] += is_low * (hits - low_hits[lane]);
            low[lane] += is_low * (height - low[lane]);
        }
        (self.low, self.reports, self.hits) = (low, low_reports, low_hits);
    }

    /// The reports before each low point.
    pub fn candidates(&self) -> [u64; 4] {
        self.reports.map(|reports| reports as i64 as u64)
    }

    /// The reports and hits before the likeliest onset, given `hits` in `t` reports.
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

/// How much better the observed rate explains `hits` in `reports` than the null's `allowed` does.
fn log_likelihood_ratio(hits: f64, reports: f64, allowed: f64) -> f64 {
    let term = |seen: f64, expected: f64| if seen > 0.0 { seen * libm::log(seen / expected) } else { 0.0 };
    if hits > allowed && allowed > 0.0 { term(hits, allowed) + term(reports - hits, reports - allowed) } else { 0.0 }
}
