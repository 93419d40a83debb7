//! Subjects' local variables in batches, with one subject in each lane.

use num_dual::{Dual, DualNum};

use super::integrals::Earlier;
use super::{Cohort, Estimates};
use crate::dual::{Batch, LANES, Sealed};
use crate::vine::{LaneInputs, Local};

/// The subject in each lane. Spare lanes repeat the last.
pub(crate) type InLanes = [usize; LANES];

impl Estimates {
    /// [`predictor`](Self::predictor).
    pub(crate) fn predictors(&self, local: Local, cohort: &Cohort, subjects: &InLanes) -> Batch {
        let ((range, columns), regression) = (self.linear_part(local), self.regression(local));
        let rows = subjects.map(|subject| cohort.designs[regression.formula].row(subject));
        let terms = columns.zip(&self.coefficients[range]);
        terms.fold(Batch::from(0.0), |sum, (column, &coefficient)| {
            sum + Batch::from_fn(|k| rows[k][column]) * coefficient
        }) + regression.offset
    }

    /// s at a step of an event's baseline in each lane, given `β′L`. It is −∞ before the first jump.
    pub(crate) fn log_hazards(&self, event: usize, steps: [usize; LANES], predictors: Batch) -> Batch {
        let cumulative = self.margins[event].baseline.cumulative();
        Batch::from_fn(|k| steps[k].checked_sub(1).map_or(0.0, |jump| cumulative[jump])).ln() + predictors
    }

    /// `ln U` and its slope, from s.
    pub(crate) fn log_survivals(&self, event: usize, s: Batch) -> [Batch; 2] {
        let log_u = self.margins[event].event.transform.log_survival(Dual::new(s, 1.0.into()));
        [log_u.re, log_u.eps].map(|part| Batch::blend(s.is(|s| s == f64::NEG_INFINITY), 0.0.into(), part))
    }

    /// s at the subjects' own times.
    pub(crate) fn own_log_hazards(&self, event: usize, cohort: &Cohort, subjects: &InLanes) -> Batch {
        let steps = subjects.map(|subject| cohort.steps[event][subject] as usize);
        self.log_hazards(event, steps, self.predictors(Local::Margin(event), cohort, subjects))
    }
}

impl Earlier<'_> {
    /// Sets the inputs for the margins and edges among `locals`. Times must be exact.
    pub(crate) fn load_lanes(self, locals: &[Local], subjects: &InLanes, inputs: &mut LaneInputs) {
        for &local in locals {
            match local {
                Local::Margin(event) => {
                    let found = subjects.map(|subject| self.survival[event][subject]);
                    inputs.log_u[event] = [Batch::from_fn(|k| found[k].0), Batch::from_fn(|k| found[k].1)];
                }
                Local::Edge(edge) => {
                    let eta = Dual::new(self.estimates.predictors(local, self.cohort, subjects), 1.0.into());
                    let alpha = self.estimates.vine.edges[edge].family.link().apply(eta);
                    inputs.alpha[edge] = [alpha.re, alpha.eps];
                }
                _ => {}
            }
        }
    }
}
