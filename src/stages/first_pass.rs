//! The sums of a first stage over a chunk of subjects: each one's term, and what it adds to the information.

use std::ops::Range;

use num_dual::{Dual2, DualNum};

use super::first_objective::FirstStage;
use super::joint::variable::{COUNT, ETA, S, SHARE};
use super::joint::{Case, Joint, margin_term};
use super::selection::EdgeCopula;
use super::shares::{self};
use super::timeline::{EdgeData, Timeline, TimelineRow};
use crate::copula::Side;
use crate::dual::batch::{by_key, replace_all};
use crate::dual::{Batch, Lanewise, Sealed, Taylor, add_outer_products, add_scaled, dots, seed};
use crate::solver::{Sums, row};

/// One pass over a member's subjects.
pub(super) struct Pass<'a> {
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
    pub(super) fn new(stage: &FirstStage<'a>, member: usize, border: &'a [f64]) -> Self {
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

    pub(super) fn accumulate(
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
