//! A family's dual derivatives against finite differences, at every dual type that the engine uses.
//!
//! The variables are those of a fit: `s = ln(−ln u)`, `t = ln(−ln v)` and the linear predictor η. First
//! derivatives are compared with differences of values, and second ones with differences of the first.

use num_dual::{Dual2_64, Dual64, DualNum};

use super::Check;
use super::differences::{Approximation, derivatives, rounding};
use super::grid::{Grid, STEP, place};
use super::worst::Worst;
use crate::copula::{Family, Part};
use crate::dual::{Hessian, Taylor, Wide, Working, seed};

const VARIABLES: [&str; 3] = ["s", "t", "η"];
const PAIRS: [[usize; 2]; 3] = [[0, 1], [0, 2], [1, 2]];

pub(super) fn check(grid: &Grid) -> [Check; 2] {
    let mut checks = [grid.check("first derivatives"), grid.check("second derivatives")];
    for &eta in &grid.predictors {
        for logs in grid.pairs() {
            let barren = grid.is_barren([logs[0], logs[1], grid.family.link().parameter(eta)]);
            for part in Part::ALL {
                let site = Site { family: grid.family, part, logs, eta, barren };
                site.compare(grid.reach.levels(), &mut checks);
                site.compare_further(grid.reach.levels(), &mut checks);
            }
        }
    }
    checks.map(Worst::finish)
}

/// One formula near one point.
struct Site<'a> {
    family: &'a Family,
    part: Part,
    logs: [f64; 2],
    eta: f64,
    barren: bool,
}

impl Site<'_> {
    /// The formula after a shift in each variable.
    fn at<S: Working>(&self, [s, t, eta]: [S; 3]) -> S {
        let alpha = self.family.link().apply(eta + self.eta);
        self.family.term(self.part, s.exp() * self.logs[0], t.exp() * self.logs[1], alpha)
    }

    /// The derivatives along `axis` of the value and of its three slopes.
    fn differences(&self, axis: usize, levels: usize) -> Vec<Approximation> {
        let shifted = |h: f64| {
            let result = self.at(seed::gradient(only(axis, h)));
            let [s, t, eta] = seed::slopes(&result);
            [result.re, s, t, eta]
        };
        if self.barren {
            return shifted(0.0).map(|value| Approximation { value, error: f64::INFINITY }).into();
        }
        derivatives(shifted, STEP, levels)
    }

    /// The slopes and second derivatives in two variables, after the same shift in all three.
    fn hessian(&self, [i, j]: [usize; 2], shift: f64) -> ([f64; 2], [f64; 3]) {
        let mut point = [Hessian::from_re(shift); 3];
        [point[i], point[j]] = seed::hessian([shift; 2]);
        seed::curvatures(&self.at(point))
    }

    /// The rounding in the dual second derivatives, which far in a tail exceeds the finite difference's error.
    fn rounding(&self) -> [[f64; 3]; 3] {
        let mut noise = [[0.0; 3]; 3];
        for pair @ [i, j] in PAIRS {
            [noise[i][i], noise[i][j], noise[j][j]] = rounding(|shift| self.hessian(pair, shift).1, 1e-10);
        }
        noise
    }

    /// The derivatives in each of the edge's constants, alone and with every variable.
    fn compare_further(&self, levels: usize, [first, second]: &mut [Worst; 2]) {
        let (size, predictors) = (self.family.size(), self.family.predictors(self.eta));
        let term = |x: &[Wide; 5]| {
            self.family.member_at(&x[2..]).term(self.part, [0, 1].map(|k| x[k].exp() * self.logs[k]))
        };
        let (variables, names): (Vec<usize>, Vec<String>) =
            VARIABLES.map(String::from).into_iter().chain(self.family.further_terms()).enumerate().unzip();
        let place = || place(self.part, [self.logs[0], self.logs[1], self.family.link().parameter(self.eta)]);
        for own in (3..2 + size).filter(|_| !self.barren) {
            let expand = |step: f64, shift: f64| {
                let mut point = [0.0, 0.0, predictors[0], predictors[1], predictors[2]].map(|x| x + shift);
                point[own] += step;
                Taylor::of(term, point, &[own], &variables)
            };
            let shifted = |step: f64| {
                let Taylor { value, slopes, .. } = expand(step, 0.0);
                [slopes[0], slopes[1], slopes[2], slopes[3], slopes[4], value]
            };
            let (reference, found) = (derivatives(shifted, STEP, levels), expand(0.0, 0.0));
            let noise = rounding(|shift| expand(0.0, shift).curvatures[own], 1e-10);
            first.compare(found.slopes[own], reference[5], || format!("∂{} of {}", names[own], place()));
            for &k in &variables {
                let reference = Approximation { error: reference[k].error + noise[k], ..reference[k] };
                second.compare(found.curvatures[own][k], reference, || {
                    format!("∂{} ∂{} of {}", names[k], names[own], place())
                });
            }
        }
    }

    fn compare(&self, levels: usize, [first, second]: &mut [Worst; 2]) {
        let reference = [0, 1, 2].map(|axis| self.differences(axis, levels));
        let rounding = self.rounding();
        let place = || place(self.part, [self.logs[0], self.logs[1], self.family.link().parameter(self.eta)]);
        // The differences are of a dual's value, which must be the plain one.
        let gradient = self.at(seed::gradient([0.0; 3]));
        first.compare(gradient.re, Approximation::exact(self.at([0.0; 3])), || {
            format!("value of {}", place())
        });
        let mut slope = |i: usize, found: f64| {
            first.compare(found, reference[i][0], || format!("∂{} of {}", VARIABLES[i], place()));
        };
        let mut curvature = |i: usize, j: usize, found: f64| {
            let at = || format!("∂{} ∂{} of {}", VARIABLES[i], VARIABLES[j], place());
            let Approximation { value, error } = reference[j][1 + i];
            second.compare(found, Approximation { value, error: error + rounding[i.min(j)][i.max(j)] }, at);
        };

        for (i, found) in seed::slopes(&gradient).into_iter().enumerate() {
            slope(i, found);
            slope(i, self.at(only(i, Dual64::new(0.0, 1.0))).eps);
            let result = self.at(only(i, Dual2_64::new(0.0, 1.0, 0.0)));
            slope(i, result.v1);
            curvature(i, i, result.v2);
        }
        for [i, j] in PAIRS {
            let ([di, dj], [dii, dij, djj]) = self.hessian([i, j], 0.0);
            slope(i, di);
            slope(j, dj);
            curvature(i, i, dii);
            curvature(i, j, dij);
            curvature(j, j, djj);
        }
        let all = Taylor::of(|x| self.at(*x), [0.0; 3], &[0, 1, 2], &[0, 1, 2]);
        for (i, j) in (0..3).flat_map(|i| (i..3).map(move |j| (i, j))) {
            slope(i, all.slopes[i]);
            curvature(i, j, all.curvatures[i][j]);
        }
        let (pair, third, block) = seed::mixed_parts(&self.at(seed::mixed([0.0; 2], 0.0)));
        slope(2, third);
        for i in 0..2 {
            slope(i, pair[i]);
            curvature(2, i, block[i]);
        }
    }
}

fn only<S: Working>(axis: usize, shift: S) -> [S; 3] {
    std::array::from_fn(|k| if k == axis { shift } else { S::zero() })
}
