//! The built-in transformations: the two classes of Zeng and Lin (2006), and the Cox model that they share.

use super::Transformation;
use crate::dual::Scalar;
use crate::dual::special::{exp_m1, ln_1p};

pub(crate) struct ProportionalHazards;

impl Transformation for ProportionalHazards {
    fn name(&self) -> &str {
        "ph"
    }

    fn g<S: Scalar>(&self, x: S) -> S {
        x
    }

    fn log_slope<S: Scalar>(&self, _: S) -> S {
        S::zero()
    }
}

pub(crate) struct BoxCox {
    pub name: String,
    pub rho: f64,
}

impl Transformation for BoxCox {
    fn name(&self) -> &str {
        &self.name
    }

    fn g<S: Scalar>(&self, x: S) -> S {
        if self.rho == 0.0 { ln_1p(x) } else { exp_m1(ln_1p(x) * self.rho) / self.rho }
    }

    fn log_slope<S: Scalar>(&self, x: S) -> S {
        ln_1p(x) * (self.rho - 1.0)
    }
}

pub(crate) struct Logarithmic {
    pub name: String,
    pub r: f64,
}

impl Transformation for Logarithmic {
    fn name(&self) -> &str {
        &self.name
    }

    fn g<S: Scalar>(&self, x: S) -> S {
        if self.r == 0.0 { x } else { ln_1p(x * self.r) / self.r }
    }

    fn log_slope<S: Scalar>(&self, x: S) -> S {
        -ln_1p(x * self.r)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_match_high_precision_values() {
        let rows: Vec<_> = include_str!("../../proofs/tables/transformations.csv").lines().skip(1).collect();
        assert_eq!(rows.len(), 80);
        for (class, cells) in rows.iter().map(|row| row.split_once(',').unwrap()) {
            let row: Vec<f64> = cells.split(',').map(|cell| cell.parse().unwrap()).collect();
            let found = match class {
                "box-cox" => BoxCox { name: class.into(), rho: row[0] }.log_slope(row[1]),
                _ => Logarithmic { name: class.into(), r: row[0] }.log_slope(row[1]),
            };
            approx::assert_relative_eq!(found, row[3], epsilon = 0.0, max_relative = 1e-13);
        }
    }
}
