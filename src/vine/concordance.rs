//! Kendall's τ of two nonterminal events, from two independent subjects with the same covariates.
//!
//! The first subject is drawn in full. For the second, only the events that the pair's edge is conditional on
//! are drawn, and the pair integrates in closed form.

use num_dual::{Dual, Dual64, DualNum};
use num_traits::Zero;

use super::rule::{AXES, MOST_POINTS_LOG2};
use super::{Builder, Inputs, Local, Machine, Program, Rule, Set, Slot, Vine};
use crate::copula::Part;
use crate::dual::{Batch, Lanewise, Scalar, Sealed, add_scaled};
use crate::parallel;

/// The independent scrambles whose spread gives the error of a low-discrepancy rule.
const SCRAMBLES: u32 = 8;

/// A program for one τ.
#[derive(Debug, Clone)]
pub(crate) struct Concordance {
    program: Program,
    within_lifetime: bool,
}

/// τ under some rule.
#[derive(Debug, Clone)]
pub(crate) struct Tau {
    pub value: f64,
    /// In each of the program's locals.
    pub slopes: Vec<f64>,
    /// The estimated error of the value.
    pub error: f64,
}

impl Concordance {
    /// `τ = 4 P(U′_a < U_a, U′_b < U_b) − 1` for the pair of `edge`.
    pub(crate) fn unconditional(vine: &Vine, edge: usize) -> Self {
        let (pair, mut builder) = (vine.edges[edge].pair, Builder::new(vine));
        let order = vine.order(pair.given, Set::default()).0;
        let Some((&root, others)) = order.split_first() else {
            draw(&mut builder, &pair.events, Set::default());
            return Self::finish(vine, edge, builder, Builder::ZERO, false);
        };
        let first = builder.uniform();
        builder.draw(root, Set::default(), first);
        draw(&mut builder, &[others, &pair.events].concat(), Set::of([root]));
        // The subjects are exchangeable, so the second is taken to have the later root. Under strong dependence the integrand
        // is nearly a step where the two roots meet, and that is then an end of the range.
        let share = builder.uniform();
        let second = builder.product(first, share);
        builder.draw(root, Set::default(), second);
        draw(&mut builder, others, Set::of([root]));
        Self::finish(vine, edge, builder, first, false)
    }

    /// The same, given the terminal event at its input and both others before theirs.
    pub(crate) fn within_lifetime(vine: &Vine, edge: usize) -> Self {
        let (pair, mut builder) = (vine.edges[edge].pair, Builder::new(vine));
        let order = vine.order(pair.given, Set::default()).0;
        let (terminal, others) = (Set::of([order[0]]), &order[1..]);
        draw(&mut builder, others, terminal);
        let (mut weight, mut before) = (Builder::ZERO, pair.given);
        for event in pair.events {
            let later = builder.conditional(event, before);
            let (earlier, share) = (builder.complement(later), builder.uniform());
            let part = builder.product(earlier, share);
            let p = builder.complement(part);
            builder.draw(event, before, p);
            (weight, before) = (builder.product(weight, earlier), before.with(event));
        }
        draw(&mut builder, others, terminal);
        Self::finish(vine, edge, builder, weight, true)
    }

    fn finish(
        vine: &Vine,
        edge: usize,
        mut builder: Builder<'_>,
        weight: Slot,
        within_lifetime: bool,
    ) -> Self {
        let pair = vine.edges[edge].pair;
        let [u, v] = builder.arguments(pair);
        let cdf = builder.term(edge, Part::Cdf, [u, v]);
        let locals = vine.locals_through(edge);
        Self { program: builder.finish(&[weight, u, v, cdf], locals), within_lifetime }
    }

    pub(crate) fn locals(&self) -> &[Local] {
        self.program.locals()
    }

    /// τ under finer and finer rules, until its error is within `tolerance` of it or the rules run out.
    pub(crate) fn evaluate(&self, vine: &Vine, inputs: &Inputs, tolerance: impl Fn(&Tau) -> f64) -> Tau {
        let under = |rule: Rule| self.under(vine, inputs, rule);
        let is_done = |tau: &Tau| tau.error.is_nan() || tau.error <= tolerance(tau);
        let dimension = self.program.dimension();
        if dimension > AXES {
            let mut log2 = 9;
            loop {
                let tau =
                    Tau::mean(&parallel::map(0..SCRAMBLES, |scramble| under(Rule::sobol(log2, scramble))));
                if is_done(&tau) || log2 == MOST_POINTS_LOG2 {
                    return tau;
                }
                log2 += 1;
            }
        }
        let (first, last) = [(5, 12), (5, 12), (3, 9), (2, 7)][dimension.max(1) - 1];
        let mut tau = under(Rule::Product([first; AXES], None));
        for level in first + 1..=last {
            let finer = under(Rule::Product([level; AXES], None));
            tau = Tau { error: (finer.value - tau.value).abs(), ..finer };
            if is_done(&tau) {
                break;
            }
        }
        tau
    }

    fn under(&self, vine: &Vine, inputs: &Inputs, rule: Rule) -> Tau {
        // For each local variable, the sums as dual numbers in it.
        let mut masses = vec![Dual::<Batch>::zero(); self.locals().len()];
        let mut concordant = masses.clone();
        Machine::default().sweep::<true>((vine, &self.program), inputs, rule, |at| {
            for (local, (mass, concordant)) in masses.iter_mut().zip(&mut concordant).enumerate() {
                let [log_weight, log_u, log_v, log_cdf] =
                    [0, 1, 2, 3].map(|output| Dual::new(at.value(output), at.tangent(output)[local]));
                let weight = (log_weight + Dual::from_re(at.log_weight)).exp();
                let weighs = weight.is(|weight| weight != 0.0);
                *mass += Dual::either(weighs, || weight, Dual::zero);
                *concordant += Dual::either(
                    weighs,
                    || weight * self.chance_of_concordance(log_u, log_v, log_cdf),
                    Dual::zero,
                );
            }
        });
        let tau = |(mass, concordant): (&Dual<Batch>, &Dual<Batch>)| {
            let mass = mass.sum_of_lanes();
            // Within a lifetime, both subjects are conditional on the region.
            let total = if self.within_lifetime { mass * mass } else { mass };
            concordant.sum_of_lanes() / total * 4.0 - 1.0
        };
        let taus: Vec<Dual64> = masses.iter().zip(&concordant).map(tau).collect();
        Tau { value: taus[0].re, slopes: taus.iter().map(|tau| tau.eps).collect(), error: f64::INFINITY }
    }

    /// The chance that the second subject lies on one given side of the first in both events.
    fn chance_of_concordance<S: Scalar>(&self, log_u: S, log_v: S, log_cdf: S) -> S {
        // 1 − u − v + C
        let both_earlier = log_v.exp() * (log_cdf - log_v).exp_m1() - log_u.exp_m1();
        // Within a lifetime the second subject must be earlier in both events, which keeps it in the region.
        // Otherwise being earlier and being later in both are equally likely, and their mean varies less.
        if self.within_lifetime { both_earlier } else { (both_earlier + log_cdf.exp()) * 0.5 }
    }
}

impl Tau {
    /// The mean of independent estimates. Its error is twice its standard error.
    fn mean(all: &[Self]) -> Self {
        let (count, mut slopes) = (all.len() as f64, vec![0.0; all[0].slopes.len()]);
        all.iter().for_each(|tau| add_scaled(&mut slopes, count.recip(), &tau.slopes));
        let value = all.iter().map(|tau| tau.value).sum::<f64>() / count;
        let squares: f64 = all.iter().map(|tau| (tau.value - value).powi(2)).sum();
        Self { value, slopes, error: 2.0 * (squares / (count * (count - 1.0))).sqrt() }
    }
}

/// Draws `events` in turn, each given `before` and those drawn already.
pub(crate) fn draw(builder: &mut Builder<'_>, events: &[usize], mut before: Set) {
    for &event in events {
        let p = builder.uniform();
        builder.draw(event, before, p);
        before = before.with(event);
    }
}
