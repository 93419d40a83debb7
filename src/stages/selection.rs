//! Fits an edge's candidate families, and picks one.

use std::sync::LazyLock;

use super::ending::{NO_TAU, PERFECT_TAU, ends_at_independence};
use super::simpler::{at_an_end, has_become};
use super::{Candidate, EdgeStatus, Ending};
use crate::copula::{Family, Independence};
use crate::data::Design;
use crate::dual::dot;
use crate::error::{Error, Result};
use crate::solver::{Point, Solution, stride};

/// The |τ| that a fit starts from when nothing better is known.
const COLD_TAU: f64 = 0.2;

/// An edge's copula, apart from its coefficients.
#[derive(Debug, Clone, Copy)]
pub(crate) struct EdgeCopula<'a> {
    pub family: &'a Family,
    /// The known part of η.
    pub offset: f64,
    /// Whether that is all of η, so that there are no coefficients.
    pub is_fixed: bool,
}

impl<'a> EdgeCopula<'a> {
    pub(super) fn free(family: &'a Family) -> Self {
        Self { family, offset: 0.0, is_fixed: false }
    }

    pub(super) fn independence() -> Self {
        static FAMILY: LazyLock<Family> = LazyLock::new(|| Independence.into());
        Self { family: &FAMILY, offset: 0.0, is_fixed: true }
    }

    /// Whether the search should end. `border` ends with the constants, and η ranges over `predictor`.
    pub(super) fn is_at_limit(self, border: &[f64], predictor: [f64; 2]) -> bool {
        !self.is_fixed && Ending::at_limit(self.family, border, predictor).is_some()
    }

    /// The largest [`stride`] of the constants, which end the `border`.
    pub(super) fn stride_of_constants(self, border: &[f64], change: &[f64]) -> f64 {
        let constants = border.iter().zip(change).rev().take(self.family.size() - 1);
        constants.map(|(&value, &change)| stride(value, change)).fold(0.0, f64::max)
    }
}

/// Maximises a stage under a copula, or under independence for `None`, from a starting point.
pub(super) type Maximiser<'a> = &'a dyn Fn(Option<EdgeCopula<'_>>, Point) -> Result<Solution>;

/// One candidate, and how it fared.
#[derive(Debug, Clone)]
pub(super) struct Trial {
    /// With its fitted constants.
    pub family: Family,
    /// The family that was fitted in its place, and how its own fit ended.
    pub simpler: Option<(Family, Ending)>,
    /// Its η, if that was held fixed.
    pub fixed: Option<f64>,
    /// The number of its coefficients.
    pub size: usize,
    /// The maximised log-likelihood, or the reason for failure.
    pub result: Result<f64, Ending>,
    /// Whether the maximum is independence, at the end of the family's range.
    pub boundary: bool,
    /// Whether the boundary holds for the average subject only, while the coefficients diverge.
    pub diverged: bool,
    /// γ and the constants at the maximum, for starting a later round.
    pub coefficients: Option<Vec<f64>>,
    /// Whether it has coefficients, and all are finite.
    pub regular: bool,
}

impl Trial {
    pub(super) fn fitted(&self) -> &Family {
        self.simpler.as_ref().map_or(&self.family, |simpler| &simpler.0)
    }

    /// `None` for independence.
    pub(super) fn copula(&self) -> Option<EdgeCopula<'_>> {
        let copula = EdgeCopula {
            family: self.fitted(),
            offset: self.fixed.unwrap_or(0.0),
            is_fixed: self.fixed.is_some(),
        };
        (!self.boundary && !copula.family.is_independence()).then_some(copula)
    }

    /// Its coefficients, without the constants.
    pub(super) fn gamma(&self) -> &[f64] {
        self.coefficients.as_ref().map_or(&[], |all| &all[..all.len() + 1 - self.fitted().size()])
    }

    /// A family at its boundary counts with its full size, so that only `independence` gains by being small.
    pub(super) fn aic(&self) -> Option<f64> {
        self.result.ok().map(|value| 2.0 * (self.size as f64 - value))
    }

    pub(super) fn summary(&self) -> Candidate {
        let status = match self.result {
            Err(_) => EdgeStatus::Failed,
            Ok(_) if self.boundary || self.simpler.is_some() => EdgeStatus::Boundary,
            Ok(_) => EdgeStatus::Converged,
        };
        Candidate {
            family: self.family.name().to_owned(),
            status,
            log_likelihood: self.result.ok(),
            aic: self.aic(),
        }
    }
}

/// Every candidate's trial, and the one with the least AIC.
#[derive(Debug, Clone)]
pub(super) struct Selection {
    pub trials: Vec<Trial>,
    pub chosen: usize,
    pub solution: Solution,
}

impl Selection {
    pub(super) fn chosen(&self) -> &Trial {
        &self.trials[self.chosen]
    }

    /// The chosen copula, or `None` if the edge is independent.
    pub(super) fn copula(&self) -> Option<EdgeCopula<'_>> {
        self.chosen().copula()
    }

    pub(super) fn gamma(&self) -> &[f64] {
        self.chosen().gamma()
    }

    /// Whether the chosen family still has the least AIC, once each log-likelihood has had its correction.
    pub(super) fn stands_after(&self, corrections: &[f64]) -> bool {
        let aic = |trial: usize| self.trials[trial].aic().map(|aic| aic - 2.0 * corrections[trial]);
        (0..self.trials.len()).filter_map(aic).all(|other| aic(self.chosen) <= Some(other))
    }

    /// The mean |τ|, over an even sample of the subjects.
    pub(super) fn strength(&self, design: &Design) -> f64 {
        let Some(EdgeCopula { family, offset, .. }) = self.copula() else { return 0.0 };
        let spacing = design.rows().div_ceil(if design.width() == 1 { 1 } else { 128 });
        let subjects = (0..design.rows()).step_by(spacing);
        let size =
            |subject: usize| family.rough_tau_at(offset + dot(self.gamma(), design.row(subject))).abs();
        subjects.clone().map(size).sum::<f64>() / subjects.len() as f64
    }

    /// Whether an infinite term takes some subjects to perfect dependence, where the copula has no density.
    pub(super) fn is_partly_perfect(&self, design: &Design) -> bool {
        let Some(copula) = self.copula().filter(|copula| !copula.is_fixed && !self.solution.is_regular())
        else {
            return false;
        };
        let predictors = (0..design.rows()).map(|subject| dot(self.gamma(), design.row(subject)));
        let ends = [predictors.clone().reduce(f64::min), predictors.reduce(f64::max)];
        ends.into_iter().flatten().any(|eta| copula.family.rough_tau_at(eta).abs() > PERFECT_TAU)
    }
}

/// The candidates of one edge or pool.
pub(super) struct Candidates<'a> {
    pub families: &'a [Family],
    /// The τ at which every family is held, if it is not estimated.
    pub fixed_tau: Option<f64>,
    /// The margins' starting values, without γ.
    pub margins: &'a Point,
    /// The length of γ.
    pub width: usize,
    /// An earlier selection among the same candidates.
    pub earlier: Option<&'a Selection>,
    pub maximise: Maximiser<'a>,
}

/// The fit under independence, which is made once, if at all.
type Independent = Option<Solution>;

impl Candidates<'_> {
    /// Tries every family. `name` is that of the stage, for the error if none has a maximum.
    pub(super) fn select(&self, name: &str) -> Result<Selection> {
        let (mut trials, mut independent) = (Vec::<Trial>::new(), None);
        let mut best: Option<(usize, Solution)> = None;
        for index in 0..self.families.len() {
            let leader = best.as_ref().filter(|(leader, _)| trials[*leader].regular);
            let leader = leader.map(|(leader, solution)| (trials[*leader].fitted(), &solution.point));
            let (trial, solution) = self.try_family(index, leader, &mut independent)?;
            if trial.aic().is_some()
                && best.as_ref().is_none_or(|(leader, _)| trial.aic() < trials[*leader].aic())
            {
                best = Some((index, solution));
            }
            trials.push(trial);
        }
        // Perfect dependence has an unbounded likelihood, which no family that merely fails to show it can beat.
        let perfect = trials.iter().any(|trial| trial.result.is_err_and(Ending::is_perfect));
        match best {
            Some((chosen, solution)) if !perfect || trials[chosen].regular => {
                Ok(Selection { trials, chosen, solution })
            }
            _ => Err(failure(name, &trials)),
        }
    }

    /// `leader` is the best family so far, with its estimate.
    fn try_family(
        &self,
        index: usize,
        leader: Option<(&Family, &Point)>,
        independent: &mut Independent,
    ) -> Result<(Trial, Solution)> {
        let family = &self.families[index];
        let fixed = self
            .fixed_tau
            .filter(|_| !family.is_independence())
            .map(|tau| family.predictor_near_tau(tau, 1e-15));
        let (mut boundary, mut diverged, mut size, mut simpler) = (false, false, 0, None);
        let own = match fixed {
            _ if family.is_independence() => None,
            Some(offset) => {
                let found = (self.maximise)(
                    Some(EdgeCopula { family, offset, is_fixed: true }),
                    self.margins.clone(),
                )?;
                Some((Ending::of(&found, None), found))
            }
            None => {
                let (mut ending, mut found) = self.estimate(family, self.warm_start(index, leader))?;
                size = self.width + family.size() - 1;
                simpler = self.simpler(family, ending, &found).map(|simpler| (simpler, ending));
                if let Some((simpler, _)) = &simpler {
                    let tau = (ending == Ending::Simpler).then(|| self.mean_tau(family, &found.point));
                    (ending, found) = self.estimate(
                        simpler,
                        self.start(simpler, tau.map_or(self.margins, |_| &found.point), tau),
                    )?;
                }
                let family = simpler.as_ref().map_or(family, |simpler| &simpler.0);
                boundary = ending == Ending::Independent || self.is_no_better(family, &found, independent)?;
                diverged = !boundary && self.has_diverged(family, ending, &found);
                boundary |= diverged;
                (!boundary).then_some((ending, found))
            }
        };
        let (ending, solution) = match own {
            Some(own) => own,
            None => self.independent(independent).map(|found| (Ending::of(found, None), found.clone()))?,
        };
        let coefficients = &solution.point.border[self.intercept()..];
        let result = if ending == Ending::Converged { Ok(solution.value) } else { Err(ending) };
        let regular = !coefficients.is_empty() && solution.is_regular();
        let coefficients = (!coefficients.is_empty() && result.is_ok()).then(|| coefficients.to_vec());
        let mut simpler = simpler.filter(|_| !boundary);
        let mut family = family.clone();
        if let Some(all) = &coefficients {
            let fitted = simpler.as_mut().map_or(&mut family, |simpler| &mut simpler.0);
            *fitted = fitted.with_constants(all);
        }
        Ok((
            Trial { family, simpler, fixed, size, result, boundary, diverged, coefficients, regular },
            solution,
        ))
    }

    /// What to fit in place of a family with several parameters, if its own fit has no maximum inside its range.
    fn simpler(&self, family: &Family, ending: Ending, found: &Solution) -> Option<Family> {
        match ending {
            _ if family.size() == 1 => None,
            Ending::Simpler => has_become(&family.with_constants(&found.point.border), found.predictor),
            Ending::Converged | Ending::Independent => None,
            _ => at_an_end(family),
        }
    }

    /// The place in the border of γ's first entry.
    fn intercept(&self) -> usize {
        self.margins.border.len()
    }

    fn independent<'i>(&self, known: &'i mut Independent) -> Result<&'i Solution> {
        match known {
            Some(solution) => Ok(solution),
            None => Ok(known.insert((self.maximise)(None, self.margins.clone())?)),
        }
    }

    /// Maximises from `start`, and if that fails, from weak dependence.
    fn estimate(&self, family: &Family, start: Point) -> Result<(Ending, Solution)> {
        let from = |start: Point| {
            (self.maximise)(Some(EdgeCopula::free(family)), start)
                .map(|found| (Ending::of(&found, Some(family)), found))
        };
        let (mut ending, mut found) = from(start)?;
        if !matches!(ending, Ending::Converged | Ending::Independent | Ending::Simpler) {
            let retry = from(self.start(family, self.margins, None))?;
            if retry.0 == Ending::Converged || !ending.is_perfect() {
                (ending, found) = retry;
            }
        }
        Ok((self.on_plateau(family, &found).unwrap_or(ending), found))
    }

    /// The end that a constant copula is bound for, if it has come to rest where the likelihood rises no further.
    fn on_plateau(&self, family: &Family, found: &Solution) -> Option<Ending> {
        let flat_directions = &found.factor.as_ref()?.flat_directions;
        let is_flat = self.width == 1
            && flat_directions.iter().any(|direction| direction[self.intercept()].abs() > 0.5);
        is_flat
            .then(|| self.mean_tau(family, &found.point))
            .filter(|tau| tau.abs() > 0.5)
            .map(Ending::perfect)
    }

    /// τ at the mean covariates.
    fn mean_tau(&self, family: &Family, point: &Point) -> f64 {
        family.with_constants(&point.border).rough_tau_at(point.border[self.intercept()])
    }

    /// Whether a one-sided family has settled, or got stuck, at no more than the likelihood of independence.
    fn is_no_better(&self, family: &Family, found: &Solution, independent: &mut Independent) -> Result<bool> {
        let weak = self.mean_tau(family, &found.point).abs() < 0.02 && found.value.is_finite();
        Ok(weak && ends_at_independence(family) && found.value < self.independent(independent)?.value + 1e-8)
    }

    /// Whether a one-sided family has got stuck with the average subject at independence. Its likelihood rises
    /// for ever as the dependence gathers on a few subjects with extreme covariates.
    fn has_diverged(&self, family: &Family, ending: Ending, found: &Solution) -> bool {
        matches!(ending, Ending::Stalled | Ending::Exhausted)
            && self.mean_tau(family, &found.point).abs() < NO_TAU
            && ends_at_independence(family)
    }

    /// Starts from this candidate's earlier fit, or else from the `leader` among those fitted so far.
    fn warm_start(&self, index: usize, leader: Option<(&Family, &Point)>) -> Point {
        let (family, earlier) =
            (&self.families[index], self.earlier.map(|selection| &selection.trials[index]));
        if let Some(coefficients) =
            earlier.filter(|trial| trial.simpler.is_none()).and_then(|trial| trial.coefficients.as_ref())
        {
            return Point {
                log_jumps: self.margins.log_jumps.clone(),
                border: [&self.margins.border[..], coefficients].concat(),
            };
        }
        if earlier.is_some_and(|trial| trial.boundary) {
            return self.start(family, self.margins, Some(0.0));
        }
        match leader {
            Some((other, point)) => self.start(family, point, Some(self.mean_tau(other, point))),
            None => self.start(family, self.margins, None),
        }
    }

    /// The margins of `point` with a constant copula near `tau`.
    fn start(&self, family: &Family, point: &Point, tau: Option<f64>) -> Point {
        let near = |tau: f64| family.predictors_near_tau(tau, (0.2 * tau.abs()).min(0.01));
        let guess = tau.filter(|tau| tau.is_finite()).map(|tau| tau.abs().clamp(0.002, 0.9).copysign(tau));
        // A family that cannot take the guessed sign is probably bound for independence.
        let size = guess.map_or(COLD_TAU, |tau| tau.abs().min(0.05));
        let predictors = guess.into_iter().chain([size, -size]).find_map(near).unwrap_or_else(|| {
            family.predictors(family.predictor_near_tau(size, 0.01))[..family.size()].to_vec()
        });
        let mut border = point.border[..self.intercept()].to_vec();
        border.push(predictors[0]);
        border.resize(self.intercept() + self.width, 0.0);
        border.extend(&predictors[1..]);
        Point { log_jumps: point.log_jumps.clone(), border }
    }
}

fn failure(name: &str, trials: &[Trial]) -> Error {
    let failed = trials.iter().filter_map(|trial| Some((trial.family.name(), trial.result.err()?)));
    let mut reasons: Vec<(Vec<&str>, Ending)> = Vec::new();
    for (family, ending) in failed {
        match reasons.iter_mut().find(|reason| reason.1 == ending) {
            Some(reason) => reason.0.push(family),
            None => reasons.push((vec![family], ending)),
        }
    }
    let reasons = reasons
        .iter()
        .map(|(families, ending)| format!("under {}, {}", families.join(", "), ending.reason()));
    Error::failed(name, reasons.collect::<Vec<_>>().join(". And "))
}
