//! The objective of a margin, alone or jointly with its edge to the terminal event. For exact times it is
//!
//! ```text
//! Σ_k d_k ln λ_k + Σ_i δ_i β′L_i + Σ_i φ_i(s_i, η_i)
//! ```
//!
//! For grouped times the first two sums are part of φ, which then depends on each subject's t as well.

use std::ops::Range;

use num_dual::Dual2_64;

use super::joint::variable::{COUNT, ETA, S, SHARE};
use super::joint::{Case, Joint, margin_term};
use super::selection::EdgeCopula;
use super::shares::{self, fold_shares};
use super::timeline::{EdgeData, Timeline, TimelineRow};
use crate::copula::Side;
use crate::dual::{Taylor, add_outer_products, add_scaled, dot, seed};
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
        let jumps: Vec<f64> = parallel::tabulate(log_jumps.len(), 4096, |jump| log_jumps[jump].exp());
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

/// A subject's term, with its slopes in s and η, and its second derivatives in the order (s, s), (s, η), (η, η).
type Main = (f64, [f64; 2], [f64; 3]);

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

    /// The term of a subject whose only local variables are s and η.
    #[inline]
    fn of_two(&self, observed: [bool; 2], position: usize, s: f64, eta: f64) -> Main {
        let Some(edge) = self.edge else {
            let phi = margin_term(&self.timeline.transform, observed[0], Dual2_64::from_re(s).derivative());
            return (phi.re, [phi.v1, 0.0], [phi.v2, 0.0, 0.0]);
        };
        let ([s, eta], family) = (seed::hessian([s, eta]), self.copula.family);
        let phi = self.joint().exact(
            observed,
            s,
            edge.terminal[position][0].into(),
            &family.member(family.link().apply(eta)),
        );
        let (slopes, second) = seed::curvatures(&phi);
        (phi.re, slopes, second)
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
        let (timeline, border, own, shared) = (self.timeline, self.border, self.own, self.gamma.start);
        let (width, has_more) = (border.len(), timeline.is_grouped || self.copula.family.size() > 1);
        let (mut sums, mut position) = (Sums::new(width), chunk.start);
        let (mut curvatures, covariates) =
            (Vec::with_capacity(chunk.len()), &timeline.covariates[chunk.start * timeline.width..]);
        // Fresh zero pages that are read before they are written get copied, which stalls every thread.
        rows.fill(0.0);
        let (runs, mut shares) = (
            timeline.subjects[chunk].chunk_by(|a, b| a.jump == b.jump),
            shares.chunks_exact_mut(row::BORDER + width),
        );
        for (run, row) in runs.zip(rows.chunks_exact_mut(row::BORDER + width)) {
            let (jump, of_shares) = (run[0].jump as usize, shares.next().unwrap_or_default());
            let log_cumulative = cumulative[jump].ln();
            row[row::GROWTH] = cumulative[jump] / jumps[jump];
            let share = if has_more { -row[row::GROWTH].ln() } else { 0.0 };
            for subject in run {
                let z = timeline.covariates(position);
                let w = self.edge.map_or(&[][..], |edge| &edge.covariates(position)[..self.gamma.len()]);
                let (predictor, eta) =
                    (dot(&border[own..], z), self.copula.offset + dot(&border[shared..], w));
                let (s, weight) = (log_cumulative + predictor, subject.weight);
                sums.see_predictor(eta);
                let (value, slopes, second) = if has_more {
                    let taylor = self.of_more(subject, position, [s, share], eta);
                    self.add_constants(&taylor, weight, [z, w], &mut sums, row);
                    shares::add(of_shares, &taylor, weight, [(own, z), (shared, w)], self.gamma.end);
                    let Taylor { value, slopes, curvatures } = taylor;
                    (
                        value,
                        [slopes[S], slopes[ETA]],
                        [curvatures[S][S], curvatures[S][ETA], curvatures[ETA][ETA]],
                    )
                } else {
                    self.of_two(subject.observed, position, s, eta)
                };
                let event = if subject.observed[0] && !timeline.is_grouped { weight } else { 0.0 };
                let (slopes, [ss, s_eta, eta_eta]) =
                    (slopes.map(|x| x * weight), second.map(|x| -x * weight));
                sums.value += weight * value + event * (predictor + log_jumps[jump]);
                row[row::EVENTS] += event;
                row[row::SLOPE] += slopes[0];
                row[row::CURVATURE] += ss + slopes[0];
                for (a, &x) in z.iter().enumerate() {
                    sums.gradient[own + a] += (slopes[0] + event) * x;
                    row[row::BORDER + own + a] += ss * x;
                }
                for (a, &x) in w.iter().enumerate() {
                    sums.gradient[shared + a] += slopes[1] * x;
                    row[row::BORDER + shared + a] += s_eta * x;
                    let line = &mut sums.information[(shared + a) * width..];
                    add_scaled(&mut line[own..], s_eta * x, z);
                    add_scaled(&mut line[shared..][..=a], eta_eta * x, w);
                }
                curvatures.push(ss);
                position += 1;
            }
        }
        let block = &mut sums.information[(own * width + own).min(width * width)..];
        add_outer_products((block, width), (covariates, timeline.width), timeline.width, &curvatures);
        sums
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
            let of_row = |row: &[f64]| stride(dot(&border[offset..], row), dot(&change[offset..], row));
            let of_chunk = |rows: &[f64]| rows.chunks_exact(width.max(1)).map(of_row).fold(0.0, f64::max);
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
