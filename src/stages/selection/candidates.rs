//! Fits an edge's candidate families, and picks one.

use super::ending::{Ending, NO_TAU, ends_at_independence};
use super::simpler::{at_an_end, has_become};
use super::trial::{Selection, Trial};
use crate::copula::Family;
use crate::error::{Error, Result};
use crate::model::Catalog;
use crate::solver::{Point, Solution, Stop};
use crate::stages::state::EdgeCopula;

/// The |τ| that a fit starts from when nothing better is known.
const COLD_TAU: f64 = 0.2;
/// How far from the middle of its range each parameter starts, on the scale of its link, in a search for other maxima.
const CORNER: f64 = 1.5;
/// Log-likelihoods that differ by less than this belong to one maximum.
const SAME_MAXIMUM: f64 = 1e-6;
/// The gain in log-likelihood that AIC asks of one parameter.
const PRICE_OF_A_PARAMETER: f64 = 1.0;

impl EdgeCopula<'_> {
    /// Whether the search should end. `border` ends with the constants, and η ranges over `predictor`.
    pub(crate) fn is_at_limit(self, border: &[f64], predictor: [f64; 2]) -> bool {
        !self.is_fixed && Ending::at_limit(self.family, border, predictor).is_some()
    }
}

/// Maximises a stage under a copula, or under independence for `None`, from a starting point.
pub(crate) type Maximiser<'a> = &'a dyn Fn(Option<EdgeCopula<'_>>, Point) -> Result<Solution>;

/// The candidates of one edge or pool.
pub(crate) struct Candidates<'a> {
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

/// The best family so far, with its estimate.
#[derive(Clone, Copy)]
struct Leader<'a> {
    family: &'a Family,
    point: &'a Point,
}

/// One maximisation, and what its end means.
struct Search {
    ending: Ending,
    solution: Solution,
}

/// What stands for a candidate, once it has been fitted.
enum Outcome {
    /// The family itself.
    Itself,
    /// The family that it becomes at an end of its range, and how its own search ended.
    Simpler(Family, Ending),
    /// Independence, at the end of its range.
    Boundary,
    /// Independence, where the average subject is while the coefficients diverge.
    Diverged,
}

/// A candidate's outcome, and the search under the copula that the outcome names.
struct Attempt {
    outcome: Outcome,
    search: Search,
}

impl Search {
    fn is_maximum(&self) -> bool {
        self.ending == Ending::Converged
    }

    /// Whether it has come to a maximum, or to an end of the range at which there may be one.
    fn has_arrived(&self) -> bool {
        matches!(self.ending, Ending::Converged | Ending::Independent | Ending::Simpler)
    }

    fn beats(&self, other: &Self) -> bool {
        self.is_maximum()
            && (!other.is_maximum() || self.solution.value > other.solution.value + SAME_MAXIMUM)
    }
}

impl Candidates<'_> {
    /// Tries every family. `name` is that of the stage, for the error if none has a maximum.
    pub(crate) fn select(&self, name: &str) -> Result<Selection> {
        if self.earlier.is_none() {
            self.families.iter().try_for_each(Family::require_density)?;
        }
        let mut trials: Vec<Trial> = Vec::new();
        let mut independent = None;
        let mut best: Option<(usize, Solution)> = None;
        for index in 0..self.families.len() {
            let leader = match &best {
                Some((best, solution)) if trials[*best].regular => {
                    Some(Leader { family: trials[*best].fitted(), point: &solution.point })
                }
                _ => None,
            };
            let (trial, solution) = self.try_family(index, leader, &mut independent)?;
            let least_aic = best.as_ref().and_then(|(best, _)| trials[*best].aic());
            if trial.aic().is_some_and(|aic| least_aic.is_none_or(|least| aic < least)) {
                best = Some((index, solution));
            }
            trials.push(trial);
        }
        // Perfect dependence has an unbounded likelihood, which no family that merely fails to show it can beat.
        let is_any_perfect = trials.iter().any(|trial| trial.result.is_err_and(Ending::is_perfect));
        match best {
            Some((chosen, solution)) if !is_any_perfect || trials[chosen].regular => {
                Ok(Selection { trials, chosen, solution })
            }
            _ => Err(failure(name, &trials)),
        }
    }

    fn try_family(
        &self,
        index: usize,
        leader: Option<Leader<'_>>,
        independent: &mut Independent,
    ) -> Result<(Trial, Solution)> {
        let family = &self.families[index];
        if family.is_independence() {
            let search = self.under_independence(independent)?;
            return Ok(self.trial(family, None, Attempt { outcome: Outcome::Itself, search }));
        }
        if let Some(tau) = self.fixed_tau {
            let eta = family.predictor_near_tau(tau, 1e-15);
            let search = self.with_fixed_copula(family, eta)?;
            return Ok(self.trial(family, Some(eta), Attempt { outcome: Outcome::Itself, search }));
        }
        let search = self.estimate(family, self.warm_start(index, leader))?;
        let mut attempt = self.settle(family, search, independent)?;
        if self.may_have_better_maximum(index, &attempt) {
            attempt = self.best_from_corners(family, attempt, independent)?;
        }
        if self.lacks_tau(family, &attempt) {
            attempt.search.ending = Ending::LostDigits;
        }
        Ok(self.trial(family, None, attempt))
    }

    /// The record of an attempt. `fixed` is its η, if that was not estimated.
    fn trial(&self, family: &Family, fixed: Option<f64>, attempt: Attempt) -> (Trial, Solution) {
        let Attempt { outcome, search: Search { ending, solution } } = attempt;
        let is_estimated = fixed.is_none() && !family.is_independence();
        let found = &solution.point.border[self.intercept()..];
        let result = if ending == Ending::Converged { Ok(solution.value) } else { Err(ending) };
        let coefficients = (result.is_ok() && !found.is_empty()).then(|| found.to_vec());
        let with_estimates = |family: &Family| match &coefficients {
            Some(all) => family.with_constants(all),
            None => family.clone(),
        };
        let (named, simpler) = match &outcome {
            Outcome::Simpler(simpler, ending) => (family.clone(), Some((with_estimates(simpler), *ending))),
            _ => (with_estimates(family), None),
        };
        let trial = Trial {
            family: named,
            simpler,
            fixed,
            size: if is_estimated { self.width + family.size() - 1 } else { 0 },
            result,
            boundary: matches!(outcome, Outcome::Boundary | Outcome::Diverged),
            diverged: matches!(outcome, Outcome::Diverged),
            regular: !found.is_empty() && solution.is_regular(),
            coefficients,
        };
        (trial, solution)
    }

    /// Decides what stands for `family` after its own `search`: itself, a simpler family or independence.
    fn settle(&self, family: &Family, mut search: Search, independent: &mut Independent) -> Result<Attempt> {
        let own_ending = search.ending;
        let simpler = simpler_family(family, &search);
        if let Some(simpler) = &simpler {
            let point = &search.solution.point;
            let start = match own_ending {
                Ending::Simpler => self.start(simpler, point, Some(self.mean_tau(family, point))),
                _ => self.start(simpler, self.margins, None),
            };
            search = self.estimate(simpler, start)?;
        }
        let fitted = simpler.as_ref().unwrap_or(family);
        if search.ending == Ending::Independent || self.is_no_better(fitted, &search.solution, independent)? {
            return Ok(Attempt { outcome: Outcome::Boundary, search: self.under_independence(independent)? });
        }
        if self.has_diverged(fitted, &search) {
            return Ok(Attempt { outcome: Outcome::Diverged, search: self.under_independence(independent)? });
        }
        let outcome = match simpler {
            Some(simpler) => Outcome::Simpler(simpler, own_ending),
            None => Outcome::Itself,
        };
        Ok(Attempt { outcome, search })
    }

    /// Whether to search again from other starts. Nothing is known of the shape of a user's own family, and a mixture
    /// has a maximum for each role that its parts can take.
    fn may_have_better_maximum(&self, index: usize, attempt: &Attempt) -> bool {
        let family = &self.families[index];
        let is_inside = matches!(attempt.outcome, Outcome::Itself) && attempt.search.solution.is_regular();
        let was_inside_earlier = self.earlier.is_some_and(|earlier| earlier.trials[index].regular);
        let is_trusted = is_inside && (family.size() == 1 || was_inside_earlier);
        !is_trusted && !is_built_in(family)
    }

    /// The best of `first` and of the searches that start with each parameter low or high. Those starts are the same
    /// in any order of the parameters.
    fn best_from_corners(
        &self,
        family: &Family,
        first: Attempt,
        independent: &mut Independent,
    ) -> Result<Attempt> {
        let mut best = first;
        let mut highest_unfinished: Option<Search> = None;
        for corner in corners(family.size()) {
            let search = self.search(family, self.start_at(self.margins, &corner))?;
            if search.has_arrived() {
                let attempt = self.settle(family, search, independent)?;
                if attempt.search.beats(&best.search) {
                    best = attempt;
                }
            } else if search.ending.is_unfinished()
                && highest_unfinished
                    .as_ref()
                    .is_none_or(|other| search.solution.value > other.solution.value)
            {
                highest_unfinished = Some(search);
            }
        }
        // An end of the range is no estimate if a point inside is clearly better, even one that is no maximum.
        let is_at_an_end = matches!(best.outcome, Outcome::Simpler(..) | Outcome::Boundary);
        let to_beat = best.search.solution.value + PRICE_OF_A_PARAMETER;
        match highest_unfinished {
            Some(search)
                if is_at_an_end && search.solution.value > to_beat && !self.has_diverged(family, &search) =>
            {
                Ok(Attempt { outcome: Outcome::Itself, search })
            }
            _ => Ok(best),
        }
    }

    /// Whether a typed family has come to a maximum at which its formula gives no τ.
    fn lacks_tau(&self, family: &Family, Attempt { outcome, search }: &Attempt) -> bool {
        let border = &search.solution.point.border;
        family.text.is_some()
            && matches!(outcome, Outcome::Itself)
            && search.is_maximum()
            && family.with_constants(border).tau_at(border[self.intercept()]).is_nan()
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

    fn under_independence(&self, known: &mut Independent) -> Result<Search> {
        let solution = self.independent(known)?.clone();
        Ok(Search { ending: Ending::of(&solution, None), solution })
    }

    /// Maximises over the margins alone.
    fn with_fixed_copula(&self, family: &Family, eta: f64) -> Result<Search> {
        let copula = EdgeCopula { family, offset: eta, is_fixed: true };
        let solution = (self.maximise)(Some(copula), self.margins.clone())?;
        Ok(Search { ending: Ending::of(&solution, None).within_range(family, [eta; 2]), solution })
    }

    fn search(&self, family: &Family, start: Point) -> Result<Search> {
        let solution = (self.maximise)(Some(EdgeCopula::free(family)), start)?;
        let fitted = family.with_constants(&solution.point.border);
        let ending = match self.on_plateau(family, &solution) {
            Some(perfect) => perfect,
            None => Ending::of(&solution, Some(family)).within_range(&fitted, solution.predictor),
        };
        Ok(Search { ending, solution })
    }

    /// Searches from `start`, and if that fails, from weak dependence.
    fn estimate(&self, family: &Family, start: Point) -> Result<Search> {
        let first = self.search(family, start)?;
        // A plateau is a maximum too, though it counts as perfect dependence.
        if first.has_arrived() || first.solution.stop == Stop::Converged {
            return Ok(first);
        }
        let second = self.search(family, self.start(family, self.margins, None))?;
        let is_first_kept = first.ending.is_perfect() && second.solution.stop != Stop::Converged;
        Ok(if is_first_kept { first } else { second })
    }

    /// The end that a constant copula is bound for, if it has come to rest where the likelihood rises no further.
    fn on_plateau(&self, family: &Family, found: &Solution) -> Option<Ending> {
        let flat_directions = &found.factor.as_ref()?.flat_directions;
        let is_flat = flat_directions.iter().any(|direction| direction[self.intercept()].abs() > 0.5);
        if self.width > 1 || !is_flat {
            return None;
        }
        let tau = self.mean_tau(family, &found.point);
        // A parameter of a user's family, such as the weight of a mixture, may end at any strength of dependence.
        let least_tau = if is_built_in(family) { 0.5 } else { 0.95 };
        (tau.abs() > least_tau).then(|| Ending::perfect(tau))
    }

    /// τ at the mean covariates.
    fn mean_tau(&self, family: &Family, point: &Point) -> f64 {
        family.with_constants(&point.border).rough_tau_at(point.border[self.intercept()])
    }

    /// Whether a one-sided family has settled, or got stuck, at no more than the likelihood of independence.
    fn is_no_better(&self, family: &Family, found: &Solution, independent: &mut Independent) -> Result<bool> {
        let is_weak = self.mean_tau(family, &found.point).abs() < 0.02 && found.value.is_finite();
        if !is_weak || !ends_at_independence(family) {
            return Ok(false);
        }
        Ok(found.value < self.independent(independent)?.value + 1e-8)
    }

    /// Whether a one-sided family has got stuck with the average subject at independence. Its likelihood rises
    /// for ever as the dependence gathers on a few subjects with extreme covariates.
    fn has_diverged(&self, family: &Family, search: &Search) -> bool {
        search.ending.is_unfinished()
            && self.mean_tau(family, &search.solution.point).abs() < NO_TAU
            && ends_at_independence(family)
    }

    /// Starts from this candidate's earlier fit, or else from the `leader` among those fitted so far.
    fn warm_start(&self, index: usize, leader: Option<Leader<'_>>) -> Point {
        let family = &self.families[index];
        let earlier = self.earlier.map(|selection| &selection.trials[index]);
        match (earlier, leader) {
            (Some(Trial { simpler: None, coefficients: Some(coefficients), .. }), _) => Point {
                log_jumps: self.margins.log_jumps.clone(),
                border: [&self.margins.border[..], coefficients].concat(),
            },
            (Some(Trial { boundary: true, .. }), _) => self.start(family, self.margins, Some(0.0)),
            (_, Some(leader)) => {
                self.start(family, leader.point, Some(self.mean_tau(leader.family, leader.point)))
            }
            (_, None) => self.start(family, self.margins, None),
        }
    }

    /// The margins of `point` with a constant copula near `tau`.
    fn start(&self, family: &Family, point: &Point, tau: Option<f64>) -> Point {
        self.start_at(point, &starting_predictors(family, tau))
    }

    /// The margins of `point` with a constant copula, whose `predictors` are η and then the constants.
    fn start_at(&self, point: &Point, predictors: &[f64]) -> Point {
        let mut border = point.border[..self.intercept()].to_vec();
        border.push(predictors[0]);
        border.resize(self.intercept() + self.width, 0.0);
        border.extend(&predictors[1..]);
        Point { log_jumps: point.log_jumps.clone(), border }
    }
}

fn is_built_in(family: &Family) -> bool {
    family.text.is_none() && Catalog::new().family(family.base_name()).is_ok()
}

/// What to fit in place of a family with several parameters, if its own search found no maximum inside its range.
fn simpler_family(family: &Family, Search { ending, solution }: &Search) -> Option<Family> {
    match ending {
        _ if family.size() == 1 => None,
        Ending::Simpler => has_become(&family.with_constants(&solution.point.border), solution.predictor),
        Ending::Converged | Ending::Independent => None,
        _ => at_an_end(family),
    }
}

/// η and the constants of a copula near `tau`, or of a weak one if there is no such guess.
fn starting_predictors(family: &Family, tau: Option<f64>) -> Vec<f64> {
    let guess = tau.filter(|tau| tau.is_finite()).map(|tau| tau.abs().clamp(0.002, 0.9).copysign(tau));
    // A family that cannot take the guessed sign is probably bound for independence.
    let weak = guess.map_or(COLD_TAU, |tau| tau.abs().min(0.05));
    for tau in guess.into_iter().chain([weak, -weak]) {
        let tolerance = (0.2 * tau.abs()).min(0.01);
        if let Some(predictors) = family.predictors_near_tau(tau, tolerance) {
            return predictors;
        }
    }
    let nearest = family.predictor_near_tau(weak, 0.01);
    family.predictors(nearest)[..family.size()].to_vec()
}

/// Every way to set each of `size` linear predictors low or high.
fn corners(size: usize) -> Vec<Vec<f64>> {
    let mut corners = vec![Vec::new()];
    for _ in 0..size {
        let extended = |corner: &Vec<f64>| [-CORNER, CORNER].map(|eta| [&corner[..], &[eta]].concat());
        corners = corners.iter().flat_map(extended).collect();
    }
    corners
}

/// The error for an edge on which no candidate has a maximum. Families that failed in one way are named together.
fn failure(name: &str, trials: &[Trial]) -> Error {
    let mut groups: Vec<(Ending, Vec<&str>)> = Vec::new();
    for trial in trials {
        let Err(ending) = trial.result else { continue };
        match groups.iter_mut().find(|(known, _)| *known == ending) {
            Some((_, families)) => families.push(trial.family.name()),
            None => groups.push((ending, vec![trial.family.name()])),
        }
    }
    let reason = |(ending, families): &(Ending, Vec<&str>)| {
        format!("under {}, {}", families.join(", "), ending.reason())
    };
    Error::failed(name, groups.iter().map(reason).collect::<Vec<_>>().join(". And "))
}
