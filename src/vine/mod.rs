//! Regular vines: their structure, their conditional probabilities and their censored integrals.
//!
//! Events are numbered with the terminal one last. A [`Builder`] turns a question about a vine into a
//! straight-line [`Program`] of pair-copula calls, which a [`Machine`] runs at the points of a [`Rule`].

mod builder;
pub(crate) mod concordance;
mod integrand;
mod machine;
pub(crate) mod positions;
mod program;
mod ridge;
mod rule;
pub(crate) mod structure;

pub(crate) use builder::Builder;
pub(crate) use integrand::{Integrand, Node, Top, Workspace, log_integral};
pub(crate) use machine::{Machine, Outputs};
pub(crate) use program::{Program, Slot};
pub(crate) use rule::{PRODUCT_DIMENSIONS, Rule};
pub(crate) use structure::{Pair, Set};

use crate::copula::Family;
use crate::dual::Batch;
use crate::error::{Error, Result};
use crate::limits::EVENTS;

const MOST_EDGES: usize = EVENTS * (EVENTS - 1) / 2;

/// One pair copula in its place.
#[derive(Debug, Clone)]
pub(crate) struct VineEdge {
    pub pair: Pair,
    pub family: Family,
    /// A typical |τ|. It guides the order of integration and nothing else.
    pub strength: f64,
}

/// The edges of some or all trees, earlier trees first.
#[derive(Debug, Clone)]
pub(crate) struct Vine {
    /// Each event's place among the sorted names. Ties are broken by it, so that the order in which a
    /// model lists its events has no effect on any integral.
    pub ranks: Vec<usize>,
    pub edges: Vec<VineEdge>,
    /// Whether times stand for intervals.
    pub is_grouped: bool,
}

impl Vine {
    pub(crate) fn new<S: AsRef<str>>(names: &[S], is_grouped: bool) -> Self {
        let rank = |name: &S| names.iter().filter(|other| other.as_ref() < name.as_ref()).count();
        Self { ranks: names.iter().map(rank).collect(), edges: Vec::new(), is_grouped }
    }

    /// The edge whose conditioned and conditioning events together are `span`.
    ///
    /// In a regular vine, every set that the recursions ask for has exactly one.
    pub(crate) fn spanning(&self, span: Set) -> usize {
        self.edges.iter().position(|edge| edge.pair.span() == span).expect("a regular vine has this edge")
    }

    /// The edge that joins the two events of these names.
    pub(crate) fn joining<S: AsRef<str>>(&self, names: &[S], pair: [&str; 2]) -> Result<usize> {
        let events = Set::of([event_index(names, pair[0])?, event_index(names, pair[1])?]);
        let found = self.edges.iter().position(|edge| Set::of(edge.pair.events) == events);
        found.ok_or_else(|| Error::invalid(format!("name two different events, not `{}` twice", pair[0])))
    }

    /// The local variables of the events in `span` and of the edges strictly inside it.
    pub(crate) fn locals_within(&self, span: Set) -> Vec<Local> {
        let inside = |edge: &VineEdge| edge.pair.span() != span && span.includes(edge.pair.span());
        let edges = self.edges.iter().enumerate().filter(|(_, e)| inside(e) && !e.family.is_independence());
        span.iter()
            .flat_map(|event| self.margin_locals(event))
            .chain(edges.flat_map(|(index, _)| self.edge_locals(index)))
            .collect()
    }

    /// The same with those of the edge at `span` itself.
    pub(crate) fn locals_through(&self, edge: usize) -> Vec<Local> {
        self.locals_within(self.edges[edge].pair.span()).into_iter().chain(self.edge_locals(edge)).collect()
    }

    pub(crate) fn margin_locals(&self, event: usize) -> impl Iterator<Item = Local> + use<> {
        [Local::Margin(event)].into_iter().chain(self.is_grouped.then_some(Local::Share(event)))
    }

    /// One for each of the edge's parameters.
    pub(crate) fn edge_locals(&self, edge: usize) -> impl Iterator<Item = Local> + use<> {
        [Local::Edge(edge)]
            .into_iter()
            .chain((0..self.edges[edge].family.size() - 1).map(move |k| Local::Further(edge, k)))
    }
}

pub(crate) fn event_index<S: AsRef<str>>(names: &[S], name: &str) -> Result<usize> {
    names.iter().position(|other| other.as_ref() == name).ok_or_else(|| Error::unknown("event", name, names))
}

/// One of the few scalars through which a subject's likelihood depends on the parameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Local {
    /// `s = ln Λ(X) + β′L` of an event.
    Margin(usize),
    /// `t = ln(λ/Λ)` of an event in the subject's interval, for grouped times.
    Share(usize),
    /// s at the time of entry, for the terminal event.
    Entry(usize),
    /// `η = γ′W` of an edge.
    Edge(usize),
    /// One of an edge's further parameters, on the scale of its link.
    Further(usize, usize),
}

impl Local {
    /// The event whose baseline it depends on.
    #[inline]
    pub(crate) fn event(self) -> Option<usize> {
        match self {
            Self::Margin(event) | Self::Share(event) | Self::Entry(event) => Some(event),
            Self::Edge(_) | Self::Further(..) => None,
        }
    }
}

/// What a vine needs to know of one subject: each value, with its slope in its own [`Local`].
#[derive(Debug, Clone)]
pub(crate) struct Inputs {
    pub log_u: [(f64, f64); EVENTS],
    pub alpha: [(f64, f64); MOST_EDGES],
    /// For grouped times, a likelihood is a weighted sum over these. They then stand in for `log_u`.
    pub positions: Vec<Position>,
}

/// One way for a subject's times to lie within their intervals.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Position {
    pub log_weight: f64,
    /// For each event, `ln U` and the log density of a seen time. Each is followed by its slopes in s and in t.
    pub events: [[[f64; 3]; 2]; EVENTS],
}

impl Default for Inputs {
    fn default() -> Self {
        Self { log_u: [(0.0, 0.0); EVENTS], alpha: [(0.0, 0.0); MOST_EDGES], positions: Vec::new() }
    }
}

/// The same for a batch of subjects with exact times, one in each lane.
#[derive(Debug, Clone)]
pub(crate) struct LaneInputs {
    pub log_u: [[Batch; 2]; EVENTS],
    pub alpha: [[Batch; 2]; MOST_EDGES],
}

impl Default for LaneInputs {
    fn default() -> Self {
        Self { log_u: [[0.0.into(); 2]; EVENTS], alpha: [[0.0.into(); 2]; MOST_EDGES] }
    }
}
