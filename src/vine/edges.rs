//! A vine's edges, each with its family.

use super::local::Local;
use super::structure::{Pair, Set};
use crate::copula::Family;
use crate::error::{Error, Result};
use crate::margin::Ties;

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
    pub ties: Ties,
}

impl Vine {
    pub(crate) fn new<S: AsRef<str>>(names: &[S], ties: Ties) -> Self {
        let rank = |name: &S| names.iter().filter(|other| other.as_ref() < name.as_ref()).count();
        Self { ranks: names.iter().map(rank).collect(), edges: Vec::new(), ties }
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

    /// Those of an event that the copulas see.
    pub(crate) fn margin_locals(&self, event: usize) -> impl Iterator<Item = Local> + use<> {
        [Local::Margin(event)].into_iter().chain(self.ties.uses_share().then_some(Local::Share(event)))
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
