//! The objective of a margin, alone or jointly with its edge to the terminal event:
//!
//! ```text
//! Σ_k d_k ln λ_k + Σ_i δ_i β′L_i + Σ_i φ_i(s_i, η_i)
//! ```

use std::ops::Range;

use num_dual::Dual2_64;

use super::Ending;
use super::selection::EdgeCopula;
use super::timeline::{EdgeData, Timeline};
use crate::copula::{Family, Part, Side};
use crate::dual::{Working, add_scaled, dot, seed};
use crate::error::Result;
use crate::margin::{Transform, running_sums};
use crate::parallel;
use crate::progress::Task;
use crate::solver::{Expansion, Objective, Point, Solution, Sums, maximise, row, stride};

/// φ of a margin alone.
#[inline]
pub(crate) fn margin_term<S: Working>(transform: &Transform, observed: bool, s: S) -> S {
    let (log_u, log_slope) = transform.terms(s, observed);
    log_u + log_slope
}

/// How a nonterminal margin is joined to the terminal one.
#[derive(Clone, Copy)]
pub(crate) struct Joint<'a> {
    pub transform: &'a Transform,
    pub family: &'a Family,
    /// The copula's argument that the nonterminal event is.
    pub side: Side,
}

impl Joint<'_> {
    /// φ, for the statuses of the nonterminal and the terminal event.
    #[inline]
    pub(crate) fn term<S: Working>(self, [own, terminal]: [bool; 2], s: S, log_v: S, eta: S) -> S {
        let (log_u, log_slope) = self.transform.terms(s, own);
        let alpha = self.family.link().apply(eta);
        let copula = match self.side {
            Side::U => self.family.term(Part::observed([own, terminal]), log_u, log_v, alpha),
            Side::V => self.family.term(Part::observed([terminal, own]), log_v, log_u, alpha),
        };
        if own { copula + log_u + log_slope } else { copula }
    }
}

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
        let mut rest = chain.as_mut_slice();
        let share = |chunk: &Range<usize>| {
            let run = timeline.subjects[chunk.start].jump as usize
                ..timeline.subjects[chunk.end - 1].jump as usize + 1;
            (chunk.clone(), rest.split_off_mut(..run.len() * stride).unwrap_or_default())
        };
        let shares: Vec<_> = timeline.chunks.iter().map(share).collect();
        let baseline = [&log_jumps[..], &jumps, &cumulative];
        let parts = parallel::map(shares, |(chunk, rows)| {
            self.accumulate(member, &point.border, baseline, chunk, rows)
        });
        let mut sums = parts.into_iter().fold(Sums::new(point.border.len()), Sums::merge);
        if let Some(edge) = edge {
            sums.value += edge.constants[0] + if self.copula.is_none() { edge.constants[1] } else { 0.0 };
        }
        (sums, chain)
    }

    fn accumulate(
        &self,
        member: usize,
        border: &[f64],
        [log_jumps, jumps, cumulative]: [&[f64]; 3],
        chunk: Range<usize>,
        rows: &mut [f64],
    ) -> Sums {
        let (timeline, edge) = self.members[member];
        let (width, own, shared) = (border.len(), self.offset(member), self.offset(self.members.len()));
        let joint = self.copula.zip(edge).map(|(copula, edge)| {
            (
                Joint { transform: &timeline.transform, family: copula.family, side: edge.side },
                edge,
                copula.offset,
            )
        });
        let (mut sums, mut position) = (Sums::new(width), chunk.start);
        // Fresh zero pages that are read before they are written get copied, which stalls every thread.
        rows.fill(0.0);
        let runs = timeline.subjects[chunk].chunk_by(|a, b| a.jump == b.jump);
        for (run, row) in runs.zip(rows.chunks_exact_mut(row::BORDER + width)) {
            let jump = run[0].jump as usize;
            let log_cumulative = cumulative[jump].ln();
            row[row::GROWTH] = cumulative[jump] / jumps[jump];
            for subject in run {
                let z = timeline.covariates(position);
                let predictor = dot(&border[own..], z);
                let (s, mut w) = (log_cumulative + predictor, &[][..]);
                let (value, slopes, second) = if let Some((joint, edge, offset)) = joint {
                    w = &edge.covariates(position)[..width - shared];
                    let [s, eta] = seed::hessian([s, offset + dot(&border[shared..], w)]);
                    sums.see_predictor(eta.re);
                    let phi = joint.term(subject.observed, s, edge.log_v[position].into(), eta);
                    let (slopes, second) = seed::curvatures(&phi);
                    (phi.re, slopes, second)
                } else {
                    let phi = margin_term(
                        &timeline.transform,
                        subject.observed[0],
                        Dual2_64::from_re(s).derivative(),
                    );
                    (phi.re, [phi.v1, 0.0], [phi.v2, 0.0, 0.0])
                };
                let weight = subject.weight;
                let event = if subject.observed[0] { weight } else { 0.0 };
                let (slopes, [ss, s_eta, eta_eta]) =
                    (slopes.map(|x| x * weight), second.map(|x| -x * weight));
                sums.value += weight * value + event * (predictor + log_jumps[jump]);
                row[row::EVENTS] += event;
                row[row::SLOPE] += slopes[0];
                row[row::CURVATURE] += ss + slopes[0];
                for (a, &x) in z.iter().enumerate() {
                    sums.gradient[own + a] += (slopes[0] + event) * x;
                    row[row::BORDER + own + a] += ss * x;
                    add_scaled(&mut sums.information[(own + a) * width + own..][..=a], ss * x, z);
                }
                for (a, &x) in w.iter().enumerate() {
                    sums.gradient[shared + a] += slopes[1] * x;
                    row[row::BORDER + shared + a] += s_eta * x;
                    let line = &mut sums.information[(shared + a) * width..];
                    add_scaled(&mut line[own..], s_eta * x, z);
                    add_scaled(&mut line[shared..][..=a], eta_eta * x, w);
                }
                position += 1;
            }
        }
        sums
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
        self.members.iter().enumerate().map(of_member).fold(0.0, f64::max)
    }

    fn is_at_limit(&self, predictor: [f64; 2]) -> bool {
        self.copula
            .is_some_and(|copula| !copula.is_fixed && Ending::at_limit(copula.family, predictor).is_some())
    }

    fn subjects(&self) -> usize {
        self.members.iter().map(|(timeline, _)| timeline.subjects.len()).sum()
    }
}
