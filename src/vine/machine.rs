use super::program::Op;
use super::{Inputs, Local, Program, Rule, Slot, Vine};
use crate::copula::{Part, Side};
use crate::dual::special::complement;
use crate::dual::value_and_slope;

/// Runs programs, and holds their working memory.
///
/// With derivatives on, each slot carries a row of tangents, one for each of the program's locals. A dual
/// number differentiates each pair-copula call in its own three arguments, and the chain rule carries the
/// rows forward. So the copulas are called once, however many locals there are.
#[derive(Debug, Default)]
pub(crate) struct Machine {
    values: Vec<f64>,
    tangents: Vec<f64>,
    width: usize,
    /// The index of the position at hand, for grouped times.
    position: usize,
}

/// A program's outputs at one point.
#[derive(Clone, Copy)]
pub(crate) struct Outputs<'a> {
    machine: &'a Machine,
    slots: &'a [Slot],
}

impl<'a> Outputs<'a> {
    pub(crate) fn value(self, output: usize) -> f64 {
        self.machine.values[self.slots[output]]
    }

    pub(crate) fn tangent(self, output: usize) -> &'a [f64] {
        &self.machine.tangents[self.slots[output] * self.machine.width..][..self.machine.width]
    }
}

impl Machine {
    /// Calls `visit` with the log weight and the outputs at every point of `rule`, in each position.
    #[inline]
    pub(crate) fn sweep<const DERIVATIVES: bool>(
        &mut self,
        (vine, program): (&Vine, &Program),
        inputs: &Inputs,
        rule: Rule,
        mut visit: impl FnMut(f64, Outputs<'_>),
    ) {
        for position in 0..inputs.positions.len().max(1) {
            let of_position = inputs.positions.get(position).map_or(0.0, |position| position.log_weight);
            self.position = position;
            rule.for_each_point(program.dimension(), |point, changed, log_weight| {
                let from = changed.map_or(0, |axis| program.restarts[axis]);
                visit(
                    log_weight + of_position,
                    self.run::<DERIVATIVES>((vine, program), inputs, point, from),
                );
            });
        }
    }

    /// A slot's value after the last run.
    pub(super) fn value(&self, slot: Slot) -> f64 {
        self.values[slot]
    }

    /// An event's `ln U` or log density, followed by its slopes in s and t.
    #[inline]
    fn input(&self, inputs: &Inputs, event: usize, is_density: bool) -> [f64; 3] {
        match inputs.positions.get(self.position) {
            Some(position) => position.events[event][usize::from(is_density)],
            None if is_density => [0.0; 3],
            None => [inputs.log_u[event].0, inputs.log_u[event].1, 0.0],
        }
    }

    /// Runs the operations from `from` on, at the point whose log coordinates are `point`.
    pub(crate) fn run<'a, const DERIVATIVES: bool>(
        &'a mut self,
        (vine, program): (&Vine, &'a Program),
        inputs: &Inputs,
        point: &[f64],
        from: usize,
    ) -> Outputs<'a> {
        self.values.resize(program.ops.len(), 0.0);
        if DERIVATIVES {
            self.width = program.locals.len();
            self.tangents.resize(program.ops.len() * self.width, 0.0);
        }
        for (slot, &op) in program.ops.iter().enumerate().skip(from) {
            self.values[slot] = if DERIVATIVES {
                let step = self.differentiate(vine, inputs, point, op);
                self.propagate(program, slot, &step);
                step.value
            } else {
                self.evaluate(vine, inputs, point, op)
            };
        }
        Outputs { machine: self, slots: &program.outputs }
    }

    #[inline]
    fn evaluate(&self, vine: &Vine, inputs: &Inputs, point: &[f64], op: Op) -> f64 {
        let at = |slot: Slot| self.values[slot];
        match op {
            Op::Zero => 0.0,
            Op::Margin(event) => self.input(inputs, event, false)[0],
            Op::Density(event) => self.input(inputs, event, true)[0],
            Op::Coordinate(axis) => point[axis],
            Op::Sum([a, b]) => at(a) + at(b),
            Op::Complement([p]) => complement(at(p)),
            Op::Term(edge, part, [u, v]) => {
                vine.edges[edge].family.term(part, at(u), at(v), inputs.alpha[edge].0)
            }
            Op::Inverse(edge, side, [p, other]) => {
                vine.edges[edge].family.inverse(side, at(p), at(other), inputs.alpha[edge].0)
            }
        }
    }

    #[inline]
    fn differentiate(&self, vine: &Vine, inputs: &Inputs, point: &[f64], op: Op) -> Differentiated {
        let term = |edge: usize, part: Part, log_u: f64, log_v: f64| {
            vine.edges[edge].family.term_with_slopes(part, [log_u, log_v], inputs.alpha[edge])
        };
        let plain =
            || Differentiated { value: self.evaluate(vine, inputs, point, op), ..Differentiated::default() };
        match op {
            Op::Zero | Op::Coordinate(_) => plain(),
            Op::Margin(event) | Op::Density(event) => {
                let [value, s, t] = self.input(inputs, event, matches!(op, Op::Density(_)));
                Differentiated {
                    value,
                    own: Some((Local::Margin(event), [s, t, 0.0])),
                    ..Differentiated::default()
                }
            }
            Op::Sum(operands) => Differentiated { operands, slopes: [1.0; 2], ..plain() },
            Op::Complement([p]) => {
                let (value, slope) = value_and_slope(self.values[p], complement);
                Differentiated { value, operands: [p; 2], slopes: [slope, 0.0], own: None }
            }
            Op::Term(edge, part, operands) => {
                let (value, slopes, d_eta) =
                    term(edge, part, self.values[operands[0]], self.values[operands[1]]);
                Differentiated { value, operands, slopes, own: Some((Local::Edge(edge), d_eta)) }
            }
            // Implicit differentiation of `conditional(root, other) = p`.
            Op::Inverse(edge, side, operands) => {
                let (value, other) = (plain().value, self.values[operands[1]]);
                let (log_u, log_v) = if side == Side::U { (value, other) } else { (other, value) };
                let (_, slopes, d_eta) = term(edge, Part::Conditional(side), log_u, log_v);
                let own = slopes[side as usize];
                let scale = if own == 0.0 { 0.0 } else { own.recip() };
                let slopes = [scale, -scale * slopes[1 - side as usize]];
                Differentiated {
                    value,
                    operands,
                    slopes,
                    own: Some((Local::Edge(edge), d_eta.map(|slope| -scale * slope))),
                }
            }
        }
    }

    #[inline]
    fn propagate(&mut self, program: &Program, slot: Slot, step: &Differentiated) {
        let (earlier, rest) = self.tangents.split_at_mut(slot * self.width);
        let row = &mut rest[..self.width];
        if step.slopes == [0.0; 2] {
            row.fill(0.0);
        } else {
            let [a, b] = step.operands.map(|operand| &earlier[operand * self.width..][..self.width]);
            for ((tangent, a), b) in row.iter_mut().zip(a).zip(b) {
                *tangent = step.slopes[0] * a + step.slopes[1] * b;
            }
        }
        if let Some((local, slopes)) = &step.own
            && let Some(column) = program.locals.iter().position(|&other| other == *local)
        {
            row[column..].iter_mut().zip(slopes).for_each(|(tangent, slope)| *tangent += slope);
        }
    }
}

/// An operation's value, with its slopes in its operands and in its own local variable.
#[derive(Default)]
struct Differentiated {
    value: f64,
    operands: [Slot; 2],
    slopes: [f64; 2],
    /// The first of its margin's or edge's local variables, which stand together. Spare slopes are zero.
    own: Option<(Local, [f64; 3])>,
}
