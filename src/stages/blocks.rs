//! Each subject's scores at the estimate, and their derivatives in earlier stages' local variables.

use num_dual::{Dual2_64, Dual64};

use super::Block;
use super::first_objective::{Joint, margin_term};
use super::later_objective::{Earlier, Integrals};
use crate::dual::seed;
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::vine::{Local, Pair, Rule, Set, Top};

impl Earlier<'_> {
    /// s, and one if the event was observed. `None` before the first jump.
    #[inline]
    fn local(&self, event: usize, subject: usize) -> Option<(f64, bool)> {
        let step = self.cohort.steps[event][subject] as usize;
        let s = self.estimates.log_hazard(event, step, &self.cohort.designs, subject)?;
        Some((s, self.cohort.observed[subject].contains(event)))
    }

    /// The block of a margin that was fitted alone.
    pub(crate) fn margin_block(&self, event: usize) -> Block {
        let transform = &self.estimates.margins[event].event.transform;
        let score = |(s, observed): (f64, bool)| {
            margin_term(transform, observed, Dual64::new(s, 1.0)).eps + f64::from(observed)
        };
        let rows = parallel::tabulate(self.cohort.len(), 4096, |subject| {
            self.cohort.weights[subject] * self.local(event, subject).map_or(0.0, score)
        });
        Block { own: Local::Margin(event), earlier: Vec::new(), rows }
    }

    /// s at entry, for the terminal event. `None` before its first jump.
    fn at_entry(&self, subject: usize) -> Option<f64> {
        let step = self.cohort.entry_steps[subject] as usize;
        self.estimates.log_hazard(self.estimates.terminal(), step, &self.cohort.designs, subject)
    }

    /// `−ln S_J(entry)`, the term of a subject who entered late, with its first two derivatives in s at entry.
    pub(crate) fn entry_term(&self, subject: usize) -> Dual2_64 {
        let transform = &self.estimates.margins[self.estimates.terminal()].event.transform;
        self.at_entry(subject)
            .map_or(0.0.into(), |s| -transform.log_survival(Dual2_64::from_re(s).derivative()))
    }

    /// The block of delayed entry, if that bears on `event`.
    fn entry_block(&self, event: usize) -> Option<Block> {
        let subjects = Some(self.cohort.entries(event).len()).filter(|&subjects| subjects > 0)?;
        let rows = parallel::tabulate(subjects, 4096, |subject| {
            self.cohort.weights[subject] * self.entry_term(subject).v1
        });
        Some(Block { own: Local::Entry(event), earlier: Vec::new(), rows })
    }

    /// `Σ ln S_J(entry)`.
    pub(crate) fn log_survival_to_entry(&self) -> f64 {
        let subjects = 0..self.cohort.entry_steps.len();
        subjects.map(|subject| -self.cohort.weights[subject] * self.entry_term(subject).re).sum()
    }

    /// The blocks of an edge in the first tree, and of its nonterminal margin.
    pub(crate) fn first_blocks(&self, edge: usize) -> [Block; 2] {
        let (terminal, place) = (self.estimates.terminal(), &self.estimates.vine.edges[edge]);
        let event = place.pair.seen_from(terminal).1;
        let transform = &self.estimates.margins[event].event.transform;
        let joint = Joint { transform, family: &place.family, side: place.pair.seen_from(event).0 };
        let of_subject = |subject: usize| {
            let Some((s, observed)) = self.local(event, subject) else { return [[0.0; 2]; 2] };
            let eta = self.estimates.predictor(Local::Edge(edge), &self.cohort.designs, subject);
            let (log_v, slope) = self.survival[terminal][subject];
            let [s, eta, terminal_change] = seed::mixed([s, eta], 0.0);
            let statuses = [observed, self.cohort.observed[subject].contains(terminal)];
            let (scores, _, cross) =
                seed::mixed_parts(&joint.term(statuses, s, terminal_change * slope + log_v, eta));
            let rows = [[scores[0] + f64::from(observed), cross[0]], [scores[1], cross[1]]];
            rows.map(|row| row.map(|x| x * self.cohort.weights[subject]))
        };
        let both = parallel::tabulate(self.cohort.len(), 512, of_subject);
        let block = |own: Local, which: usize| Block {
            own,
            earlier: vec![Local::Margin(terminal)],
            rows: both.iter().map(|rows| rows[which]).collect::<Vec<_>>().into_flattened(),
        };
        [block(Local::Margin(event), 0), block(Local::Edge(edge), 1)]
    }

    /// The blocks of a stage with these margins and edges. `rules` holds those of every edge.
    pub(crate) fn blocks(
        &self,
        margins: &[usize],
        edges: &[usize],
        rules: &[Vec<Rule>],
        task: &Task<'_>,
    ) -> Result<Vec<Block>> {
        let dependent = |&&edge: &&usize| !self.estimates.vine.edges[edge].family.is_independence();
        let edges: Vec<usize> = edges.iter().filter(dependent).copied().collect();
        match (margins, &edges[..]) {
            (_, []) => Ok(margins
                .iter()
                .flat_map(|&event| [Some(self.margin_block(event)), self.entry_block(event)])
                .flatten()
                .collect()),
            ([], _) => edges.iter().map(|&edge| self.later_block(edge, &rules[edge], task)).collect(),
            _ => Ok(edges.iter().flat_map(|&edge| self.first_blocks(edge)).collect()),
        }
    }

    /// The block of a later edge, under each subject's rule.
    pub(crate) fn later_block(&self, edge: usize, rules: &[Rule], task: &Task<'_>) -> Result<Block> {
        let (own, place) = (Local::Edge(edge), &self.estimates.vine.edges[edge]);
        let top = |subject| Top {
            family: &place.family,
            eta: self.estimates.predictor(own, &self.cohort.designs, subject),
        };
        let (earlier, rows) = self.edge_scores(place.pair, top, rules, task)?;
        Ok(Block { own, earlier, rows })
    }

    /// The earlier local variables and the rows of a [`Block`], were each subject's copula at `pair` as `top` says.
    pub(crate) fn edge_scores<'t>(
        &self,
        pair: Pair,
        top: impl Fn(usize) -> Top<'t> + Sync,
        rules: &[Rule],
        task: &Task<'_>,
    ) -> Result<(Vec<Local>, Vec<f64>)> {
        let integrals = Integrals::new(*self, pair, 0);
        let rows = Integrals::in_chunks(self.cohort.len(), task, |chunk, work| {
            let mut rows = Vec::with_capacity(chunk.len() * (integrals.locals.len() + 1));
            for subject in chunk {
                let rule = rules[subject];
                let found =
                    integrals.load(subject, work).derivatives(integrals.vine(), top(subject), rule, work);
                rows.extend(
                    [&found.score].into_iter().chain(found.cross).map(|x| x * self.cohort.weights[subject]),
                );
            }
            rows
        })?;
        Ok((integrals.locals, rows.concat()))
    }

    /// The local variables that a margin's φ depends on, with its own first, and for each subject φ's slope in s
    /// and then the slopes of that in those. They are zero before the first jump, and are not weighted.
    pub(crate) fn margin_curvatures(&self, event: usize) -> (Vec<Local>, Vec<[f64; 4]>) {
        let (terminal, vine) = (self.estimates.terminal(), &self.estimates.vine);
        let transform = &self.estimates.margins[event].event.transform;
        let edge = (event != terminal).then(|| vine.spanning(Set::of([event, terminal])));
        let edge = edge.filter(|&edge| !vine.edges[edge].family.is_independence());
        let of_subject = |subject: usize| {
            let Some((s, observed)) = self.local(event, subject) else { return [0.0; 4] };
            let Some(edge) = edge else {
                let phi = margin_term(transform, observed, Dual2_64::from_re(s).derivative());
                return [phi.v1, phi.v2, 0.0, 0.0];
            };
            let joint = Joint {
                transform,
                family: &vine.edges[edge].family,
                side: vine.edges[edge].pair.seen_from(event).0,
            };
            let statuses = [observed, self.cohort.observed[subject].contains(terminal)];
            let eta = self.estimates.predictor(Local::Edge(edge), &self.cohort.designs, subject);
            let (log_v, slope) = self.survival[terminal][subject];
            let [own, eta_variable] = seed::hessian([s, eta]);
            let (slopes, second) = seed::curvatures(&joint.term(statuses, own, log_v.into(), eta_variable));
            let [own, terminal_change] = seed::hessian([s, 0.0]);
            let with_terminal =
                seed::curvatures(&joint.term(statuses, own, terminal_change * slope + log_v, eta.into())).1;
            [slopes[0], second[0], second[1], with_terminal[1]]
        };
        let others = edge.into_iter().flat_map(|edge| [Local::Edge(edge), Local::Margin(terminal)]);
        (
            [Local::Margin(event)].into_iter().chain(others).collect(),
            parallel::tabulate(self.cohort.len(), 512, of_subject),
        )
    }

    /// `Σ δ ln f` of one margin.
    pub(crate) fn log_densities(&self, event: usize) -> f64 {
        let observed = |&subject: &usize| self.cohort.observed[subject].contains(event);
        let density = |subject: usize| {
            let step = self.cohort.steps[event][subject] as usize;
            self.cohort.weights[subject]
                * self.estimates.log_density(event, step, &self.cohort.designs, subject)
        };
        let of_chunk = |chunk: std::ops::Range<usize>| chunk.filter(observed).map(density).sum::<f64>();
        parallel::map(parallel::chunks(self.cohort.len(), 4096), of_chunk).iter().sum()
    }
}
