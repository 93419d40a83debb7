//! One subject of new data, with its local variables at any time.

use num_dual::Dual64;

use crate::data::Design;
use crate::dual::{Batch, FirstOrder, LANES};
use crate::margin::{Interval, Moment, Observation, Stratum};
use crate::stages::{Estimates, grouping};
use crate::variance::Gradient;
use crate::vine::{Inputs, Local, OfMargin};

#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub estimates: &'a Estimates,
    pub designs: &'a [Design],
    pub index: usize,
}

impl<'a> Subject<'a> {
    /// The jump times of its stratum. The steps below are those of that stratum.
    pub(crate) fn stratum(self, event: usize) -> Stratum<'a> {
        self.estimates.stratum(event, self.designs, self.index)
    }

    pub(crate) fn step_at(self, event: usize, time: f64) -> usize {
        self.stratum(event).step_at(time)
    }

    pub(crate) fn moment(self, event: usize, step: usize) -> Moment {
        Moment { step: self.stratum(event).among_all(step) }
    }

    /// `s` of an event at a step, or `None` before the first jump.
    pub(crate) fn log_hazard(self, event: usize, step: usize) -> Option<f64> {
        let map = self.estimates.map_for(Local::Margin(event), self.designs);
        (step > 0).then(|| map.value(self.index, self.moment(event, step)))
    }

    /// `ln U` of an event at a step, and its slope in s.
    pub(crate) fn log_survival(self, event: usize, step: usize) -> (f64, f64) {
        let Some(s) = self.log_hazard(event, step) else { return (0.0, 0.0) };
        let log_u = self.estimates.margins[event].event.transform.log_survival(Dual64::new(s, 1.0));
        (log_u.re, log_u.eps)
    }

    /// `ln U` as the copulas see it, with a step in each lane.
    pub(super) fn log_u(
        self,
        event: usize,
        observation: Observation,
        steps: [usize; LANES],
    ) -> OfMargin<Batch> {
        let moments = steps.map(|step| self.moment(event, step));
        self.estimates.log_u(event, observation, self.designs, &[self.index; LANES], &moments)
    }

    /// Sets its copula parameters for the edges among `locals`.
    pub(super) fn set_parameters(self, locals: &[Local], inputs: &mut Inputs) {
        self.estimates.set_parameters(locals, self.designs, &[self.index; LANES], inputs);
    }

    /// An event's margin within the interval that begins `step`.
    pub(super) fn interval(self, event: usize, step: usize) -> Interval<'a, FirstOrder> {
        self.estimates.interval(event, self.moment(event, step), true, self.designs, self.index)
    }

    /// The Gauss points for a grouped time in that interval.
    pub(super) fn points(self, event: usize, step: usize) -> u8 {
        let (hazard, share) = self.interval(event, step).size();
        grouping::points(hazard, share).max(2)
    }

    pub(crate) fn add(self, gradient: &mut Gradient, local: Local, step: usize, slope: f64) {
        let moment = local.event().map_or(Moment { step: 0 }, |event| self.moment(event, step));
        gradient.add((self.estimates, self.designs, self.index), local, moment, slope);
    }

    /// Adds slopes in `locals`, with each event's margin at its entry in `steps`.
    pub(super) fn add_all(
        self,
        gradient: &mut Gradient,
        locals: &[Local],
        steps: &[usize],
        slopes: impl IntoIterator<Item = f64>,
    ) {
        for (&local, slope) in locals.iter().zip(slopes) {
            self.add(gradient, local, local.event().map_or(0, |event| steps[event]), slope);
        }
    }
}
