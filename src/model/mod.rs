//! What the user asks for.

pub(crate) mod catalog;
mod edge;
mod event;
mod plan;
mod smoothness;
mod typed;

pub use crate::margin::observation::Ties;
pub use catalog::Catalog;
pub use edge::Edge;
pub use event::Event;
pub(crate) use plan::{EdgePlan, Plan, check_tau};
pub use smoothness::Smoothness;

use crate::copula::Family;
use crate::data::{Formula, ModelColumns, SamplingColumns};

/// The events, their margins and the vine that joins them.
///
/// The first tree is always the star around the terminal event. Edges that are not listed are completed by
/// the [`Structure`], and take the model's default families and formula. Nothing is checked until
/// [`fit`](Self::fit).
#[derive(Debug, Clone)]
pub struct Model {
    /// The terminal event is last.
    pub(crate) events: Vec<Event>,
    pub(crate) edges: Vec<Edge>,
    pub(crate) structure: Structure,
    pub(crate) truncate: Option<usize>,
    pub(crate) candidates: Vec<Family>,
    pub(crate) edge_formula: String,
    pub(crate) tau: Option<f64>,
    pub(crate) origin: Option<String>,
    pub(crate) sampling: SamplingColumns,
    pub(crate) entered: Option<Entered>,
    pub(crate) ties: Ties,
    pub(crate) smooth: Option<Smoothness>,
    /// The families that its file defined, and that no edge names.
    pub(crate) unused_families: Vec<String>,
}

/// What a subject had to be at the time of entry, to be in the cohort.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entered {
    /// Free of the terminal event. Nonterminal events before entry are recorded.
    Alive,
    /// Free of every event. A fit refuses this, because the terminal margin cannot then be fitted first.
    EventFree,
}

/// How the trees after the first are completed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// Each tree is a star: around the last nonterminal event, then the one before it, and so on.
    #[default]
    CVine,
    /// The second tree is the path through the nonterminal events in their order.
    DVine,
    /// Each tree is the maximum spanning tree on the fitted |τ|.
    Auto,
}

impl Model {
    /// A model of the event that cuts the others short.
    pub fn new(terminal: Event) -> Self {
        Self {
            events: vec![terminal],
            edges: Vec::new(),
            structure: Structure::default(),
            truncate: None,
            candidates: catalog::paper_families(),
            edge_formula: String::new(),
            tau: None,
            origin: None,
            sampling: SamplingColumns::default(),
            entered: None,
            ties: Ties::default(),
            smooth: None,
            unused_families: Vec::new(),
        }
    }

    /// Adds a nonterminal event.
    #[must_use]
    pub fn event(mut self, event: Event) -> Self {
        self.events.insert(self.events.len() - 1, event);
        self
    }

    /// Lists an edge.
    #[must_use]
    pub fn edge(mut self, edge: Edge) -> Self {
        self.edges.push(edge);
        self
    }

    /// How to complete the later trees.
    #[must_use]
    pub fn structure(self, structure: Structure) -> Self {
        Self { structure, ..self }
    }

    /// Makes the edges past this tree independent.
    #[must_use]
    pub fn truncate(self, tree: usize) -> Self {
        Self { truncate: Some(tree), ..self }
    }

    /// The candidates of edges that name none. The default is Clayton, Gumbel, Frank and Gaussian.
    #[must_use]
    pub fn candidates(self, families: impl IntoIterator<Item = Family>) -> Self {
        Self { candidates: families.into_iter().collect(), ..self }
    }

    /// The formula of edges that give none. The default is a constant.
    #[must_use]
    pub fn edge_formula(self, formula: impl Into<String>) -> Self {
        Self { edge_formula: formula.into(), ..self }
    }

    /// Holds every edge at this Kendall's τ, except those that are independent or give their own.
    #[must_use]
    pub fn tau(self, tau: f64) -> Self {
        Self { tau: Some(tau), ..self }
    }

    /// The column of dates at which follow-up starts. Times that are dates count days from it.
    #[must_use]
    pub fn origin(self, column: impl Into<String>) -> Self {
        Self { origin: Some(column.into()), ..self }
    }

    /// The column of sampling or inverse-probability weights. Their scale does not matter, and zero leaves a row out.
    #[must_use]
    pub fn weights(mut self, column: impl Into<String>) -> Self {
        self.sampling.weights = Some(column.into());
        self
    }

    /// The column of clusters, such as centres. Standard errors then allow for any dependence within them.
    #[must_use]
    pub fn cluster(mut self, column: impl Into<String>) -> Self {
        self.sampling.cluster = Some(column.into());
        self
    }

    /// The column of times at which subjects entered the cohort. It needs [`entered`](Self::entered).
    #[must_use]
    pub fn entry(mut self, column: impl Into<String>) -> Self {
        self.sampling.entry = Some(column.into());
        self
    }

    /// Who could enter the cohort at their time of [`entry`](Self::entry).
    #[must_use]
    pub fn entered(self, entered: Entered) -> Self {
        Self { entered: Some(entered), ..self }
    }

    /// Whether times are exact, or stand for intervals.
    #[must_use]
    pub fn ties(self, ties: Ties) -> Self {
        Self { ties, ..self }
    }

    /// Gives a smooth baseline to every event that does not [set its own](Event::smooth).
    #[must_use]
    pub fn smooth(self, smoothness: Smoothness) -> Self {
        Self { smooth: Some(smoothness), ..self }
    }

    pub(crate) fn is_grouped(&self) -> bool {
        self.ties.gives_ranges()
    }

    /// Every family that it names, with repeats.
    #[cfg(feature = "files")]
    pub(crate) fn families(&self) -> impl Iterator<Item = &Family> {
        self.candidates.iter().chain(self.edges.iter().flat_map(|edge| edge.candidates.iter().flatten()))
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.events.iter().map(|event| event.name().to_owned()).collect()
    }

    /// The columns that the model reads, when these are its `formulas`.
    pub(crate) fn columns<'a>(&'a self, formulas: impl IntoIterator<Item = &'a Formula>) -> ModelColumns<'a> {
        ModelColumns {
            events: self.events.iter().map(|event| &event.columns).collect(),
            origin: self.origin.as_deref(),
            sampling: &self.sampling,
            covariates: formulas.into_iter().flat_map(Formula::columns).collect(),
        }
    }
}

pub(crate) const INTERCEPT: &str = "(Intercept)";

/// A coefficient's name across the model. `owner` is an event, or an edge's pair.
pub(crate) fn coefficient_name(owner: &str, term: &str) -> String {
    format!("{owner}[{term}]")
}
