use std::collections::HashMap;

use super::program::Op;
use super::{Local, Pair, Program, Set, Slot, Vine};
use crate::copula::Part;

/// Writes a [`Program`] by the vine's recursion for conditional probabilities.
///
/// Every slot holds a logarithm, so a product is a sum. Each event stands at its marginal input until it is drawn.
pub(crate) struct Builder<'a> {
    vine: &'a Vine,
    ops: Vec<Op>,
    /// The slot of each `ln P(U_event ≤ u | given)` written so far.
    known: HashMap<(usize, Set), Slot>,
}

impl<'a> Builder<'a> {
    /// The slot of `ln 1`.
    pub(crate) const ZERO: Slot = 0;

    pub(crate) fn new(vine: &'a Vine) -> Self {
        Self { vine, ops: vec![Op::Zero], known: HashMap::new() }
    }

    fn push(&mut self, op: Op) -> Slot {
        self.ops.push(op);
        self.ops.len() - 1
    }

    /// The product of two probabilities or densities.
    pub(crate) fn product(&mut self, a: Slot, b: Slot) -> Slot {
        match (a, b) {
            (Self::ZERO, other) | (other, Self::ZERO) => other,
            _ => self.push(Op::Sum([a, b])),
        }
    }

    pub(crate) fn complement(&mut self, p: Slot) -> Slot {
        self.push(Op::Complement([p]))
    }

    /// A new uniform variable of integration.
    pub(crate) fn uniform(&mut self) -> Slot {
        self.push(Op::Coordinate(0))
    }

    /// `part` of an edge's copula at the given arguments.
    pub(crate) fn term(&mut self, edge: usize, part: Part, arguments: [Slot; 2]) -> Slot {
        match part {
            _ if !self.vine.edges[edge].family.is_independence() => {
                self.push(Op::Term(edge, part, arguments))
            }
            Part::Cdf => self.product(arguments[0], arguments[1]),
            Part::Conditional(side) => arguments[side as usize],
            Part::Density => Self::ZERO,
        }
    }

    /// The two arguments of the copula at `pair`.
    pub(crate) fn arguments(&mut self, pair: Pair) -> [Slot; 2] {
        pair.events.map(|event| self.conditional(event, pair.given))
    }

    pub(crate) fn conditional(&mut self, event: usize, given: Set) -> Slot {
        if let Some(&slot) = self.known.get(&(event, given)) {
            return slot;
        }
        let slot = match self.vine.chain(event, given).next() {
            None => self.push(Op::Margin(event)),
            Some((edge, pair)) => {
                let arguments = self.arguments(pair);
                self.term(edge, Part::Conditional(pair.seen_from(event).0), arguments)
            }
        };
        self.known.insert((event, given), slot);
        slot
    }

    /// The copula's part of the density of `event` given `given`, with the margin's part too if times are grouped.
    pub(crate) fn density(&mut self, event: usize, given: Set) -> Slot {
        let chain: Vec<_> = self.vine.chain(event, given).collect();
        let own = if self.vine.ties.gives_ranges() { self.push(Op::Density(event)) } else { Self::ZERO };
        chain.into_iter().rev().fold(own, |density, (edge, pair)| {
            let arguments = self.arguments(pair);
            let factor = self.term(edge, Part::Density, arguments);
            self.product(density, factor)
        })
    }

    /// Moves `event` to where its distribution given `given` equals the probability in `p`.
    pub(crate) fn draw(&mut self, event: usize, given: Set, mut p: Slot) {
        self.forget(event);
        self.known.insert((event, given), p);
        for (edge, pair) in self.vine.chain(event, given) {
            let (side, other) = pair.seen_from(event);
            if !self.vine.edges[edge].family.is_independence() {
                let other = self.conditional(other, pair.given);
                p = self.push(Op::Inverse(edge, side, [p, other]));
            }
            self.known.insert((event, pair.given), p);
        }
    }

    fn forget(&mut self, event: usize) {
        self.known.retain(|&(other, given), _| other != event && !given.contains(event));
    }

    pub(crate) fn finish(self, outputs: &[Slot], locals: Vec<Local>) -> Program {
        Program::new(self.ops, outputs, locals)
    }
}

impl Vine {
    /// The edges that tie `event` to `given`, from the latest tree to the first.
    pub(super) fn chain(&self, event: usize, mut given: Set) -> impl Iterator<Item = (usize, Pair)> + '_ {
        std::iter::from_fn(move || {
            let edge = (given.len() > 0).then(|| self.spanning(given.with(event)))?;
            given = self.edges[edge].pair.given;
            Some((edge, self.edges[edge].pair))
        })
    }

    /// The order in which to take the events of `span`, each given those before it, and that order's cost.
    ///
    /// A censored event is drawn from its conditional distribution, which absorbs the densities that tie it
    /// to earlier events. The order leaves the least dependence unabsorbed.
    pub(crate) fn order(&self, span: Set, observed: Set) -> (Vec<usize>, u64) {
        if span.len() <= 1 {
            return (span.iter().collect(), 0);
        }
        let mut candidates = self.edges[self.spanning(span)].pair.events;
        // Among equals, the terminal event comes first.
        candidates.sort_by_key(|&event| (event + 1 == self.ranks.len(), self.ranks[event]));
        let [first, second] = candidates.map(|last| {
            let (mut order, cost) = self.order(span.without(last), observed);
            order.push(last);
            (order, cost + self.unabsorbed(last, span.without(last), observed))
        });
        if second.1 < first.1 { second } else { first }
    }

    /// How sharply the density of `event` given `given` varies over the censored events.
    pub(super) fn unabsorbed(&self, event: usize, given: Set, observed: Set) -> u64 {
        let varying = self.chain(event, given).filter(|(_, pair)| !observed.includes(pair.span()));
        let sharpness = varying.map(|(edge, pair)| {
            let strength = self.edges[edge].strength.min(0.999);
            let directness = if observed.contains(pair.seen_from(event).1) { 300.0 } else { 1000.0 };
            (directness * strength / (1.0 - strength)) as u64
        });
        if observed.contains(event) { sharpness.sum() } else { 0 }
    }
}
