//! The objective of a margin, alone or jointly with its edge to the terminal event. For exact times it is
//!
//! ```text
//! Σ_k d_k ln λ_k + Σ_i δ_i β′L_i + Σ_i φ_i(s_i, η_i)
//! ```
//!
//! For grouped times the first two sums are part of φ, which then depends on each subject's t as well.

use std::ops::Range;

use num_dual::{Dual2, DualNum};

use super::joint::variable::{COUNT, ETA, S, SHARE};
use super::joint::{Case, Joint, margin_term};
use super::selection::EdgeCopula;
use super::shares::{self, fold_shares};
use super::timeline::{EdgeData, Timeline, TimelineRow};
use crate::copula::Side;
use crate::dual::batch::{by_key, replace_all};
use crate::dual::{Batch, Lanewise, Sealed, Taylor, add_outer_products, add_scaled, dots, seed};
use crate::error::Result;
use crate::margin::running_sums;
use crate::parallel;
use crate::progress::Task;
use crate::solver::{Expansion, Objective, Point, Solution, Sums, maximise, row, stride};

/// One margin, or the several of a pool.
pub(crate) struct FirstStage<'a> {
    pub members: &'a [(&'a Timeline, Option<&'a EdgeData>)],
    /// `None` for independence.
    pub copula: Option<EdgeCopula<'a>>,
}

impl FirstStage<'_> {
    /// The place of a member's β in the border. Past the last member is γ.
    pub(crate) fn offset(&self, member: usize) -> usize {
        self.members[..member].iter().map(|(timeline, _)| timeline.width).sum()
    }

    /// Maximises the objective. On large data, a fit to a sample of the subjects first improves the `start`.
    pub(crate) fn solve(&self, mut start: Point, task: &Task<'_>) -> Result<Solution> {
        if self.members.iter().all(|(timeline, _)| timeline.is_large()) {
            let samples: Vec<_> =
                self.members.iter().map(|&(timeline, edge)| timeline.sample(edge)).collect();
            let members: Vec<_> =
                samples.iter().map(|sample| (&sample.timeline, sample.edge.as_ref())).collect();
            let log_jumps =
                samples.iter().zip(&start.log_jumps).map(|(sample, whole)| sample.restrict(whole)).collect();
            let pilot = FirstStage { members: &members, copula: self.copula }
                .solve(Point { log_jumps, border: start.border.clone() }, task)?;
            if pilot.is_regular() {
                let log_jumps = samples
                    .iter()
                    .zip(&pilot.point.log_jumps)
                    .map(|(sample, own)| sample.extend(own))
                    .collect();
                start = Point { log_jumps, border: pilot.point.border };
            }
        }
        maximise(self, start, task)
    }

    /// One member's part of the objective, and its chain.
    pub(crate) fn evaluate_member(&self, member: usize, point: &Point) -> (Sums, Vec<f64>) {
        let (timeline, edge) = self.members[member];
        let log_jumps = &point.log_jumps[member];
        let mut jumps = log_jumps.clone();
        replace_all(&mut jumps, Batch::exp);
        let cumulative = running_sums(&jumps, &timeline.starts);
        let stride = row::BORDER + point.border.len();
        let mut chain = vec![0.0; log_jumps.len() * stride];
        let mut shares = vec![0.0; if timeline.is_grouped { chain.len() } else { 0 }];
        let mut rests = [chain.as_mut_slice(), shares.as_mut_slice()];
        let with_rows = |chunk: &Range<usize>| {
            let run = timeline.subjects[chunk.start].jump as usize
                ..timeline.subjects[chunk.end - 1].jump as usize + 1;
            (
                chunk.clone(),
                rests.each_mut().map(|rest| rest.split_off_mut(..run.len() * stride).unwrap_or_default()),
            )
        };
        let chunks: Vec<_> = timeline.chunks.iter().map(with_rows).collect();
        let (pass, baseline) =
            (Pass::new(self, member, &point.border), [&log_jumps[..], &jumps, &cumulative]);
        let parts = parallel::map(chunks, |(chunk, rows)| pass.accumulate(baseline, chunk, rows));
        let mut sums = parts.into_iter().fold(Sums::new(point.border.len()), Sums::merge);
        fold_shares(&mut chain, &shares, stride);
        if let Some(edge) = edge {
            sums.value += edge.constants[0] + if self.copula.is_none() { edge.constants[1] } else { 0.0 };
        }
        (sums, chain)
    }
}

/// One pass over a member's subjects.
struct Pass<'a> {
    timeline: &'a Timeline,
    edge: Option<&'a EdgeData>,
    copula: EdgeCopula<'a>,
    border: &'a [f64],
    /// The places in the border of β, of γ and of the edge's constants.
    own: usize,
    gamma: Range<usize>,
    /// The local variables that are estimated, with t last.
    variables: Vec<usize>,
}

/// A subject's term, its slopes in s and η, and its second derivatives in the order (s, s), (s, η), (η, η).
type Main = [f64; 6];

/// The linear predictors of a chunk's subjects.
struct Predictors {
    /// `β′L`.
    margin: Vec<f64>,
    s: Vec<f64>,
    eta: Vec<f64>,
}

impl<'a> Pass<'a> {
    fn new(stage: &FirstStage<'a>, member: usize, border: &'a [f64]) -> Self {
        let ((timeline, edge), copula) =
            (stage.members[member], stage.copula.unwrap_or_else(EdgeCopula::independence));
        let of_edge = ETA..ETA + if copula.is_fixed { 0 } else { copula.family.size() };
        let variables = [S].into_iter().chain(of_edge).chain(timeline.is_grouped.then_some(SHARE)).collect();
        let gamma = stage.offset(stage.members.len())..border.len() + 1 - copula.family.size();
        // With exact times, a margin that is independent of the terminal event is a margin alone.
        let edge = edge.filter(|_| timeline.is_grouped || stage.copula.is_some());
        Self { timeline, edge, copula, border, own: stage.offset(member), gamma, variables }
    }

    #[inline]
    fn joint(&self) -> Joint<'a> {
        let own = &self.timeline.transform;
        let (terminal, side) = self.edge.map_or((own, Side::U), |edge| (&edge.terminal_transform, edge.side));
        Joint { transforms: [own, terminal], family: self.copula.family, side }
    }

    /// The covariates of the margin and of the edge from a `position` on, each with its width and its places in the border.
    fn columns(&self, position: usize) -> [(&'a [f64], usize, Range<usize>); 2] {
        let (all, width) = self.edge.map_or((&[][..], 0), |edge| (&edge.covariates[..], edge.width));
        let own = self.timeline.width;
        [
            (&self.timeline.covariates[position * own..], own, self.own..self.own + own),
            (&all[position * width..], width, self.gamma.clone()),
        ]
    }

    fn predictors(&self, cumulative: &[f64], chunk: Range<usize>) -> Predictors {
        let subjects = &self.timeline.subjects[chunk.clone()];
        let first = subjects[0].jump as usize;
        let mut logs = cumulative[first..=subjects[subjects.len() - 1].jump as usize].to_vec();
        replace_all(&mut logs, Batch::ln);
        let [margin, mut eta] = self
            .columns(chunk.start)
            .map(|(rows, width, places)| dots((rows, width), chunk.len(), &self.border[places]));
        eta.iter_mut().for_each(|eta| *eta += self.copula.offset);
        let s = subjects
            .iter()
            .zip(&margin)
            .map(|(subject, margin)| logs[subject.jump as usize - first] + margin)
            .collect();
        Predictors { margin, s, eta }
    }

    /// The terms of the subjects from `first` on, if their only local variables are s and η.
    fn of_two(&self, first: usize, predictors: &Predictors) -> Vec<Main> {
        let (subjects, mut terms) =
            (&self.timeline.subjects[first..], vec![Main::default(); predictors.s.len()]);
        let statuses =
            |k: usize| usize::from(subjects[k].observed[0]) + 2 * usize::from(subjects[k].observed[1]);
        by_key(0..predictors.s.len(), statuses, |batch, count| {
            let (observed, s) = (subjects[batch[0]].observed, Batch::from_fn(|k| predictors.s[batch[k]]));
            let found = match self.edge {
                None => {
                    let phi =
                        margin_term(&self.timeline.transform, observed[0], Dual2::from_re(s).derivative());
                    [phi.re, phi.v1, 0.0.into(), phi.v2, 0.0.into(), 0.0.into()]
                }
                Some(edge) => {
                    let [s, eta] = seed::hessian([s, Batch::from_fn(|k| predictors.eta[batch[k]])]);
                    let log_v = Sealed::from_plain(Batch::from_fn(|k| edge.terminal[first + batch[k]][0]));
                    let phi = self.joint().exact_batch(observed, [s, log_v, eta], count);
                    let (slopes, second) = seed::curvatures(&phi);
                    [phi.re, slopes[0], slopes[1], second[0], second[1], second[2]]
                }
            };
            (0..count).for_each(|k| terms[batch[k]] = found.lane(k));
        });
        terms
    }

    /// The term of any subject. `own` holds its s and t.
    fn of_more(&self, subject: &TimelineRow, position: usize, mut own: [f64; 2], eta: f64) -> Taylor<COUNT> {
        let (is_grouped, mut predictors) = (self.timeline.is_grouped, [eta, 0.0, 0.0]);
        predictors[1..]
            .iter_mut()
            .zip(&self.border[self.gamma.end..])
            .for_each(|(own, constant)| *own = *constant);
        let mut variables = &self.variables[..];
        if is_grouped && !subject.cell.grows {
            (own[1], variables) = (f64::NEG_INFINITY, &variables[..variables.len() - 1]);
        }
        let terminal = self.edge.map_or(Case::never(is_grouped), |edge| edge.terminal[position]);
        let observed = [subject.observed[0], subject.observed[1] && self.edge.is_some()];
        let case = Case::new(observed, is_grouped.then_some(subject.cell), own, predictors, terminal);
        self.joint().expand(&case, variables, variables)
    }

    fn accumulate(
        &self,
        [log_jumps, jumps, cumulative]: [&[f64]; 3],
        chunk: Range<usize>,
        [rows, shares]: [&mut [f64]; 2],
    ) -> Sums {
        let (subjects, width, is_grouped) =
            (&self.timeline.subjects[chunk.clone()], self.border.len(), self.timeline.is_grouped);
        let (mut sums, stride, first_jump) =
            (Sums::new(width), row::BORDER + width, subjects[0].jump as usize);
        // Fresh zero pages that are read before they are written get copied, which stalls every thread.
        rows.fill(0.0);
        for (row, jump) in rows.chunks_exact_mut(stride).zip(first_jump..) {
            row[row::GROWTH] = cumulative[jump] / jumps[jump];
        }
        let places: Vec<usize> =
            subjects.iter().map(|subject| (subject.jump as usize - first_jump) * stride).collect();
        let predictors = self.predictors(cumulative, chunk.clone());
        let of_more = |(k, position): (usize, usize)| {
            let (subject, row) = (&subjects[k], &mut rows[places[k]..][..stride]);
            let taylor =
                self.of_more(subject, position, [predictors.s[k], -row[row::GROWTH].ln()], predictors.eta[k]);
            let [z, w] = self.columns(position).map(|(rows, _, places)| &rows[..places.len()]);
            self.add_constants(&taylor, subject.weight, [z, w], &mut sums, row);
            let of_shares = shares.get_mut(places[k]..places[k] + stride).unwrap_or_default();
            shares::add(
                of_shares,
                &taylor,
                subject.weight,
                [(self.own, z), (self.gamma.start, w)],
                self.gamma.end,
            );
            let Taylor { value, slopes, curvatures } = taylor;
            [value, slopes[S], slopes[ETA], curvatures[S][S], curvatures[S][ETA], curvatures[ETA][ETA]]
        };
        let mut terms: Vec<Main> = match is_grouped || self.copula.family.size() > 1 {
            true => chunk.clone().enumerate().map(of_more).collect(),
            false => self.of_two(chunk.start, &predictors),
        };
        predictors.eta.iter().for_each(|&eta| sums.see_predictor(eta));
        for (((term, subject), &place), margin) in
            terms.iter_mut().zip(subjects).zip(&places).zip(&predictors.margin)
        {
            let [value, in_s, in_eta, ss, s_eta, eta_eta] = term.map(|x| x * subject.weight);
            let (row, event) = (
                &mut rows[place..][..row::BORDER],
                subject.weight * f64::from(subject.observed[0] & !is_grouped),
            );
            sums.value += value + event * (margin + log_jumps[subject.jump as usize]);
            row[row::EVENTS] += event;
            row[row::SLOPE] += in_s;
            row[row::CURVATURE] += in_s - ss;
            *term = [value, in_s + event, in_eta, -ss, -s_eta, -eta_eta];
        }
        self.add_coefficients(chunk.start, &terms, (rows, &places), &mut sums);
        sums
    }

    /// Adds what concerns β and γ, for the subjects from `first` on. Their `terms` are weighted, with the second derivatives
    /// negated, and their rows begin at `places`.
    fn add_coefficients(
        &self,
        first: usize,
        terms: &[Main],
        (rows, places): (&mut [f64], &[usize]),
        sums: &mut Sums,
    ) {
        let (width, [of_margin, of_edge]) = (self.border.len(), self.columns(first));
        for ((covariates, stride, own), [slope, with_s, curvature]) in
            [(&of_margin, [1, 3, 3]), (&of_edge, [2, 4, 5])]
        {
            for (column, place) in own.clone().enumerate() {
                let (mut gradient, rows) = (0.0, &mut rows[row::BORDER + place..]);
                for ((x, term), &row) in covariates[column..].iter().step_by(*stride).zip(terms).zip(places) {
                    gradient += term[slope] * x;
                    rows[row] += term[with_s] * x;
                }
                sums.gradient[place] += gradient;
            }
            if !own.is_empty() {
                let curvatures: Vec<f64> = terms.iter().map(|term| term[curvature]).collect();
                let block = &mut sums.information[own.start * (width + 1)..];
                add_outer_products((block, width), (covariates, *stride), own.len(), &curvatures);
            }
        }
        for (column, place) in of_edge.2.enumerate().filter(|_| of_margin.1 > 0) {
            let line = &mut sums.information[place * width..][of_margin.2.clone()];
            let factors =
                of_edge.0[column..].iter().step_by(of_edge.1).zip(terms).map(|(x, term)| x * term[4]);
            factors
                .zip(of_margin.0.chunks_exact(of_margin.1))
                .for_each(|(factor, z)| add_scaled(line, factor, z));
        }
    }

    /// Adds what concerns the edge's constants, for a subject with the covariates `z` and `w`.
    fn add_constants(
        &self,
        taylor: &Taylor<COUNT>,
        weight: f64,
        [z, w]: [&[f64]; 2],
        sums: &mut Sums,
        row: &mut [f64],
    ) {
        for (variable, place) in (ETA + 1..).zip(self.gamma.end..self.border.len()) {
            let (curvatures, line) =
                (&taylor.curvatures[variable], &mut sums.information[place * self.border.len()..]);
            sums.gradient[place] += weight * taylor.slopes[variable];
            row[row::BORDER + place] -= weight * curvatures[S];
            add_scaled(&mut line[self.own..], -weight * curvatures[S], z);
            add_scaled(&mut line[self.gamma.start..], -weight * curvatures[ETA], w);
            add_scaled(&mut line[self.gamma.end..=place], -weight, &curvatures[ETA + 1..]);
        }
    }
}

impl Objective for FirstStage<'_> {
    fn evaluate(&self, point: &Point) -> Result<Expansion> {
        let (parts, chains): (Vec<_>, _) =
            (0..self.members.len()).map(|m| self.evaluate_member(m, point)).unzip();
        Ok(Expansion { sums: parts.into_iter().fold(Sums::new(point.border.len()), Sums::merge), chains })
    }

    fn largest_stride(&self, border: &[f64], change: &[f64]) -> f64 {
        let largest = |rows: &[f64], width: usize, offset: usize| {
            let of_chunk = |rows: &[f64]| {
                let [values, changes] = [border, change].map(|all| {
                    dots((rows, width), rows.len() / width, &all[offset..all.len().min(offset + width)])
                });
                values.iter().zip(changes).map(|(&value, change)| stride(value, change)).fold(0.0, f64::max)
            };
            parallel::map(rows.chunks(8192 * width.max(1)), of_chunk).into_iter().fold(0.0, f64::max)
        };
        let shared = self.offset(self.members.len());
        let of_member = |(member, (timeline, edge)): (usize, &(&Timeline, Option<&EdgeData>))| {
            let edge =
                self.copula.and(*edge).map_or(0.0, |edge| largest(&edge.covariates, edge.width, shared));
            edge.max(largest(&timeline.covariates, timeline.width, self.offset(member)))
        };
        self.members
            .iter()
            .enumerate()
            .map(of_member)
            .fold(self.copula.map_or(0.0, |copula| copula.stride_of_constants(border, change)), f64::max)
    }

    fn is_at_limit(&self, border: &[f64], predictor: [f64; 2]) -> bool {
        self.copula.is_some_and(|copula| copula.is_at_limit(border, predictor))
    }

    fn subjects(&self) -> usize {
        self.members.iter().map(|(timeline, _)| timeline.subjects.len()).sum()
    }
}
