use crate::dual::Scalar;
use crate::dual::rules::{SIZES, UnitNode, graded};
use crate::dual::special::below_one;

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

    pub(crate) fn sobol(log2: u8, scramble: u32) -> Self {
        Self::Sobol { log2: log2.min(MOST_POINTS_LOG2), scramble }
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

    /// Calls `visit` with each point's log coordinates, the first axis that changed, and its log weight.
    #[inline]
    pub(crate) fn for_each_point(self, dimension: usize, mut visit: impl FnMut(&[f64], Option<usize>, f64)) {
        match self {
            _ if dimension == 0 => visit(&[], None, 0.0),
            Self::Product(levels, cut) => {
                let mut axes = levels.map(|level| graded(usize::from(level)));
                let first = cut.map(|cut| cut.both_sides(axes[0]));
                axes[0] = first.as_deref().unwrap_or(axes[0]);
                let (mut index, mut changed) = ([0; AXES], None);
                loop {
                    let nodes: [_; AXES] = std::array::from_fn(|axis| axes[axis][index[axis]]);
                    let log_weight = nodes[..dimension].iter().map(|node| node.log_weight).sum();
                    visit(&nodes.map(|node| node.log_t), changed, log_weight);
                    changed = (0..dimension).rfind(|&axis| index[axis] + 1 < axes[axis].len());
                    let Some(axis) = changed else { return };
                    index[axis] += 1;
                    index[axis + 1..].fill(0);
                }
            }
            Self::Sobol { log2, scramble } => {
                // The sequence has 23 bits, and each point is moved to the middle of its cell.
                const HALF_CELL: f64 = 1.0 / (1 << 24) as f64;
                let log_weight = -f64::from(log2) * std::f64::consts::LN_2;
                let mut point = vec![0.0; dimension];
                for index in 0..1_u32 << log2 {
                    for (set, axes) in point.chunks_mut(4).enumerate() {
                        let sample = sobol_burley::sample_4d(index, set as u32, scramble);
                        axes.iter_mut().zip(sample).for_each(|(x, t)| *x = (f64::from(t) + HALF_CELL).ln());
                    }
                    visit(&point, (index > 0).then_some(0), log_weight);
                }
            }
        }
    }
}
