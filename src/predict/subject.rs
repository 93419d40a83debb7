//! One subject of new data, with its local variables at any time.

use num_dual::Dual64;

use crate::data::Design;
use crate::dual::{Batch, FirstOrder, LANES};
use crate::margin::{Interval, Moment, Observation, SmoothBaseline, Stratum};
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
    /// The jump times of its stratum. A smooth margin has none.
    pub(crate) fn stratum(self, event: usize) -> Stratum<'a> {
        self.estimates.stratum(event, self.designs, self.index)
    }

    pub(crate) fn smooth(self, event: usize) -> Option<&'a SmoothBaseline> {
        self.estimates.margins[event].smooth.as_deref()
    }

    /// The design of an event's margin.
    pub(super) fn design(self, event: usize) -> &'a Design {
        &self.designs[self.estimates.margins[event].regression.formula]
    }

    pub(crate) fn moment(self, event: usize, time: f64) -> Moment {
        self.estimates.margins[event].moment(self.design(event).stratum(self.index), time)
    }

    /// The same without any jump at that very time.
    pub(super) fn moment_before(self, event: usize, time: f64) -> Moment {
        match self.smooth(event) {
            Some(_) => self.moment(event, time),
            None => self.at_step(event, self.stratum(event).step_before(time)),
        }
    }

    /// The moment of one of its stratum's own steps.
    pub(super) fn at_step(self, event: usize, step: usize) -> Moment {
        Moment::at_step(self.stratum(event).among_all(step))
    }

    /// The first time at which the fit saw an event in its stratum, if it saw any.
    pub(super) fn first_time(self, event: usize) -> Option<f64> {
        match self.smooth(event) {
            Some(smooth) => Some(smooth.knots[0].exp()),
            None => self.stratum(event).times.first().copied(),
        }
    }

    /// The moment of an event that comes at `time`. One that comes before the hazard begins counts as being at the
    /// [first time](Self::first_time).
    pub(super) fn moment_of_event(self, event: usize, time: f64) -> Moment {
        match self.first_time(event) {
            Some(first) if self.moment(event, time) == Moment::START => self.moment(event, first),
            _ => self.moment(event, time),
        }
    }

    pub(super) fn value(self, local: Local, moment: Moment) -> f64 {
        self.estimates.map_for(local, self.designs).value(self.index, moment)
    }

    /// `s` of an event, or `None` before its hazard begins.
    pub(crate) fn log_hazard(self, event: usize, moment: Moment) -> Option<f64> {
        (moment != Moment::START).then(|| self.value(Local::Margin(event), moment))
    }

    /// `ln U` of an event, and its slope in s.
    pub(crate) fn log_survival(self, event: usize, moment: Moment) -> (f64, f64) {
        let Some(s) = self.log_hazard(event, moment) else { return (0.0, 0.0) };
        let log_u = self.estimates.margins[event].event.transform.log_survival(Dual64::new(s, 1.0));
        (log_u.re, log_u.eps)
    }

    /// The logarithm of a smooth margin's hazard, `ln G′(exp s) + s + t`.
    pub(super) fn log_rate(self, event: usize, moment: Moment) -> OfMargin<f64> {
        let [s, t] = [Local::Margin(event), Local::Share(event)].map(|local| self.value(local, moment));
        let (_, log_slope) = self.estimates.margins[event].event.transform.terms(Dual64::new(s, 1.0), true);
        OfMargin { value: log_slope.re + s + t, in_s: log_slope.eps + 1.0, in_t: 1.0 }
    }

    /// `ln U` as the copulas see it, with a moment in each lane.
    pub(super) fn log_u(
        self,
        event: usize,
        observation: Observation,
        moments: [Moment; LANES],
    ) -> OfMargin<Batch> {
        self.estimates.log_u(event, observation, self.designs, &[self.index; LANES], &moments)
    }

    /// Sets its copula parameters for the edges among `locals`.
    pub(super) fn set_parameters(self, locals: &[Local], inputs: &mut Inputs) {
        self.estimates.set_parameters(locals, self.designs, &[self.index; LANES], inputs);
    }

    /// An event's margin within the interval that ends at a `moment`.
    pub(super) fn interval(self, event: usize, moment: Moment) -> Interval<'a, FirstOrder> {
        self.estimates.interval(event, moment, true, self.designs, self.index)
    }

    /// The Gauss points for a grouped time in that interval.
    pub(super) fn points(self, event: usize, moment: Moment) -> u8 {
        let (hazard, share) = self.interval(event, moment).size();
        grouping::points(hazard, share).max(2)
    }

    /// Adds a slope in a local variable. An edge's has no use for the `moment`.
    pub(crate) fn add(self, gradient: &mut Gradient, local: Local, moment: Moment, slope: f64) {
        gradient.add((self.estimates, self.designs, self.index), local, moment, slope);
    }

    /// Adds slopes in `locals`, with each event's margin at its entry in `moments`.
    pub(super) fn add_all(
        self,
        gradient: &mut Gradient,
        locals: &[Local],
        moments: &[Moment],
        slopes: impl IntoIterator<Item = f64>,
    ) {
        for (&local, slope) in locals.iter().zip(slopes) {
            self.add(gradient, local, local.event().map_or(Moment::START, |event| moments[event]), slope);
        }
    }
}
