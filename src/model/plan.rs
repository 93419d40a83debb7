//! A model with its names resolved and its rules checked.

use std::cmp::Reverse;

use super::{Edge, Model, Structure};
use crate::copula::{Family, Independence};
use crate::data::{Formula, ModelColumns};
use crate::error::{Error, Result, excerpt};
use crate::limits;
use crate::vine::structure::{Violation, admissible, spanning_tree, star};
use crate::vine::{Pair, Set, event_index};

#[derive(Debug, Clone)]
pub(crate) struct Plan<'a> {
    pub model: &'a Model,
    pub names: Vec<String>,
    /// The distinct formulas that are in use. Margins and edges refer to them by index.
    pub formulas: Vec<Formula>,
    pub margin_formulas: Vec<usize>,
    /// The edges that the model lists, in its order.
    pub listed: Vec<EdgePlan>,
    /// The formulas of the edges that are not listed: of those that `truncate` leaves, and of the rest.
    unlisted_formulas: [usize; 2],
}

/// An edge in its place, with its defaults filled in.
#[derive(Debug, Clone)]
pub(crate) struct EdgePlan {
    pub pair: Pair,
    pub candidates: Vec<Family>,
    pub formula: usize,
    /// The τ that it is held at, if it is not estimated.
    pub tau: Option<f64>,
    pub pool: Option<String>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(model: &'a Model) -> Result<Self> {
        check_events(model)?;
        let mut plan = Self {
            model,
            names: model.names(),
            formulas: Vec::new(),
            margin_formulas: Vec::new(),
            listed: Vec::new(),
            unlisted_formulas: [0; 2],
        };
        plan.margin_formulas = model.events.iter().map(|e| plan.intern(&e.formula)).collect::<Result<_>>()?;
        Formula::parse(&model.edge_formula)?;
        for edge in &model.edges {
            let resolved = plan.resolve(edge)?;
            plan.listed.push(resolved);
        }
        // Every regular vine has as many edges in each tree, so any one shows which defaults are needed.
        for pair in plan.default_trees()?.concat() {
            if !plan.listed.iter().any(|edge| edge.pair.matches(pair)) {
                let formula = plan.default_formula(&plan.default_candidates(pair))?;
                plan.unlisted_formulas[usize::from(plan.is_truncated(pair))] = formula;
            }
        }
        Ok(plan)
    }

    fn intern(&mut self, text: &str) -> Result<usize> {
        let formula = Formula::parse(text)?;
        let known = self.formulas.iter().position(|other| other.means(&formula));
        self.formulas.extend(known.is_none().then_some(formula));
        Ok(known.unwrap_or(self.formulas.len() - 1))
    }

    /// An independent edge has no coefficients, so it takes no covariates whose gaps would cost rows.
    fn default_formula(&mut self, candidates: &[Family]) -> Result<usize> {
        self.intern(if candidates.iter().all(Family::is_independence) {
            ""
        } else {
            &self.model.edge_formula
        })
    }

    fn resolve(&mut self, edge: &Edge) -> Result<EdgePlan> {
        let fault = |reason: String| Err(Error::Edge { edge: excerpt(&edge.label()), reason });
        let index = |name: &String| event_index(&self.names, name);
        let given = Set::of(edge.given.iter().map(index).collect::<Result<Vec<_>>>()?);
        let pair = Pair { events: [index(&edge.pair[0])?, index(&edge.pair[1])?], given };
        let candidates = edge.candidates.clone().unwrap_or_else(|| self.default_candidates(pair));
        let formula = match &edge.formula {
            Some(text) => self.intern(text)?,
            None => self.default_formula(&candidates)?,
        };
        let (terminal, end) = (self.names.len() - 1, &self.names[self.names.len() - 1]);

        if pair.span().len() != edge.given.len() + 2 {
            return fault("it names an event twice".into());
        }
        if pair.tree() == 1 && !pair.span().contains(terminal) {
            return fault(format!(
                "the first tree is the star around the terminal event, so an edge between two other events \
                 needs given = [\"{end}\"]"
            ));
        }
        if pair.tree() > 1 && !given.contains(terminal) {
            return fault(format!(
                "the first tree is the star around the terminal event, so in a regular vine every later edge \
                 is given `{end}`"
            ));
        }
        if self.listed.iter().any(|other| Set::of(other.pair.events) == Set::of(pair.events)) {
            return fault("this pair is listed twice, and a regular vine joins each pair once".into());
        }
        if candidates.is_empty() {
            return fault("its list of families is empty".into());
        }
        if self.is_truncated(pair) && !candidates.iter().all(Family::is_independence) {
            return fault(format!("it is in tree {}, which `truncate` makes independent", pair.tree()));
        }
        if let Some(label) = &edge.pool
            && let Some(other) = self.listed.iter().find(|other| other.pool == edge.pool)
        {
            let same_families =
                other.candidates.iter().map(Family::identity).eq(candidates.iter().map(Family::identity));
            if other.pair.tree() != pair.tree() || other.formula != formula || !same_families {
                return fault(format!(
                    "the edges of pool `{label}` must share their tree, family, link and formula"
                ));
            }
        }
        Ok(EdgePlan { pair, candidates, formula, tau: None, pool: edge.pool.clone() })
    }

    pub(crate) fn is_truncated(&self, pair: Pair) -> bool {
        self.model.truncate.is_some_and(|last| pair.tree() > last)
    }

    fn default_candidates(&self, pair: Pair) -> Vec<Family> {
        if self.is_truncated(pair) { vec![Independence.into()] } else { self.model.candidates.clone() }
    }

    /// The listed edge at `pair`, or the default one.
    pub(crate) fn edge(&self, pair: Pair) -> EdgePlan {
        self.listed.iter().find(|edge| edge.pair.matches(pair)).cloned().unwrap_or_else(|| EdgePlan {
            pair,
            candidates: self.default_candidates(pair),
            formula: self.unlisted_formulas[usize::from(self.is_truncated(pair))],
            tau: None,
            pool: None,
        })
    }

    pub(crate) fn first_tree(&self) -> Vec<Pair> {
        star(self.names.len()).into_iter().map(|pair| self.edge(pair).pair).collect()
    }

    /// The edges that may follow `tree`, in the order that the model's structure prefers them.
    pub(crate) fn preferred_after(&self, tree: &[Pair]) -> Vec<Pair> {
        let mut pairs = admissible(tree);
        match self.model.structure {
            Structure::DVine => pairs.sort_by_key(|pair| (pair.events[1] - pair.events[0], pair.events[0])),
            _ => pairs.sort_by_key(|pair| (Reverse(pair.events[1]), Reverse(pair.events[0]))),
        }
        pairs
    }

    /// The tree that holds the listed edges, and otherwise takes `ranked` in order.
    pub(crate) fn complete(&self, ranked: &[Pair]) -> Result<Vec<Pair>> {
        let listed: Vec<Pair> = self.listed.iter().map(|edge| edge.pair).collect();
        let mut tree = spanning_tree(ranked, &listed).map_err(|violation| {
            let (pair, rule) = match violation {
                Violation::Proximity(pair) => (
                    pair,
                    "it must join two edges of the tree before that share a node (the proximity condition)",
                ),
                Violation::Cycle(pair) => {
                    (pair, "with the other listed edges it closes a cycle, and each level must be a tree")
                }
            };
            Error::Edge { edge: pair.label(&self.names), reason: format!("this is no regular vine: {rule}") }
        })?;
        tree.sort_by_key(|pair| Set::of(pair.events).iter().collect::<Vec<_>>());
        Ok(tree)
    }

    /// All trees as they are without a look at the data.
    pub(crate) fn default_trees(&self) -> Result<Vec<Vec<Pair>>> {
        let mut trees = vec![self.first_tree()];
        while let Some(last) = trees.last().filter(|tree| tree.len() > 1) {
            trees.push(self.complete(&self.preferred_after(last))?);
        }
        Ok(trees)
    }

    /// The edges of `tree`, with those of one pool together.
    pub(crate) fn groups(&self, tree: &[Pair]) -> Vec<Vec<EdgePlan>> {
        let mut groups: Vec<Vec<EdgePlan>> = Vec::new();
        for edge in tree.iter().map(|&pair| self.edge(pair)) {
            match groups.iter_mut().find(|group| edge.pool.is_some() && group[0].pool == edge.pool) {
                Some(group) => group.push(edge),
                None => groups.push(vec![edge]),
            }
        }
        groups
    }

    pub(crate) fn columns(&self) -> ModelColumns<'_> {
        self.model.columns(&self.formulas)
    }
}

fn check_events(model: &Model) -> Result<()> {
    limits::enforce(model.events.len(), limits::EVENTS, "too many events, counting the terminal one")?;
    let refuse = |reason: String| Err(Error::invalid(reason));
    if model.events.len() < 2 {
        return refuse("a model needs at least one nonterminal event".into());
    }
    if model.truncate == Some(0) {
        return refuse(
            "`truncate` must be at least 1; for no dependence use the family `independence`".into(),
        );
    }
    if model.candidates.is_empty() {
        return refuse("the default list of families is empty".into());
    }
    for (index, event) in model.events.iter().enumerate() {
        let (name, columns) = (excerpt(event.name()), &event.columns);
        let refuse = |reason: String| Err(Error::invalid_in(event.name(), reason));
        if name.trim().is_empty() {
            return refuse("an event has an empty name".into());
        }
        if model.events[..index].iter().any(|other| other.name() == event.name()) {
            return refuse(format!("two events are named `{name}`"));
        }
        if columns.status.is_none() && (index + 1 == model.events.len() || !columns.event_values.is_empty()) {
            return refuse(format!("the event `{name}` needs a status column"));
        }
    }
    Ok(())
}
