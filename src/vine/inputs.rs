//! What a vine needs to know of some subjects: each value, with its slopes in its own local variables.

use crate::dual::{Batch, FirstOrder, LANES, Lanewise, seed};
use crate::limits::EVENTS;

const MOST_EDGES: usize = EVENTS * (EVENTS - 1) / 2;

/// A subject in each lane. Spare lanes repeat the last, so one subject fills them all.
#[derive(Debug, Clone)]
pub(crate) struct Inputs {
    /// The number of subjects. There can be several only for a program that has no integral.
    pub subjects: usize,
    pub log_u: [OfMargin<Batch>; EVENTS],
    pub alpha: [OfEdge; MOST_EDGES],
    /// For one subject's ranges of time, a likelihood is a weighted sum over these. They then stand in for `log_u`.
    pub positions: Vec<Position>,
}

/// A function of one margin, with its slopes in that margin's s and t.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct OfMargin<T> {
    pub value: T,
    pub in_s: T,
    pub in_t: T,
}

/// An edge's parameter, with its slope in η.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OfEdge {
    pub value: Batch,
    pub in_eta: Batch,
}

/// One way for a subject's times to lie within their intervals.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Position {
    pub log_weight: f64,
    pub log_u: [OfMargin<f64>; EVENTS],
    /// The log density of each time that was seen.
    pub log_density: [OfMargin<f64>; EVENTS],
}

impl Default for Inputs {
    fn default() -> Self {
        Self {
            subjects: 1,
            log_u: [OfMargin::ZERO; EVENTS],
            alpha: [OfEdge::known(0.0); MOST_EDGES],
            positions: Vec::new(),
        }
    }
}

impl OfEdge {
    /// A parameter that is not estimated.
    pub(crate) fn known(alpha: f64) -> Self {
        Self { value: alpha.into(), in_eta: 0.0.into() }
    }
}

impl OfMargin<Batch> {
    pub(crate) const ZERO: Self = Self { value: Batch::ZERO, in_s: Batch::ZERO, in_t: Batch::ZERO };

    #[inline]
    pub(crate) fn from_lanes(lanes: [OfMargin<f64>; LANES]) -> Self {
        Self {
            value: Batch::from_fn(|lane| lanes[lane].value),
            in_s: Batch::from_fn(|lane| lanes[lane].in_s),
            in_t: Batch::from_fn(|lane| lanes[lane].in_t),
        }
    }

    #[inline]
    pub(crate) fn lane(&self, lane: usize) -> OfMargin<f64> {
        OfMargin { value: self.value.lane(lane), in_s: self.in_s.lane(lane), in_t: self.in_t.lane(lane) }
    }
}

/// From a dual number whose first two variables are s and t.
impl From<FirstOrder> for OfMargin<f64> {
    fn from(dual: FirstOrder) -> Self {
        let [in_s, in_t, _] = seed::slopes(&dual);
        Self { value: dual.re, in_s, in_t }
    }
}
