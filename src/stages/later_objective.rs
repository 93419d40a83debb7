//! The objective of an edge past the first tree, `Σ_i ln L_i(η_i)`, with all earlier parameters held fixed.

use std::ops::Range;

use num_dual::Dual2;

use super::integrals::{Integrals, LEAST_CHUNK};
use super::selection::EdgeCopula;
use crate::copula::{Family, MOST_PARAMETERS};
use crate::dual::batch::by_key;
use crate::dual::{Batch, Lanewise, Sealed, Taylor, add_scaled, dot};
use crate::error::Result;
use crate::parallel;
use crate::progress::Task;
use crate::solver::{Expansion, Objective, Point, Sums, stride};
use crate::vine::{Node, Rule, Top, Workspace, log_integral};

/// The most nodes that one stage keeps, about 250 MB. The rest are computed afresh in each pass.
const CACHED_NODES: usize = 10_000_000;

/// An edge's integrals under a rule for each subject.
pub(crate) struct Quadrature<'a> {
    pub integrals: &'a Integrals<'a>,
    /// The rules of every `spacing`-th subject. The others are left out.
    pub rules: Vec<Rule>,
    spacing: usize,
    /// For the leading chunks of subjects: where each subject's nodes begin and the last one's end, and the nodes.
    cache: Vec<(Vec<usize>, Vec<Node>)>,
    chunk_length: usize,
}

impl<'a> Quadrature<'a> {
    /// `sharers` is the number of edges that share the bound on cached nodes.
    pub(crate) fn new(
        integrals: &'a Integrals<'a>,
        rules: Vec<Rule>,
        (spacing, sharers): (usize, usize),
        task: &Task<'_>,
    ) -> Result<Self> {
        let size = |position: usize| integrals.size(position * spacing, rules[position]);
        let (mut cached, mut room) = (0, CACHED_NODES / sharers);
        while cached < rules.len() && size(cached) <= room {
            room -= size(cached);
            cached += 1;
        }
        let cache = Integrals::in_chunks(rules.len(), task, |chunk, work| {
            (chunk.end <= cached).then(|| {
                let (mut starts, mut nodes) = (vec![0], Vec::with_capacity(chunk.clone().map(size).sum()));
                for position in chunk.clone() {
                    match position * spacing {
                        subject if integrals.is_single(subject) => nodes.push(Node::default()),
                        subject => nodes.extend(integrals.load(subject, work).nodes(
                            integrals.vine(),
                            rules[position],
                            work,
                        )),
                    }
                    starts.push(nodes.len());
                }
                integrals.for_singles(
                    chunk.clone().map(|position| position * spacing),
                    work,
                    |integrand, batch, count, work| {
                        for (subject, node) in
                            batch.iter().zip(integrand.single_nodes(integrals.vine(), count, work))
                        {
                            nodes[starts[subject / spacing - chunk.start]] = node;
                        }
                    },
                );
                (starts, nodes)
            })
        })?;
        let chunk_length = parallel::chunk_length(rules.len(), LEAST_CHUNK);
        Ok(Self { integrals, cache: cache.into_iter().flatten().collect(), chunk_length, rules, spacing })
    }

    /// The nodes of the subject at a `position`.
    pub(super) fn nodes<'w>(&'w self, position: usize, work: &'w mut Workspace) -> &'w [Node] {
        match self.cache.get(position / self.chunk_length) {
            Some((starts, nodes)) => {
                &nodes[starts[position % self.chunk_length]..starts[position % self.chunk_length + 1]]
            }
            None => self.integrals.load(position * self.spacing, work).nodes(
                self.integrals.vine(),
                self.rules[position],
                work,
            ),
        }
    }

    /// `ln L` in η and the edge's constants, for the subjects at some `positions`.
    fn terms(
        &self,
        family: &Family,
        positions: Range<usize>,
        etas: &[f64],
        work: &mut Workspace,
    ) -> Vec<Taylor<MOST_PARAMETERS>> {
        let (mut terms, mut singles) = (vec![Taylor::ZERO; etas.len()], Vec::with_capacity(etas.len()));
        for (place, position) in positions.enumerate() {
            let (top, integrand) =
                (Top::new(family, etas[place]), self.integrals.integrand(position * self.spacing));
            match self.nodes(position, work) {
                nodes if family.size() > 1 => {
                    let variables = &[0, 1, 2][..family.size()];
                    let term = |predictors: &[_; _]| {
                        log_integral(nodes, &family.member_at(predictors), integrand.part)
                    };
                    terms[place] = Taylor::of(term, family.predictors(top.eta), variables, variables);
                }
                [node] => singles.push((place, *node, integrand.part)),
                nodes => terms[place].set_first(log_integral(nodes, &top.with_curvature(), integrand.part)),
            }
        }
        by_key(
            0..singles.len(),
            |single| singles[single].2.index(),
            |batch, count| {
                let batch = batch.map(|single| &singles[single]);
                let [u, v] =
                    [0, 1].map(|side| Dual2::from_plain(Batch::from_fn(|k| batch[k].1.arguments[side])));
                let alpha =
                    family.link().apply(Dual2::from_re(Batch::from_fn(|k| etas[batch[k].0])).derivative());
                let found = family.terms(batch[0].2, [u, v, alpha], count);
                (0..count).for_each(|k| terms[batch[k].0].set_first(found.lane(k) + batch[k].1.log_weight));
            },
        );
        terms
    }

    /// This edge's part of the objective. `border` holds γ and the constants, or nothing if its dependence is fixed.
    pub(crate) fn sums(&self, copula: EdgeCopula<'_>, border: &[f64], task: &Task<'_>) -> Result<Sums> {
        let (integrals, family, width) =
            (self.integrals, &copula.family.with_constants(border), border.len());
        let gamma = &border[..width + 1 - family.size()];
        let parts = Integrals::in_chunks(self.rules.len(), task, |chunk, work| {
            let mut sums = Sums::new(width);
            let covariates = |position: usize| &integrals.design.row(position * self.spacing)[..gamma.len()];
            let etas: Vec<f64> =
                chunk.clone().map(|position| copula.offset + dot(gamma, covariates(position))).collect();
            let terms = self.terms(family, chunk.clone(), &etas, work);
            for ((position, &eta), Taylor { value, slopes, curvatures }) in chunk.zip(&etas).zip(&terms) {
                let (w, weight) =
                    (covariates(position), integrals.earlier.cohort.weights[position * self.spacing]);
                sums.see_predictor(eta);
                sums.value += weight * value;
                for (a, &x) in w.iter().enumerate() {
                    sums.gradient[a] += weight * slopes[0] * x;
                    add_scaled(&mut sums.information[a * width..][..=a], -weight * curvatures[0][0] * x, w);
                }
                for (k, place) in (1..).zip(gamma.len()..width) {
                    sums.gradient[place] += weight * slopes[k];
                    let line = &mut sums.information[place * width..][..=place];
                    add_scaled(line, -weight * curvatures[k][0], w);
                    add_scaled(&mut line[gamma.len()..], -weight, &curvatures[k][1..]);
                }
            }
            sums
        })?;
        Ok(parts.into_iter().fold(Sums::new(width), Sums::merge))
    }
}

/// One later edge, or the several of a pool.
pub(crate) struct LaterStage<'a> {
    pub members: &'a [Quadrature<'a>],
    /// `None` for independence.
    pub copula: Option<EdgeCopula<'a>>,
    pub task: &'a Task<'a>,
}

impl LaterStage<'_> {
    pub(crate) fn evaluate_member(&self, member: usize, border: &[f64]) -> Result<Sums> {
        self.members[member].sums(self.copula.unwrap_or_else(EdgeCopula::independence), border, self.task)
    }
}

impl Objective for LaterStage<'_> {
    fn evaluate(&self, point: &Point) -> Result<Expansion> {
        let mut sums = Sums::new(point.border.len());
        for member in 0..self.members.len() {
            sums = sums.merge(self.evaluate_member(member, &point.border)?);
        }
        Ok(Expansion { sums, chains: Vec::new() })
    }

    fn largest_stride(&self, border: &[f64], change: &[f64]) -> f64 {
        let Quadrature { integrals, rules, spacing, .. } = &self.members[0];
        let of_row = |position: usize| {
            let row = integrals.design.row(position * spacing);
            stride(dot(border, row), dot(change, row))
        };
        let of_chunk = |chunk: Range<usize>| chunk.map(of_row).fold(0.0, f64::max);
        parallel::map(parallel::chunks(rules.len(), 4096), of_chunk)
            .into_iter()
            .fold(self.copula.map_or(0.0, |copula| copula.stride_of_constants(border, change)), f64::max)
    }

    fn is_at_limit(&self, border: &[f64], predictor: [f64; 2]) -> bool {
        self.copula.is_some_and(|copula| copula.is_at_limit(border, predictor))
    }

    fn subjects(&self) -> usize {
        self.members.iter().map(|member| member.rules.len()).sum()
    }
}
