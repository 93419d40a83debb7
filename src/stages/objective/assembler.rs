//! From the terms of a run of subjects to the sums that concern the coefficients.
//!
//! With `x_a` for the slopes of the local variable a in the coefficients, a subject's term φ adds
//!
//! ```text
//! gradient  += Σ_a φ_a x_a            information −= Σ_a Σ_b φ_ab x_a x_b′ + Σ_a φ_a H_a
//! ```
//!
//! `H_a` is the variable's own second derivative in the coefficients, which only a smooth margin's have.

use crate::dual::{add_outer_products, add_scaled};
use crate::solver::Sums;
use crate::stages::likelihood::Terms;
use crate::stages::state::{LocalMap, Rows};
use crate::vine::Local;
use std::ops::Range;

/// A local variable that the stage estimates, in a run of subjects.
pub(super) struct Variable<'a> {
    pub local: Local,
    pub map: LocalMap<'a>,
    pub rows: Rows<'a>,
    /// The place in the border of its first coefficient.
    pub first: usize,
}

impl Variable<'_> {
    pub(super) fn width(&self) -> usize {
        self.rows.places.len()
    }
}

/// The rows and the columns of the weighted `terms` are both the `variables`.
pub(super) fn add_coefficients(
    sums: &mut Sums,
    terms: &Terms,
    variables: &[Variable<'_>],
    subjects: Range<usize>,
) {
    sums.value += terms.values.iter().sum::<f64>();
    for (a, variable) in variables.iter().enumerate().filter(|(_, variable)| variable.width() > 0) {
        for column in 0..variable.width() {
            let products = variable.rows.column(column).zip(&terms.slopes[a]).map(|(x, slope)| x * slope);
            sums.gradient[variable.first + column] += products.sum::<f64>();
        }
        if let Some(squares) = variable.map.curvature(subjects.clone(), &variable.rows, &terms.slopes[a]) {
            let side = sums.gradient.len();
            let block = &mut sums.information[variable.first * side + variable.first..];
            let information: Vec<f64> = squares.factors.iter().map(|factor| -factor).collect();
            add_outer_products((block, side), (&squares.vectors, squares.width), squares.width, &information);
        }
        for (b, other) in variables[..=a].iter().enumerate().filter(|(_, other)| other.width() > 0) {
            let Some(curvatures) = &terms.curvatures[a][b] else { continue };
            let information: Vec<f64> = curvatures.iter().map(|curvature| -curvature).collect();
            if a == b {
                add_square(sums, variable, &information);
            } else {
                add_products(sums, variable, other, &information);
            }
        }
    }
}

/// Adds `Σ factor · x x′` to the information.
fn add_square(sums: &mut Sums, variable: &Variable<'_>, factors: &[f64]) {
    let side = sums.gradient.len();
    let block = &mut sums.information[variable.first * side + variable.first..];
    add_outer_products(
        (block, side),
        (&variable.rows.values, variable.rows.stride),
        variable.width(),
        factors,
    );
}

/// Adds `Σ factor · (x y′ + y x′)` to the lower triangle of the information.
fn add_products(sums: &mut Sums, x: &Variable<'_>, y: &Variable<'_>, factors: &[f64]) {
    let side = sums.gradient.len();
    for column in 0..x.width() {
        let mut line = vec![0.0; y.width()];
        for ((own, factor), row) in
            x.rows.column(column).zip(factors).zip(y.rows.values.chunks(y.rows.stride))
        {
            add_scaled(&mut line, own * factor, row);
        }
        let i = x.first + column;
        for (j, sum) in (y.first..).zip(line) {
            sums.information[i.max(j) * side + i.min(j)] += if i == j { 2.0 * sum } else { sum };
        }
    }
}
