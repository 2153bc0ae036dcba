//! Powers of two and logarithms without branches or fused operations, so that the compiler can work on
//! several at once and every instruction set rounds them alike.

use std::f64::consts::LN_2;

/// Adding 1.5·2^52 pushes a number's fraction out of the significand and leaves its nearest
/// integer in the low bits.
const SHIFTER: f64 = 6_755_399_441_055_744.0;
const SIGNIFICAND: u64 = (1 << 52) - 1;

/// Factors below 2^FLOOR are raised to it. What they multiply is under 1e125 and what is added
/// is over 1e-20, so the difference is lost to rounding anyway.
pub const FLOOR: f64 = -900.0;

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

/// One instruction, where `f64::max` spends several on NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The integer nearest to `x`, for |x| < 2^51.
#[inline(always)]
pub fn nearest_integer(x: f64) -> f64 {
    (x + SHIFTER) - SHIFTER
}

/// 2^k for the integer nearest to `k`, which lies between −1022 and 1023.
#[inline(always)]
pub fn whole_power(k: f64) -> f64 {
    f64::from_bits(((k + SHIFTER).to_bits() << 52).wrapping_add(1f64.to_bits()))
}

/// 2^x for |x| ≤ ½, grouped so that few operations wait on each other.
#[inline(always)]
pub fn fractional_power(x: f64) -> f64 {
    let c = &TAYLOR;
    let x2 = x * x;
    let x4 = x2 * x2;
    let low = (c[1] + c[2] * x) + (c[3] + c[4] * x) * x2;
    let middle = (c[5] + c[6] * x) + (c[7] + c[8] * x) * x2;
    let high = (c[9] + c[10] * x) + (c[11] + c[12] * x) * x2;
    1.0 + x * (low + (middle + high * x4) * x4)
}

/// 2^x for x up to 1023, and never below 2^[`FLOOR`].
#[inline(always)]
pub fn power(x: f64) -> f64 {
    let x = larger(x, FLOOR);
    whole_power(x) * fractional_power(x - nearest_integer(x))
}

/// Splits a positive normal number exactly into a significand in [1, 2) and an exponent.
#[inline(always)]
pub fn split(x: f64) -> (f64, f64) {
    let bits = x.to_bits();
    let exponent = f64::from_bits(SHIFTER.to_bits() | (bits >> 52)) - (SHIFTER + 1023.0);
    (f64::from_bits(bits & SIGNIFICAND | 1f64.to_bits()), exponent)
}

/// Logarithms of numbers from 1 up, in a few operations that need no call.
pub struct Logarithms([(f64, f64); 256]);

impl Logarithms {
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
        let logarithms = Logarithms::new();
        for x in (2..50_000).map(f64::from).flat_map(|x| [x, x * x + 1.0]) {
            assert!((logarithms.ln(x) / libm::log(x) - 1.0).abs() < 4e-16, "ln {x}");
        }
    }

    #[test]
    fn powers_agree_with_libm() {
        for step in -90_000..=1_000 {
            let x = f64::from(step) * 0.009_973;
            let power = power(x);
            assert!((power / libm::exp2(x) - 1.0).abs() < 6e-16, "2^{x}");
            let (significand, exponent) = split(power);
            assert_eq!(significand * whole_power(exponent), power);
        }
    }
}
