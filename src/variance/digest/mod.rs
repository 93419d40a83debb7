//! The covariance of all parameters, in a form that is small and holds no subject.
//!
//! It assumes independent, unweighted subjects and one stratum. `proofs/digest.md` has its derivation.

mod basis;
mod condense;
mod core;
mod hats;
mod narrow;
mod precision;
mod relevance;
mod spans;
mod sparse;

use self::core::Core;
pub(crate) use basis::{Basis, OfBaseline};
use hats::Hats;
pub(crate) use sparse::Sparse;
#[cfg(feature = "files")]
pub(crate) use sparse::{BLOCK_ROWS, Block};

use super::covariance::determined;
use super::{Covariance, Gradient};
use crate::dual::{add_scaled, dot};
use crate::stages::Estimates;

/// The errors of the coefficients are `factor · z`, where z are uncorrelated sources with variance one. Those of
/// the hats are `loadings · z + e`. Each sparse table has a row for each hat.
#[derive(Debug, Clone)]
pub(crate) struct Tables {
    pub factor: Vec<Vec<f64>>,
    pub loadings: Sparse,
    /// The covariance of e with z.
    pub shared: Sparse,
    /// The upper triangle of e's covariance, less the identity.
    pub excess: Sparse,
    /// The change along each direction in which the likelihood is flat.
    pub flat_changes: Sparse,
    /// Whether each event's baseline has no estimate.
    pub withheld: Vec<bool>,
    /// What the sparse tables are rounded to.
    pub unit: f64,
    /// The error to allow for in each entry off the diagonal.
    pub error: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Digest {
    hats: Hats,
    pub tables: Tables,
    /// The excess among the widest hats, which nearly every quantity needs.
    core: Core,
}

impl Digest {
    pub(crate) fn new(estimates: &Estimates, tables: Tables) -> Self {
        let hats = Hats::new(estimates);
        Self { core: Core::new(&hats, &tables.excess), hats, tables }
    }

    /// The loadings of a combination of the coefficients.
    fn sources(&self, coefficients: &[(usize, f64)]) -> Vec<f64> {
        let factor = &self.tables.factor;
        let mut sources = vec![0.0; factor.first().map_or(0, Vec::len)];
        coefficients.iter().for_each(|&(row, weight)| add_scaled(&mut sources, weight, &factor[row]));
        sources
    }

    /// A quantity's variance and the error to allow for in it, unless the data do not determine the quantity.
    ///
    /// `covariance` is that of the coefficients.
    pub(super) fn variance(&self, covariance: &Covariance, gradient: &Gradient) -> Option<(f64, f64)> {
        let Tables { loadings, shared, excess, flat_changes, withheld, unit, error, .. } = &self.tables;
        let (coefficients, mut hats) = (gradient.weights(), Vec::new());
        for (event, &withheld) in withheld.iter().enumerate() {
            let slopes = gradient.of_event(event);
            (slopes.is_empty() || !withheld).then(|| self.hats.expand(event, &slopes, &mut hats))?;
        }
        let mut sources = self.sources(&coefficients);
        let mut cross = vec![0.0; sources.len()];
        loadings.add_rows(&hats, &mut sources);
        shared.add_rows(&hats, &mut cross);
        let own: f64 = hats.iter().map(|(_, weight)| weight * weight).sum();
        let variance =
            dot(&sources, &sources) + 2.0 * dot(&sources, &cross) + own + self.core.form(excess, &hats);

        let mut flat_change = covariance.flat_change(&coefficients)?;
        flat_changes.add_rows(&hats, &mut flat_change);
        let pairs = (own * own - hats.iter().map(|(_, weight)| weight.powi(4)).sum::<f64>()).max(0.0).sqrt();
        Some((determined(variance, flat_change)?, error * pairs + 0.5 * unit * own))
    }
}
