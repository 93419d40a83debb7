//! The one map from a local variable to the parameters.
//!
//! ```text
//! s = ln Λ + β′L        t = ln(λ/Λ)        η = γ′W
//! ```
//!
//! That is under a step baseline, and `smooth` has the other kind. Likelihoods read the variables' values from it. The assembler, the sandwich, the tests of the model and the
//! predictions read their slopes.

use std::borrow::Cow;
use std::ops::Range;

use num_dual::DualNum;

use super::cohort::{Cohort, Moments};
use super::estimates::Estimates;
use super::parameters::{Coordinate, Vector};
use super::smooth::{SmoothMap, Squares};
use crate::data::Design;
use crate::dual::batch::replace_all;
use crate::dual::{Batch, FirstOrder, LANES, add_scaled, dot, dots, seed};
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
    /// Each subject's own place on that baseline. New subjects have none.
    moments: Moments<'a>,
}

/// A baseline's part in a local variable. A step baseline comes with its event.
#[derive(Clone, Copy)]
enum OnBaseline<'a> {
    Nothing,
    /// `ln Λ`.
    Level(usize, &'a Baseline),
    /// `ln(λ/Λ)`.
    Share(usize, &'a Baseline),
    /// All of s, and all of t, for a smooth baseline.
    SmoothLevel(SmoothMap<'a>),
    SmoothShare(SmoothMap<'a>),
}

/// A local variable's slopes in its coefficients, for a run of subjects.
pub(crate) struct Rows<'a> {
    /// The places of the coefficients among all of them.
    pub places: Range<usize>,
    /// A row for each subject. They begin a `stride` apart.
    pub values: Cow<'a, [f64]>,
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
        dots((&self.values, self.stride), count, change)
    }
}

impl Estimates {
    /// The map for subjects with these `designs`, at any moments.
    #[inline]
    pub(crate) fn map_for<'a>(&'a self, local: Local, designs: &'a [Design]) -> LocalMap<'a> {
        let regression = self.regression(local);
        let (places, columns) = self.linear_part(local);
        let offset = if let Local::Edge(_) = local { regression.offset } else { 0.0 };
        let on_baseline = local.event().map_or(OnBaseline::Nothing, |event| {
            let margin = &self.margins[event];
            let is_share = local == Local::Share(event);
            let Some(baseline) = &margin.smooth else {
                return if is_share {
                    OnBaseline::Share(event, &margin.baseline)
                } else {
                    OnBaseline::Level(event, &margin.baseline)
                };
            };
            let smooth = SmoothMap {
                baseline,
                design: &designs[regression.formula],
                theta: &self.coefficients[self.margin_coefficients(event)],
                first: regression.range.start,
            };
            if is_share { OnBaseline::SmoothShare(smooth) } else { OnBaseline::SmoothLevel(smooth) }
        });
        let coefficients = &self.coefficients[places.clone()];
        LocalMap {
            design: &designs[regression.formula],
            columns,
            places,
            coefficients,
            offset,
            on_baseline,
            moments: Moments::default(),
        }
    }

    /// The map for the subjects of a cohort, each at its own time.
    #[inline]
    pub(crate) fn map<'a>(&'a self, local: Local, cohort: &'a Cohort) -> LocalMap<'a> {
        LocalMap { moments: cohort.moments_of(local), ..self.map_for(local, &cohort.designs) }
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
        self.moments.of(subject)
    }

    /// `β′L` or `γ′W`.
    #[inline]
    pub(crate) fn predictor(&self, subject: usize) -> f64 {
        self.offset + dot(self.coefficients, self.covariates(subject))
    }

    /// The variable at a moment. A margin's s is −∞ until its hazard begins.
    #[inline]
    pub(crate) fn value(&self, subject: usize, moment: Moment) -> f64 {
        match self.on_baseline {
            OnBaseline::Nothing => self.predictor(subject),
            OnBaseline::Level(..) | OnBaseline::Share(..) => {
                self.of_steps(moment).ln() + self.predictor(subject)
            }
            OnBaseline::SmoothLevel(smooth) => smooth.s(subject, moment.log_time),
            OnBaseline::SmoothShare(smooth) => smooth.t(subject, moment.log_time),
        }
    }

    /// What a step baseline adds the logarithm of.
    #[inline(always)]
    fn of_steps(&self, moment: Moment) -> f64 {
        match self.on_baseline {
            OnBaseline::Level(_, baseline) => baseline.level(moment.step),
            OnBaseline::Share(_, baseline) => baseline.share(moment.step),
            _ => 1.0,
        }
    }

    /// The same for a subject and a moment in each lane.
    #[inline]
    pub(crate) fn values_in_lanes(&self, subjects: &InLanes, moments: &[Moment; LANES]) -> Batch {
        match self.on_baseline {
            OnBaseline::Level(..) | OnBaseline::Share(..) => {
                Batch::from_fn(|lane| self.of_steps(moments[lane])).ln()
                    + Batch::from_fn(|lane| self.predictor(subjects[lane]))
            }
            _ => Batch::from_fn(|lane| self.value(subjects[lane], moments[lane])),
        }
    }

    /// The same for a run of subjects, each at its own moment.
    pub(crate) fn values(&self, subjects: Range<usize>) -> Vec<f64> {
        let predictors = || self.design_rows(subjects.clone()).times(subjects.len(), self.coefficients);
        let steps = || self.moments.steps[subjects.clone()].iter().map(|&step| step as usize);
        let log_times = || subjects.clone().zip(&self.moments.log_times[subjects.clone()]);
        let logs = |mut values: Vec<f64>| {
            replace_all(&mut values, Batch::ln);
            values
        };
        match self.on_baseline {
            OnBaseline::Nothing => {
                predictors().into_iter().map(|predictor| predictor + self.offset).collect()
            }
            OnBaseline::Level(_, baseline) => {
                let mut values = logs(steps().map(|step| baseline.level(step)).collect());
                add_scaled(&mut values, 1.0, &predictors());
                values
            }
            OnBaseline::Share(_, baseline) => logs(steps().map(|step| baseline.share(step)).collect()),
            OnBaseline::SmoothLevel(smooth) => {
                log_times().map(|(subject, &log_time)| smooth.s(subject, log_time)).collect()
            }
            OnBaseline::SmoothShare(smooth) => {
                log_times().map(|(subject, &log_time)| smooth.t(subject, log_time)).collect()
            }
        }
    }
}

/// Slopes and curvatures.
impl<'a> LocalMap<'a> {
    /// The covariates of `β′L` or `γ′W`, for a run of subjects.
    pub(crate) fn design_rows(&self, subjects: Range<usize>) -> Rows<'a> {
        let values = &self.design.rows_of(subjects)[self.columns.start..];
        Rows { places: self.places.clone(), values: values.into(), stride: self.design.width() }
    }

    /// The slopes in the coefficients, for a run of subjects.
    pub(crate) fn rows(&self, subjects: Range<usize>) -> Rows<'a> {
        let (OnBaseline::SmoothLevel(smooth) | OnBaseline::SmoothShare(smooth)) = self.on_baseline else {
            return self.design_rows(subjects);
        };
        let places = smooth.first..smooth.first + smooth.theta.len();
        let mut values = vec![0.0; subjects.len() * places.len()];
        for (subject, row) in subjects.zip(values.chunks_exact_mut(places.len())) {
            self.for_each_slope(subject, self.moment(subject), |coordinate, slope| {
                if let Coordinate::Coefficient(place) = coordinate {
                    row[place - places.start] += slope;
                }
            });
        }
        Rows { stride: places.len(), places, values: values.into() }
    }

    /// The sum of the variable's second derivatives in the coefficients, with a factor for each subject. `None` if
    /// it is linear in them. `rows` are its slopes for the same subjects.
    pub(crate) fn curvature(
        &self,
        subjects: Range<usize>,
        rows: &Rows<'_>,
        factors: &[f64],
    ) -> Option<Squares> {
        let (OnBaseline::SmoothLevel(smooth) | OnBaseline::SmoothShare(smooth)) = self.on_baseline else {
            return None;
        };
        let is_share = matches!(self.on_baseline, OnBaseline::SmoothShare(_));
        if !self.design.has_switches() {
            // Then s is linear, and t is the logarithm of something linear.
            let opposites = || factors.iter().map(|factor| -factor).collect();
            return is_share.then(|| Squares {
                factors: opposites(),
                vectors: rows.values.to_vec(),
                width: rows.stride,
            });
        }
        let mut squares = Squares { factors: Vec::new(), vectors: Vec::new(), width: smooth.theta.len() };
        for (subject, &factor) in subjects.zip(factors) {
            match self.moment(subject) {
                moment if factor == 0.0 || moment == Moment::START => {}
                moment if is_share => {
                    smooth.add_curvature_of_t(subject, moment.log_time, factor, &mut squares)
                }
                moment => smooth.add_curvature_of_s(subject, moment.log_time, factor, &mut squares),
            }
        }
        Some(squares)
    }

    /// Calls `visit` with the variable's slope in each parameter that it depends on. Slopes in one parameter add up.
    #[inline(always)]
    pub(crate) fn for_each_slope(
        &self,
        subject: usize,
        moment: Moment,
        mut visit: impl FnMut(Coordinate, f64),
    ) {
        match self.on_baseline {
            OnBaseline::Nothing => self.visit_covariates(subject, &mut visit),
            // Until its hazard begins, a margin depends on nothing.
            _ if moment == Moment::START => {}
            OnBaseline::Level(event, _) => {
                self.visit_covariates(subject, &mut visit);
                visit(Coordinate::LogHazard(event, moment.step), 1.0);
            }
            OnBaseline::Share(event, baseline) => {
                let lag = baseline.lag(moment.step);
                if lag > 0.0 {
                    visit(Coordinate::LogHazard(event, moment.step), lag);
                    visit(Coordinate::LogHazard(event, moment.step - 1), -lag);
                }
            }
            OnBaseline::SmoothLevel(smooth) => {
                smooth.slopes_of_s(subject, moment.log_time, 1.0, &mut |place, slope| {
                    visit(Coordinate::Coefficient(smooth.first + place), slope)
                });
            }
            OnBaseline::SmoothShare(smooth) => {
                smooth.slopes_of_t(subject, moment.log_time, &mut |place, slope| {
                    visit(Coordinate::Coefficient(smooth.first + place), slope)
                });
            }
        }
    }

    #[inline(always)]
    fn visit_covariates(&self, subject: usize, visit: &mut impl FnMut(Coordinate, f64)) {
        for (place, &x) in self.places.clone().zip(self.covariates(subject)) {
            visit(Coordinate::Coefficient(place), x);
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
