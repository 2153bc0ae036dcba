//! The lower bound on a group's ratio, which is valid at all times at once.
//!
//! For a candidate ratio b, take the `mixture` test's likelihood ratios against the null m = b·μ₀, without stakes.
//! The symbols are defined in [`super`] and [`super::grid`], and stretch s has t_s reports and the share μ₀_s.
//!
//! ```text
//! M(b) = Σ_j w_j·exp(n·η_j − Σ_s t_s·ψ_j(b·μ₀_s))
//!
//! bound = the largest b with M(b) ≥ 1/δ, or 0 if there is none
//! ```
//!
//! At the true ratio, M is a supermartingale that starts at 1, so it ever reaches 1/δ with chance at most δ. M falls
//! as b grows, so every b up to the bound is ruled out together.

use super::grid::GRID;

/// The largest ratio that `hits` hits rule out. `stretches` gives each stretch's number of reports and share.
pub fn ratio_lower_bound(hits: u64, stretches: impl Iterator<Item = (f64, f64)> + Clone, inverse_level: f64) -> f64 {
    let target = libm::log(inverse_level);
    let mut ratio = 0.0;
    // ln M is convex in b, so Newton's steps from the left rise towards the root and never pass it. Wherever they
    // stop is a valid bound.
    for _ in 0..200 {
        let (value, slope) = log_sum_and_slope(hits, stretches.clone(), ratio);
        let step = (value - target) / -slope;
        if !(step.is_finite() && step > ratio * 1e-14) {
            break;
        }
        ratio += step;
    }
    ratio
}

/// ln M(b) and its derivative in b, at b = `ratio`.
fn log_sum_and_slope(hits: u64, stretches: impl Iterator<Item = (f64, f64)>, ratio: f64) -> (f64, f64) {
    let grid = &*GRID;
    let mut logs = grid.eta.map(|eta| hits as f64 * eta);
    let mut slopes = [0.0; 16];
    for (reports, share) in stretches {
        let chance = (ratio * share).min(1.0);
        for (j, psi) in grid.psi(chance).into_iter().enumerate() {
            logs[j] -= reports * psi;
            if chance < 1.0 {
                slopes[j] -= reports * share * grid.odds_excess[j] / (1.0 + chance * grid.odds_excess[j]);
            }
        }
    }
    let top = logs.into_iter().fold(f64::NEG_INFINITY, f64::max);
    let mut sum = 0.0;
    let mut slope = 0.0;
    for j in 0..16 {
        let term = grid.weight[j] * libm::exp(logs[j] - top);
        sum += term;
        slope += term * slopes[j];
    }
    (top + libm::log(sum), slope / sum)
}
