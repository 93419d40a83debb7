use num_dual::DualNum;

use crate::dual::rules::{SIZES, UnitNode, graded};
use crate::dual::special::below_one;
use crate::dual::{Batch, LANES, Scalar};

/// The most dimensions that a product rule serves. Past it, low-discrepancy points do.
pub(crate) const PRODUCT_DIMENSIONS: usize = 3;

/// The most axes that one can have. Kendall's τ takes one more than a likelihood.
pub(crate) const AXES: usize = 4;

/// The longest Sobol sequence that is available.
pub(super) const MOST_POINTS_LOG2: u8 = 16;

/// A point of the unit interval, as its log odds in steps of 1/1024.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Cut(pub i16);

impl Cut {
    pub(super) fn log_t(self) -> f64 {
        -(-f64::from(self.0) / 1024.0).ln_1p_exp()
    }

    /// `nodes` on each side of it.
    fn both_sides(self, nodes: &[UnitNode]) -> Vec<UnitNode> {
        let (low, high) = (self.log_t(), Self(-self.0).log_t());
        let below =
            nodes.iter().map(|node| UnitNode { log_t: low + node.log_t, log_weight: low + node.log_weight });
        let above = nodes.iter().map(|node| UnitNode {
            log_t: below_one(low.ln_add_exp(high + node.log_t)),
            log_weight: high + node.log_weight,
        });
        below.chain(above).collect()
    }
}

/// A deterministic rule on the unit cube.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rule {
    /// A product of graded Gauss rules, with a level for each axis. The first axis may be cut in two, with that rule on
    /// each side.
    Product([u8; AXES], Option<Cut>),
    /// `2^log2` points of a scrambled Sobol sequence.
    Sobol { log2: u8, scramble: u32 },
}

impl Rule {
    /// The highest level that an axis is given. One more is left for checking it.
    pub(super) const TOP_LEVEL: u8 = SIZES.len() as u8 - 2;

    /// For a program that has no integral.
    pub(crate) const NO_INTEGRAL: Self = Self::Product([0; AXES], None);

    pub(crate) fn sobol(log2: u8, scramble: u32) -> Self {
        Self::Sobol { log2: log2.clamp(LANES.ilog2() as u8, MOST_POINTS_LOG2), scramble }
    }

    /// A rule that is good enough for starting values.
    pub(crate) fn coarse(dimension: usize, scramble: u32) -> Self {
        match dimension {
            0 | 1 => Self::Product([3; AXES], None),
            2..=PRODUCT_DIMENSIONS => Self::Product([2, 1, 1, 0], None),
            _ => Self::sobol(5, scramble),
        }
    }

    /// A product rule with every axis so many `levels` finer. `None` if there is no such rule.
    pub(crate) fn shifted(self, levels: i8, dimension: usize) -> Option<Self> {
        let Self::Product(mut own, cut) = self else { return None };
        for level in &mut own[..dimension] {
            *level = level.checked_add_signed(levels).filter(|&level| usize::from(level) < SIZES.len())?;
        }
        Some(Self::Product(own, cut))
    }

    pub(crate) fn size(self, dimension: usize) -> usize {
        match self {
            Self::Product(levels, cut) => {
                levels[..dimension].iter().map(|&l| SIZES[usize::from(l)]).product::<usize>()
                    << usize::from(cut.is_some())
            }
            Self::Sobol { log2, .. } => 1 << log2,
        }
    }

    /// Calls `visit` with its points, a batch at a time.
    #[inline]
    pub(super) fn for_each_batch(self, dimension: usize, mut visit: impl FnMut(Points<'_>)) {
        match self {
            _ if dimension == 0 => visit(Points::one(&[])),
            Self::Product(levels, cut) => {
                let mut axes = levels.map(|level| graded(usize::from(level)));
                let first = cut.map(|cut| cut.both_sides(axes[0]));
                axes[0] = first.as_deref().unwrap_or(axes[0]);
                let (size, mut index, mut stale) = (self.size(dimension), [0; AXES], None);
                for start in (0..size).step_by(LANES) {
                    let (count, mut logs, mut log_weight) =
                        (LANES.min(size - start), [Batch::from(0.0); AXES], Batch::from(0.0));
                    // The first axis that changes within the batch, and on the way to the next.
                    let (mut shared, mut onward) = (dimension, dimension);
                    for lane in 0..LANES {
                        for axis in 0..dimension {
                            logs[axis].0[lane] = axes[axis][index[axis]].log_t;
                            log_weight.0[lane] += axes[axis][index[axis]].log_weight;
                        }
                        shared = shared.min(onward);
                        if lane >= count {
                            log_weight.0[lane] = f64::NEG_INFINITY;
                        } else if let Some(axis) =
                            (0..dimension).rfind(|&axis| index[axis] + 1 < axes[axis].len())
                        {
                            index[axis] += 1;
                            index[axis + 1..].fill(0);
                            onward = axis;
                        }
                    }
                    let changed = stale.map(|stale: usize| stale.min(shared));
                    visit(Points { logs: &logs, log_weight, count, shared, changed });
                    stale = Some(shared.min(onward));
                }
            }
            Self::Sobol { log2, scramble } => {
                // The sequence has 23 bits, and each point is moved to the middle of its cell.
                const HALF_CELL: f64 = 1.0 / (1 << 24) as f64;
                let log_weight = Batch::from(-f64::from(log2) * std::f64::consts::LN_2);
                let mut logs = vec![Batch::from(0.0); dimension];
                for start in (0..1_u32 << log2).step_by(LANES) {
                    for (set, axes) in (0..).zip(logs.chunks_mut(4)) {
                        let samples: [_; LANES] = std::array::from_fn(|lane| {
                            sobol_burley::sample_4d(start + lane as u32, set, scramble)
                        });
                        for (axis, log) in axes.iter_mut().enumerate() {
                            *log = Batch::from_fn(|lane| f64::from(samples[lane][axis]) + HALF_CELL).ln();
                        }
                    }
                    let changed = (start > 0).then_some(0);
                    visit(Points { logs: &logs, log_weight, count: LANES, shared: 0, changed });
                }
            }
        }
    }
}

/// A batch of a rule's points. Spare lanes repeat the last, and have no weight.
#[derive(Clone, Copy)]
pub(super) struct Points<'a> {
    /// The log coordinates, by axis.
    pub logs: &'a [Batch],
    pub log_weight: Batch,
    pub count: usize,
    /// The number of leading axes on which all lanes agree.
    pub shared: usize,
    /// The first axis that differs from the batch before, if there was one.
    pub changed: Option<usize>,
}

impl<'a> Points<'a> {
    pub(super) fn one(logs: &'a [Batch]) -> Self {
        let log_weight = Batch::from_fn(|lane| if lane == 0 { 0.0 } else { f64::NEG_INFINITY });
        Self { logs, log_weight, count: 1, shared: logs.len(), changed: None }
    }
}
