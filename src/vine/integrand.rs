//! The censored likelihood of an edge `(a, b | D)`:
//!
//! ```text
//! L = ∫ c_D(u_D) f(u_a | u_D)^δa f(u_b | u_D)^δb ∂C(u_a|D, u_b|D; α) d(censored part of u_D)
//! ```
//!
//! `proofs/conditioned-pair.md` derives it. Each censored member of D is replaced by its conditional
//! distribution function, as a fraction of that function's value at the censoring time.

use num_dual::{DualNum, HyperDual, HyperDual64};
use num_traits::{Signed, Zero};

use super::rule::AXES;
use super::{
    Builder, Inputs, Local, Machine, Node, Outputs, OwnCopula, PRODUCT_DIMENSIONS, Pair, Program, Rule, Set,
    Vine, log_integral,
};
use crate::copula::{Family, Member, Part};
use crate::dual::special::NEAREST_TO_ZERO;
use crate::dual::{Batch, LANES, Lanewise, Mixed, Sealed, seed};

/// The places among the program's outputs: the log of a node's weight, and the two arguments of the edge's copula.
const WEIGHT: usize = 0;
const ARGUMENTS: [usize; 2] = [1, 2];

/// Memory that is reused from subject to subject.
#[derive(Debug, Default)]
pub(crate) struct Workspace {
    pub inputs: Inputs,
    machine: Machine,
    nodes: Vec<Node>,
    terms: Vec<HyperDual<Batch>>,
    sums: Vec<HyperDual<Batch>>,
    totals: Vec<HyperDual64>,
}

/// How near a rule must come.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tolerance {
    /// The error allowed in `ln L`, and in its slope in η over `score_scale`.
    pub of_value: f64,
    pub score_scale: f64,
}

/// The chain rule from the copula's arguments back to the earlier local variables.
///
/// `copula` is the log of the edge's copula at a batch of nodes, differentiated in its two arguments and in η. For each
/// local variable, `terms` gets the log of the whole integrand as a dual number in that variable and in η.
#[inline]
fn along_each_local(copula: &Mixed<Batch>, at: &Outputs<'_>, terms: &mut Vec<HyperDual<Batch>>) {
    // An argument that is held just below one does not move, however steep the copula is there.
    let unless_held = |slopes: [Batch; 2]| {
        [0, 1].map(|side| {
            Batch::blend(
                at.value(ARGUMENTS[side]).is(|log_p| log_p >= NEAREST_TO_ZERO),
                Batch::ZERO,
                slopes[side],
            )
        })
    };
    let (in_arguments, in_eta, in_both) = seed::mixed_parts(copula);
    let [in_arguments, in_both] = [in_arguments, in_both].map(unless_held);
    let value = copula.re + at.value(WEIGHT) + at.log_weight;
    terms.clear();
    for ((&weight, &u), &v) in
        at.tangent(WEIGHT).iter().zip(at.tangent(ARGUMENTS[0])).zip(at.tangent(ARGUMENTS[1]))
    {
        let in_local = weight + in_arguments[0] * u + in_arguments[1] * v;
        terms.push(HyperDual::new(value, in_local, in_eta, in_both[0] * u + in_both[1] * v));
    }
}

/// The integrand for one edge and one pattern of censoring.
#[derive(Debug, Clone)]
pub(crate) struct Integrand {
    program: Program,
    pub part: Part,
}

impl Integrand {
    /// `vine` must hold the edges below `pair`.
    pub(crate) fn new(vine: &Vine, pair: Pair, observed: Set) -> Self {
        // One observed member of the pair may be taken before members of D, to absorb its density too.
        let mut seen: Vec<usize> =
            pair.events.into_iter().filter(|&event| observed.contains(event)).collect();
        seen.sort_by_key(|&event| vine.ranks[event]);
        let cost_with = |&early: &usize| {
            let late = seen.iter().filter(|&&event| event != early);
            let rest: u64 = late.map(|&event| vine.unabsorbed(event, pair.given, observed)).sum();
            vine.order(pair.given.with(early), observed).1 + rest
        };
        let ordered = seen.iter().copied().min_by_key(cost_with).map_or(pair.given, |e| pair.given.with(e));

        let mut builder = Builder::new(vine);
        let mut weight = Builder::ZERO;
        let mut before = Set::default();
        for event in vine.order(ordered, observed).0 {
            let factor = if observed.contains(event) {
                builder.density(event, before)
            } else {
                let limit = builder.conditional(event, before);
                let fraction = builder.uniform();
                let p = builder.product(limit, fraction);
                builder.draw(event, before, p);
                limit
            };
            weight = builder.product(weight, factor);
            before = before.with(event);
        }
        for &event in seen.iter().filter(|&&event| !ordered.contains(event)) {
            let factor = builder.density(event, pair.given);
            weight = builder.product(weight, factor);
        }
        let [u, v] = builder.arguments(pair);
        Self {
            program: builder.finish(&[weight, u, v], vine.locals_within(pair.span())),
            part: Part::observed(pair.events.map(|event| observed.contains(event))),
        }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.program.dimension()
    }

    pub(crate) fn locals(&self) -> &[Local] {
        self.program.locals()
    }

    /// The nodes of `rule` for the subject in `work.inputs`, or the one node of each of several.
    pub(crate) fn nodes<'w>(&self, vine: &Vine, rule: Rule, work: &'w mut Workspace) -> &'w [Node] {
        work.nodes.clear();
        work.machine.sweep::<false>((vine, &self.program), &work.inputs, rule, |at| {
            let log_weight = at.log_weight + at.value(WEIGHT);
            let arguments = ARGUMENTS.map(|output| at.value(output));
            work.nodes.extend(
                (0..at.count)
                    .map(|lane| Node { log_weight: log_weight.lane(lane), arguments: arguments.lane(lane) }),
            );
        });
        &work.nodes
    }

    /// A rule that meets the `tolerance` for the subject in `work.inputs`.
    pub(crate) fn choose_rule(
        &self,
        vine: &Vine,
        copula: OwnCopula<'_>,
        tolerance: Tolerance,
        scramble: u32,
        work: &mut Workspace,
    ) -> Rule {
        // The positions of grouped times are much alike, so the middle one stands for all.
        let mut all = std::mem::take(&mut work.inputs.positions);
        work.inputs.positions.extend(all.get(all.len() / 2));
        let rule = if self.dimension() > PRODUCT_DIMENSIONS {
            self.low_discrepancy_rule(vine, copula, tolerance, scramble, work)
        } else {
            self.product_rule(vine, copula, tolerance, work)
        };
        std::mem::swap(&mut all, &mut work.inputs.positions);
        rule
    }

    /// What a rule must get right: `ln L`, and its scaled slope in η.
    fn summary<'c>(
        &self,
        copula: OwnCopula<'c>,
        tolerance: Tolerance,
    ) -> impl Fn(&[Node]) -> [f64; 2] + use<'c> {
        let (copula, part) = (copula.with_slope(), self.part);
        move |nodes| {
            let value = log_integral(nodes, &copula, part);
            [value.re, value.eps / tolerance.score_scale]
        }
    }

    /// The spread among quarters of a trial sequence shows the error, which falls about as N^(−3/4).
    fn low_discrepancy_rule(
        &self,
        vine: &Vine,
        copula: OwnCopula<'_>,
        tolerance: Tolerance,
        scramble: u32,
        work: &mut Workspace,
    ) -> Rule {
        // The trial has its own scramble, so that the choice does not favour lucky points.
        let trial = self.nodes(vine, Rule::sobol(7, scramble.rotate_left(7) ^ 1), work);
        let quarters: Vec<[f64; 2]> =
            trial.chunks(trial.len() / 4).map(self.summary(copula, tolerance)).collect();
        let spread = |k: usize| {
            let mean = quarters.iter().map(|q| q[k]).sum::<f64>() / 4.0;
            (quarters.iter().map(|q| (q[k] - mean).powi(2)).sum::<f64>() / 3.0).sqrt()
        };
        let log2 = 5.0 + (spread(0).max(spread(1)) / tolerance.of_value).log2() / 0.75;
        Rule::sobol(log2.clamp(6.0, 15.0).ceil() as u8, scramble)
    }

    /// Errors add over axes, so each axis is refined while the others stay coarse.
    fn product_rule(
        &self,
        vine: &Vine,
        copula: OwnCopula<'_>,
        tolerance: Tolerance,
        work: &mut Workspace,
    ) -> Rule {
        /// How far below the top level an axis stays: by the number of axes, and by its own place among them.
        const BY_DIMENSION: [u8; PRODUCT_DIMENSIONS] = [0, 2, 4];
        const BY_AXIS: [u8; PRODUCT_DIMENSIONS] = [0, 2, 3];
        let summary = self.summary(copula, tolerance);
        let cut = work.machine.ridge((vine, &self.program), &work.inputs, copula);
        let mut levels = [0; AXES];
        for axis in 0..self.dimension() {
            let is_cut = axis == 0 && cut.is_some();
            let most =
                Rule::TOP_LEVEL - BY_DIMENSION[self.dimension() - 1] - BY_AXIS[axis] - u8::from(is_cut);
            let mut trial = levels.map(|level: u8| level.saturating_sub(3).max(1));
            trial[axis] = if tolerance.of_value > 1e-3 { 1 } else { 2 };
            let mut previous = summary(self.nodes(vine, Rule::Product(trial, cut), work));
            while trial[axis] < most {
                trial[axis] += 1;
                let next = summary(self.nodes(vine, Rule::Product(trial, cut), work));
                if (0..2).all(|k| (next[k] - previous[k]).abs() <= tolerance.of_value) || next[0].is_nan() {
                    break;
                }
                previous = next;
            }
            levels[axis] = trial[axis];
        }
        Rule::Product(levels, cut)
    }

    /// For each earlier local variable, `ln L` as a dual number in that variable (`eps1`) and in the edge's free
    /// parameter (`eps2`).
    ///
    /// The points of `rule` move with the censoring times, so boundary terms are included.
    pub(crate) fn derivatives<'w>(
        &self,
        vine: &Vine,
        copula: OwnCopula<'_>,
        rule: Rule,
        work: &'w mut Workspace,
    ) -> &'w [HyperDual64] {
        let copula: Member<Mixed> = copula.member(|x| seed::mixed([0.0; 2], x)[2]);
        let Workspace { inputs, machine, terms, sums, totals, .. } = work;
        sums.clear();
        sums.resize(self.locals().len(), HyperDual::zero());
        // The sums are of `exp(term − largest)`, which cannot overflow.
        let mut largest = f64::NEG_INFINITY;
        let mut largest_lost = f64::NEG_INFINITY;
        machine.sweep::<true>((vine, &self.program), inputs, rule, |at| {
            let [u, v, _] = seed::mixed(ARGUMENTS.map(|output| at.value(output)), Batch::ZERO);
            along_each_local(&copula.terms(self.part, [u, v], at.count), &at, terms);
            let value = terms[0].re;
            let new_largest = value.lane(value.largest());
            if new_largest > largest {
                let shrink = (largest - new_largest).exp();
                sums.iter_mut().for_each(|sum| *sum *= shrink);
                largest = new_largest;
            }
            let weighs = (value - largest).exp().is(|weight| weight != 0.0)
                & value.is(|value| value != f64::NEG_INFINITY);
            // At a corner of the cube a probability can underflow, and its slopes with it.
            let size = terms.iter().map(|term| term.eps1.abs() + term.eps1eps2.abs()).sum::<Batch>()
                + terms[0].eps2.abs();
            let is_sound = size.is(|size| size < 1e150);
            let lost = (0..LANES).filter(|lane| (weighs & !is_sound) >> lane & 1 == 1);
            largest_lost = lost.map(|lane| value.lane(lane)).fold(largest_lost, f64::max);
            for (sum, &term) in sums.iter_mut().zip(terms.iter()) {
                *sum += HyperDual::either(weighs & is_sound, || (term - largest).exp(), HyperDual::zero);
            }
        });
        // Such nodes may be left out only if they carry no weight to speak of.
        let is_whole = largest_lost < largest - 25.0;
        totals.clear();
        totals.extend(
            sums.iter()
                .map(|sum| sum.sum_of_lanes() * if is_whole { 1.0 } else { f64::NAN })
                .map(|sum| sum.ln() + largest),
        );
        totals
    }

    /// The same for the subjects in `work.inputs`, who each have one node and their own `eta`. The `family` has one parameter.
    pub(crate) fn single_derivatives<'w>(
        &self,
        vine: &Vine,
        family: &Family,
        eta: Batch,
        work: &'w mut Workspace,
    ) -> &'w [HyperDual<Batch>] {
        work.machine.sweep::<true>((vine, &self.program), &work.inputs, Rule::NO_INTEGRAL, |at| {
            let [u, v, eta] = seed::mixed(ARGUMENTS.map(|output| at.value(output)), eta);
            along_each_local(
                &family.terms(self.part, [u, v, family.link().apply(eta)], at.count),
                &at,
                &mut work.terms,
            );
        });
        &work.terms
    }
}
