//! The terms of a later edge, with their derivatives.
//!
//! Those in the edge's own variables need only the nodes. Those in earlier variables follow the nodes back through the vine.

use std::ops::Range;

use num_dual::Dual2;

use super::integrals::LEAST_CHUNK;
use super::later_edge;
use super::quadrature::Quadrature;
use super::terms::{Likelihood, Terms, Wanted};
use crate::copula::{Family, MOST_PARAMETERS, Part};
use crate::dual::batch::by_key;
use crate::dual::{Batch, Lanewise, Sealed, Taylor, Wide};
use crate::parallel;
use crate::stages::state::{Cohort, Estimates, in_lanes};
use crate::vine::{Local, Node, OwnCopula, Workspace};

/// `ℓ_e` of an edge. Slopes can be asked for in its own variables alone, and curvatures between those and any.
#[derive(Clone, Copy)]
pub(crate) struct LaterLikelihood<'a> {
    pub quadrature: &'a Quadrature<'a>,
    pub edge: usize,
}

impl Likelihood for LaterLikelihood<'_> {
    fn cohort(&self) -> &Cohort {
        self.quadrature.integrals.earlier.cohort
    }

    fn locals(&self, estimates: &Estimates) -> Vec<Local> {
        estimates
            .vine
            .edge_locals(self.edge)
            .chain(self.quadrature.integrals.locals.iter().copied())
            .collect()
    }

    fn chunks(&self) -> Vec<Range<usize>> {
        parallel::chunks(self.cohort().len(), LEAST_CHUNK)
    }

    fn terms(&self, estimates: &Estimates, subjects: Range<usize>, wanted: &Wanted) -> Terms {
        let own: Vec<Local> = estimates.vine.edge_locals(self.edge).collect();
        let earlier = &self.quadrature.integrals.locals;
        let mut run = Run {
            quadrature: self.quadrature,
            family: &estimates.vine.edges[self.edge].family,
            etas: estimates.map(Local::Edge(self.edge), self.cohort()).values(subjects.clone()),
            first: subjects.start,
            subjects: subjects
                .clone()
                .filter(|&subject| self.cohort().observed[subject].includes(wanted.needs_seen))
                .collect(),
            rows: places(&wanted.rows, &own),
            terms: Terms::zeros(subjects.len(), wanted, &self.locals(estimates)),
            work: Workspace::default(),
        };
        let own_columns = places(&wanted.columns, &own);
        let earlier_columns = places(&wanted.columns, earlier);
        if !earlier_columns.is_empty() {
            run.in_earlier_variables(&earlier_columns);
        }
        if !own_columns.is_empty() || earlier_columns.is_empty() {
            run.in_own_variables(&own_columns);
        }
        run.terms
    }
}

/// A variable's place among those that are wanted, and its `index` in another list.
#[derive(Clone, Copy)]
struct Place {
    wanted: usize,
    index: usize,
}

fn places(wanted: &[Local], list: &[Local]) -> Vec<Place> {
    let place = |(wanted, local): (usize, &Local)| {
        Some(Place { wanted, index: list.iter().position(|other| other == local)? })
    };
    wanted.iter().enumerate().filter_map(place).collect()
}

/// A run of subjects, whose terms are being filled in.
struct Run<'a> {
    quadrature: &'a Quadrature<'a>,
    family: &'a Family,
    /// The run's first subject. `etas` and `terms` count from it.
    first: usize,
    etas: Vec<f64>,
    /// Those that are needed.
    subjects: Vec<usize>,
    /// Each index is that of one of the family's parameters.
    rows: Vec<Place>,
    terms: Terms,
    work: Workspace,
}

/// A subject whose sum has one node.
struct Single {
    place: usize,
    node: Node,
    derivative: Part,
}

impl Run<'_> {
    fn in_own_variables(&mut self, columns: &[Place]) {
        let Self { quadrature, family, first, etas, subjects, rows, terms, work } = self;
        let mut store = |place: usize,
                         value: f64,
                         slope: &dyn Fn(usize) -> f64,
                         curvature: &dyn Fn(usize, usize) -> f64| {
            terms.values[place] = value;
            for row in rows.iter() {
                terms.slopes[row.wanted][place] = slope(row.index);
                for column in columns {
                    terms.set_curvature(
                        [row.wanted, column.wanted],
                        place,
                        curvature(row.index, column.index),
                    );
                }
            }
        };
        let mut singles = Vec::with_capacity(subjects.len());
        for &subject in subjects.iter() {
            let place = subject - *first;
            let derivative = quadrature.integrals.integrand(subject).part;
            let nodes = quadrature.nodes(subject, work);
            if family.size() > 1 {
                let parameters = &[0, 1, 2][..family.size()];
                let formula =
                    |x: &[Wide; MOST_PARAMETERS]| later_edge::term(nodes, &family.member_at(x), derivative);
                let found = Taylor::of(formula, family.predictors(etas[place]), parameters, parameters);
                store(place, found.value, &|i| found.slopes[i], &|i, j| found.curvatures[i][j]);
            } else if let &[node] = nodes {
                singles.push(Single { place, node, derivative });
            } else {
                let found = later_edge::term(
                    nodes,
                    &OwnCopula::new(family, etas[place]).with_curvature(),
                    derivative,
                );
                store(place, found.re, &|_| found.v1, &|_, _| found.v2);
            }
        }
        // A sum of one node is its copula's term and its weight, so eight subjects can share a call.
        by_key(
            0..singles.len(),
            |k| singles[k].derivative.index(),
            |batch, count| {
                let batch = batch.map(|k| &singles[k]);
                let [u, v] = [0, 1]
                    .map(|side| Dual2::from_plain(Batch::from_fn(|lane| batch[lane].node.arguments[side])));
                let eta = Dual2::from_re(Batch::from_fn(|lane| etas[batch[lane].place])).derivative();
                let all = family.terms(batch[0].derivative, [u, v, family.link().apply(eta)], count);
                for (lane, single) in batch[..count].iter().enumerate() {
                    let found = all.lane(lane) + single.node.log_weight;
                    store(single.place, found.re, &|_| found.v1, &|_, _| found.v2);
                }
            },
        );
    }

    /// Each of the `columns` has its index among the integrand's locals.
    fn in_earlier_variables(&mut self, columns: &[Place]) {
        let Self { quadrature, family, first, etas, subjects, rows, terms, work } = self;
        let (integrals, vine) = (quadrature.integrals, quadrature.integrals.vine());
        for row in rows.iter() {
            let mut store = |place: usize, value: f64, score: f64, cross: &dyn Fn(usize) -> f64| {
                terms.values[place] = value;
                terms.slopes[row.wanted][place] = score;
                for column in columns {
                    terms.set_curvature([row.wanted, column.wanted], place, cross(column.index));
                }
            };
            let mut is_done = vec![false; etas.len()];
            integrals.for_singles(subjects.iter().copied().filter(|_| family.size() == 1), |batch| {
                let lanes = in_lanes(batch);
                let eta = Batch::from_fn(|lane| etas[lanes[lane] - *first]);
                let found = integrals.load(batch, work).single_derivatives(vine, family, eta, work);
                for (lane, subject) in batch.iter().enumerate() {
                    let (value, score) = (found[0].re.lane(lane), found[0].eps2.lane(lane));
                    let cross = |local: usize| found[local].eps1eps2.lane(lane);
                    store(subject - *first, value, score, &cross);
                    is_done[subject - *first] =
                        (value + score + (0..found.len()).map(cross).sum::<f64>()).is_finite();
                }
            });
            for &subject in subjects.iter().filter(|&&subject| !is_done[subject - *first]) {
                let copula = OwnCopula { family, eta: etas[subject - *first], free: row.index };
                let found = integrals.load(&[subject], work).derivatives(
                    vine,
                    copula,
                    quadrature.rules[subject],
                    work,
                );
                store(subject - *first, found[0].re, found[0].eps2, &|local| found[local].eps1eps2);
            }
        }
    }
}
