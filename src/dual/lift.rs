//! Carries derivatives through functions that are computed in `f64` alone.
//!
//! The derivative part δ of a dual number is nilpotent, so `F(x + δ) − F(x) = ∫₀¹ ∇F(x + tδ)·δ dt` has a
//! polynomial integrand, of degree below the dual's order. A Gauss rule of half that order is exact.

use num_dual::DualNum;

use super::Scalar;

fn gauss_rule<S: Scalar>() -> &'static [(f64, f64)] {
    const { assert!(S::NDERIV <= 8, "derivatives past order eight are not supported") };
    match S::NDERIV {
        0..=2 => &[(0.5, 1.0)],
        3..=4 => &[(0.211_324_865_405_187_13, 0.5), (0.788_675_134_594_812_9, 0.5)],
        _ => &[
            (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
            (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
            (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
            (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
        ],
    }
}

/// `ln F(x) − ln F(re x)`, given `log_value = ln F(re x)` and `log_slope(k, x) = ln ∂F/∂x_k`.
#[inline]
pub(super) fn log_increment<S: Scalar, const N: usize>(
    x: [S; N],
    log_value: S::Plain,
    log_slope: impl Fn(usize, [S; N]) -> S,
) -> S {
    let (plain, log_value) = (x.map(|x| S::from_plain(x.plain())), S::from_plain(log_value));
    let step: [S; N] = std::array::from_fn(|k| x[k] - plain[k]);
    let mut ratio = S::zero();
    for k in (0..N).filter(|&k| !x[k].is_constant()) {
        for &(t, weight) in gauss_rule::<S>() {
            let between = std::array::from_fn(|j| step[j] * t + plain[j]);
            ratio += step[k] * (log_slope(k, between) - log_value).exp() * weight;
        }
    }
    if S::NDERIV == 0 { ratio } else { ratio.ln_1p() }
}

/// The quantile at `log_p`, given its plain value `root` and the distribution's log density.
///
/// Each Newton step with the plain slope makes one more order of derivatives exact.
#[inline]
pub(super) fn quantile<S: Scalar>(log_p: S, root: S::Plain, log_density: impl Fn(S) -> S) -> S {
    if log_p.is_constant() {
        return S::from_plain(root);
    }
    let inverse_slope = (log_p.plain() - log_density(S::from_plain(root)).plain()).exp();
    let target = log_p - S::from_plain(log_p.plain());
    let mut x = target.times_plain(inverse_slope) + S::from_plain(root);
    for _ in 1..S::NDERIV {
        x -= (log_increment([x], log_p.plain(), |_, [x]| log_density(x)) - target).times_plain(inverse_slope);
    }
    x
}
