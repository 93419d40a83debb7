//! The one map from a local variable to the parameters.
//!
//! ```text
//! s = ln Λ + β′L        t = ln(λ/Λ)        η = γ′W
//! ```
//!
//! Likelihoods read the variables' values from it. The assembler, the sandwich, the tests of the model and the
//! predictions read their slopes.

use std::ops::Range;

use num_dual::DualNum;

use super::cohort::Cohort;
use super::estimates::Estimates;
use super::parameters::{Coordinate, Vector};
use crate::data::Design;
use crate::dual::batch::replace_all;
use crate::dual::{Batch, FirstOrder, LANES, dot, dots, seed};
use crate::margin::{Baseline, Interval, Moment};
use crate::solver::Lanes;
use crate::vine::Local;

/// The subject in each lane of a batch. Spare lanes repeat the last.
pub(crate) type InLanes = [usize; LANES];

/// `subjects` must be one to eight.
#[inline]
pub(crate) fn in_lanes(subjects: &[usize]) -> InLanes {
    std::array::from_fn(|lane| subjects[lane.min(subjects.len() - 1)])
}

/// How one local variable depends on the parameters.
pub(crate) struct LocalMap<'a> {
    design: &'a Design,
    /// The part of a design's row that it uses.
    columns: Range<usize>,
    /// The places of the coefficients that multiply those columns, and their values.
    places: Range<usize>,
    coefficients: &'a [f64],
    offset: f64,
    on_baseline: OnBaseline<'a>,
    /// Each subject's own step on that baseline. New subjects have none.
    steps: &'a [u32],
}

/// A baseline's part in a local variable. Each comes with its event.
#[derive(Clone, Copy)]
enum OnBaseline<'a> {
    Nothing,
    /// `ln Λ`.
    Level(usize, &'a Baseline),
    /// `ln(λ/Λ)`.
    Share(usize, &'a Baseline),
}

/// A local variable's slopes in its coefficients, for a run of subjects.
pub(crate) struct Rows<'a> {
    /// The places of the coefficients among all of them.
    pub places: Range<usize>,
    /// A row for each subject. They begin a `stride` apart.
    pub values: &'a [f64],
    pub stride: usize,
}

impl Rows<'_> {
    /// Each subject's slope in one of the coefficients, counted from the first of these.
    #[inline]
    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = f64> {
        self.values[column..].iter().step_by(self.stride).copied()
    }

    /// How far each of `count` subjects' variables moves when the coefficients move by `change`.
    pub(crate) fn times(&self, count: usize, change: &[f64]) -> Vec<f64> {
        dots((self.values, self.stride), count, change)
    }
}

impl Estimates {
    /// The map for subjects with these `designs`, at any moments.
    #[inline]
    pub(crate) fn map_for<'a>(&'a self, local: Local, designs: &'a [Design]) -> LocalMap<'a> {
        let regression = self.regression(local);
        let (places, columns) = self.linear_part(local);
        let (offset, on_baseline) = match local {
            Local::Margin(event) | Local::Entry(event) => {
                (0.0, OnBaseline::Level(event, &self.margins[event].baseline))
            }
            Local::Share(event) => (0.0, OnBaseline::Share(event, &self.margins[event].baseline)),
            Local::Edge(_) => (regression.offset, OnBaseline::Nothing),
            Local::Further(..) => (0.0, OnBaseline::Nothing),
        };
        let coefficients = &self.coefficients[places.clone()];
        LocalMap {
            design: &designs[regression.formula],
            columns,
            places,
            coefficients,
            offset,
            on_baseline,
            steps: &[],
        }
    }

    /// The map for the subjects of a cohort, each at its own time.
    #[inline]
    pub(crate) fn map<'a>(&'a self, local: Local, cohort: &'a Cohort) -> LocalMap<'a> {
        LocalMap { steps: cohort.steps_of(local), ..self.map_for(local, &cohort.designs) }
    }

    /// `β′L` or `γ′W`.
    #[inline]
    pub(crate) fn predictor(&self, local: Local, designs: &[Design], subject: usize) -> f64 {
        self.map_for(local, designs).predictor(subject)
    }

    /// An event's margin within the interval that ends at `moment`, with slopes in s and t. Λ need not grow there.
    pub(crate) fn interval(
        &self,
        event: usize,
        moment: Moment,
        grows: bool,
        designs: &[Design],
        subject: usize,
    ) -> Interval<'_, FirstOrder> {
        let s = self.map_for(Local::Margin(event), designs).value(subject, moment);
        let t = if grows {
            self.map_for(Local::Share(event), designs).value(subject, moment)
        } else {
            f64::NEG_INFINITY
        };
        let [s, t, _] = seed::gradient([s, t, 0.0]);
        Interval::new(&self.margins[event].event.transform, s, t)
    }
}

/// Values.
impl LocalMap<'_> {
    #[inline(always)]
    fn covariates(&self, subject: usize) -> &[f64] {
        &self.design.row(subject)[self.columns.clone()]
    }

    /// A subject's own moment. An edge has no use for it.
    #[inline(always)]
    pub(crate) fn moment(&self, subject: usize) -> Moment {
        Moment { step: self.steps.get(subject).map_or(0, |&step| step as usize) }
    }

    /// `β′L` or `γ′W`.
    #[inline]
    pub(crate) fn predictor(&self, subject: usize) -> f64 {
        self.offset + dot(self.coefficients, self.covariates(subject))
    }

    /// What the baseline adds the logarithm of.
    #[inline(always)]
    fn of_baseline(&self, moment: Moment) -> f64 {
        match self.on_baseline {
            OnBaseline::Nothing => 1.0,
            OnBaseline::Level(_, baseline) => baseline.level(moment.step),
            OnBaseline::Share(_, baseline) => baseline.share(moment.step),
        }
    }

    /// The variable at a moment. A margin's is −∞ before the first jump.
    #[inline]
    pub(crate) fn value(&self, subject: usize, moment: Moment) -> f64 {
        self.of_baseline(moment).ln() + self.predictor(subject)
    }

    /// The same for a subject and a moment in each lane.
    #[inline]
    pub(crate) fn values_in_lanes(&self, subjects: &InLanes, moments: &[Moment; LANES]) -> Batch {
        let predictors = Batch::from_fn(|lane| self.predictor(subjects[lane]));
        match self.on_baseline {
            OnBaseline::Nothing => predictors,
            _ => Batch::from_fn(|lane| self.of_baseline(moments[lane])).ln() + predictors,
        }
    }

    /// The same for a run of subjects, each at its own moment.
    pub(crate) fn values(&self, subjects: Range<usize>) -> Vec<f64> {
        let mut values = self.rows(subjects.clone()).times(subjects.len(), self.coefficients);
        if let OnBaseline::Nothing = self.on_baseline {
            values.iter_mut().for_each(|value| *value += self.offset);
            return values;
        }
        let mut logs: Vec<f64> = subjects.map(|subject| self.of_baseline(self.moment(subject))).collect();
        replace_all(&mut logs, Batch::ln);
        values.iter_mut().zip(logs).for_each(|(value, log)| *value += log);
        values
    }
}

/// Slopes.
impl<'a> LocalMap<'a> {
    /// The slopes in the coefficients, for a run of subjects.
    pub(crate) fn rows(&self, subjects: Range<usize>) -> Rows<'a> {
        let values = &self.design.rows_of(subjects)[self.columns.start..];
        Rows { places: self.places.clone(), values, stride: self.design.width() }
    }

    /// Calls `visit` with the variable's slope in each parameter that it depends on.
    #[inline(always)]
    pub(crate) fn for_each_slope(
        &self,
        subject: usize,
        moment: Moment,
        mut visit: impl FnMut(Coordinate, f64),
    ) {
        // Before its first jump a margin depends on nothing.
        if moment.step == 0 && !matches!(self.on_baseline, OnBaseline::Nothing) {
            return;
        }
        for (place, &x) in self.places.clone().zip(self.covariates(subject)) {
            visit(Coordinate::Coefficient(place), x);
        }
        match self.on_baseline {
            OnBaseline::Level(event, _) => visit(Coordinate::LogHazard(event, moment.step), 1.0),
            OnBaseline::Share(event, baseline) => {
                let lag = baseline.lag(moment.step);
                if lag > 0.0 {
                    visit(Coordinate::LogHazard(event, moment.step), lag);
                    visit(Coordinate::LogHazard(event, moment.step - 1), -lag);
                }
            }
            OnBaseline::Nothing => {}
        }
    }

    /// The change in a subject's own variable when the parameters change by `x`.
    #[inline(always)]
    pub(crate) fn gather<const L: usize>(&self, subject: usize, x: &Vector<L>) -> Lanes<L> {
        let mut change = Lanes::zeros();
        self.for_each_slope(
            subject,
            self.moment(subject),
            #[inline(always)]
            |coordinate, slope| change += x.get(coordinate) * slope,
        );
        change
    }

    /// The transpose of [`gather`](Self::gather).
    #[inline(always)]
    pub(crate) fn scatter<const L: usize>(&self, subject: usize, amount: Lanes<L>, q: &mut Vector<L>) {
        self.scatter_at(subject, self.moment(subject), amount, q);
    }

    /// The same at any moment.
    #[inline(always)]
    pub(crate) fn scatter_at<const L: usize>(
        &self,
        subject: usize,
        moment: Moment,
        amount: Lanes<L>,
        q: &mut Vector<L>,
    ) {
        self.for_each_slope(
            subject,
            moment,
            #[inline(always)]
            |coordinate, slope| *q.at(coordinate) += amount * slope,
        );
    }
}
