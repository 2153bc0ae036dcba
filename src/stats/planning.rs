//! Estimates of how many reports a test needs: the t at which its statistic's average path meets the threshold.

use super::grid::GRID;
use super::settings::{Family, Settings, Test, can_bet};

/// The log-wealth that Online Newton Step typically gives up while it learns its bet.
const BETTING_REGRET: f64 = 2.0;
const MAX_REPORTS: f64 = 1e12;

/// About how many reports it takes to flag a group that is tested at `tested_share` and makes the share `p` of
/// reports from the start. `None` if the group would not be flagged within [`MAX_REPORTS`].
pub fn reports_needed(settings: &Settings, family: Family, tested_share: f64, p: f64) -> Option<u64> {
    let m = settings.beta * tested_share;
    let inverse_level = family.inverse_level;
    if !can_bet(m) || p <= m || p > 1.0 {
        return None;
    }
    let psi = GRID.psi(m);
    // The bet that maximizes the `betting` test's expected log-wealth, and the growth of that for each report.
    let bet = ((p - m) / (m * (1.0 - m))).min(1.0);
    let growth = p * libm::log1p(bet * (1.0 - m)) + (1.0 - p) * libm::log1p(-bet * m);
    let margin =
        |t: f64, variance: f64| (2.07 * variance * t * libm::log((2.0 + libm::log2(t)).powi(2) * inverse_level)).sqrt();
    let reached = |t: f64| match settings.test {
        Test::Mixture => {
            (0..16).map(|j| 0.8 * GRID.weight[j] * libm::exp(t * (p * GRID.eta[j] - psi[j]))).sum::<f64>()
                >= inverse_level
        }
        Test::Betting => t * growth >= libm::log(inverse_level) + BETTING_REGRET,
        Test::ZFinite => t * (p - m) >= margin(t, 0.25),
        Test::ZAsymptotic => t >= settings.min_reports as f64 && t * (p - m) >= margin(t, m * (1.0 - m)),
    };
    // Bisect on a logarithmic scale, to within 0.1%.
    let (mut low, mut high) = (1.0, MAX_REPORTS);
    while high > low * 1.001 {
        let middle = f64::sqrt(low * high);
        *(if reached(middle) { &mut high } else { &mut low }) = middle;
    }
    reached(high).then_some(high.ceil() as u64)
}

/// The multiple of its estimated `share` that a group must exceed to be flagged. `None` if that share is 0.
pub fn lowest_ratio(beta: f64, share: f64, tested_share: f64) -> Option<f64> {
    (share > 0.0).then(|| beta * (tested_share / share))
}
