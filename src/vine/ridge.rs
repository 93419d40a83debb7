//! Where strong dependence makes an integrand nearly a step.
//!
//! A strong copula has its mass along one diagonal, and its conditionals pass from zero to one across that. A rule that is
//! cut where its arguments cross the diagonal has the step at the ends of two ranges, where the nodes are crowded.

use std::f64::consts::LN_2;

use super::program::Op;
use super::rule::{AXES, Cut};
use super::{Inputs, Machine, OwnCopula, Program, Slot, Vine};
use crate::copula::Part;
use crate::dual::Lanewise;
use crate::dual::special::complement;

/// Below this size of Blomqvist's β, a cut costs more nodes than it saves.
const STRONG: f64 = 0.7;
/// A cut is sought between these log odds.
const RANGE: [i16; 2] = [-20 * 1024, 4 * 1024];

impl Machine {
    /// The point of the first axis at which the strongest copula that varies along it alone is on its diagonal.
    ///
    /// The program's outputs are a weight and the arguments of the edge's `own` copula.
    pub(super) fn ridge(
        &mut self,
        (vine, program): (&Vine, &Program),
        inputs: &Inputs,
        own: OwnCopula<'_>,
    ) -> Option<Cut> {
        // The positions of grouped times each have a ridge of their own.
        let first = *program.restarts.first().filter(|_| inputs.positions.is_empty())?;
        let end = program.restarts.get(1);
        let blomqvist = |log_centre: f64| 4.0 * log_centre.exp() - 1.0;
        let of_op = |op: &Op| match *op {
            Op::Term(edge, _, slots) if vine.edges[edge].strength > 0.5 * STRONG => Some((
                blomqvist(vine.edges[edge].family.log_cdf(-LN_2, -LN_2, inputs.alpha[edge].value.lane(0))),
                slots,
            )),
            _ => None,
        };
        let of_own = || {
            (
                blomqvist(own.member(|x| x).term(Part::Cdf, [-LN_2; 2])),
                [program.outputs[1], program.outputs[2]],
            )
        };
        let earlier = program.ops[first..end.copied().unwrap_or(program.ops.len())].iter().filter_map(of_op);
        let mut strong: Vec<(f64, [Slot; 2])> =
            earlier.chain(end.is_none().then(of_own)).filter(|found| found.0.abs() > STRONG).collect();
        strong.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        strong.into_iter().find_map(|(beta, slots)| {
            crossing(|cut| {
                let mut point = [-LN_2; AXES];
                point[0] = cut.log_t();
                let [log_u, log_v] = slots.map(self.at_point((vine, program), inputs, &point));
                log_u < if beta > 0.0 { log_v } else { complement(log_v) }
            })
        })
    }
}

/// Where `is_below` changes, by bisection, if it differs at the ends of the range.
fn crossing(mut is_below: impl FnMut(Cut) -> bool) -> Option<Cut> {
    let [mut low, mut high] = RANGE;
    let at_low = is_below(Cut(low));
    (at_low != is_below(Cut(high))).then_some(())?;
    while high - low > 8 {
        let middle = low.midpoint(high);
        if is_below(Cut(middle)) == at_low { low = middle } else { high = middle }
    }
    Some(Cut(low.midpoint(high)))
}
