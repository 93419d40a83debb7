//! The objective of a margin, alone or jointly with its edge to the terminal event:
//!
//! ```text
//! Σ_k d_k ln λ_k + Σ_i δ_i β′L_i + Σ_i φ_i(s_i, η_i)
//! ```

use std::ops::Range;

use num_dual::Dual2_64;
use rayon::prelude::*;

use super::bordered::{Evaluation, Sums, row};
use super::cohort::{Cohort, chunk_length};
use super::estimates::Margin;
use super::newton::{Objective, Point, stride};
use crate::copula::{Family, Part, Side};
use crate::data::Design;
use crate::dual::{Working, add_scaled, dot, seed};
use crate::error::Result;
use crate::margin::{Baseline, Transform};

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

/// One event's subjects in the order of its times, so that a chunk of them touches a run of jumps.
///
/// Those censored before the first jump have U = 1 and no bearing on any parameter, and are left out.
pub(crate) struct Timeline {
    transform: Transform,
    subjects: Vec<Subject>,
    covariates: Vec<f64>,
    pub width: usize,
    jumps: usize,
    /// Chunks end where a step ends.
    chunks: Vec<Range<usize>>,
    reweighted: Option<(usize, f64)>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Subject {
    index: u32,
    jump: u32,
    observed: [bool; 2],
}

impl Timeline {
    pub(crate) fn new(cohort: &Cohort, event: usize, margin: &Margin) -> Self {
        let (steps, jumps) = (&cohort.steps[event], margin.baseline.times.len());
        let mut ends = vec![0_u32; jumps + 1];
        steps.iter().filter(|&&step| step > 0).for_each(|&step| ends[step as usize] += 1);
        (1..=jumps).for_each(|step| ends[step] += ends[step - 1]);
        let mut subjects = vec![Subject::default(); ends[jumps] as usize];
        for (index, &step) in steps.iter().enumerate().filter(|&(_, &step)| step > 0) {
            let observed =
                [event, cohort.steps.len() - 1].map(|event| cohort.observed[index].contains(event));
            subjects[ends[step as usize - 1] as usize] =
                Subject { index: index as u32, jump: step - 1, observed };
            ends[step as usize - 1] += 1;
        }
        let (mut chunks, length) = (Vec::new(), chunk_length(subjects.len(), 256));
        let mut start = 0;
        while start < subjects.len() {
            let end = ends[subjects[(start + length).min(subjects.len()) - 1].jump as usize] as usize;
            chunks.push(start..end);
            start = end;
        }
        let design = &cohort.designs[margin.regression.formula];
        let covariates = gather(&subjects, design.width() - 1, |index| design.slopes(index));
        let (transform, width) = (margin.event.transform.clone(), design.width() - 1);
        Self { transform, subjects, covariates, width, jumps, chunks, reweighted: cohort.reweighted }
    }

    /// Nelson–Aalen jumps, and no covariate effects.
    pub(crate) fn start(&self) -> Point {
        let (mut log_jumps, mut at_risk) = (Vec::with_capacity(self.jumps), self.subjects.len());
        for run in self.subjects.chunk_by(|a, b| a.jump == b.jump) {
            let events = run.iter().filter(|subject| subject.observed[0]).count();
            log_jumps.push((events as f64 / at_risk as f64).ln());
            at_risk -= run.len();
        }
        Point { log_jumps: vec![log_jumps], border: vec![0.0; self.width] }
    }

    #[inline]
    fn covariates(&self, position: usize) -> &[f64] {
        &self.covariates[position * self.width..][..self.width]
    }
}

fn gather<'a>(subjects: &[Subject], width: usize, row: impl Fn(usize) -> &'a [f64]) -> Vec<f64> {
    let mut values = Vec::with_capacity(subjects.len() * width);
    subjects.iter().for_each(|subject| values.extend(row(subject.index as usize).iter().copied()));
    values
}

/// What a nonterminal event's edge adds to its [`Timeline`], in the same order.
pub(crate) struct Tie {
    side: Side,
    log_v: Vec<f64>,
    covariates: Vec<f64>,
    pub width: usize,
    /// `Σ (1 − δ_J) ln U_J` over the subjects that are left out, and over those that are not.
    constants: [f64; 2],
}

impl Tie {
    /// `terminal` is each subject's terminal `ln U` with its slope.
    pub(crate) fn new(
        cohort: &Cohort,
        (event, timeline): (usize, &Timeline),
        side: Side,
        design: &Design,
        terminal: &[(f64, f64)],
    ) -> Self {
        let mut constants = [0.0; 2];
        for index in
            (0..cohort.len()).filter(|&index| !cohort.observed[index].contains(cohort.steps.len() - 1))
        {
            constants[usize::from(cohort.steps[event][index] > 0)] +=
                cohort.weight(index) * terminal[index].0;
        }
        let log_v = timeline.subjects.iter().map(|subject| terminal[subject.index as usize].0).collect();
        let covariates = gather(&timeline.subjects, design.width(), |index| design.row(index));
        Self { side, log_v, covariates, width: design.width(), constants }
    }

    #[inline]
    fn covariates(&self, position: usize) -> &[f64] {
        &self.covariates[position * self.width..][..self.width]
    }
}

/// One margin, or the several of a pool.
pub(crate) struct FirstStage<'a> {
    pub members: &'a [(&'a Timeline, Option<&'a Tie>)],
    /// `None` for independence.
    pub family: Option<&'a Family>,
}

impl FirstStage<'_> {
    /// The place of a member's β in the border. Past the last member is γ.
    pub(crate) fn offset(&self, member: usize) -> usize {
        self.members[..member].iter().map(|(timeline, _)| timeline.width).sum()
    }

    /// One member's part of the objective, and its chain.
    pub(crate) fn evaluate_member(&self, member: usize, point: &Point) -> (Sums, Vec<f64>) {
        let (timeline, tie) = self.members[member];
        let log_jumps = &point.log_jumps[member];
        let jumps: Vec<f64> = log_jumps.par_iter().with_min_len(4096).map(|x| x.exp()).collect();
        let cumulative = Baseline::accumulate(&jumps);
        let stride = row::BORDER + point.border.len();
        let mut chain = vec![0.0; timeline.jumps * stride];
        let mut rest = chain.as_mut_slice();
        let share = |chunk: &Range<usize>| {
            let run = timeline.subjects[chunk.start].jump as usize
                ..timeline.subjects[chunk.end - 1].jump as usize + 1;
            (chunk.clone(), rest.split_off_mut(..run.len() * stride).unwrap_or_default())
        };
        let shares: Vec<_> = timeline.chunks.iter().map(share).collect();
        let baseline = [&log_jumps[..], &jumps, &cumulative];
        let parts: Vec<Sums> = shares
            .into_par_iter()
            .map(|(chunk, rows)| self.accumulate(member, &point.border, baseline, chunk, rows))
            .collect();
        let mut sums = parts.into_iter().fold(Sums::new(point.border.len()), Sums::merge);
        sums.value += tie
            .map_or(0.0, |tie| tie.constants[0] + if self.family.is_none() { tie.constants[1] } else { 0.0 });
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
        let (timeline, tie) = self.members[member];
        let (width, own, shared) = (border.len(), self.offset(member), self.offset(self.members.len()));
        let joint = self
            .family
            .zip(tie)
            .map(|(family, tie)| (Joint { transform: &timeline.transform, family, side: tie.side }, tie));
        let (mut sums, mut position) = (Sums::new(width), chunk.start);
        let runs = timeline.subjects[chunk].chunk_by(|a, b| a.jump == b.jump);
        for (run, row) in runs.zip(rows.chunks_exact_mut(row::BORDER + width)) {
            let jump = run[0].jump as usize;
            let log_cumulative = cumulative[jump].ln();
            row[row::GROWTH] = cumulative[jump] / jumps[jump];
            for subject in run {
                let z = timeline.covariates(position);
                let predictor = dot(&border[own..], z);
                let (s, mut w) = (log_cumulative + predictor, &[][..]);
                let (value, slopes, second) = if let Some((joint, tie)) = joint {
                    w = tie.covariates(position);
                    let [s, eta] = seed::hessian([s, dot(&border[shared..], w)]);
                    sums.see_predictor(eta.re);
                    let phi = joint.term(subject.observed, s, tie.log_v[position].into(), eta);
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
                let weight =
                    timeline.reweighted.filter(|r| r.0 == subject.index as usize).map_or(1.0, |r| r.1);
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
    fn evaluate(&self, point: &Point) -> Result<Evaluation> {
        let (parts, chains): (Vec<_>, _) =
            (0..self.members.len()).map(|m| self.evaluate_member(m, point)).unzip();
        Ok(Evaluation { sums: parts.into_iter().fold(Sums::new(point.border.len()), Sums::merge), chains })
    }

    fn largest_stride(&self, border: &[f64], change: &[f64]) -> f64 {
        let largest = |rows: &[f64], width: usize, offset: usize| {
            let of_row = |row: &[f64]| stride(dot(&border[offset..], row), dot(&change[offset..], row));
            rows.par_chunks_exact(width.max(1)).with_min_len(8192).map(of_row).reduce(|| 0.0, f64::max)
        };
        let shared = self.offset(self.members.len());
        let of_member = |(member, (timeline, tie)): (usize, &(&Timeline, Option<&Tie>))| {
            let edge = self.family.and(*tie).map_or(0.0, |tie| largest(&tie.covariates, tie.width, shared));
            edge.max(largest(&timeline.covariates, timeline.width, self.offset(member)))
        };
        self.members.iter().enumerate().map(of_member).fold(0.0, f64::max)
    }

    fn family(&self) -> Option<&Family> {
        self.family
    }

    fn subjects(&self) -> usize {
        self.members.iter().map(|(timeline, _)| timeline.subjects.len()).sum()
    }
}
