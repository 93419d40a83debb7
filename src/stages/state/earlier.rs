//! All that has been estimated so far, as the vine reads it.

use std::sync::Arc;

use num_dual::Dual;

use super::cohort::Cohort;
use super::estimates::Estimates;
use super::map::{InLanes, in_lanes};
use crate::data::Design;
use crate::dual::batch::by_key;
use crate::dual::{Batch, LANES, Sealed};
use crate::margin::{Moment, Observation};
use crate::parallel;
use crate::vine::positions::GroupedTimes;
use crate::vine::{Inputs, Local, OfEdge, OfMargin, Set};

/// Everything that has been estimated so far.
#[derive(Clone, Copy)]
pub(crate) struct Earlier<'a> {
    pub cohort: &'a Cohort,
    pub estimates: &'a Estimates,
    /// By event.
    pub survival: &'a [LogSurvival],
}

/// Each subject's `ln U` of one event: the paper's pseudo-observations.
pub(crate) type LogSurvival = Arc<Vec<OfMargin<f64>>>;

pub(crate) fn log_survival(cohort: &Cohort, estimates: &Estimates, event: usize) -> LogSurvival {
    const CHUNK: usize = 4096;
    let mut found = vec![OfMargin::default(); cohort.len()];
    parallel::map(found.chunks_mut(CHUNK).zip((0..).step_by(CHUNK)), |(found, first)| {
        let is_seen = |subject: usize| usize::from(cohort.observed[subject].contains(event));
        by_key(first..first + found.len(), is_seen, |subjects, count| {
            let moments = subjects.map(|subject| cohort.moment(event, subject));
            let observation = cohort.observation(event, subjects[0]);
            let log_u = estimates.log_u(event, observation, &cohort.designs, subjects, &moments);
            (0..count).for_each(|lane| found[subjects[lane] - first] = log_u.lane(lane));
        });
    });
    Arc::new(found)
}

impl Estimates {
    /// An event's `ln U` as the copulas see it, for a subject and a moment in each lane.
    pub(crate) fn log_u(
        &self,
        event: usize,
        observation: Observation,
        designs: &[Design],
        subjects: &InLanes,
        moments: &[Moment; LANES],
    ) -> OfMargin<Batch> {
        let transform = &self.margins[event].event.transform;
        let s = self.map_for(Local::Margin(event), designs).values_in_lanes(subjects, moments);
        let t = || self.map_for(Local::Share(event), designs).values_in_lanes(subjects, moments);
        let along_s = observation.log_u(transform, Dual::from_re(s).derivative(), || Dual::from_plain(t()));
        let in_t = match observation {
            Observation::Midrank => {
                observation.log_u(transform, Dual::from_re(s), || Dual::from_re(t()).derivative()).eps
            }
            _ => Batch::from(0.0),
        };
        OfMargin { value: along_s.re, in_s: along_s.eps, in_t }
    }

    /// Sets the copula parameters of the edges among `locals`, for a subject in each lane.
    #[inline]
    pub(crate) fn set_parameters(
        &self,
        locals: &[Local],
        designs: &[Design],
        subjects: &InLanes,
        inputs: &mut Inputs,
    ) {
        for &local in locals {
            if let Local::Edge(edge) = local {
                let map = self.map_for(local, designs);
                let eta = Batch::from_fn(|lane| map.predictor(subjects[lane]));
                let alpha = self.vine.edges[edge].family.link().apply(Dual::from_re(eta).derivative());
                inputs.alpha[edge] = OfEdge { value: alpha.re, in_eta: alpha.eps };
            }
        }
    }

    /// Sets the positions of one subject's grouped times, with each event at its `moment`.
    pub(crate) fn set_positions(
        &self,
        times: &GroupedTimes,
        moment: impl Fn(usize) -> Moment,
        (designs, subject): (&[Design], usize),
        inputs: &mut Inputs,
    ) {
        let interval =
            |event: usize| self.interval(event, moment(event), times.cells[event].grows, designs, subject);
        times.place(interval, &mut inputs.positions);
    }
}

impl Earlier<'_> {
    /// The most subjects that can be loaded at once. The positions of one subject's ranges take all the lanes.
    pub(crate) fn side_by_side(self) -> usize {
        if self.cohort.ties.gives_ranges() { 1 } else { LANES }
    }

    /// Puts `subjects` into `inputs`, one in each lane, for a program in these `locals` of the events in `span`.
    #[inline]
    pub(crate) fn load(self, span: Set, locals: &[Local], subjects: &[usize], inputs: &mut Inputs) {
        let Self { cohort, estimates, survival } = self;
        let lanes = in_lanes(subjects);
        inputs.subjects = subjects.len();
        for event in span.iter() {
            inputs.log_u[event] = OfMargin::from_lanes(lanes.map(|subject| survival[event][subject]));
        }
        estimates.set_parameters(locals, &cohort.designs, &lanes, inputs);
        if let Some(times) = cohort.grouped_times(span, subjects[0]) {
            let moment = |event: usize| cohort.moment(event, subjects[0]);
            estimates.set_positions(&times, moment, (&cohort.designs, subjects[0]), inputs);
        }
    }
}
