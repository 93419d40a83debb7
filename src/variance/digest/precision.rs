//! How finely a digest is made. The constants rest on `benches/intervals.rs`, and are no part of the saved format.

use crate::stages::Block;
use crate::variance::Sandwich;
use crate::vine::Local;

#[derive(Debug, Clone, Copy)]
pub(super) struct Precision {
    /// What entries are rounded to.
    pub unit: f64,
    /// The least effect on a relative variance for which an entry is kept.
    pub tolerance: f64,
    /// See [`Tables::error`](super::Tables::error).
    pub error: f64,
}

impl Precision {
    pub(super) fn new(sandwich: Sandwich<'_>, hats: usize) -> Self {
        // Under strong dependence the baselines' errors go together, and predictions rest on their differences.
        let tau = sandwich.estimates.vine.edges.iter().map(|edge| edge.strength).fold(0.0, f64::max);
        let need = (steepness(sandwich) / 3.0).max(0.3 / (1.0 - tau)).clamp(1.0, 8.0);
        // Precision costs little in a small fit, and makes the file of a very large one too big.
        let gain = need.min(4e5 / hats as f64).max(4e3 / hats as f64).max(1.0);
        Self { unit: 1e-4 / gain, tolerance: 3e-4 / gain, error: 6e-4 / gain }
    }
}

/// The largest root mean square, per event, of a margin's scores in `ln Λ`.
///
/// It is about 1 in a Cox model, and grows with the dependence, even if that is strong in a subgroup alone.
fn steepness(sandwich: Sandwich<'_>) -> f64 {
    let of_block = |block: &Block| {
        let Local::Margin(event) = block.own else { return 0.0 };
        let squares: f64 =
            block.rows.iter().step_by(block.earlier.len() + 1).map(|score| score * score).sum();
        let events = sandwich.estimates.margins[event].baseline.events.iter().copied().map(f64::from);
        (squares / events.sum::<f64>()).sqrt()
    };
    sandwich.stages.iter().flat_map(|stage| &stage.blocks).map(of_block).fold(0.0, f64::max)
}
