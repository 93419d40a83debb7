//! Tests that something does not change with time. Time enters by its rank among the events, as g from −½ to ½.

use nalgebra::{DMatrix, DVector};
use num_dual::Dual2_64;

use super::Tested;
use super::score::{Residuals, ScoreTest, Sums, TermTest};
use crate::data::Covariates;
use crate::dual::{Taylor, add_scaled, dot};
use crate::error::Result;
use crate::margin::{Baseline, running_sums};
use crate::parallel;
use crate::progress::Task;
use crate::solver::Lanes;
use crate::stages::{Earlier, Integrals};
use crate::vine::{Local, Set, Top, log_integral};

/// The fewest events for a test, and for each of its degrees of freedom.
const LEAST_EVENTS: usize = 30;
const LEAST_EVENTS_EACH: usize = 10;
const LANES: usize = 4;

/// g at each jump: the share of the events in all strata that come earlier, less one half.
fn ranks(baseline: &Baseline) -> Vec<f64> {
    let mut order: Vec<usize> = (0..baseline.times.len()).collect();
    order.sort_by(|&a, &b| baseline.times[a].total_cmp(&baseline.times[b]));
    let events = |jumps: &[usize]| jumps.iter().map(|&jump| f64::from(baseline.events[jump])).sum::<f64>();
    let (mut ranks, mut earlier, total) = (vec![0.0; order.len()], 0.0, events(&order));
    for tied in order.chunk_by(|&a, &b| baseline.times[a] == baseline.times[b]) {
        tied.iter().for_each(|&jump| ranks[jump] = (earlier + 0.5 * events(tied)) / total - 0.5);
        earlier += events(tied);
    }
    ranks
}

/// Turns a quantity that is linear in a covariate, from one for each internal column into one for each of the user's.
fn for_user_columns(covariates: &Covariates, mut quantities: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    for (k, recipe) in covariates.basis.iter().enumerate() {
        let (earlier, rest) = quantities.split_at_mut(k);
        earlier.iter().zip(recipe).for_each(|(earlier, &weight)| add_scaled(&mut rest[0], -weight, earlier));
        rest[0].iter_mut().for_each(|x| *x /= recipe[k]);
    }
    quantities
}

/// For each column of a margin's design, the score at each jump for a change in its coefficient there alone.
#[cfg(feature = "report")]
pub(crate) fn schoenfeld_residuals(tested: Tested<'_>, event: usize) -> Vec<Vec<f64>> {
    let (margin, drift) = (&tested.earlier.estimates.margins[event], MarginDrift::new(tested, event));
    let covariates = &tested.earlier.estimates.covariates[margin.regression.formula];
    let (cohort, baseline) = (tested.earlier.cohort, &margin.baseline);
    let of_column = |column: usize| {
        let covariate = |subject: usize| {
            Lanes::<1>::new(cohort.designs[margin.regression.formula].slopes(subject)[column])
        };
        let later = drift.later_slopes(&covariate);
        let mut residuals: Vec<f64> =
            later.iter().zip(baseline.jumps()).map(|(later, jump)| later.x * jump).collect();
        drift.subjects().for_each(|(subject, jump)| {
            residuals[jump] += drift.slopes[subject][1][0] * covariate(subject).x
        });
        residuals
    };
    for_user_columns(covariates, (0..covariates.len()).map(of_column).collect())
}

/// A margin in which a coefficient β becomes `β + ε g(t)`.
///
/// That adds `ε x ḡ` to a subject's s, where ḡ is the mean of g under Λ up to the subject's time, and `ε x g` to the
/// logarithm of an event's jump.
struct MarginDrift<'a> {
    tested: Tested<'a>,
    event: usize,
    baseline: &'a Baseline,
    /// g and ḡ at each jump.
    ranks: Vec<f64>,
    mean_ranks: Vec<f64>,
    /// The local variables that a subject's term depends on.
    locals: Vec<Local>,
    /// For each subject, the term's slope in `ln Λ` with λ held, and in `ln λ` with Λ held. Each is followed by its own
    /// slopes in the locals, and is weighted.
    slopes: Vec<[[f64; 8]; 2]>,
}

impl<'a> MarginDrift<'a> {
    fn new(tested: Tested<'a>, event: usize) -> Self {
        let baseline = &tested.earlier.estimates.margins[event].baseline;
        let ranks = ranks(baseline);
        let products: Vec<f64> = ranks.iter().zip(baseline.jumps()).map(|(g, jump)| g * jump).collect();
        let sums = running_sums(&products, &baseline.starts);
        let mean_ranks = sums.iter().zip(baseline.cumulative()).map(|(sum, level)| sum / level).collect();
        let (terms, cohort) = (tested.earlier.first_terms(event), tested.earlier.cohort);
        let locals = [terms.own(), terms.earlier()].concat();
        let places: Vec<usize> = locals.iter().map(|&local| terms.place(local)).collect();
        let own = [Local::Margin(event), Local::Share(event)].map(|local| terms.place(local));
        let of_subject = |subject: usize| {
            let taylor = terms.expand(subject, &own, &places);
            let [in_s, in_t] = own.map(|k| {
                let mut row = [taylor.slopes[k]; 8];
                row[1..]
                    .iter_mut()
                    .zip(&places)
                    .for_each(|(entry, &place)| *entry = taylor.curvatures[k][place]);
                row.map(|x| x * cohort.weights[subject])
            });
            [std::array::from_fn(|k| in_s[k] - in_t[k]), in_t]
        };
        Self {
            tested,
            event,
            baseline,
            ranks,
            mean_ranks,
            locals,
            slopes: parallel::tabulate(cohort.len(), 512, of_subject),
        }
    }

    /// Each subject that has reached a jump, with the last such jump.
    fn subjects(&self) -> impl Iterator<Item = (usize, usize)> {
        let steps = self.tested.earlier.cohort.steps[self.event].iter().enumerate();
        steps.filter_map(|(subject, &step)| Some((subject, (step as usize).checked_sub(1)?)))
    }

    /// Each subject that entered after a jump, with the last such jump and the term of its entry.
    fn entries(&self) -> impl Iterator<Item = (usize, usize, Dual2_64)> {
        let earlier = self.tested.earlier;
        let steps = earlier.cohort.entries(self.event).iter().enumerate().filter(|entry| *entry.1 > 0);
        steps.map(move |(subject, &step)| {
            (subject, step as usize - 1, earlier.entry_term(subject) * earlier.cohort.weights[subject])
        })
    }

    /// For each jump, `Σ x φ_s / Λ` over the subjects at risk there.
    fn later_slopes<const L: usize>(&self, covariates: &dyn Fn(usize) -> Lanes<L>) -> Vec<Lanes<L>> {
        let mut sums = vec![Lanes::zeros(); self.ranks.len()];
        for (subject, jump) in self.subjects() {
            let slope = self.slopes[subject][0][0];
            sums[jump] += covariates(subject) * (slope / self.baseline.cumulative()[jump]);
        }
        for (subject, jump, term) in self.entries() {
            sums[jump] += covariates(subject) * (term.v1 / self.baseline.cumulative()[jump]);
        }
        for ends in self.baseline.starts.windows(2) {
            for jump in (ends[0] + 1..ends[1]).rev() {
                sums[jump - 1] = sums[jump - 1] + sums[jump];
            }
        }
        sums
    }

    /// The scores in ε for some covariates.
    fn residuals(&self, covariates: &dyn Fn(usize) -> Lanes<LANES>) -> Residuals<LANES> {
        let mut residuals = Residuals::zeros(self.tested);
        let maps: Vec<_> = self.locals.iter().map(|&local| self.tested.sandwich.local_map(local)).collect();
        for (subject, jump) in self.subjects() {
            let (x, [in_level, in_jump]) = (covariates(subject), &self.slopes[subject]);
            let (rank, mean_rank, slope) = (self.ranks[jump], self.mean_ranks[jump], in_level[0]);
            let along = |k: usize| x * (in_level[k] * mean_rank + in_jump[k] * rank);
            residuals.terms[subject] = along(0);
            (1..).zip(&maps).for_each(|(k, map)| map.scatter(subject, along(k), &mut residuals.gradient));
            // ḡ itself depends on Λ, here at the subject's own jump and below at the earlier ones.
            residuals.gradient.chains[self.event][jump + 1] += x * (slope * (rank - mean_rank));
        }
        let at_entry = self.tested.sandwich.local_map(Local::Entry(self.event));
        for (subject, jump, term) in self.entries() {
            let (x, mean_rank) = (covariates(subject), self.mean_ranks[jump]);
            residuals.terms[subject] += x * (term.v1 * mean_rank);
            at_entry.scatter(subject, x * (term.v2 * mean_rank), &mut residuals.gradient);
            residuals.gradient.chains[self.event][jump + 1] += x * (term.v1 * (self.ranks[jump] - mean_rank));
        }
        let later = self.later_slopes(covariates);
        for jump in self.baseline.starts.windows(2).flat_map(|ends| ends[0] + 1..ends[1]) {
            let change = (self.ranks[jump] - self.ranks[jump - 1]) * self.baseline.cumulative()[jump - 1];
            residuals.gradient.chains[self.event][jump] -= later[jump] * change;
        }
        residuals
    }
}

impl Tested<'_> {
    /// For each of a margin's terms that has enough events, the test that its effect does not drift with time.
    pub(super) fn margin_drift(self, event: usize, task: &Task<'_>) -> Result<Vec<TermTest>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let formula = estimates.margins[event].regression.formula;
        let (covariates, drift) = (&estimates.covariates[formula], MarginDrift::new(self, event));
        let mut columns = Vec::new();
        for first in (0..covariates.len()).step_by(LANES) {
            task.check()?;
            let lanes = |subject: usize| {
                Lanes::from_fn(|lane, _| {
                    cohort.designs[formula].slopes(subject).get(first + lane).copied().unwrap_or(0.0)
                })
            };
            // The total is as linear in the covariate as the influences are, and goes in front of them.
            let mut residuals = drift.residuals(&lanes);
            let influences = residuals.influences(self.sandwich);
            let rows = [&[residuals.terms.iter().sum()], &*cohort.by_unit(&influences)].concat();
            columns.extend((0..LANES).map(|lane| rows.iter().map(|row| row[lane]).collect::<Vec<f64>>()));
        }
        columns.truncate(covariates.len());
        let mut columns = for_user_columns(covariates, columns).into_iter();

        let (coding, events) = (&covariates.coding, drift.baseline.events.iter().sum::<u32>() as usize);
        let mut tests = Vec::new();
        for term in coding.columns.chunk_by(|a, b| a.term == b.term) {
            let own: Vec<Vec<f64>> = columns.by_ref().take(term.len()).collect();
            let sums = Sums {
                totals: DVector::from_fn(own.len(), |a, _| own[a][0]),
                covariance: DMatrix::from_fn(own.len(), own.len(), |a, b| dot(&own[a][1..], &own[b][1..])),
                units: cohort.units(),
            };
            if events >= LEAST_EVENTS.max(LEAST_EVENTS_EACH * term.len())
                && let Some(ScoreTest { statistic, df, p }) = sums.test()
            {
                tests.push(TermTest {
                    term: coding.formula.term_label(&coding.formula.terms[term[0].term]),
                    statistic,
                    df,
                    p,
                });
            }
        }
        Ok(tests)
    }

    /// The test that a later edge's η does not drift with the terminal time, among the subjects in whom that is seen.
    ///
    /// Given that time, their scores in η have mean zero.
    pub(super) fn edge_drift(self, edge: usize, task: &Task<'_>) -> Result<Option<ScoreTest>> {
        let Earlier { cohort, estimates, .. } = self.earlier;
        let (place, terminal, own) = (&estimates.vine.edges[edge], estimates.terminal(), Local::Edge(edge));
        let informative =
            cohort.observed.iter().filter(|seen| seen.includes(Set::of(place.pair.events).with(terminal)));
        if place.family.is_independence() || informative.count() < LEAST_EVENTS {
            return Ok(None);
        }
        let subjects: Vec<usize> =
            (0..cohort.len()).filter(|&subject| cohort.observed[subject].contains(terminal)).collect();
        let integrals = Integrals::new(self.earlier, place.pair, estimates.edges[edge].formula);
        let rows = Integrals::in_chunks(subjects.len(), task, |chunk, work| {
            let mut rows = Vec::new();
            for &subject in &subjects[chunk] {
                let (integrand, rule) = (integrals.load(subject, work), self.rules[edge][subject]);
                let top = Top::new(&place.family, estimates.predictor(own, &cohort.designs, subject));
                let nodes = integrand.nodes(&estimates.vine, rule, work);
                let term = |predictors: &[_; _]| {
                    log_integral(nodes, &top.family.member_at(predictors), integrand.part)
                };
                let taylor = Taylor::of(term, top.family.predictors(top.eta), &[0, 1, 2], &[0, 1, 2]);
                rows.push(taylor.slopes[0]);
                rows.extend(&taylor.curvatures[0][..top.family.size()]);
                rows.extend_from_slice(integrand.derivatives(&estimates.vine, top, rule, work).cross);
            }
            rows
        })?;

        let (ranks, mut residuals) =
            (ranks(&estimates.margins[terminal].baseline), Residuals::<1>::zeros(self));
        let maps: Vec<_> = estimates
            .vine
            .edge_locals(edge)
            .chain(integrals.locals.iter().copied())
            .map(|local| self.sandwich.local_map(local))
            .collect();
        for (&subject, row) in subjects.iter().zip(rows.concat().chunks_exact(1 + maps.len())) {
            let share = Lanes::<1>::new(
                cohort.weights[subject] * ranks[cohort.steps[terminal][subject] as usize - 1],
            );
            residuals.terms[subject] = share * row[0];
            maps.iter()
                .zip(&row[1..])
                .for_each(|(map, &slope)| map.scatter(subject, share * slope, &mut residuals.gradient));
        }
        Ok(residuals.sums(self.sandwich).test())
    }
}
