use num_dual::Dual;

use super::program::Op;
use super::rule::Points;
use super::{Inputs, Local, OfEdge, OfMargin, Position, Program, Rule, Slot, Vine};
use crate::copula::Part;
use crate::dual::batch::in_lanes;
use crate::dual::special::complement;
use crate::dual::{Batch, LANES, Lanewise, Sealed};

/// Runs programs on batches of points, and holds their working memory.
///
/// With derivatives on, each slot carries a row of tangents, one for each of the program's locals. A dual
/// number differentiates each pair-copula call in its own three arguments, and the chain rule carries the
/// rows forward. So the copulas are called once, however many locals there are.
#[derive(Debug, Default)]
pub(crate) struct Machine {
    values: Vec<Batch>,
    tangents: Vec<Batch>,
    width: usize,
}

/// A program's outputs at a batch of points.
#[derive(Clone, Copy)]
pub(crate) struct Outputs<'a> {
    machine: &'a Machine,
    slots: &'a [Slot],
    /// The spare lanes have no weight.
    pub log_weight: Batch,
    pub count: usize,
}

impl<'a> Outputs<'a> {
    pub(crate) fn value(&self, output: usize) -> Batch {
        self.machine.values[self.slots[output]]
    }

    pub(crate) fn tangent(&self, output: usize) -> &'a [Batch] {
        &self.machine.tangents[self.slots[output] * self.machine.width..][..self.machine.width]
    }
}

/// What an operation works on, beside the results of earlier ones.
#[derive(Clone, Copy)]
struct Context<'a> {
    vine: &'a Vine,
    inputs: &'a Inputs,
    /// The positions at hand, for ranges of time: one in each lane, and the last in the rest.
    positions: &'a [Position],
    logs: &'a [Batch],
    /// The lanes that can differ.
    count: usize,
}

impl Context<'_> {
    #[inline]
    fn at_positions(&self, of_position: impl Fn(&Position) -> OfMargin<f64>) -> Option<OfMargin<Batch>> {
        let last = self.positions.last()?;
        Some(OfMargin::from_lanes(std::array::from_fn(|lane| {
            of_position(self.positions.get(lane).unwrap_or(last))
        })))
    }

    #[inline]
    fn log_u(&self, event: usize) -> OfMargin<Batch> {
        self.at_positions(|position| position.log_u[event]).unwrap_or(self.inputs.log_u[event])
    }

    #[inline]
    fn log_density(&self, event: usize) -> OfMargin<Batch> {
        self.at_positions(|position| position.log_density[event]).unwrap_or(OfMargin::ZERO)
    }

    #[inline]
    fn alpha(&self, edge: usize) -> Batch {
        self.inputs.alpha[edge].value
    }
}

impl Machine {
    /// Calls `visit` with the outputs at every batch of the points of `rule`, in each position.
    ///
    /// The lanes hold the points of the rule. Where there is no integral they hold the positions, or else the subjects.
    #[inline]
    pub(crate) fn sweep<const DERIVATIVES: bool>(
        &mut self,
        (vine, program): (&Vine, &Program),
        inputs: &Inputs,
        rule: Rule,
        mut visit: impl FnMut(Outputs<'_>),
    ) {
        let mut sweep_at = |positions: &[Position]| {
            rule.for_each_batch(program.dimension(), |points| {
                self.run::<DERIVATIVES>((vine, program), inputs, positions, &points);
                let log_weight = match positions {
                    [] if inputs.subjects > 1 => Batch::ZERO,
                    [] => points.log_weight,
                    [only] => points.log_weight + only.log_weight,
                    _ => Batch::from_fn(|lane| {
                        positions.get(lane).map_or(f64::NEG_INFINITY, |own| own.log_weight)
                    }),
                };
                let count = points.count.max(positions.len()).max(inputs.subjects);
                visit(Outputs { machine: self, slots: &program.outputs, log_weight, count });
            });
        };
        let together = if program.dimension() == 0 { LANES } else { 1 };
        let at_exact_times = inputs.positions.is_empty().then_some(&[][..]);
        inputs.positions.chunks(together).chain(at_exact_times).for_each(&mut sweep_at);
    }

    /// Runs a program at the one point whose log coordinates are `point`. It gives the value in any slot.
    pub(crate) fn at_point(
        &mut self,
        program: (&Vine, &Program),
        inputs: &Inputs,
        point: &[f64],
    ) -> impl Fn(Slot) -> f64 + use<'_> {
        let logs: Vec<Batch> = point.iter().map(|&log| log.into()).collect();
        let first = inputs.positions.get(..1).unwrap_or_default();
        self.run::<false>(program, inputs, first, &Points::one(&logs));
        |slot| self.values[slot].lane(0)
    }

    /// Runs the operations whose results can differ from those at the batch before.
    fn run<const DERIVATIVES: bool>(
        &mut self,
        (vine, program): (&Vine, &Program),
        inputs: &Inputs,
        positions: &[Position],
        points: &Points<'_>,
    ) {
        let grow = |memory: &mut Vec<Batch>, size: usize| memory.resize(size.max(memory.len()), 0.0.into());
        grow(&mut self.values, program.ops.len());
        if DERIVATIVES {
            self.width = program.locals.len();
            grow(&mut self.tangents, program.ops.len() * self.width);
        }
        let after = |axes: usize| program.restarts.get(axes).copied().unwrap_or(program.ops.len());
        let from = points.changed.map_or(0, after);
        let varying = after(points.shared);
        let distinct = inputs.subjects.max(positions.len());
        for (slot, &op) in program.ops.iter().enumerate().skip(from) {
            let count = if slot < varying { distinct } else { points.count };
            let context = Context { vine, inputs, positions, logs: points.logs, count };
            self.values[slot] = if DERIVATIVES {
                self.differentiate(&context, op, program, slot)
            } else {
                self.evaluate(&context, op)
            };
        }
    }

    #[inline]
    fn evaluate(&self, context: &Context<'_>, op: Op) -> Batch {
        let (at, edges, count) = (|slot: Slot| self.values[slot], &context.vine.edges, context.count);
        match op {
            Op::Zero => 0.0.into(),
            Op::Margin(event) => context.log_u(event).value,
            Op::Density(event) => context.log_density(event).value,
            Op::Coordinate(axis) => context.logs[axis],
            Op::Sum([a, b]) => at(a) + at(b),
            Op::Complement([p]) => in_lanes(count, || Some(complement(at(p))), |k| complement(at(p).lane(k))),
            Op::Term(edge, part, [u, v]) => {
                edges[edge].family.terms(part, [at(u), at(v), context.alpha(edge)], count)
            }
            Op::Inverse(edge, side, [p, other]) => {
                edges[edge].family.inverses(side, [at(p), at(other), context.alpha(edge)], count)
            }
        }
    }

    /// An operation's value. Its tangents are set.
    #[inline]
    fn differentiate(&mut self, context: &Context<'_>, op: Op, program: &Program, slot: Slot) -> Batch {
        let term = |edge: usize, part: Part, logs: [Batch; 2]| {
            let OfEdge { value, in_eta } = context.inputs.alpha[edge];
            context.vine.edges[edge].family.terms_with_slopes(part, logs, [value, in_eta], context.count)
        };
        let (earlier, rest) = self.tangents.split_at_mut(slot * self.width);
        let mut row = Row { earlier, own: &mut rest[..self.width], locals: &program.locals };
        match op {
            Op::Zero => {
                row.own.fill(0.0.into());
                0.0.into()
            }
            Op::Coordinate(axis) => {
                row.own.fill(0.0.into());
                context.logs[axis]
            }
            Op::Margin(event) => row.of_margin(event, context.log_u(event)),
            Op::Density(event) => row.of_margin(event, context.log_density(event)),
            Op::Sum([a, b]) => {
                row.combine([a, b], [1.0.into(); 2]);
                self.values[a] + self.values[b]
            }
            Op::Complement([slot]) => {
                let p = Dual::new(self.values[slot], 1.0.into());
                let found = in_lanes(context.count, || Some(complement(p)), |k| complement(p.lane(k)));
                row.combine([slot; 2], [found.eps, 0.0.into()]);
                found.re
            }
            Op::Term(edge, part, operands) => {
                let [value, in_u, in_v, in_edge @ ..] =
                    term(edge, part, operands.map(|slot| self.values[slot]));
                row.combine(operands, [in_u, in_v]);
                row.add(Local::Edge(edge), &in_edge);
                value
            }
            // Implicit differentiation of `conditional(root, other) = p`.
            Op::Inverse(edge, side, operands) => {
                let [p, other] = operands.map(|slot| self.values[slot]);
                let family = &context.vine.edges[edge].family;
                let root = family.inverses(side, [p, other, context.alpha(edge)], context.count);
                let [_, in_u, in_v, in_edge @ ..] =
                    term(edge, Part::Conditional(side), side.ordered([root, other]));
                let [in_own, in_other] = side.ordered([in_u, in_v]);
                let scale =
                    Batch::either(in_own.is(|slope| slope == 0.0), || in_own, || Batch::from(1.0) / in_own);
                row.combine(operands, [scale, -scale * in_other]);
                row.add(Local::Edge(edge), &in_edge.map(|slope| -scale * slope));
                root
            }
        }
    }
}

/// The tangents of the slot at hand, and of all before it.
struct Row<'a> {
    earlier: &'a [Batch],
    own: &'a mut [Batch],
    locals: &'a [Local],
}

impl Row<'_> {
    /// Starts the tangents at a function of one margin, and gives its value.
    fn of_margin(&mut self, event: usize, input: OfMargin<Batch>) -> Batch {
        self.own.fill(Batch::ZERO);
        self.add(Local::Margin(event), &[input.in_s, input.in_t]);
        input.value
    }

    /// The chain rule through two operands.
    fn combine(&mut self, operands: [Slot; 2], slopes: [Batch; 2]) {
        let [a, b] = operands.map(|operand| &self.earlier[operand * self.own.len()..][..self.own.len()]);
        for ((tangent, a), b) in self.own.iter_mut().zip(a).zip(b) {
            *tangent = slopes[0] * a + slopes[1] * b;
        }
        // A result that does not move has no tangent, even if an operand's has overflowed.
        let is_still = slopes[0].is(|slope| slope == 0.0) & slopes[1].is(|slope| slope == 0.0);
        if is_still != 0 {
            self.own.iter_mut().for_each(|tangent| *tangent = Batch::blend(is_still, 0.0.into(), *tangent));
        }
    }

    /// Adds slopes in a margin's or an edge's local variables, which stand together from `first`. Spare ones are zero.
    #[inline]
    fn add(&mut self, first: Local, slopes: &[Batch]) {
        if let Some(column) = self.locals.iter().position(|&local| local == first) {
            self.own[column..].iter_mut().zip(slopes).for_each(|(tangent, slope)| *tangent += slope);
        }
    }
}
