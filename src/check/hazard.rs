//! The cumulative hazard of an edge's second event, given the times of all the others: `H(t) = −ln P(T > t | the others)`.
//!
//! With grouped times it is given the others' intervals.

use num_dual::Dual64;

use super::windows::Windows;
use crate::dual::{LANES, Lanewise, Scalar};
use crate::margin::{Cell, Moment, Observation};
use crate::stages::Earlier;
use crate::stages::state::in_lanes;
use crate::vine::{Builder, Inputs, Local, Machine, Pair, Program, Rule, Set};

pub(super) struct ConditionalHazard<'a> {
    earlier: Earlier<'a>,
    pair: Pair,
    first: usize,
    second: usize,
    /// Gives `−H`, plus something that does not depend on the second event's time.
    program: Program,
}

/// Memory that is reused from batch to batch.
#[derive(Default)]
pub(super) struct Work {
    machine: Machine,
    inputs: Inputs,
}

impl<'a> ConditionalHazard<'a> {
    pub(super) fn new(earlier: Earlier<'a>, edge: usize, windows: &Windows<'_>) -> Self {
        let Windows { pair, first, second, .. } = *windows;
        let vine = &earlier.estimates.vine;
        let known = pair.given.with(first);
        let mut builder = Builder::new(vine);
        let mut output = builder.conditional(second, known);
        if vine.ties.gives_ranges() {
            // The others' joint density weighs their positions.
            let mut before = Set::default();
            for event in vine.order(known, known).0 {
                let density = builder.density(event, before);
                output = builder.product(output, density);
                before = before.with(event);
            }
        }
        Self { earlier, pair, first, second, program: builder.finish(&[output], vine.locals_through(edge)) }
    }

    pub(super) fn locals(&self) -> &[Local] {
        self.program.locals()
    }

    /// Puts some subjects into `work`. They must be few enough to be [side by side](Earlier::side_by_side).
    pub(super) fn load(&self, subjects: &[usize], work: &mut Work) {
        self.earlier.load(self.pair.span(), self.locals(), subjects, &mut work.inputs);
    }

    /// `−H` of the `subjects` in `work`, each at its own moment and up to its own constant.
    ///
    /// For each subject, `found` gets it as a dual number in each of the [`locals`](Self::locals).
    pub(super) fn at(
        &self,
        subjects: &[usize],
        moments: &[Moment; LANES],
        work: &mut Work,
        found: &mut Vec<Dual64>,
    ) {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let Work { machine, inputs } = work;
        inputs.log_u[self.second] = estimates.log_u(
            self.second,
            Observation::Censored,
            &cohort.designs,
            &in_lanes(subjects),
            moments,
        );
        if let Some(mut times) = cohort.grouped_times(self.pair.span(), subjects[0]) {
            times.observed = times.observed.without(self.second);
            times.cells[self.second] = Cell::END;
            times.cells[self.first].is_last &= self.pair.tree() > 1;
            let moment = |event: usize| {
                if event == self.second { moments[0] } else { cohort.moment(event, subjects[0]) }
            };
            estimates.set_positions(&times, moment, (&cohort.designs, subjects[0]), inputs);
        }
        let start = found.len();
        let end = start + subjects.len() * self.locals().len();
        machine.sweep::<true>((&estimates.vine, &self.program), inputs, Rule::NO_INTEGRAL, |at| {
            let values = at.value(0) + at.log_weight;
            for lane in 0..at.count {
                let terms =
                    at.tangent(0).iter().map(|slope| Dual64::new(values.lane(lane), slope.lane(lane)));
                if found.len() < end {
                    found.extend(terms);
                } else {
                    // Once every subject has a value, the lanes are further positions of the one subject.
                    found[start..].iter_mut().zip(terms).for_each(|(sum, term)| *sum = sum.ln_add_exp(term));
                }
            }
        });
    }
}
