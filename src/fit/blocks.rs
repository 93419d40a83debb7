//! Each subject's scores at the estimate, and their derivatives in earlier stages' local variables.

use num_dual::Dual64;
use rayon::prelude::*;

use super::first::{Joint, margin_term};
use super::later::{Earlier, Integrals};
use super::options::Task;
use super::sandwich::Block;
use crate::dual::seed;
use crate::error::Result;
use crate::vine::{Local, Rule, Top};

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
        let subjects = (0..self.cohort.len()).into_par_iter().with_min_len(4096);
        let rows = subjects.map(|subject| self.local(event, subject).map_or(0.0, score)).collect();
        Block { own: Local::Margin(event), earlier: Vec::new(), rows }
    }

    /// The blocks of an edge in the first tree, and of its nonterminal margin.
    pub(crate) fn first_blocks(&self, edge: usize) -> [Block; 2] {
        let (terminal, place) = (self.estimates.terminal(), &self.estimates.vine.edges[edge]);
        let event = place.pair.seen_from(terminal).1;
        let transform = &self.estimates.margins[event].event.transform;
        let joint = Joint { transform, family: &place.family, side: place.pair.seen_from(event).0 };
        let rows = |subject: usize| {
            let Some((s, observed)) = self.local(event, subject) else { return ([0.0; 2], [0.0; 2]) };
            let eta = self.estimates.predictor(Local::Edge(edge), &self.cohort.designs, subject);
            let ([s, eta, change], (log_v, slope)) =
                (seed::mixed([s, eta], 0.0), self.survival[terminal][subject]);
            let statuses = [observed, self.cohort.observed[subject].contains(terminal)];
            let (scores, _, cross) = seed::mixed_parts(&joint.term(statuses, s, change * slope + log_v, eta));
            ([scores[0] + f64::from(observed), cross[0]], [scores[1], cross[1]])
        };
        let (mut margin, mut own) = (Vec::new(), Vec::new());
        (0..self.cohort.len())
            .into_par_iter()
            .with_min_len(512)
            .with_max_len(4096)
            .map(rows)
            .unzip_into_vecs(&mut margin, &mut own);
        [(Local::Margin(event), margin), (Local::Edge(edge), own)].map(|(own, rows)| Block {
            own,
            earlier: vec![Local::Margin(terminal)],
            rows: rows.into_flattened(),
        })
    }

    /// The block of a later edge, under each subject's rule.
    pub(crate) fn later_block(&self, edge: usize, rules: &[Rule], task: &Task<'_>) -> Result<Block> {
        let (own, place) = (Local::Edge(edge), &self.estimates.vine.edges[edge]);
        let integrals = Integrals::new(*self, place.pair, self.estimates.edges[edge].formula);
        let rows = Integrals::in_chunks(self.cohort.len(), task, |chunk, work| {
            let mut rows = Vec::with_capacity(chunk.len() * (integrals.locals.len() + 1));
            for subject in chunk {
                let top = Top {
                    family: &place.family,
                    eta: self.estimates.predictor(own, &self.cohort.designs, subject),
                };
                let found =
                    integrals.load(subject, work).derivatives(integrals.vine(), top, rules[subject], work);
                rows.push(found.score);
                rows.extend_from_slice(found.cross);
            }
            rows
        })?;
        Ok(Block { own, earlier: integrals.locals, rows: rows.concat() })
    }

    /// `Σ δ ln f` of one margin.
    pub(crate) fn log_densities(&self, event: usize) -> f64 {
        let observed = |&subject: &usize| self.cohort.observed[subject].contains(event);
        let density = |subject: usize| {
            let step = self.cohort.steps[event][subject] as usize;
            self.estimates.log_density(event, step, &self.cohort.designs, subject)
        };
        let chunks = super::cohort::chunks(self.cohort.len(), 4096).into_par_iter();
        chunks.map(|chunk| chunk.filter(observed).map(density).sum()).collect::<Vec<f64>>().iter().sum()
    }
}
