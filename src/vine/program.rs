use super::Local;
use crate::copula::{Part, Side};

/// The place of an operation's result: its index in the program.
pub(crate) type Slot = usize;

/// One step of a program. Every value is a logarithm.
#[derive(Debug, Clone, Copy)]
pub(super) enum Op {
    /// `ln 1`.
    Zero,
    /// An event's marginal survival probability.
    Margin(usize),
    /// The marginal density of a seen time within its interval. It is one for exact times.
    Density(usize),
    /// A coordinate of the point of integration.
    Coordinate(usize),
    Sum([Slot; 2]),
    /// `ln(1 − p)`.
    Complement([Slot; 1]),
    /// An edge's CDF or one of its derivatives, at its two arguments.
    Term(usize, Part, [Slot; 2]),
    /// The inverse of an edge's conditional distribution, at a probability and the other argument.
    Inverse(usize, Side, [Slot; 2]),
}

impl Op {
    fn operands(&mut self) -> &mut [Slot] {
        match self {
            Self::Zero | Self::Margin(_) | Self::Density(_) | Self::Coordinate(_) => &mut [],
            Self::Complement(slots) => slots,
            Self::Sum(slots) | Self::Term(_, _, slots) | Self::Inverse(_, _, slots) => slots,
        }
    }
}

/// Operations in an order in which those that depend on fewer coordinates come first.
#[derive(Debug, Clone)]
pub(crate) struct Program {
    pub(super) ops: Vec<Op>,
    /// The first operation that must be redone when a coordinate, and any after it, changes.
    pub(super) restarts: Vec<usize>,
    pub outputs: Vec<Slot>,
    /// The variables that derivatives are taken in.
    pub(super) locals: Vec<Local>,
}

impl Program {
    /// Keeps what `outputs` need. A coordinate that nothing needs integrates to one, and disappears.
    pub(super) fn new(mut ops: Vec<Op>, outputs: &[Slot], locals: Vec<Local>) -> Self {
        let mut live = vec![false; ops.len()];
        outputs.iter().for_each(|&slot| live[slot] = true);
        for slot in (0..ops.len()).rev() {
            if live[slot] {
                ops[slot].operands().iter().for_each(|&operand| live[operand] = true);
            }
        }
        let mut order: Vec<Slot> = (0..ops.len()).filter(|&slot| live[slot]).collect();
        let (mut depths, mut dimension) = (vec![0; ops.len()], 0);
        for &slot in &order {
            depths[slot] = if let Op::Coordinate(axis) = &mut ops[slot] {
                (*axis, dimension) = (dimension, dimension + 1);
                dimension
            } else {
                ops[slot].operands().iter().map(|&operand| depths[operand]).max().unwrap_or(0)
            };
        }
        order.sort_by_key(|&slot| depths[slot]);
        let mut moved = vec![0; ops.len()];
        order.iter().enumerate().for_each(|(new, &old)| moved[old] = new);
        let relocate = |&slot: &Slot| {
            let mut op = ops[slot];
            op.operands().iter_mut().for_each(|operand| *operand = moved[*operand]);
            op
        };
        Self {
            ops: order.iter().map(relocate).collect(),
            restarts: (0..dimension).map(|axis| order.partition_point(|&s| depths[s] <= axis)).collect(),
            outputs: outputs.iter().map(|&slot| moved[slot]).collect(),
            locals,
        }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.restarts.len()
    }

    pub(crate) fn locals(&self) -> &[Local] {
        &self.locals
    }
}
