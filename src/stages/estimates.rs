//! A model with values for all its parameters, on the internal scale of the designs.

use std::ops::Range;

use num_dual::Dual64;

use crate::data::{Covariates, Design, Strata};
use crate::dual::dot;
use crate::margin::{Baseline, Stratum, not_after};
use crate::model::Event;
use crate::vine::positions::GroupedTimes;
use crate::vine::{Inputs, Local, Vine};
use crate::warning::{Warning, WarningKind};

#[derive(Debug, Clone)]
pub(crate) struct Estimates {
    /// The coding and scale of each formula.
    pub covariates: Vec<Covariates>,
    /// The terminal event is last.
    pub margins: Vec<Margin>,
    pub vine: Vine,
    /// The regression of each of the vine's edges. It is the family that says whether an edge is independent.
    pub edges: Vec<Regression>,
    pub coefficients: Vec<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Margin {
    pub event: Event,
    pub regression: Regression,
    /// Λ at the mean covariates.
    pub baseline: Baseline,
}

/// A formula, and the place of its coefficients among all of them. Pooled edges share that place.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Regression {
    pub formula: usize,
    pub range: Range<usize>,
    /// A known part of the linear predictor. It is all of it on an edge whose dependence is fixed.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub offset: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

impl Regression {
    /// One whose coefficients are not yet placed.
    pub(crate) fn of(formula: usize) -> Self {
        Self { formula, range: 0..0, offset: 0.0 }
    }
}

impl Estimates {
    pub(crate) fn names(&self) -> Vec<&str> {
        self.margins.iter().map(|margin| margin.event.name()).collect()
    }

    pub(crate) fn terminal(&self) -> usize {
        self.margins.len() - 1
    }

    #[inline]
    pub(crate) fn regression(&self, local: Local) -> &Regression {
        match local {
            Local::Margin(event) | Local::Share(event) | Local::Entry(event) => {
                &self.margins[event].regression
            }
            Local::Edge(edge) | Local::Further(edge, _) => &self.edges[edge],
        }
    }

    /// A local variable's coefficients, and the columns of its design that they multiply.
    ///
    /// Every link between local variables and coefficients goes through here.
    #[inline]
    pub(crate) fn linear_part(&self, local: Local) -> (Range<usize>, Range<usize>) {
        let range = self.regression(local).range.clone();
        // A design's first column is the intercept, which a margin has in its baseline.
        match local {
            Local::Margin(_) | Local::Entry(_) => (range.clone(), 1..1 + range.len()),
            Local::Share(_) => (range.end..range.end, 0..0),
            Local::Edge(_) => (range.clone(), 0..range.len()),
            Local::Further(_, k) => (range.end + k..range.end + k + 1, 0..1),
        }
    }

    /// The places of an edge's γ, and of the constants that follow it.
    pub(crate) fn edge_coefficients(&self, edge: usize) -> Range<usize> {
        let range = &self.edges[edge].range;
        range.start..range.end + self.vine.edges[edge].family.size() - 1
    }

    /// Gives each edge's family its constants, after the coefficients have changed.
    pub(crate) fn set_constants(&mut self) {
        for edge in 0..self.edges.len() {
            let family =
                self.vine.edges[edge].family.with_constants(&self.coefficients[self.edge_coefficients(edge)]);
            self.vine.edges[edge].family = family;
        }
    }

    /// The range of a local variable's coefficients, and a subject's covariates for them.
    #[inline]
    pub(crate) fn covariates_of<'a>(
        &self,
        local: Local,
        designs: &'a [Design],
        subject: usize,
    ) -> (Range<usize>, &'a [f64]) {
        let (range, columns) = self.linear_part(local);
        (range, &designs[self.regression(local).formula].row(subject)[columns])
    }

    /// `β′L` or `γ′W`.
    #[inline]
    pub(crate) fn predictor(&self, local: Local, designs: &[Design], subject: usize) -> f64 {
        let (range, covariates) = self.covariates_of(local, designs, subject);
        self.regression(local).offset + dot(&self.coefficients[range], covariates)
    }

    /// The jump times of a subject's stratum.
    #[inline]
    pub(crate) fn stratum(&self, event: usize, designs: &[Design], subject: usize) -> Stratum<'_> {
        let margin = &self.margins[event];
        margin.baseline.stratum(designs[margin.regression.formula].stratum(subject))
    }

    pub(crate) fn strata(&self, event: usize) -> &Strata {
        &self.covariates[self.margins[event].regression.formula].coding.strata
    }

    /// A warning if any of `times` is past an event's follow-up in one of these `strata`.
    pub(crate) fn late_warning(
        &self,
        event: usize,
        strata: impl IntoIterator<Item = usize>,
        times: &[f64],
    ) -> Option<Warning> {
        let ends = &self.margins[event].baseline.ends;
        let stratum = strata.into_iter().min_by(|&a, &b| ends[a].total_cmp(&ends[b]))?;
        let time = times.iter().find(|&&time| !not_after(time, ends[stratum]))?;
        let place = self
            .strata(event)
            .labels()
            .get(stratum)
            .map_or(String::new(), |label| format!(" in the stratum `{label}`"));
        Some(WarningKind::TimeOutOfRange.says(format!(
        "Time {time} is after the last follow-up for `{}`{place}, at {}. The last value is carried forward.",
        self.names()[event], ends[stratum]
    )))
    }

    /// The formula of each margin.
    pub(crate) fn margin_formulas(&self) -> Vec<usize> {
        self.margins.iter().map(|margin| margin.regression.formula).collect()
    }

    /// `s = ln Λ + β′L` at a step of the baseline, or `None` before the first jump.
    #[inline]
    pub(crate) fn log_hazard(
        &self,
        event: usize,
        step: usize,
        designs: &[Design],
        subject: usize,
    ) -> Option<f64> {
        let cumulative = self.margins[event].baseline.cumulative()[step.checked_sub(1)?];
        Some(cumulative.ln() + self.predictor(Local::Margin(event), designs, subject))
    }

    /// s at a step of the baseline, and t if Λ `grows` in the subject's interval. What does not exist is −∞.
    #[inline]
    pub(crate) fn interval(
        &self,
        event: usize,
        (step, grows): (usize, bool),
        designs: &[Design],
        subject: usize,
    ) -> [f64; 2] {
        let baseline = &self.margins[event].baseline;
        let share = grows.then(|| (baseline.jumps()[step - 1] / baseline.cumulative()[step - 1]).ln());
        [self.log_hazard(event, step, designs, subject), share].map(|x| x.unwrap_or(f64::NEG_INFINITY))
    }

    /// Sets a subject's positions, with each event at its step of the baseline.
    pub(crate) fn set_positions(
        &self,
        times: &GroupedTimes,
        step: impl Fn(usize) -> usize,
        (designs, subject): (&[Design], usize),
        inputs: &mut Inputs,
    ) {
        let margin = |event: usize| {
            (
                &self.margins[event].event.transform,
                self.interval(event, (step(event), times.cells[event].grows), designs, subject),
            )
        };
        times.place(margin, &mut inputs.positions);
    }

    /// `ln U` at a step of the baseline, and its slope in s.
    #[inline]
    pub(crate) fn log_survival(
        &self,
        event: usize,
        step: usize,
        designs: &[Design],
        subject: usize,
    ) -> (f64, f64) {
        self.log_hazard(event, step, designs, subject).map_or((0.0, 0.0), |s| {
            let log_u = self.margins[event].event.transform.log_survival(Dual64::new(s, 1.0));
            (log_u.re, log_u.eps)
        })
    }

    /// `ln f`, the margin's mass at the jump that begins `step`.
    pub(crate) fn log_density(&self, event: usize, step: usize, designs: &[Design], subject: usize) -> f64 {
        let Margin { event: Event { transform, .. }, baseline, .. } = &self.margins[event];
        self.log_hazard(event, step, designs, subject).map_or(f64::NEG_INFINITY, |s| {
            let (log_u, log_slope) = transform.terms(s, true);
            log_u + log_slope + s + (baseline.jumps()[step - 1] / baseline.cumulative()[step - 1]).ln()
        })
    }

    /// Sets a subject's copula parameters for the edges among `locals`.
    #[inline]
    pub(crate) fn set_parameters(
        &self,
        locals: &[Local],
        designs: &[Design],
        subject: usize,
        inputs: &mut Inputs,
    ) {
        for &local in locals {
            if let Local::Edge(edge) = local {
                let eta = Dual64::new(self.predictor(local, designs, subject), 1.0);
                let alpha = self.vine.edges[edge].family.link().apply(eta);
                inputs.alpha[edge] = (alpha.re, alpha.eps);
            }
        }
    }
}
