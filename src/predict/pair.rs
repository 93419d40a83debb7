//! The joint survival of a nonterminal event and the terminal one, of which incidence is made.

use num_dual::{Dual64, DualNum};

use super::subject::Subject;
use crate::copula::{Family, MOST_PARAMETERS, Part, Side};
use crate::dual::{Batch, Sealed};
use crate::vine::{Local, OfMargin, Set};

/// One subject's copula of the two events.
#[derive(Clone, Copy)]
pub(super) struct FirstPair<'a> {
    pub edge: usize,
    family: &'a Family,
    /// The argument that the nonterminal event is.
    side: Side,
    /// With its slope in η.
    alpha: Dual64,
}

/// A chance or a density in each lane, with its slopes in the local variables.
pub(super) struct Chance {
    pub value: Batch,
    /// In s and t of the nonterminal event, and of the terminal one.
    pub in_own: [Batch; 2],
    pub in_terminal: [Batch; 2],
    pub in_edge: [Batch; MOST_PARAMETERS],
}

impl<'a> FirstPair<'a> {
    pub(super) fn new(subject: Subject<'a>, event: usize) -> Self {
        let estimates = subject.estimates;
        let edge = estimates.vine.spanning(Set::of([event, estimates.terminal()]));
        let place = &estimates.vine.edges[edge];
        let eta = estimates.predictor(Local::Edge(edge), subject.designs, subject.index);
        Self {
            edge,
            family: &place.family,
            side: place.pair.seen_from(event).0,
            alpha: place.family.link().apply(Dual64::new(eta, 1.0)),
        }
    }

    /// `C(U, V)`: the chance that both events are still to come. `count` lanes are in use.
    ///
    /// With the event's `log_density`, it is the density of the event coming while the terminal one is still to come.
    pub(super) fn chance(
        &self,
        log_u: OfMargin<Batch>,
        log_v: OfMargin<Batch>,
        log_density: Option<OfMargin<Batch>>,
        count: usize,
    ) -> Chance {
        let part = Part::observed(self.side.ordered([log_density.is_some(), false]));
        let arguments = self.side.ordered([log_u.value, log_v.value]);
        let alpha = [self.alpha.re, self.alpha.eps].map(Batch::from);
        let [log_copula, in_first, in_second, in_edge @ ..] =
            self.family.terms_with_slopes(part, arguments, alpha, count);
        let [in_u, in_v] = self.side.ordered([in_first, in_second]);
        let log_density = log_density.unwrap_or(OfMargin::ZERO);
        let value = (log_copula + log_density.value).exp();
        // A chance of zero does not move, whatever its logarithm does.
        let is_positive = value.is(|value| value != 0.0);
        let scaled =
            |slope_of_log: Batch| Batch::either(is_positive, || value * slope_of_log, || Batch::ZERO);
        Chance {
            value,
            in_own: [in_u * log_u.in_s + log_density.in_s, in_u * log_u.in_t + log_density.in_t].map(scaled),
            in_terminal: [in_v * log_v.in_s, in_v * log_v.in_t].map(scaled),
            in_edge: in_edge.map(scaled),
        }
    }
}
