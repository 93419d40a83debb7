//! Fits an edge's candidate families, and picks one.

use super::newton::{NO_TAU, PERFECT_TAU, Point, Solution, Stop, ends_at_independence};
use crate::copula::Family;
use crate::data::Design;
use crate::dual::dot;
use crate::error::{Error, Result};

/// The |τ| that a fit starts from when nothing better is known.
const COLD_TAU: f64 = 0.2;

/// One candidate, and how it fared.
#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub family: Family,
    /// The maximised log-likelihood, or the reason for failure.
    pub result: Result<f64, Stop>,
    /// Whether the maximum is independence, at the end of the family's range.
    pub boundary: bool,
    /// Whether the boundary holds for the average subject only, while the coefficients diverge.
    pub diverged: bool,
    /// γ at the maximum, for starting a later round, and whether all of it is finite.
    pub gamma: Option<Vec<f64>>,
    pub regular: bool,
}

impl Entry {
    /// `width` is the length of γ.
    pub(crate) fn aic(&self, width: usize) -> Option<f64> {
        let size = if self.family.is_independence() { 0.0 } else { width as f64 };
        self.result.ok().map(|value| 2.0 * (size - value))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Contest {
    pub entries: Vec<Entry>,
    pub winner: usize,
    pub solution: Solution,
}

impl Contest {
    /// The winning family, or `None` if the edge is independent.
    pub(crate) fn family(&self) -> Option<&Family> {
        let entry = &self.entries[self.winner];
        (!entry.boundary && !entry.family.is_independence()).then_some(&entry.family)
    }

    /// The winner's linear predictor for a subject.
    fn predictor(&self, design: &Design, subject: usize) -> f64 {
        let border = &self.solution.point.border;
        dot(&border[border.len() - design.width()..], design.row(subject))
    }

    /// The winner's mean |τ|, over an even sample of the subjects.
    pub(crate) fn strength(&self, design: &Design) -> f64 {
        let Some(family) = self.family() else { return 0.0 };
        let spacing = design.rows().div_ceil(if design.width() == 1 { 1 } else { 128 });
        let subjects = (0..design.rows()).step_by(spacing);
        subjects.clone().map(|subject| family.tau_at(self.predictor(design, subject)).abs()).sum::<f64>()
            / subjects.len() as f64
    }

    /// Whether an infinite term takes some subjects to perfect dependence, where the copula has no density.
    pub(crate) fn is_partly_perfect(&self, design: &Design) -> bool {
        let Some(family) = self.family().filter(|_| !self.solution.is_regular()) else { return false };
        let predictors = (0..design.rows()).map(|subject| self.predictor(design, subject));
        let ends = [predictors.clone().reduce(f64::min), predictors.reduce(f64::max)];
        ends.into_iter().flatten().any(|eta| family.tau_at(eta).abs() > PERFECT_TAU)
    }
}

/// The candidates of one edge or pool.
pub(crate) struct Field<'a> {
    pub candidates: &'a [Family],
    /// The margins' starting values, without γ.
    pub margins: &'a Point,
    /// The length of γ.
    pub width: usize,
    /// A first guess of τ.
    pub tau: Option<f64>,
    /// An earlier contest among the same candidates.
    pub earlier: Option<&'a Contest>,
}

impl Field<'_> {
    /// Picks the candidate with the least AIC. `fit` maximises a family, or independence for `None`.
    ///
    /// A family at its boundary competes with its full size, so that only `independence` gains by being small.
    pub(crate) fn compete(
        &self,
        name: &str,
        fit: impl Fn(Option<&Family>, Point) -> Result<Solution>,
    ) -> Result<Contest> {
        let mut independence: Option<Solution> = None;
        let mut independent = || match &independence {
            Some(solution) => Ok(solution.clone()),
            None => fit(None, self.margins.clone()).map(|solution| independence.insert(solution).clone()),
        };
        let (mut entries, mut best) = (Vec::<Entry>::new(), None::<(usize, f64, Solution)>);
        for (index, family) in self.candidates.iter().enumerate() {
            let (mut solution, mut boundary, mut diverged) = (None, false, false);
            if !family.is_independence() {
                let leader = best.as_ref().filter(|(k, ..)| entries[*k].regular);
                let leader = leader.map(|(k, _, solution)| (&self.candidates[*k], &solution.point));
                let mut found = fit(Some(family), self.warm_start(index, leader))?;
                if !matches!(found.stop, Stop::Converged | Stop::Independent) {
                    let retry = fit(Some(family), self.start(family, self.margins, None))?;
                    found =
                        if retry.stop == Stop::Converged || !found.stop.is_perfect() { retry } else { found };
                }
                found.stop = self.on_plateau(family, &found).unwrap_or(found.stop);
                boundary =
                    found.stop == Stop::Independent || self.is_no_better(family, &found, &mut independent)?;
                diverged = !boundary && self.has_diverged(family, &found);
                boundary |= diverged;
                solution = (!boundary).then_some(found);
            }
            let solution = solution.map_or_else(&mut independent, Ok)?;
            let gamma = &solution.point.border[self.margins.border.len()..];
            let regular = !gamma.is_empty() && solution.is_regular();
            let result =
                if solution.stop == Stop::Converged { Ok(solution.value) } else { Err(solution.stop) };
            entries.push(Entry {
                family: family.clone(),
                result,
                boundary,
                diverged,
                gamma: (!gamma.is_empty() && result.is_ok()).then(|| gamma.to_vec()),
                regular,
            });
            if let Some(aic) = entries[index].aic(self.width)
                && best.as_ref().is_none_or(|(_, other, _)| aic < *other)
            {
                best = Some((index, aic, solution));
            }
        }
        // Perfect dependence has an unbounded likelihood, which no family that merely fails to show it can beat.
        let perfect = entries.iter().any(|entry| entry.result.is_err_and(Stop::is_perfect));
        let doubtful = |winner: usize| perfect && !entries[winner].regular;
        match best {
            Some((winner, _, solution)) if !doubtful(winner) => Ok(Contest { entries, winner, solution }),
            _ => Err(failure(name, &entries)),
        }
    }

    /// The end that a constant copula is bound for, if it has come to rest where the likelihood rises no further.
    fn on_plateau(&self, family: &Family, found: &Solution) -> Option<Stop> {
        let intercept = self.margins.border.len();
        let is_flat = found.factor.as_ref()?.flat.iter().any(|direction| direction[intercept].abs() > 0.5);
        let tau = (is_flat && self.width == 1).then(|| family.tau_at(found.point.border[intercept]))?;
        (tau.abs() > 0.5).then_some(if tau > 0.0 { Stop::Perfect } else { Stop::Opposite })
    }

    /// Whether a one-sided family has settled, or got stuck, at no more than the likelihood of independence.
    fn is_no_better(
        &self,
        family: &Family,
        found: &Solution,
        independent: &mut impl FnMut() -> Result<Solution>,
    ) -> Result<bool> {
        let intercept = found.point.border[self.margins.border.len()];
        let weak = family.tau_at(intercept).abs() < 0.02 && found.value.is_finite();
        Ok(weak && ends_at_independence(family) && found.value < independent()?.value + 1e-8)
    }

    /// Whether a one-sided family has got stuck with the average subject at independence. Its likelihood rises
    /// for ever as the dependence gathers on a few subjects with extreme covariates.
    fn has_diverged(&self, family: &Family, found: &Solution) -> bool {
        let intercept = found.point.border[self.margins.border.len()];
        matches!(found.stop, Stop::Stalled | Stop::Exhausted)
            && family.tau_at(intercept).abs() < NO_TAU
            && ends_at_independence(family)
    }

    /// Starts from this candidate's earlier fit, or else from the `leader` among those fitted so far.
    fn warm_start(&self, index: usize, leader: Option<(&Family, &Point)>) -> Point {
        let family = &self.candidates[index];
        let earlier = self.earlier.map(|contest| &contest.entries[index]);
        if let Some(gamma) = earlier.and_then(|entry| entry.gamma.as_ref()) {
            return Point {
                log_jumps: self.margins.log_jumps.clone(),
                border: [&self.margins.border[..], gamma].concat(),
            };
        }
        if earlier.is_some_and(|entry| entry.boundary) {
            return self.start(family, self.margins, Some(0.0));
        }
        match leader {
            Some((other, point)) => {
                self.start(family, point, Some(other.tau_at(point.border[self.margins.border.len()])))
            }
            None => self.start(family, self.margins, self.tau),
        }
    }

    /// The margins of `point` with a constant copula near `tau`.
    fn start(&self, family: &Family, point: &Point, tau: Option<f64>) -> Point {
        let near = |tau: f64| {
            let tolerance = (0.2 * tau.abs()).min(0.01);
            let eta = family.predictor_near_tau(tau, tolerance);
            ((family.tau_at(eta) - tau).abs() < 2.0 * tolerance).then_some(eta)
        };
        let guess = tau.filter(|tau| tau.is_finite()).map(|tau| tau.abs().clamp(0.002, 0.9).copysign(tau));
        // A family that cannot take the guessed sign is probably bound for independence.
        let size = guess.map_or(COLD_TAU, |tau| tau.abs().min(0.05));
        let eta = guess
            .into_iter()
            .chain([size, -size])
            .find_map(near)
            .unwrap_or_else(|| family.predictor_near_tau(size, 0.01));
        let mut border = point.border[..self.margins.border.len()].to_vec();
        border.extend((0..self.width).map(|k| if k == 0 { eta } else { 0.0 }));
        Point { log_jumps: point.log_jumps.clone(), border }
    }
}

fn failure(name: &str, entries: &[Entry]) -> Error {
    let failed = entries.iter().filter_map(|entry| Some((entry.family.name(), entry.result.err()?)));
    let mut reasons: Vec<(Vec<&str>, Stop)> = Vec::new();
    for (family, stop) in failed {
        match reasons.iter_mut().find(|reason| reason.1 == stop) {
            Some(reason) => reason.0.push(family),
            None => reasons.push((vec![family], stop)),
        }
    }
    let reasons =
        reasons.iter().map(|(families, stop)| format!("under {}, {}", families.join(", "), stop.reason()));
    Error::failed(name, reasons.collect::<Vec<_>>().join(". And "))
}
