//! A model with its names resolved and its rules checked.

use std::cmp::Reverse;

use super::{Edge, Entered, Model, Smoothness, Structure, Ties};
use crate::copula::{Family, Independence};
use crate::data::{Formula, ModelColumns};
use crate::error::{Error, Result, excerpt, quoted};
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
    /// For each margin that is smooth, how smooth.
    pub smoothness: Vec<Option<Smoothness>>,
    /// The edges that the model lists, in its order.
    pub listed: Vec<EdgePlan>,
    /// What the edges that are not listed take: those that `truncate` leaves, and the rest. Their pairs mean nothing.
    unlisted: [Option<EdgePlan>; 2],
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
        check_entry(model)?;
        let mut plan = Self {
            model,
            names: model.names(),
            formulas: Vec::new(),
            margin_formulas: Vec::new(),
            smoothness: Vec::new(),
            listed: Vec::new(),
            unlisted: [None, None],
        };
        plan.margin_formulas = model.events.iter().map(|e| plan.intern(&e.formula)).collect::<Result<_>>()?;
        plan.smoothness =
            (0..model.events.len()).map(|event| plan.smoothness_of(event)).collect::<Result<_>>()?;
        Formula::parse(&model.edge_formula)?;
        for edge in &model.edges {
            let resolved = plan.resolve(edge)?;
            plan.listed.push(resolved);
        }
        // Every regular vine has as many edges in each tree, so any one shows which defaults are needed.
        for pair in plan.default_trees()?.concat() {
            if !plan.listed.iter().any(|edge| edge.pair.matches(pair)) {
                let unlisted = plan.settle(&Edge::new("", ""), pair)?;
                let is_truncated = plan.is_truncated(pair);
                plan.unlisted[usize::from(is_truncated)] = Some(unlisted);
            }
        }
        Ok(plan)
    }

    fn intern(&mut self, text: &str) -> Result<usize> {
        let formula = Formula { origin: self.model.origin.clone(), ..Formula::parse(text)? };
        let known = self.formulas.iter().position(|other| other.means(&formula));
        self.formulas.extend(known.is_none().then_some(formula));
        Ok(known.unwrap_or(self.formulas.len() - 1))
    }

    fn smoothness_of(&self, event: usize) -> Result<Option<Smoothness>> {
        let name = &self.names[event];
        let formula = &self.formulas[self.margin_formulas[event]];
        if let Some(acting) =
            formula.moment_columns().find(|column| self.names.iter().any(|name| name == column))
        {
            return Err(Error::invalid_in(
                name,
                format!(
                    "`after({acting})` names an event of the model, and a margin cannot depend on another event. \
                 `after` takes a time, or a column of times that are not outcomes"
                ),
            ));
        }
        let asked = self.model.events[event].smooth.or(self.model.smooth);
        let Some(smoothness) = asked.or(formula.has_switches().then_some(Smoothness::Auto)) else {
            return Ok(None);
        };
        if self.model.ties != Ties::Breslow {
            let cause = if asked.is_some() { "`smooth`" } else { "`after`" };
            return Err(Error::invalid_in(
                name,
                format!(
                    "`ties` says how to treat the jumps of a step baseline, and {cause} makes that of `{name}` smooth. Leave one of them out"
                ),
            ));
        }
        smoothness.checked().map(Some)
    }

    /// Whether each margin is smooth.
    pub(crate) fn are_smooth(&self) -> Vec<bool> {
        self.smoothness.iter().map(Option::is_some).collect()
    }

    /// An edge's families, τ and formula, with the model's defaults for those that it does not give.
    fn settle(&mut self, edge: &Edge, pair: Pair) -> Result<EdgePlan> {
        let label = excerpt(&pair.label(&self.names));
        let fault = |reason: String| Err(Error::Edge { edge: label.clone(), reason });
        let mut candidates = edge.candidates.clone().unwrap_or_else(|| self.default_candidates(pair));
        if candidates.is_empty() {
            return fault("its list of families is empty".into());
        }
        let is_independent = candidates.iter().all(Family::is_independence);
        if self.is_truncated(pair) && !is_independent {
            return fault(format!("it is in tree {}, which `truncate` makes independent", pair.tree()));
        }
        let tau = edge.tau.or(self.model.tau.filter(|_| !is_independent));
        let formula = match &edge.formula {
            Some(text) => self.intern(text)?,
            // An edge without coefficients takes no covariates, whose gaps would cost rows.
            None if is_independent || tau.is_some() => self.intern("")?,
            None => self.intern(&self.model.edge_formula)?,
        };
        if !self.formulas[formula].strata.is_empty() {
            return fault("`strata` gives a margin separate baselines, and an edge has none. To let the dependence differ among groups, name the column alone, or in factor()".into());
        }
        if self.formulas[formula].has_switches() {
            return fault("`after` changes a margin's hazard in time, and an edge's copula has no time. Put it in a margin's formula".into());
        }
        if let Some(tau) = tau {
            if !self.formulas[formula].terms.is_empty() || edge.pool.is_some() {
                return fault(
                    "`tau` leaves it no coefficients, so it can have no formula and no pool".into(),
                );
            }
            check_tau(tau).or_else(|error| fault(error.to_string()).map(drop))?;
            let several = candidates.iter().all(|family| family.size() > 1);
            let names = quoted(&candidates.iter().map(Family::name).collect::<Vec<_>>());
            candidates.retain(|family| family.reaches(tau));
            if tau == 0.0 {
                candidates = vec![Independence.into()];
            } else if several {
                return fault(format!(
                    "one τ cannot fix the several parameters of {names}. Give a family with one parameter"
                ));
            } else if candidates.is_empty() {
                return fault(format!("τ = {tau} is out of the range of {names}. Try `frank` or `gaussian`"));
            }
        }
        Ok(EdgePlan { pair, candidates, formula, tau, pool: edge.pool.clone() })
    }

    fn resolve(&mut self, edge: &Edge) -> Result<EdgePlan> {
        let fault = |reason: String| Err(Error::Edge { edge: excerpt(&edge.label()), reason });
        let index = |name: &String| event_index(&self.names, name);
        let given = Set::of(edge.given.iter().map(index).collect::<Result<Vec<_>>>()?);
        let pair = Pair { events: [index(&edge.pair[0])?, index(&edge.pair[1])?], given };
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
        let settled = self.settle(edge, pair)?;
        if let Some(label) = &edge.pool
            && let Some(other) = self.listed.iter().find(|other| other.pool == edge.pool)
        {
            let same_families = other
                .candidates
                .iter()
                .map(Family::identity)
                .eq(settled.candidates.iter().map(Family::identity));
            if other.pair.tree() != pair.tree() || other.formula != settled.formula || !same_families {
                return fault(format!(
                    "the edges of pool `{label}` must share their tree, family, link and formula"
                ));
            }
        }
        Ok(settled)
    }

    pub(crate) fn is_truncated(&self, pair: Pair) -> bool {
        self.model.truncate.is_some_and(|last| pair.tree() > last)
    }

    fn default_candidates(&self, pair: Pair) -> Vec<Family> {
        if self.is_truncated(pair) { vec![Independence.into()] } else { self.model.candidates.clone() }
    }

    /// The listed edge at `pair`, or the default one.
    pub(crate) fn edge(&self, pair: Pair) -> EdgePlan {
        if let Some(listed) = self.listed.iter().find(|edge| edge.pair.matches(pair)) {
            return listed.clone();
        }
        let unlisted = self.unlisted[usize::from(self.is_truncated(pair))].clone();
        // A place that the listed edges leave no room for is never fitted.
        let vacant =
            || EdgePlan { pair, candidates: vec![Independence.into()], formula: 0, tau: None, pool: None };
        EdgePlan { pair, ..unlisted.unwrap_or_else(vacant) }
    }

    /// The families that the model names for the edge at `pair`, whatever τ it is held at.
    pub(crate) fn named_families(&self, pair: Pair) -> Vec<Family> {
        let listed = self.listed.iter().position(|edge| edge.pair.matches(pair));
        listed
            .and_then(|index| self.model.edges[index].candidates.clone())
            .unwrap_or_else(|| self.default_candidates(pair))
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

pub(crate) fn check_tau(tau: f64) -> Result<()> {
    if tau.abs() <= 0.99 {
        Ok(())
    } else {
        Err(Error::invalid(format!("a fixed τ must lie between −0.99 and 0.99, and {tau} does not")))
    }
}

fn check_entry(model: &Model) -> Result<()> {
    let reason = match (&model.sampling.entry, model.entered) {
        (None, None) | (Some(_), Some(Entered::Alive)) => return Ok(()),
        (None, Some(_)) => "`entered` needs `entry`, the column of the times of entry",
        (Some(_), None) => {
            "`entry` needs `entered`, which says who could enter the cohort. Give `alive` if anyone alive could, and \
             nonterminal events before entry are recorded. If subjects also had to be free of those events, the \
             cohort is `event-free`, which cannot be fitted: measure time from entry instead"
        }
        (Some(_), Some(Entered::EventFree)) => {
            "a cohort that entered `event-free` cannot be fitted stage by stage. Entry then depends on all the event \
             times, so the terminal margin cannot be fitted first. Measure time from entry instead, with the time of \
             entry as a covariate, and give no `entry`"
        }
    };
    Err(Error::invalid(reason))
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
