//! Kendall's τ of two nonterminal events, from two independent subjects with the same covariates.
//!
//! The first subject is drawn in full. For the second, only the events that the pair's edge is conditional on
//! are drawn, and the pair integrates in closed form.

use super::{Builder, Inputs, Local, Machine, PRODUCT_DIMENSIONS, Program, Rule, Set, Slot, Vine};
use crate::copula::Part;
use crate::dual::add_scaled;

/// A program for one τ.
#[derive(Debug, Clone)]
pub(crate) struct Concordance {
    program: Program,
    within_lifetime: bool,
}

impl Concordance {
    /// `τ = 4 P(U′_a < U_a, U′_b < U_b) − 1` for the pair of `edge`.
    pub(crate) fn unconditional(vine: &Vine, edge: usize) -> Self {
        let (pair, mut builder) = (vine.edges[edge].pair, Builder::new(vine));
        let order = vine.order(pair.given, Set::default()).0;
        draw(&mut builder, &[&order[..], &pair.events].concat(), Set::default());
        draw(&mut builder, &order, Set::default());
        Self::finish(vine, edge, builder, Builder::ZERO, false)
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

    /// τ, and its slope in each of the locals.
    pub(crate) fn evaluate(&self, vine: &Vine, inputs: &Inputs) -> (f64, Vec<f64>) {
        let small = self.program.dimension() <= PRODUCT_DIMENSIONS;
        let rule = if small { Rule::Product([7; PRODUCT_DIMENSIONS]) } else { Rule::sobol(15, 0) };
        let (mut mass, mut concordant) = (0.0, 0.0);
        let [mut mass_slopes, mut slopes] = [0; 2].map(|_| vec![0.0; self.locals().len()]);
        Machine::default().sweep::<true>((vine, &self.program), inputs, rule, |log_weight, at| {
            let (weight, [u, v, cdf]) =
                ((log_weight + at.value(0)).exp(), [1, 2, 3].map(|k| at.value(k).exp()));
            if weight == 0.0 {
                return;
            }
            // Within a lifetime the second subject must be earlier in both events, which keeps it in the region.
            // Otherwise being earlier and being later in both are equally likely, and their mean varies less.
            let both_earlier = v * (at.value(3) - at.value(2)).exp_m1() - at.value(1).exp_m1();
            let share = if self.within_lifetime { 1.0 } else { 0.5 };
            let chance = share * both_earlier + (1.0 - share) * cdf;
            add_scaled(&mut slopes, -share * weight * u, at.tangent(1));
            add_scaled(&mut slopes, -share * weight * v, at.tangent(2));
            (mass, concordant) = (mass + weight, concordant + weight * chance);
            add_scaled(&mut mass_slopes, weight, at.tangent(0));
            add_scaled(&mut slopes, weight * chance, at.tangent(0));
            add_scaled(&mut slopes, weight * cdf, at.tangent(3));
        });
        add_scaled(&mut slopes, -2.0 * concordant / mass, &mass_slopes);
        slopes.iter_mut().for_each(|slope| *slope *= 4.0 / (mass * mass));
        (4.0 * concordant / (mass * mass) - 1.0, slopes)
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
