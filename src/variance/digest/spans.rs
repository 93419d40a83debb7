//! Which hats are narrow enough for the closed form of [`narrow`](super::narrow).

use super::hats::Hat;
use crate::stages::Estimates;
use crate::variance::Sandwich;
use crate::vine::Local;

/// A narrow hat spans at most one over this of the later events, and raises Λ by at most that share.
const FINENESS: f64 = 16.0;
/// The most information that the subjects' curvature may add to a narrow hat's own, which is one.
const CURVATURE: f64 = 0.02;

/// An amount that each step of each baseline has, summed up to every step.
pub(super) struct Totals(Vec<Vec<f64>>);

impl Totals {
    /// From the amounts by event, and then by step from 0.
    fn new(mut amounts: Vec<Vec<f64>>) -> Self {
        amounts.iter_mut().for_each(|sums| (1..sums.len()).for_each(|step| sums[step] += sums[step - 1]));
        Self(amounts)
    }

    pub(super) fn of_events(estimates: &Estimates) -> Self {
        let events = estimates.margins.iter().map(|margin| [0].iter().chain(margin.baseline.events.iter()));
        Self::new(events.map(|events| events.copied().map(f64::from).collect()).collect())
    }

    /// The size of the subjects' second derivatives in `ln Λ`, which the closed form leaves out.
    ///
    /// A margin's own is not kept, and its squared score stands in for it.
    fn of_curvature(Sandwich { cohort, estimates, stages }: Sandwich<'_>) -> Self {
        let steps = estimates.margins.iter().map(|margin| margin.baseline.times.len());
        let mut amounts: Vec<_> = steps.map(|steps| vec![0.0; steps + 1]).collect();
        for block in stages.iter().flat_map(|stage| &stage.blocks) {
            let Local::Margin(own) = block.own else { continue };
            for (subject, row) in block.rows.chunks_exact(block.earlier.len() + 1).enumerate() {
                let mut add = |event: usize, amount: f64| {
                    amounts[event][cohort.steps[event][subject] as usize] += amount
                };
                add(own, row[0] * row[0]);
                for (&local, cross) in block.earlier.iter().zip(&row[1..]) {
                    if let Local::Margin(other) = local {
                        add(own, cross.abs());
                        add(other, cross.abs());
                    }
                }
            }
        }
        Self::new(amounts)
    }

    pub(super) fn within(&self, hat: &Hat) -> f64 {
        self.0[hat.event][hat.high] - self.0[hat.event][hat.low]
    }

    fn after(&self, hat: &Hat) -> f64 {
        let sums = &self.0[hat.event];
        sums[sums.len() - 1] - sums[hat.high]
    }
}

/// Whether each of `hats` is narrow.
pub(super) fn narrow(sandwich: Sandwich<'_>, hats: &[Hat], events: &Totals) -> Vec<bool> {
    let curvature = Totals::of_curvature(sandwich);
    let is_narrow = |hat: &Hat| {
        let level = sandwich.estimates.margins[hat.event].baseline.cumulative();
        hat.low > 0
            && FINENESS * (level[hat.high - 1] / level[hat.low - 1] - 1.0) <= 1.0
            && FINENESS * events.within(hat) <= events.after(hat)
            && hat.deviation.powi(2) * curvature.within(hat) <= CURVATURE
    };
    hats.iter().map(is_narrow).collect()
}
