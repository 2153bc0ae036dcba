//! Powers of two and logarithms for the hot paths.
//!
//! These functions have no branches, so the compiler can vectorize them, and no fused operations, so every
//! instruction set rounds them alike.

use std::f64::consts::LN_2;

/// Adding 1.5·2^52 pushes a number's fraction out of the significand and leaves its nearest
/// integer in the low bits.
const SHIFTER: f64 = 6_755_399_441_055_744.0;
const SIGNIFICAND_MASK: u64 = (1 << 52) - 1;

/// The lowest exponent that a factor of `mixture` is given, so that no product underflows. The wealth that such a
/// factor multiplies is under 1e125 and the stake then added is over 1e-20, so the error is lost to rounding.
pub const MIN_EXPONENT: f64 = -900.0;

/// Taylor coefficients of 2^x. The first term left out is below 2e-16 for |x| ≤ ½.
const TAYLOR: [f64; 13] = {
    let mut terms = [1.0; 13];
    let mut k = 1;
    while k < terms.len() {
        terms[k] = terms[k - 1] * LN_2 / k as f64;
        k += 1;
    }
    terms
};

/// The larger of two numbers that are not NaN. This is one instruction, where `f64::max` spends several on NaN.
#[inline(always)]
pub fn fast_max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers that are not NaN.
#[inline(always)]
pub fn fast_min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The integer nearest to `x`, for |x| < 2^51.
#[inline(always)]
pub fn nearest_integer(x: f64) -> f64 {
    (x + SHIFTER) - SHIFTER
}

/// 2^k, with `k` rounded to the nearest integer, which must lie between −1022 and 1023.
#[inline(always)]
pub fn exp2_integer(k: f64) -> f64 {
    f64::from_bits(((k + SHIFTER).to_bits() << 52).wrapping_add(1f64.to_bits()))
}

/// 2^x for |x| ≤ ½, by its Taylor series. The terms are grouped so that few operations wait on each other.
#[inline(always)]
pub fn exp2_fraction(x: f64) -> f64 {
    let c = &TAYLOR;
    let x2 = x * x;
    let x4 = x2 * x2;
    let low = (c[1] + c[2] * x) + (c[3] + c[4] * x) * x2;
    let middle = (c[5] + c[6] * x) + (c[7] + c[8] * x) * x2;
    let high = (c[9] + c[10] * x) + (c[11] + c[12] * x) * x2;
    1.0 + x * (low + (middle + high * x4) * x4)
}

/// 2^x for x up to 1023, and never below 2^[`MIN_EXPONENT`].
#[inline(always)]
pub fn exp2(x: f64) -> f64 {
    let x = fast_max(x, MIN_EXPONENT);
    exp2_integer(x) * exp2_fraction(x - nearest_integer(x))
}

/// Splits a positive normal number exactly into a significand in [1, 2) and an exponent.
#[inline(always)]
pub fn split(x: f64) -> (f64, f64) {
    let bits = x.to_bits();
    let exponent = f64::from_bits(SHIFTER.to_bits() | (bits >> 52)) - (SHIFTER + 1023.0);
    (f64::from_bits(bits & SIGNIFICAND_MASK | 1f64.to_bits()), exponent)
}

/// Natural logarithms of numbers from 1 up, without a call to `libm`.
///
/// The table holds ln a and 1/a for 256 evenly spaced anchors a in [1, 2). A number is written as 2^e·a·(1 + u), with
/// a the nearest anchor at or below its significand, and its logarithm is e·ln 2 + ln a + ln(1 + u).
pub struct LnTable([(f64, f64); 256]);

impl LnTable {
    pub fn new() -> Self {
        Self(std::array::from_fn(|step| 1.0 + step as f64 / 256.0).map(|anchor| (libm::log(anchor), 1.0 / anchor)))
    }

    #[inline(always)]
    pub fn ln(&self, x: f64) -> f64 {
        let (significand, exponent) = split(x);
        let (ln_anchor, inverse) = self.0[(x.to_bits() >> 44) as usize % 256];
        let u = (significand - f64::from_bits(significand.to_bits() >> 44 << 44)) * inverse;
        // ln(1 + u) for u < 1/256. The first term left out is below 2e-18.
        let u2 = u * u;
        let rest = u + u2 * ((u * (1.0 / 3.0) - 0.5) + u2 * ((u * 0.2 - 0.25) - u2 * (1.0 / 6.0)));
        exponent * LN_2 + (ln_anchor + rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logarithms_agree_with_libm() {
        let table = LnTable::new();
        for x in (2..50_000).map(f64::from).flat_map(|x| [x, x * x + 1.0]) {
            assert!((table.ln(x) / libm::log(x) - 1.0).abs() < 4e-16, "ln {x}");
        }
    }

    #[test]
    fn powers_agree_with_libm() {
        for step in -90_000..=1_000 {
            let x = f64::from(step) * 0.009_973;
            let value = exp2(x);
            assert!((value / libm::exp2(x) - 1.0).abs() < 6e-16, "2^{x}");
            let (significand, exponent) = split(value);
            assert_eq!(significand * exp2_integer(exponent), value);
        }
    }
}
