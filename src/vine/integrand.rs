//! The censored likelihood of an edge `(a, b | D)`:
//!
//! ```text
//! L = ∫ c_D(u_D) f(u_a | u_D)^δa f(u_b | u_D)^δb ∂C(u_a|D, u_b|D; α) d(censored part of u_D)
//! ```
//!
//! `proofs/conditioned-pair.md` derives it. Each censored member of D is replaced by its conditional
//! distribution function, as a share of that function's value at the censoring time.

use num_dual::{Dual2_64, Dual64, DualNum};
use num_traits::Signed;

use super::rule::AXES;
use super::{
    Builder, Inputs, LaneInputs, Local, Machine, Outputs, PRODUCT_DIMENSIONS, Pair, Program, Rule, Set, Vine,
};
use crate::copula::{Family, Member, Part};
use crate::dual::special::{LogSum, NEAREST_TO_ZERO};
use crate::dual::{Batch, LANES, Lanewise, Mixed, Sealed, Working, seed};

/// A point of the integral, with all of the integrand that does not depend on the edge's own copula.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Node {
    pub log_weight: f64,
    pub arguments: [f64; 2],
}

impl Node {
    /// Those in a batch of an integrand's outputs.
    fn all(at: &Outputs<'_>) -> impl Iterator<Item = Self> + use<> {
        let (log_weight, arguments) = (at.log_weight + at.value(0), [at.value(1), at.value(2)]);
        (0..at.count).map(move |k| Self { log_weight: log_weight.lane(k), arguments: arguments.lane(k) })
    }
}

/// Derivatives in the arguments of the edge's copula. One that is held just below one does not move, however steep the
/// copula is there.
#[inline]
fn unless_held(slopes: [Batch; 2], at: &Outputs<'_>) -> [Batch; 2] {
    [0, 1].map(|side| {
        Batch::blend(at.value(1 + side).is(|log_p| log_p >= NEAREST_TO_ZERO), 0.0.into(), slopes[side])
    })
}

/// `ln L` from its nodes, differentiated as the copula's parameters are.
#[inline]
pub(crate) fn log_integral<S: Working>(nodes: &[Node], copula: &Member<'_, S>, part: Part) -> S {
    if let [node] = nodes {
        return copula.term(part, node.arguments.map(S::from)) + node.log_weight;
    }
    let mut sum = LogSum::<S>::new();
    for nodes in nodes.chunks(LANES) {
        let argument = |side: usize| Batch::from_fn(|k| nodes[k.min(nodes.len() - 1)].arguments[side]);
        let log_weight = Batch::from_fn(|k| nodes.get(k).map_or(f64::NEG_INFINITY, |node| node.log_weight));
        let terms = copula.terms(part, [argument(0), argument(1)].map(S::Batch::from_plain), nodes.len());
        sum.add_batch(terms + S::Batch::from_plain(log_weight));
    }
    sum.total()
}

/// The edge's own copula, for one subject.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Top<'a> {
    pub family: &'a Family,
    pub eta: f64,
    /// The parameter that scores are taken in, from 0.
    pub free: usize,
}

impl<'a> Top<'a> {
    pub(crate) fn new(family: &'a Family, eta: f64) -> Self {
        Self { family, eta, free: 0 }
    }

    /// The copula, with a `variable` made of the free parameter's linear predictor.
    #[inline]
    pub(crate) fn member<S: Working>(self, variable: impl Fn(f64) -> S) -> Member<'a, S> {
        let predictors = self.family.predictors(self.eta);
        self.family.member_at(
            &[0, 1, 2].map(|k| if k == self.free { variable(predictors[k]) } else { predictors[k].into() }),
        )
    }

    /// The copula, with the first derivative in the free parameter.
    #[inline]
    pub(crate) fn with_slope(self) -> Member<'a, Dual64> {
        self.member(|x| Dual64::new(x, 1.0))
    }

    /// The copula, with the first two derivatives in the free parameter.
    #[inline]
    pub(crate) fn with_curvature(self) -> Member<'a, Dual2_64> {
        self.member(|x| Dual2_64::from_re(x).derivative())
    }
}

/// Memory that is reused from subject to subject.
#[derive(Debug, Default)]
pub(crate) struct Workspace {
    pub inputs: Inputs,
    /// It is made when first needed.
    pub lanes: Option<Box<LaneInputs>>,
    machine: Machine,
    nodes: Vec<Node>,
    moments: Vec<Batch>,
    chained: Vec<[Batch; 2]>,
    totals: Vec<f64>,
}

/// `ln L` and its derivatives in the edge's free parameter, written η, and in the earlier locals.
#[derive(Debug)]
pub(crate) struct Derivatives<'a> {
    pub value: f64,
    pub score: f64,
    /// `∂ ln L / ∂ local`.
    pub gradient: &'a [f64],
    /// `∂² ln L / ∂η ∂ local`.
    pub cross: &'a [f64],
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
        let (mut weight, mut before) = (Builder::ZERO, Set::default());
        for event in vine.order(ordered, observed).0 {
            let factor = if observed.contains(event) {
                builder.density(event, before)
            } else {
                let (limit, share) = (builder.conditional(event, before), builder.uniform());
                let p = builder.product(limit, share);
                builder.draw(event, before, p);
                limit
            };
            (weight, before) = (builder.product(weight, factor), before.with(event));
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

    /// The nodes of `rule` for the subject in `work.inputs`.
    pub(crate) fn nodes<'w>(&self, vine: &Vine, rule: Rule, work: &'w mut Workspace) -> &'w [Node] {
        work.nodes.clear();
        work.machine.sweep::<false>((vine, &self.program), &work.inputs, rule, |at| {
            work.nodes.extend(Node::all(&at))
        });
        &work.nodes
    }

    /// The one node of each of the `count` subjects in `work.lanes`, if there is no integral.
    pub(crate) fn single_nodes(
        &self,
        vine: &Vine,
        count: usize,
        work: &mut Workspace,
    ) -> impl Iterator<Item = Node> + use<> {
        Node::all(&work.machine.for_subjects::<false>(
            (vine, &self.program),
            work.lanes.get_or_insert_default(),
            count,
        ))
    }

    /// For the same subjects, the score in `eta` and then [`Derivatives::cross`]. The `family` has one parameter.
    pub(crate) fn single_scores<'w>(
        &'w self,
        vine: &Vine,
        (family, eta): (&Family, Batch),
        count: usize,
        work: &'w mut Workspace,
    ) -> impl Iterator<Item = Batch> + use<'w> {
        let at = work.machine.for_subjects::<true>(
            (vine, &self.program),
            work.lanes.get_or_insert_default(),
            count,
        );
        let [u, v, eta] = seed::mixed([at.value(1), at.value(2)], eta);
        let term = family.terms(self.part, [u, v, family.link().apply(eta)], count);
        let (_, score, mixed) = seed::mixed_parts(&term);
        // A likelihood that is zero or undefined has no score.
        let score = Batch::blend((term.re + at.value(0)).is(f64::is_finite), score, f64::NAN.into());
        let mixed = unless_held(mixed, &at);
        [score]
            .into_iter()
            .chain(at.tangent(1).iter().zip(at.tangent(2)).map(move |(u, v)| mixed[0] * u + mixed[1] * v))
    }

    /// A rule under which `ln L`, and its slope in η over `score_scale`, are within about `tolerance`.
    pub(crate) fn choose_rule(
        &self,
        vine: &Vine,
        top: Top<'_>,
        tolerances: (f64, f64),
        scramble: u32,
        work: &mut Workspace,
    ) -> Rule {
        // The positions of grouped times are much alike, so the middle one stands for all.
        let mut all = std::mem::take(&mut work.inputs.positions);
        work.inputs.positions.extend(all.get(all.len() / 2));
        let rule = self.refine_rule(vine, top, tolerances, scramble, work);
        std::mem::swap(&mut all, &mut work.inputs.positions);
        rule
    }

    fn refine_rule(
        &self,
        vine: &Vine,
        top: Top<'_>,
        (tolerance, score_scale): (f64, f64),
        scramble: u32,
        work: &mut Workspace,
    ) -> Rule {
        let dimension = self.dimension();
        let copula = top.with_slope();
        let summary = |nodes: &[Node]| {
            let value = log_integral(nodes, &copula, self.part);
            [value.re, value.eps / score_scale]
        };
        if dimension > PRODUCT_DIMENSIONS {
            // The spread among quarters of a trial sequence shows the error, which falls about as N^(−3/4).
            // The trial has its own scramble, so that the choice does not favour lucky points.
            let trial = self.nodes(vine, Rule::sobol(7, scramble.rotate_left(7) ^ 1), work);
            let quarters: Vec<[f64; 2]> = trial.chunks(trial.len() / 4).map(summary).collect();
            let spread = |k: usize| {
                let mean = quarters.iter().map(|q| q[k]).sum::<f64>() / 4.0;
                (quarters.iter().map(|q| (q[k] - mean).powi(2)).sum::<f64>() / 3.0).sqrt()
            };
            let log2 = 5.0 + (spread(0).max(spread(1)) / tolerance).log2() / 0.75;
            return Rule::sobol(log2.clamp(6.0, 15.0).ceil() as u8, scramble);
        }
        // Errors add over axes, so each axis is refined while the others stay coarse.
        let (mut levels, cut) = ([0; AXES], work.machine.ridge((vine, &self.program), &work.inputs, top));
        for axis in 0..dimension {
            let mut trial = levels.map(|level: u8| level.saturating_sub(3).max(1));
            let most = Rule::TOP_LEVEL
                - [0, 2, 4][dimension - 1]
                - [0, 2, 3][axis]
                - u8::from(axis == 0 && cut.is_some());
            trial[axis] = if tolerance > 1e-3 { 1 } else { 2 };
            let mut previous = summary(self.nodes(vine, Rule::Product(trial, cut), work));
            while trial[axis] < most {
                trial[axis] += 1;
                let next = summary(self.nodes(vine, Rule::Product(trial, cut), work));
                if (0..2).all(|k| (next[k] - previous[k]).abs() <= tolerance) || next[0].is_nan() {
                    break;
                }
                previous = next;
            }
            levels[axis] = trial[axis];
        }
        Rule::Product(levels, cut)
    }

    /// Differentiates through `rule`. Its points move with the censoring times, so boundary terms are included.
    pub(crate) fn derivatives<'w>(
        &self,
        vine: &Vine,
        top: Top<'_>,
        rule: Rule,
        work: &'w mut Workspace,
    ) -> Derivatives<'w> {
        let width = self.locals().len();
        let copula: Member<Mixed> = top.member(|x| seed::mixed([0.0; 2], x)[2]);
        // Sums over nodes of exp(term − shift) times: the gradient, its product with the score plus the
        // mixed derivative, the score, and one.
        let (sums, chained, zero) = (&mut work.moments, &mut work.chained, Batch::from(0.0));
        sums.clear();
        sums.resize(2 * width + 2, zero);
        let [mut shift, mut lost] = [f64::NEG_INFINITY; 2];
        work.machine.sweep::<true>((vine, &self.program), &work.inputs, rule, |at| {
            let [u, v, _] = seed::mixed([at.value(1), at.value(2)], zero);
            let term = copula.terms(self.part, [u, v], at.count);
            let size = term.re + at.value(0) + at.log_weight;
            let largest = size.lane(size.largest());
            if largest > shift {
                let shrink = (shift - largest).exp();
                sums.iter_mut().for_each(|sum| *sum *= shrink);
                shift = largest;
            }
            let (slopes, score, mixed) = seed::mixed_parts(&term);
            let [slopes, mixed] = [slopes, mixed].map(|slopes| unless_held(slopes, &at));
            let (weight, u, v) = (at.tangent(0), at.tangent(1), at.tangent(2));
            chained.clear();
            chained.extend((0..width).map(|k| {
                let slope = weight[k] + slopes[0] * u[k] + slopes[1] * v[k];
                [slope, score * slope + mixed[0] * u[k] + mixed[1] * v[k]]
            }));
            let share = (size - shift).exp();
            let weighs = share.is(|share| share != 0.0) & size.is(|size| size != f64::NEG_INFINITY);
            // At a corner of the cube a probability can underflow, and its slopes with it.
            let is_sound = chained.as_flattened().iter().map(Batch::abs).sum::<Batch>().is(|sum| sum < 1e150);
            lost = (0..LANES)
                .filter(|k| (weighs & !is_sound) >> k & 1 == 1)
                .map(|k| size.lane(k))
                .fold(lost, f64::max);
            let weighted = |x: Batch| Batch::either(weighs & is_sound, || share * x, || zero);
            for (k, &[slope, cross]) in chained.iter().enumerate() {
                sums[k] += weighted(slope);
                sums[width + k] += weighted(cross);
            }
            sums[2 * width] += weighted(score);
            sums[2 * width + 1] += weighted(1.0.into());
        });
        work.totals.clear();
        work.totals.extend(sums.iter().map(Batch::sum_of_lanes));
        let sums = &mut work.totals;
        // Such nodes may be left out only if they carry no weight to speak of.
        let total = if lost < shift - 25.0 { sums[2 * width + 1] } else { f64::NAN };
        let score = sums[2 * width] / total;
        for k in 0..width {
            sums[k] /= total;
            sums[width + k] = sums[width + k] / total - score * sums[k];
        }
        let (gradient, cross) = sums[..2 * width].split_at(width);
        Derivatives { value: shift + total.ln(), score, gradient, cross }
    }
}
