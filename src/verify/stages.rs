//! Each stage's score, information and cross-stage blocks against finite differences.

use super::Check;
use super::differences::{Approximation, derivatives};
use super::replica::{Replica, moved};
use super::worst::Worst;
use crate::error::Result;
use crate::margin::running_sums;
use crate::solver::{Expansion, row};
use crate::stages::{Estimates, Stage};
use crate::variance::{Sandwich, Vector};
use crate::vine::Local;

/// The first step, in units of a linear predictor or a log jump, and the number of ever smaller ones.
const STEP: f64 = 0.01;
const LEVELS: usize = 5;

/// A named direction in the parameters.
type Direction = (String, Vector<1>);

/// A number in (−1, 1) that varies without pattern.
fn scattered(index: usize) -> f64 {
    (index as f64 * 2.399_963_229_728_653 + 0.7).sin()
}

pub(super) fn inner(a: &Vector<1>, b: &Vector<1>) -> f64 {
    let entries = |v: &'_ Vector<1>| {
        v.coefficients.iter().chain(v.chains.iter().flatten()).map(|x| x.x).collect::<Vec<_>>()
    };
    crate::dual::dot(&entries(a), &entries(b))
}

/// Sets the direction in which each jump of `event` changes by its own `share`.
fn set_jumps(x: &mut Vector<1>, estimates: &Estimates, event: usize, share: impl Fn(usize) -> f64) {
    let baseline = &estimates.margins[event].baseline;
    let changes: Vec<f64> = baseline.jumps().iter().enumerate().map(|(k, jump)| jump * share(k)).collect();
    for (k, (change, level)) in
        running_sums(&changes, &baseline.starts).iter().zip(baseline.cumulative()).enumerate()
    {
        x.chains[event][k + 1].x = change / level;
    }
}

impl Replica<'_> {
    /// A direction that moves all the parameters of `locals`.
    fn across(self, locals: &[Local]) -> Vector<1> {
        let mut x = Vector::<1>::zeros(self.estimates);
        for &local in locals {
            let range = match local {
                Local::Margin(event) => self.estimates.margin_coefficients(event),
                _ => self.estimates.linear_part(local).0,
            };
            range
                .clone()
                .for_each(|index| x.coefficients[index].x = scattered(index) / (range.len() as f64).sqrt());
            if let Local::Margin(event) = local {
                set_jumps(&mut x, self.estimates, event, |k| 0.5 + 0.5 * scattered(k));
            }
        }
        x
    }

    /// Each of a stage's coefficients, and two ways of changing each of its step baselines.
    fn directions(self, stage: &Stage) -> Vec<Direction> {
        let mut directions: Vec<Direction> = Vec::new();
        for (place, &index) in stage.unknowns.coefficients.iter().enumerate() {
            directions.push((format!("coefficient {}", place + 1), Vector::zeros(self.estimates)));
            directions[place].1.coefficients[index].x = 1.0;
        }
        for &event in
            stage.unknowns.margins.iter().filter(|&&event| self.estimates.margins[event].smooth.is_none())
        {
            let jumps = self.estimates.margins[event].baseline.times.len() as f64;
            let shares: [(&str, &dyn Fn(usize) -> f64); 2] =
                [("trend", &|k| 1.0 - k as f64 / jumps), ("ripple", &scattered)];
            for (shape, share) in shares {
                let mut x = Vector::zeros(self.estimates);
                set_jumps(&mut x, self.estimates, event, share);
                directions.push((
                    format!("a {shape} in the jumps of {}", self.estimates.margins[event].event.name()),
                    x,
                ));
            }
        }
        directions
    }

    /// The finite-difference slope along `x` of a stage's objective, and of its score in each of `directions`.
    fn differences(
        self,
        stage: &Stage,
        base: &Estimates,
        x: &Vector<1>,
        directions: &[Direction],
    ) -> Vec<Approximation> {
        let values = |h: f64| match self.slopes(stage, (&self.equations.cohort, &moved(base, x, h))) {
            Ok((value, slopes)) => {
                [value].into_iter().chain(directions.iter().map(|d| inner(&slopes, &d.1))).collect()
            }
            Err(_) => vec![f64::NAN; directions.len() + 1],
        };
        derivatives(values, STEP, LEVELS)
    }

    pub(super) fn check_stage(self, stage: &Stage) -> Result<Vec<Check>> {
        // A share moves with its margin.
        let own: Vec<Local> = stage
            .blocks
            .iter()
            .map(|block| block.own)
            .filter(|own| !matches!(own, Local::Share(_)))
            .collect();
        let subject = own.iter().map(|&local| self.name(local)).collect::<Vec<_>>().join(" with ");
        let (directions, cohort) = (self.directions(stage), &*self.equations.cohort);
        let scale = |reference: &Approximation| reference.value.abs().max((cohort.len() as f64).sqrt());
        let [mut score, mut information, mut cross] =
            ["score", "information", "cross-stage blocks"].map(|name| Worst::new(&subject, name));

        // The score is zero at the estimate, where a wrong sign would pass, so it is checked a little way off.
        let displaced = moved(self.estimates, &self.across(&own), 0.05);
        let (off, away) = (Replica { estimates: &displaced, ..self }, (cohort, &displaced));
        let (slopes, expansion) = (
            off.slopes(stage, away)?.1,
            off.with_objective(stage, away, |objective, point| objective.evaluate(&point))?,
        );
        let nearby = off.directions(stage);
        for (name, x) in &nearby {
            let found = off.differences(stage, &displaced, x, &nearby);
            score.compare_on_scale(inner(&slopes, x), found[0], scale(&found[0]), || name.clone());
            for ((other, y), reference) in nearby.iter().zip(&found[1..]) {
                information.compare_on_scale(
                    -form(&expansion, stage, x, y),
                    *reference,
                    scale(reference),
                    || format!("{name} by {other}"),
                );
            }
        }

        // Every parameter outside the stage is tried, so that a term that is missing shows as well as a wrong one.
        let everything = (0..self.estimates.margins.len())
            .map(Local::Margin)
            .chain((0..self.estimates.edges.len()).flat_map(|edge| self.estimates.vine.edge_locals(edge)));
        let outside = everything.filter(|local| !own.contains(local));
        let (used, unused): (Vec<Local>, Vec<Local>) =
            outside.partition(|local| stage.blocks.iter().any(|block| block.earlier.contains(local)));
        let sources = used.iter().map(|&local| (self.name(local), vec![local]));
        for (name, locals) in sources.chain([("all other stages".to_owned(), unused)]) {
            let (x, sandwich) = (self.across(&locals), Sandwich::new(self.equations, self.estimates));
            let mut change = Vector::zeros(self.estimates);
            for block in &stage.blocks {
                let (own, earlier) = sandwich.local_maps(block);
                for (index, row) in block.rows.chunks_exact(earlier.len() + 1).enumerate() {
                    let amounts = earlier
                        .iter()
                        .zip(&row[1..])
                        .map(|(local_map, &cross)| local_map.gather(index, &x) * cross);
                    own.scatter(index, amounts.sum(), &mut change);
                }
            }
            for ((own, y), reference) in
                directions.iter().zip(&self.differences(stage, self.estimates, &x, &directions)[1..])
            {
                cross.compare_on_scale(inner(&change, y), *reference, scale(reference), || {
                    format!("{own} by {name}")
                });
            }
        }
        let checks = [score, information].into_iter().chain(
            (!used.is_empty() || stage.unknowns.margins != [self.estimates.terminal()]).then_some(cross),
        );
        Ok(checks.map(Worst::finish).collect())
    }
}

/// `x′ I y`, from the bordered tridiagonal parts of the information.
pub(super) fn form(expansion: &Expansion, stage: &Stage, x: &Vector<1>, y: &Vector<1>) -> f64 {
    let [a, b] = [x, y].map(|v| {
        stage.unknowns.coefficients.iter().map(|&index| v.coefficients[index].x).collect::<Vec<f64>>()
    });
    let entry = |i: usize, j: usize| expansion.sums.information[i.max(j) * a.len() + i.min(j)];
    let mut sum: f64 = (0..a.len())
        .flat_map(|i| (0..a.len()).map(move |j| (i, j)))
        .map(|(i, j)| a[i] * entry(i, j) * b[j])
        .sum();
    for (chain, &event) in stage.unknowns.margins.iter().enumerate() {
        for (k, values) in expansion.rows(chain).enumerate() {
            let [(p, jump_p), (q, jump_q)] = [x, y].map(|v| {
                let (before, here) = (v.chains[event][k].x, v.chains[event][k + 1].x);
                (here, before + values[row::GROWTH] * (here - before))
            });
            let border = |coefficients: &[f64]| crate::dual::dot(&values[row::BORDER..], coefficients);
            sum += (values[row::EVENTS] + values[row::STIFFNESS]) * jump_p * jump_q
                + values[row::CURVATURE] * p * q
                + p * border(&b)
                + q * border(&a);
        }
    }
    sum
}
