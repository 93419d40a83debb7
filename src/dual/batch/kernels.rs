//! Elementary functions without branches or tables, which the compiler turns into vector instructions.
//!
//! They need fused multiplication and addition. Each is compiled for processors that have it, and chosen at run time.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};
use std::sync::LazyLock;

use multiversion::multiversion;

use super::LANES;

/// Whether the kernels are used. If not, the C library's functions are, on one number at a time.
#[inline]
pub(super) fn are_fast() -> bool {
    static ARE_FAST: LazyLock<bool> = LazyLock::new(|| {
        #[cfg(target_arch = "x86_64")]
        let is_able = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
        #[cfg(not(target_arch = "x86_64"))]
        let is_able = cfg!(target_arch = "aarch64");
        is_able && std::env::var_os("METIC_PORTABLE").is_none_or(|value| value.is_empty() || value == "0")
    });
    *ARE_FAST
}

macro_rules! kernels {
    ($($name:ident $of_one:ident),*) => {$(
        #[multiversion(targets("x86_64+avx2+fma"))]
        pub(super) fn $name(x: &[f64; LANES]) -> [f64; LANES] {
            let mut y = [0.0; LANES];
            for k in 0..LANES {
                y[k] = $of_one(x[k]);
            }
            y
        }
    )*};
}

/// Runs `work`, compiled for wider vectors if the processor has them. That reaches only what is inlined into it, and changes
/// no result.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn widened<T>(work: impl FnOnce() -> T) -> T {
    work()
}

kernels!(exp one_exp, exp_m1 one_exp_m1, ln one_ln, ln_1p one_ln_1p, erfcx one_erfcx);

/// `ln 2 − LN_2`.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// Adding this rounds to a whole number, and leaves that in the lowest bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;
const TWO_54: f64 = (1_u64 << 54) as f64;

/// An even number of `coefficients`, in rising order. The even and the odd ones are summed side by side.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let (square, mut even, mut odd) = (x * x, coefficients[N - 2], coefficients[N - 1]);
    for pair in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, coefficients[2 * pair]);
        odd = odd.mul_add(square, coefficients[2 * pair + 1]);
    }
    odd.mul_add(x, even)
}

/// `2^k`, for a whole k between −1022 and 1023.
#[inline(always)]
fn power_of_two(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// k and `exp r − 1`, where `x = k ln 2 + r` with |r| ≤ ln 2 / 2.
#[inline(always)]
fn reduced(x: f64) -> (f64, f64) {
    /// `1/2!` to `1/13!`.
    const TAYLOR: [f64; 12] = {
        let (mut terms, mut factorial, mut n) = ([0.0; 12], 1.0, 0);
        while n < 12 {
            factorial *= (n + 2) as f64;
            terms[n] = 1.0 / factorial;
            n += 1;
        }
        terms
    };
    let k = x.mul_add(LOG2_E, ROUNDER) - ROUNDER;
    let r = k.mul_add(-LN_2_REST, k.mul_add(-LN_2, x));
    (k, (r * r).mul_add(polynomial(r, &TAYLOR), r))
}

#[inline(always)]
fn one_exp(x: f64) -> f64 {
    let (k, grown) = reduced(x.clamp(-750.0, 710.0));
    // The power comes in two halves, so that the result can overflow or be subnormal.
    let half = k.mul_add(0.5, ROUNDER) - ROUNDER;
    grown.mul_add(power_of_two(half), power_of_two(half)) * power_of_two(k - half)
}

#[inline(always)]
fn one_exp_m1(x: f64) -> f64 {
    let (k, grown) = reduced(x.clamp(-50.0, 710.0));
    let half_power = power_of_two(k - 1.0);
    2.0 * half_power.mul_add(grown, half_power - 0.5)
}

/// `ln x + small`.
#[inline(always)]
fn ln_plus(x: f64, small: f64) -> f64 {
    /// `2/3`, `2/5` and so on, from the series of `2 atanh s`.
    const ODD: [f64; 10] = {
        let (mut terms, mut n) = ([0.0; 10], 0);
        while n < 10 {
            terms[n] = 2.0 / (2 * n + 3) as f64;
            n += 1;
        }
        terms
    };
    const FRACTION: u64 = (1 << 52) - 1;
    let (normal, bias) = if x < f64::MIN_POSITIVE { (x * TWO_54, 1077.0) } else { (x, 1023.0) };
    // x = 2^k (1 + f), with 1 + f between 1/√2 and √2.
    let bits = normal.to_bits().wrapping_add(1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits(bits >> 52 | ROUNDER.to_bits()) - (ROUNDER + bias);
    let f = f64::from_bits((bits & FRACTION).wrapping_add(FRAC_1_SQRT_2.to_bits())) - 1.0;
    // ln(1 + f) = 2 atanh s, and 2s = f − sf.
    let s = f / (2.0 + f);
    let rest = s.mul_add((s * s).mul_add(polynomial(s * s, &ODD), -f), k.mul_add(LN_2_REST, small));
    let at_end = if x == 0.0 {
        f64::NEG_INFINITY
    } else if x > 0.0 {
        x
    } else {
        f64::NAN
    };
    if (x > 0.0) & (x < f64::INFINITY) { k.mul_add(LN_2, f + rest) } else { at_end }
}

#[inline(always)]
fn one_ln(x: f64) -> f64 {
    ln_plus(x, 0.0)
}

#[inline(always)]
fn one_ln_1p(x: f64) -> f64 {
    let rounded = 1.0 + x;
    ln_plus(rounded, (x - (rounded - 1.0)) / rounded)
}

#[inline(always)]
fn one_erfcx(x: f64) -> f64 {
    /// The Chebyshev interpolant of `(1 + 2x) erfcx x` in `(x − 4)/(x + 4)`, as powers. Its error is 5e-17.
    const FITTED: [f64; 24] = [
        1.2329951186255526,
        -0.1396211168405625,
        0.015379652102610162,
        0.0680970542546862,
        -0.10103906603585294,
        0.09373283499865172,
        -0.06633036582050367,
        0.0371675155318432,
        -0.01619773397992426,
        0.005031970032548695,
        -0.0007577737141838885,
        -0.00019925700412184815,
        0.0001506231178516207,
        -2.439811794207995e-05,
        -1.1225140354449658e-05,
        5.707239573693257e-06,
        2.980596055322769e-07,
        -8.218020654813044e-07,
        7.111912428010423e-08,
        1.0683442926744586e-07,
        -1.6357383982124768e-08,
        -1.2544825403855518e-08,
        1.5712153638319064e-09,
        9.655408225482863e-10,
    ];
    polynomial((x - 4.0) / (x + 4.0), &FITTED) / x.mul_add(2.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    type Kernel = fn(&[f64; LANES]) -> [f64; LANES];

    /// The most doubles that lie between a kernel's result and the library's.
    fn worst(kernel: Kernel, library: fn(f64) -> f64, points: &[f64]) -> u64 {
        let distance = |(x, found): (f64, f64)| match library(x) {
            expected if expected == found || expected.is_nan() && found.is_nan() => 0,
            expected if expected.is_infinite() || found.is_infinite() => u64::MAX,
            expected => expected.to_bits().abs_diff(found.to_bits()),
        };
        points
            .as_chunks()
            .0
            .iter()
            .flat_map(|x| x.iter().copied().zip(kernel(x)))
            .map(distance)
            .max()
            .unwrap()
    }

    #[test]
    fn each_kernel_is_within_a_few_roundings_of_the_library_over_all_doubles() {
        let ends = [0.0, 5e-324, f64::MIN_POSITIVE, 1.0, 709.78, 709.79, f64::MAX, f64::INFINITY];
        let all_sizes = (1..100_000).map(|k| f64::from_bits(f64::MAX.to_bits() / 100_000 * k));
        let usual = (0..100_000).flat_map(|k| [f64::from(k) * 3.1e-5, f64::from(k) * 7.7e-3]);
        let positive: Vec<f64> = ends.into_iter().chain(all_sizes).chain(usual).collect();
        let points: Vec<f64> = [f64::NAN].into_iter().chain(positive.iter().flat_map(|&x| [x, -x])).collect();
        assert!(worst(exp, f64::exp, &points) <= 1);
        assert!(worst(exp_m1, f64::exp_m1, &points) <= 2);
        assert!(worst(ln, f64::ln, &points) <= 2);
        assert!(worst(ln_1p, f64::ln_1p, &points) <= 2);
        let finite: Vec<f64> = positive.into_iter().filter(|&x| x < 1e300).collect();
        // Against 40 digits, the library's own error reaches 7 such steps, and the kernel's 5.
        assert!(worst(erfcx, errorfunctions::RealErrorFunctions::erfcx, &finite) <= 12);
    }
}
