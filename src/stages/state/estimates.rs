//! A model with values for all its parameters, on the internal scale of the designs.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use crate::copula::{Family, Independence};
use crate::data::{Covariates, Design, Strata};
use crate::margin::{Baseline, Moment, SmoothBaseline, Stratum, not_after};
use crate::model::Event;
use crate::vine::{Local, Vine};
use crate::warning::{Warning, WarningKind};

/// It is cheap to clone.
#[derive(Debug, Clone)]
pub(crate) struct Estimates {
    /// The coding and scale of each formula.
    pub covariates: Arc<[Covariates]>,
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
    /// Λ at the mean covariates, if it is a step function. A smooth margin's has its strata and their follow-up, and no jumps.
    pub baseline: Baseline,
    /// The parameters of a smooth baseline are coefficients, which follow β.
    pub smooth: Option<Arc<SmoothBaseline>>,
}

impl Margin {
    /// The number of coefficients in its baseline.
    #[inline]
    pub(crate) fn spline_size(&self) -> usize {
        self.smooth.as_ref().map_or(0, |smooth| smooth.size() * self.baseline.strata())
    }

    /// The moment of a time in a stratum.
    pub(crate) fn moment(&self, stratum: usize, time: f64) -> Moment {
        match self.smooth {
            Some(_) => Moment::at_log_time(time.max(0.0).ln()),
            None => {
                let stratum = self.baseline.stratum(stratum);
                Moment::at_step(stratum.among_all(stratum.step_at(time)))
            }
        }
    }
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

/// An edge's copula, apart from its coefficients.
#[derive(Debug, Clone, Copy)]
pub(crate) struct EdgeCopula<'a> {
    pub family: &'a Family,
    /// The known part of η.
    pub offset: f64,
    /// Whether that is all of η, so that there are no coefficients.
    pub is_fixed: bool,
}

impl<'a> EdgeCopula<'a> {
    pub(crate) fn free(family: &'a Family) -> Self {
        Self { family, offset: 0.0, is_fixed: false }
    }

    pub(crate) fn independence() -> Self {
        static FAMILY: LazyLock<Family> = LazyLock::new(|| Independence.into());
        Self { family: &FAMILY, offset: 0.0, is_fixed: true }
    }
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

    /// The places of a margin's β, and of any spline that follows it.
    #[inline]
    pub(crate) fn margin_coefficients(&self, event: usize) -> Range<usize> {
        let margin = &self.margins[event];
        margin.regression.range.start..margin.regression.range.end + margin.spline_size()
    }

    /// A time at which an event's smooth baseline falls, in any stratum.
    pub(crate) fn falls_at(&self, event: usize) -> Option<f64> {
        let margin = &self.margins[event];
        let smooth = margin.smooth.as_ref()?;
        let splines = &self.coefficients[margin.regression.range.end..][..margin.spline_size()];
        splines.chunks(smooth.size()).find_map(|parameters| smooth.falls_at(parameters))
    }

    pub(crate) fn is_all_smooth(&self) -> bool {
        self.margins.iter().all(|margin| margin.smooth.is_some())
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

    pub(crate) fn copula(&self, edge: usize) -> EdgeCopula<'_> {
        let regression = &self.edges[edge];
        EdgeCopula {
            family: &self.vine.edges[edge].family,
            offset: regression.offset,
            is_fixed: regression.range.is_empty(),
        }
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
        let name = self.names()[event];
        let end = ends[stratum];
        let beyond = match self.margins[event].smooth {
            Some(_) => "Its smooth baseline is extrapolated as a power of time, which no data can check.",
            None => "The last value is carried forward.",
        };
        let text = format!("Time {time} is after the last follow-up for `{name}`{place}, at {end}. {beyond}");
        Some(WarningKind::TimeOutOfRange.says(text))
    }

    /// The formula of each margin.
    pub(crate) fn margin_formulas(&self) -> Vec<usize> {
        self.margins.iter().map(|margin| margin.regression.formula).collect()
    }
}
