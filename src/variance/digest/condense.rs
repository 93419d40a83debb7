//! Making a [`Digest`] from the sandwich.
//!
//! Each source and each wide hat takes a pair of passes, which gives its exact covariance with every hat. A wide
//! hat is first regressed on the sources, so that a poorly determined coefficient cancels exactly where it should.

use std::ops::Range;

use super::hats::{Hat, Hats};
use super::precision::Precision;
use super::relevance::Relevance;
use super::spans::{self, Totals};
use super::sparse::{Sparse, Triplet, rounded};
use super::{Digest, Tables, narrow};
use crate::dual::{add_scaled, dot};
use crate::error::Result;
use crate::progress::{Monitor, Task};
use crate::solver::modes;
use crate::stages::Stage;
use crate::variance::covariance::{Covariance, not_finite};
use crate::variance::passes::MANY;
use crate::variance::{Coordinate, Sandwich, Vector};

/// A combination of the coefficients' errors with variance one.
struct ErrorSource {
    /// Its weight on each coefficient.
    weights: Vec<f64>,
    /// Its covariance with each.
    effects: Vec<f64>,
}

/// The principal components of the coefficients' correlations, except those that are zero but for rounding.
fn sources(covariance: &Covariance) -> Option<Vec<ErrorSource>> {
    let (rows, size) = (&covariance.rows, covariance.rows.len());
    let deviations: Vec<f64> = (0..size).map(|k| rows[k][k].max(0.0).sqrt()).collect();
    let scales: Vec<f64> = deviations.iter().map(|&x| if x > 0.0 { x.recip() } else { 0.0 }).collect();
    let correlation = |(a, b): (usize, usize)| rows[a].get(b).map_or(0.0, |x| x * scales[a] * scales[b]);
    let lower: Vec<f64> = (0..size * size).map(|k| correlation((k / size, k % size))).collect();
    let source = |(variance, vector): (f64, Vec<f64>)| ErrorSource {
        weights: vector.iter().zip(&scales).map(|(x, scale)| x * scale / variance.sqrt()).collect(),
        effects: vector.iter().zip(&deviations).map(|(x, scale)| x * scale * variance.sqrt()).collect(),
    };
    Some(modes(&lower, size)?.into_iter().filter(|mode| mode.0 > 1e-13).map(source).collect())
}

fn on_coefficients(weights: &[f64]) -> impl Iterator<Item = (Coordinate, f64)> {
    weights.iter().enumerate().map(|(index, &weight)| (Coordinate::Coefficient(index), weight))
}

struct Condenser<'a> {
    sandwich: Sandwich<'a>,
    task: Task<'a>,
    hats: Hats,
    precision: Precision,
    narrow: Vec<bool>,
    relevance: Vec<Relevance>,
    sources: Vec<ErrorSource>,
}

impl Digest {
    /// `covariance` is that of the coefficients.
    pub(crate) fn condense(
        sandwich: Sandwich<'_>,
        covariance: &Covariance,
        monitor: &Monitor,
    ) -> Result<Self> {
        let condenser = Condenser::new(sandwich, covariance, monitor.task("variances of the baselines"))?;
        let (loadings, shared) = condenser.with_sources()?;
        let mut excess = condenser.with_wide_hats(&loadings)?;
        excess.append(&mut narrow::excess(sandwich, &condenser.hats, &condenser.narrow, |entry| {
            condenser.keeps(entry)
        }));
        let Condenser { hats, sources, task, precision: Precision { unit, error, .. }, .. } = condenser;
        let mut flat_changes = Vec::new();
        for (flat_change, column) in sandwich.flat_changes().zip(0..) {
            let change = |hat: &Hat| rounded(hat.at(|step| flat_change.chains[hat.event][step].x), unit);
            let entries = hats.all.iter().zip(0..).map(|(hat, row)| (row, column, change(hat)));
            flat_changes.extend(entries.filter(|entry| entry.2 != 0.0));
        }
        let table = |entries| Sparse::new(hats.all.len(), unit, entries).ok_or_else(|| not_finite(&task));
        let effects = |row: usize| sources.iter().map(|source| source.effects[row]).collect();
        let tables = Tables {
            factor: (0..covariance.rows.len()).map(effects).collect(),
            loadings: table(vec![loadings])?,
            shared: table(vec![shared])?,
            excess: table(excess)?,
            flat_changes: table(vec![flat_changes])?,
            withheld: (0..hats.places.len())
                .map(|event| !sandwich.holds(Coordinate::LogHazard(event, 1)))
                .collect(),
            unit,
            error,
        };
        Ok(Self::new(sandwich.estimates, tables))
    }
}

impl<'a> Condenser<'a> {
    fn new(sandwich: Sandwich<'a>, covariance: &Covariance, task: Task<'a>) -> Result<Self> {
        let (hats, events) = (Hats::new(sandwich.estimates), Totals::of_events(sandwich.estimates));
        Ok(Self {
            narrow: spans::narrow(sandwich, &hats.all, &events),
            relevance: Relevance::of_hats(sandwich.estimates, &hats.all, &events),
            precision: Precision::new(sandwich, hats.all.len()),
            sources: sources(covariance).ok_or_else(|| not_finite(&task))?,
            sandwich,
            task,
            hats,
        })
    }

    /// Whether to keep a covariance between two hats.
    #[inline]
    fn keeps(&self, &(row, column, value): &Triplet) -> bool {
        self.relevance[row as usize].keeps(&self.relevance[column as usize], value, self.precision.tolerance)
    }

    /// For each of `count` functionals, the entries that `keep` makes of its covariance with each hat.
    fn with_every_hat(
        &self,
        count: usize,
        functional: impl Fn(usize) -> Vec<(Coordinate, f64)> + Sync,
        keep: impl Fn(usize, usize, f64) -> Option<Triplet> + Sync,
    ) -> Result<Vec<Vec<Triplet>>> {
        let read = |indices: Range<usize>, rows: &Vector<MANY>, _: &[_]| {
            let mut entries = Vec::new();
            for (place, hat) in self.hats.all.iter().enumerate() {
                let covariances = hat.at(|step| rows.chains[hat.event][step]);
                // Most covariances of a narrow hat are too small to keep, whatever they are with.
                let least = if self.narrow[place] { self.precision.tolerance } else { -1.0 };
                let large = indices
                    .clone()
                    .zip(covariances.as_slice())
                    .filter(|(_, value)| value.abs() > least || value.is_nan());
                entries.extend(large.filter_map(|(index, &value)| keep(index, place, value)));
            }
            entries
        };
        let needed = |_, stage: &Stage| !stage.unknowns.margins.is_empty();
        self.sandwich.batches(count, &self.task, functional, needed, read)
    }

    /// The covariances with the sources: of the wide hats, and of the narrow ones.
    fn with_sources(&self) -> Result<(Vec<Triplet>, Vec<Triplet>)> {
        let of_source =
            |source: &ErrorSource| Relevance::of_source(dot(&source.effects, &source.effects).sqrt());
        let relevance: Vec<_> = self.sources.iter().map(of_source).collect();
        let keep = |source: usize, place: usize, value: f64| {
            let kept = !self.narrow[place]
                || relevance[source].keeps(&self.relevance[place], value, self.precision.tolerance);
            kept.then(|| (place as u32, source as u32, rounded(value, self.precision.unit)))
        };
        let functional = |source: usize| on_coefficients(&self.sources[source].weights).collect();
        let mut entries = self.with_every_hat(self.sources.len(), functional, keep)?.concat();
        entries.sort_by_key(|entry| entry.1);
        Ok(entries.into_iter().partition(|entry| !self.narrow[entry.0 as usize]))
    }

    /// The covariances of what the sources leave of each wide hat, less the identity.
    fn with_wide_hats(&self, loadings: &[Triplet]) -> Result<Vec<Vec<Triplet>>> {
        let wide: Vec<usize> = (0..self.narrow.len()).filter(|&place| !self.narrow[place]).collect();
        let functional = |index: usize| {
            // The loadings are by source, with one for every wide hat.
            let mut weights = vec![0.0; self.sandwich.estimates.coefficients.len()];
            for (source, loading) in self.sources.iter().zip(loadings.iter().skip(index).step_by(wide.len()))
            {
                add_scaled(&mut weights, -loading.2, &source.weights);
            }
            on_coefficients(&weights).chain(self.hats.all[wide[index]].terms()).collect()
        };
        let keep = |index: usize, place: usize, value: f64| {
            let (own, value) = (wide[index], value - f64::from(u8::from(place == wide[index])));
            let entry = (own.min(place) as u32, own.max(place) as u32, value);
            ((place >= own || self.narrow[place]) && self.keeps(&entry)).then_some(entry)
        };
        self.with_every_hat(wide.len(), functional, keep)
    }
}
