//! An upper bound on a share that was estimated from a random sample: the one-sided Clopper-Pearson bound.
//!
//! The bound is computed with `libm` alone, because the tests that use it must replay bit for bit on any machine.

/// The share p at which a sample of `size` people holds `members` or fewer of the group with chance `level`. `level`
/// must be under a half. `members` and `size` need not be whole numbers.
pub fn share_upper_bound(members: f64, size: f64, level: f64) -> f64 {
    // The binomial chance of `members` or fewer equals the tail above p of the distribution Beta(a, b).
    let (a, b) = (members + 1.0, size - members);
    if b < 1.0 - 1e-9 {
        return 1.0;
    }
    let target = libm::log(level);
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    // Start from the Chernoff bound, which lies above the root.
    let chernoff = (members - target + (target * (target - 2.0 * members)).sqrt()) / size;
    let mut share = chernoff.min(1.0 - 1e-12);
    // The tail's logarithm is concave, so Newton's steps from the right fall towards the root and
    // never pass it: wherever they stop is a valid bound.
    for _ in 0..200 {
        let fraction = continued_fraction(b, a, 1.0 - share) / b;
        let log_tail = a * libm::log(share) + b * libm::log1p(-share) - log_beta + libm::log(fraction);
        let step = (target - log_tail) * share * (1.0 - share) * fraction;
        if !(step.is_finite() && step > share * (1.0 - share) * 1e-13) {
            break;
        }
        share -= step;
    }
    share
}

/// The continued fraction of the incomplete beta function I_x(a, b), by Lentz's method.
fn continued_fraction(a: f64, b: f64, x: f64) -> f64 {
    let mut upper = f64::INFINITY;
    let mut lower = 1.0;
    let mut value = 1.0;
    let mut take = |term: f64| {
        (upper, lower) = (1.0 + term / upper, 1.0 / (1.0 + term * lower));
        value *= upper * lower;
        (upper * lower - 1.0).abs() < 1e-15
    };
    for m in (0..100_000).map(f64::from) {
        take(-(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0)));
        if take((m + 1.0) * (b - m - 1.0) * x / ((a + 2.0 * m + 1.0) * (a + 2.0 * m + 2.0))) {
            break;
        }
    }
    value
}
