//! Each subject's scores at the estimate, and their derivatives in earlier stages' local variables.

use num_dual::{Dual, Dual2_64};

use super::Block;
use super::integrals::{Earlier, Integrals};
use super::joint::variable::{COUNT, ETA, S, SHARE, TERMINAL_S, TERMINAL_SHARE};
use super::joint::{Case, Joint, margin_term};
use super::lanes::InLanes;
use super::selection::EdgeCopula;
use crate::copula::Side;
use crate::dual::batch::by_key;
use crate::dual::{Batch, Lanewise, Sealed, Taylor, seed};
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::vine::{Local, Pair, Rule, Top};

/// A fitted margin, with its edge to the terminal event unless that is independent.
#[derive(Clone, Copy)]
pub(crate) struct FirstTerms<'a> {
    earlier: Earlier<'a>,
    event: usize,
    edge: Option<usize>,
    joint: Joint<'a>,
    /// Whether the terms depend on the terminal margin.
    is_joined: bool,
}

impl FirstTerms<'_> {
    /// The local variables of its own stage.
    pub(crate) fn own(&self) -> Vec<Local> {
        let vine = &self.earlier.estimates.vine;
        vine.margin_locals(self.event)
            .chain(self.edge.into_iter().flat_map(|edge| vine.edge_locals(edge)))
            .collect()
    }

    /// Those of the terminal margin, if it depends on them.
    pub(crate) fn earlier(&self) -> Vec<Local> {
        let estimates = self.earlier.estimates;
        estimates.vine.margin_locals(estimates.terminal()).filter(|_| self.is_joined).collect()
    }

    /// A local variable's place in a [`Taylor`] expansion.
    pub(crate) fn place(&self, local: Local) -> usize {
        match local {
            Local::Margin(event) | Local::Entry(event) => {
                if event == self.event {
                    S
                } else {
                    TERMINAL_S
                }
            }
            Local::Share(event) => {
                if event == self.event {
                    SHARE
                } else {
                    TERMINAL_SHARE
                }
            }
            Local::Edge(_) => ETA,
            Local::Further(_, k) => ETA + 1 + k,
        }
    }

    /// The statuses of its own event, and of the terminal one if that bears on it.
    #[inline]
    fn observed(&self, subject: usize) -> [bool; 2] {
        let observed = self.earlier.cohort.observed[subject];
        [
            observed.contains(self.event),
            self.is_joined && observed.contains(self.earlier.estimates.terminal()),
        ]
    }

    /// `None` before the first jump.
    #[inline]
    fn case(&self, subject: usize) -> Option<Case> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let (cell, step) = (
            cohort.cell(self.event, subject),
            Some(cohort.steps[self.event][subject] as usize).filter(|&step| step > 0)?,
        );
        let own = estimates.interval(
            self.event,
            (step, cell.is_some_and(|cell| cell.grows)),
            &cohort.designs,
            subject,
        );
        let eta =
            self.edge.map_or(0.0, |edge| estimates.predictor(Local::Edge(edge), &cohort.designs, subject));
        let terminal = if self.is_joined {
            self.earlier.terminal_variables(subject)
        } else {
            Case::never(cell.is_some())
        };
        Some(Case::new(self.observed(subject), cell, own, self.joint.family.predictors(eta), terminal))
    }

    /// A subject's whole term, unweighted, with its second derivatives between the places in `rows` and in `columns`.
    ///
    /// For exact times that is φ, with `δ (s + t)` for the jump.
    pub(crate) fn expand(&self, subject: usize, rows: &[usize], columns: &[usize]) -> Taylor<COUNT> {
        let Some(case) = self.case(subject) else { return Taylor::ZERO };
        let existing = |places: &[usize]| {
            places.iter().copied().filter(|&k| case.values[k].is_finite()).collect::<Vec<_>>()
        };
        let mut taylor = self.joint.expand(&case, &existing(rows), &existing(columns));
        if case.cell.is_none() {
            [S, SHARE].into_iter().for_each(|k| taylor.slopes[k] += f64::from(case.observed[0]));
            let slope = self.earlier.survival[self.earlier.estimates.terminal()][subject].1;
            taylor.curvatures.iter_mut().for_each(|row| row[TERMINAL_S] *= slope);
        }
        taylor
    }

    /// The scores in s and η, each with its slope in the terminal event's s, if there are no other variables.
    /// The `count` subjects of the batch share their statuses.
    fn scores_of_two(&self, batch: &InLanes, count: usize) -> [[Batch; 2]; 2] {
        let Earlier { cohort, estimates, survival } = self.earlier;
        let (observed, zero) = (self.observed(batch[0]), Batch::from(0.0));
        let s = estimates.own_log_hazards(self.event, cohort, batch);
        let Some(edge) = self.edge else {
            let score = margin_term(self.joint.transforms[0], observed[0], Dual::new(s, 1.0.into())).eps;
            return [[score + f64::from(observed[0]), zero], [zero; 2]];
        };
        let eta = estimates.predictors(Local::Edge(edge), cohort, batch);
        let terminal = batch.map(|subject| survival[estimates.terminal()][subject]);
        let [s, eta, terminal_change] = seed::mixed([s, eta], zero);
        let mut log_v = terminal_change.times_plain(Batch::from_fn(|k| terminal[k].1));
        log_v.re = Batch::from_fn(|k| terminal[k].0);
        let (scores, _, cross) = seed::mixed_parts(&self.joint.exact_batch(observed, [s, log_v, eta], count));
        [[scores[0] + f64::from(observed[0]), cross[0]], [scores[1], cross[1]]]
    }

    fn blocks(&self) -> Vec<Block> {
        let (cohort, own, earlier) = (self.earlier.cohort, self.own(), self.earlier());
        let [rows, columns] =
            [&own, &earlier].map(|locals| locals.iter().map(|&local| self.place(local)).collect::<Vec<_>>());
        let (width, has_two) = (1 + earlier.len(), rows.iter().all(|k| [S, ETA].contains(k)));
        let of_chunk = |chunk: std::ops::Range<usize>| {
            if has_two {
                let mut blocks = vec![vec![0.0; chunk.len() * width]; own.len()];
                // Before the first jump there is no term.
                let subjects = chunk.clone().filter(|&subject| cohort.steps[self.event][subject] > 0);
                let statuses = |subject: usize| {
                    self.observed(subject).iter().fold(0, |key, &seen| 2 * key + usize::from(seen))
                };
                by_key(subjects, statuses, |batch, count| {
                    for (block, scores) in blocks.iter_mut().zip(self.scores_of_two(batch, count)) {
                        for (k, &subject) in batch[..count].iter().enumerate() {
                            let row = scores.lane(k).map(|x| x * cohort.weights[subject]);
                            block[(subject - chunk.start) * width..][..width].copy_from_slice(&row[..width]);
                        }
                    }
                });
                return blocks;
            }
            let mut blocks = vec![Vec::with_capacity(chunk.len() * width); own.len()];
            for subject in chunk {
                let weighted = |x: &f64| x * cohort.weights[subject];
                // A subject's scores come even where it has nothing earlier to take their slopes in.
                let has_earlier = self.is_joined && self.earlier.terminal_variables(subject)[0].is_finite();
                let taylor = self.expand(subject, &rows, if has_earlier { &columns } else { &rows });
                for (block, &k) in blocks.iter_mut().zip(&rows) {
                    block.extend(
                        [&taylor.slopes[k]]
                            .into_iter()
                            .chain(columns.iter().map(|&j| &taylor.curvatures[k][j]))
                            .map(weighted),
                    );
                }
            }
            blocks
        };
        let chunks = parallel::map(parallel::chunks(cohort.len(), 512), of_chunk);
        let rows_of = |k: usize| chunks.iter().map(|blocks| &blocks[k][..]).collect::<Vec<_>>().concat();
        own.iter()
            .enumerate()
            .map(|(k, &own)| Block { own, earlier: earlier.clone(), rows: rows_of(k) })
            .collect()
    }
}

impl<'a> Earlier<'a> {
    /// A margin is independent of the terminal event until the vine has their edge.
    pub(crate) fn first_terms(self, event: usize) -> FirstTerms<'a> {
        let (estimates, terminal) = (self.estimates, self.estimates.terminal());
        let joins = |&edge: &usize| {
            estimates.vine.edges[edge].pair.tree() == 1
                && estimates.vine.edges[edge].pair.span().contains(event)
        };
        let edge = (0..estimates.edges.len())
            .find(joins)
            .filter(|&edge| event != terminal && estimates.copula(edge).is_some());
        let (family, side) = edge.map_or((EdgeCopula::independence().family, Side::U), |edge| {
            (&estimates.vine.edges[edge].family, estimates.vine.edges[edge].pair.seen_from(event).0)
        });
        let transforms = [event, terminal].map(|event| &estimates.margins[event].event.transform);
        // With grouped times, even an independent event is censored at a position that the terminal margin bears on.
        let is_joined = edge.is_some() || event != terminal && estimates.vine.is_grouped;
        FirstTerms { earlier: self, event, edge, joint: Joint { transforms, family, side }, is_joined }
    }

    /// The terminal event's variables, as a [`Case`] holds them.
    #[inline]
    pub(crate) fn terminal_variables(&self, subject: usize) -> [f64; 2] {
        let terminal = self.estimates.terminal();
        match self.cohort.cell(terminal, subject) {
            None => [self.survival[terminal][subject].0, f64::NEG_INFINITY],
            Some(cell) => {
                let step = self.cohort.steps[terminal][subject] as usize;
                self.estimates.interval(terminal, (step, cell.grows), &self.cohort.designs, subject)
            }
        }
    }

    /// The terminal event's part of a first-tree edge's term, under independence.
    #[inline]
    pub(crate) fn terminal_term(&self, subject: usize) -> f64 {
        let terminal = self.estimates.terminal();
        match self.cohort.observed[subject].contains(terminal) {
            _ if self.estimates.vine.is_grouped => self.first_terms(terminal).expand(subject, &[], &[]).value,
            true => 0.0,
            false => self.survival[terminal][subject].0,
        }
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

    /// The blocks of a stage with these margins and edges. `rules` holds those of every edge.
    pub(crate) fn blocks(
        &self,
        margins: &[usize],
        edges: &[usize],
        rules: &[Vec<Rule>],
        task: &Task<'_>,
    ) -> Result<Vec<Block>> {
        let mut blocks = Vec::new();
        for &event in margins {
            blocks.extend(self.first_terms(event).blocks().into_iter().chain(self.entry_block(event)));
        }
        for &edge in edges.iter().filter(|&&edge| margins.is_empty() && self.estimates.copula(edge).is_some())
        {
            let place = &self.estimates.vine.edges[edge];
            for (free, own) in self.estimates.vine.edge_locals(edge).enumerate() {
                let eta =
                    |subject| self.estimates.predictor(Local::Edge(edge), &self.cohort.designs, subject);
                let (earlier, rows) = self.edge_scores(
                    place.pair,
                    |subject| Top { family: &place.family, eta: eta(subject), free },
                    &rules[edge],
                    task,
                )?;
                blocks.push(Block { own, earlier, rows });
            }
        }
        Ok(blocks)
    }

    /// The earlier local variables and the rows of a [`Block`], were each subject's copula at `pair` as `top` says.
    /// They share a family.
    ///
    /// In the first tree there are no `rules`.
    pub(crate) fn edge_scores<'t>(
        &self,
        pair: Pair,
        top: impl Fn(usize) -> Top<'t> + Sync,
        rules: &[Rule],
        task: &Task<'_>,
    ) -> Result<(Vec<Local>, Vec<f64>)> {
        let integrals = Integrals::new(*self, pair, 0);
        let rows = Integrals::in_chunks(self.cohort.len(), task, |chunk, work| {
            let (first, width, family) = (chunk.start, integrals.locals.len() + 1, top(chunk.start).family);
            let mut rows = vec![f64::NAN; chunk.len() * width];
            integrals.for_singles(
                chunk.clone().filter(|_| family.size() == 1),
                work,
                |integrand, batch, count, work| {
                    let eta = Batch::from_fn(|k| top(batch[k]).eta);
                    for (column, found) in
                        integrand.single_scores(integrals.vine(), (family, eta), count, work).enumerate()
                    {
                        (0..count).for_each(|k| rows[(batch[k] - first) * width + column] = found.lane(k));
                    }
                },
            );
            for (subject, row) in chunk.zip(rows.chunks_exact_mut(width)) {
                if !row.iter().all(|x| x.is_finite()) {
                    let rule = rules.get(subject).copied().unwrap_or(Rule::coarse(0, 0));
                    let found =
                        integrals.load(subject, work).derivatives(integrals.vine(), top(subject), rule, work);
                    row[0] = found.score;
                    row[1..].copy_from_slice(found.cross);
                }
                row.iter_mut().for_each(|x| *x *= self.cohort.weights[subject]);
            }
            rows
        })?;
        Ok((integrals.locals, rows.concat()))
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
