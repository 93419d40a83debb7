//! The objective of a margin, alone or jointly with its edge to the terminal event. For exact times it is
//!
//! ```text
//! Σ_k d_k ln λ_k + Σ_i δ_i β′L_i + Σ_i φ_i(s_i, η_i)
//! ```
//!
//! For grouped times the first two sums are part of φ, which then depends on each subject's t as well.

use std::ops::Range;

use num_dual::DualNum;

use super::first_pass::Pass;
use super::selection::EdgeCopula;
use super::shares::fold_shares;
use super::timeline::{EdgeData, Timeline};
use crate::dual::batch::replace_all;
use crate::dual::{Batch, dots};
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
