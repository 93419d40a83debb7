//! A digest's covariances among some functionals of the baselines.
//!
//! Many quantities may each be a combination of the same few functionals. Their variances then cost nothing that grows
//! with the number of jumps.

use super::{Digest, Tables};
use crate::dual::{add_scaled, dot};
use crate::parallel;
use crate::variance::covariance::determined;
use crate::variance::{Covariance, Estimate, Gradient, delta};

/// Weights on one event's `ln Λ`, by rising step.
pub(crate) type OfBaseline = (usize, Vec<(usize, f64)>);

pub(crate) struct Basis<'a> {
    digest: &'a Digest,
    covariance: &'a Covariance,
    rows: Vec<Row>,
}

/// One functional, in the terms of [`Tables`].
struct Row {
    loadings: Vec<f64>,
    shared: Vec<f64>,
    flat_changes: Vec<f64>,
    /// Its product with each functional through the identity, and through the upper triangle of the excess with half its
    /// diagonal.
    own: Vec<f64>,
    excess: Vec<f64>,
}

impl<'a> Basis<'a> {
    /// `None` if a functional rests on a baseline without an estimate.
    pub(crate) fn new(
        digest: &'a Digest,
        covariance: &'a Covariance,
        functionals: &[OfBaseline],
    ) -> Option<Self> {
        let Tables { factor, loadings, shared, excess, flat_changes, withheld, .. } = &digest.tables;
        let in_hats = |(event, slopes): &OfBaseline| {
            let mut hats = Vec::new();
            (!withheld[*event]).then(|| digest.hats.expand(*event, slopes, &mut hats))?;
            Some(hats)
        };
        let all: Vec<Vec<(usize, f64)>> = functionals.iter().map(in_hats).collect::<Option<_>>()?;
        let of_functional = |hats: &Vec<(usize, f64)>| {
            let [sources, flats] = [factor.first().map_or(0, Vec::len), covariance.flats()];
            let [loadings, shared, flat_changes, mut upper] = [
                (loadings, sources),
                (shared, sources),
                (flat_changes, flats),
                (excess, digest.hats.all.len()),
            ]
            .map(|(table, width)| {
                let mut sum = vec![0.0; width];
                table.add_rows(hats, &mut sum);
                sum
            });
            let mut dense = vec![0.0; upper.len()];
            for &(place, weight) in hats {
                dense[place] = weight;
                upper[place] -= 0.5 * weight * excess.at(place, place);
            }
            let with = |other: &Vec<(usize, f64)>| {
                other.iter().fold((0.0, 0.0), |sums, &(k, weight)| {
                    (sums.0 + weight * dense[k], sums.1 + weight * upper[k])
                })
            };
            let (own, excess) = all.iter().map(with).unzip();
            Row { loadings, shared, flat_changes, own, excess }
        };
        Some(Self { digest, covariance, rows: parallel::map(&all, of_functional) })
    }

    /// [`Variances::bounded`](crate::variance::Variances::bounded), for a quantity with these slopes in the `coefficients`,
    /// and these `weights` on the leading functionals. `None` unless the digest surely resolves it.
    pub(crate) fn bounded(
        &self,
        coefficients: &Gradient,
        weights: &[f64],
        make: impl Fn(Option<f64>) -> Estimate,
    ) -> Option<Estimate> {
        let (coefficients, Tables { unit, error, .. }) = (coefficients.weights(), &self.digest.tables);
        let (mut sources, mut flat_change) =
            (self.digest.sources(&coefficients), self.covariance.flat_change(&coefficients)?);
        let [mut cross, mut own, mut excess] =
            [sources.len(), weights.len(), weights.len()].map(|size| vec![0.0; size]);
        for (row, &weight) in self.rows.iter().zip(weights).filter(|entry| *entry.1 != 0.0) {
            add_scaled(&mut sources, weight, &row.loadings);
            add_scaled(&mut cross, weight, &row.shared);
            add_scaled(&mut flat_change, weight, &row.flat_changes);
            add_scaled(&mut own, weight, &row.own);
            add_scaled(&mut excess, weight, &row.excess);
        }
        let (own, excess) = (dot(&own, weights), 2.0 * dot(&excess, weights));
        let variance =
            determined(dot(&sources, &sources) + 2.0 * dot(&sources, &cross) + own + excess, flat_change)?;
        delta::resolved(variance, (error + 0.5 * unit) * own, delta::NEGLIGIBLE, make).ok()
    }
}
