//! The stages of a small fit against dense algebra, and faults planted in them.

use std::sync::Arc;

use approx::assert_relative_eq;
use nalgebra::{DMatrix, DVector};

use super::differences::derivatives;
use super::replica::{Replica, moved, reweighted};
use super::stages::form;
use crate::copula::{Clayton, Frank, Gaussian, Gumbel};
use crate::margin::Transform;
use crate::progress::Monitor;
use crate::simulate::{Distribution, Truth};
use crate::solver::{Objective, polish};
use crate::stages::{Cohort, Equations, Estimates, Stage};
use crate::variance::{Coordinate, Covariance, Sandwich, Vector};
use crate::vine::Local;
use crate::{Edge, Event, Fit, Model};

/// Four events with a pool, a reversed pair, a proportional-odds margin and censored terminal times.
fn small_fit(subjects: usize, trees: usize) -> Fit {
    let event = |name: &str| Event::new(name, format!("{name}_time")).status(name);
    let model = Model::new(event("end").formula("x"))
        .event(event("a").formula("x").transform(Transform::proportional_odds()))
        .event(event("b"))
        .event(event("c").formula("x"))
        .edge(Edge::new("a", "end").family(Clayton).pool("p"))
        .edge(Edge::new("b", "end").family(Clayton).pool("p"))
        .edge(Edge::new("end", "c").family(Gumbel).formula("x"))
        .edge(Edge::new("a", "c").given(["end"]).family(Gaussian))
        .edge(Edge::new("b", "c").given(["end"]).family(Frank).formula("x"))
        .truncate(trees);
    let model =
        if trees > 2 { model.edge(Edge::new("a", "b").given(["c", "end"]).family(Frank)) } else { model };
    let mut truth = Truth::new(model)
        .covariate("x", Distribution::Normal { mean: 0.0, sd: 1.0 })
        .censoring(Distribution::Exponential { rate: 0.4 });
    for (name, rate) in [("end", 1.0), ("a", 2.5), ("b", 1.5), ("c", 1.5)] {
        truth = truth.baseline(name, Distribution::Exponential { rate });
    }
    for name in ["end", "a", "c", "end,c", "b,c"] {
        truth = truth.coefficient(format!("{name}[x]"), 0.3);
    }
    for (name, value) in
        [("a,end", 0.3), ("b,end", 0.3), ("end,c", 0.0), ("a,c", 0.4), ("b,c", 2.0), ("a,b", -2.0)]
            .into_iter()
            .take(3 + trees)
    {
        truth = truth.coefficient(format!("{name}[(Intercept)]"), value);
    }
    truth.model().fit(&truth.simulate(subjects, 1).unwrap()).unwrap()
}

fn unit(fit: &Fit, coordinate: Coordinate) -> Vector<1> {
    let mut x = Vector::<1>::zeros(&fit.estimates);
    x.at(coordinate).x = 1.0;
    x
}

/// Every parameter.
fn coordinates(fit: &Fit) -> Vec<Coordinate> {
    let hazards = fit.estimates.margins.iter().enumerate().flat_map(|(event, margin)| {
        (1..=margin.baseline.times.len()).map(move |step| Coordinate::LogHazard(event, step))
    });
    (0..fit.parameters()).map(Coordinate::Coefficient).chain(hazards).collect()
}

#[test]
fn the_structured_solve_is_the_dense_one() {
    let fit = small_fit(60, 2);
    let monitor = Monitor::default();
    let replica =
        Replica { estimates: &fit.estimates, equations: fit.equations().unwrap(), task: &monitor.task("") };
    for stage in &replica.equations.stages {
        let mut own = coordinates(&fit);
        own.retain(|&coordinate| stage.unknowns.holds(coordinate));
        let at = (&*replica.equations.cohort, &fit.estimates);
        let at_optimum = |objective: &dyn Objective, point| objective.evaluate(&polish(objective, point)?);
        let expansion = replica.with_objective(stage, at, at_optimum).unwrap();
        let stage = &Stage { factor: expansion.factorise(1.0).unwrap(), ..Stage::clone(stage) };
        let units: Vec<_> = own.iter().map(|&coordinate| unit(&fit, coordinate)).collect();
        let dense =
            DMatrix::from_fn(own.len(), own.len(), |i, j| form(&expansion, stage, &units[i], &units[j]));
        let inverse = dense.try_inverse().unwrap();
        for (column, mut x) in units.into_iter().enumerate() {
            stage.solve(&mut x);
            let structured =
                DVector::from_iterator(own.len(), own.iter().map(|&coordinate| x.at(coordinate).x));
            assert_relative_eq!(structured, inverse.column(column).into_owned(), epsilon = 1e-9);
        }
    }
}

#[test]
fn the_adjoint_sandwich_is_the_dense_one() {
    let fit = small_fit(30, 2);
    let monitor = Monitor::default();
    let replica =
        Replica { estimates: &fit.estimates, equations: fit.equations().unwrap(), task: &monitor.task("") };
    let (cohort, all) = (&replica.equations.cohort, coordinates(&fit));
    let equations = |cohort: &Cohort, estimates: &Estimates| {
        let mut stacked = DVector::zeros(all.len());
        for stage in &replica.equations.stages {
            let mut slopes = replica.slopes(stage, (cohort, estimates)).unwrap().1;
            stacked +=
                DVector::from_iterator(all.len(), all.iter().map(|&coordinate| slopes.at(coordinate).x));
        }
        stacked
    };
    let slope = |&coordinate: &Coordinate| {
        let along = |h: f64| {
            equations(cohort, &moved(&fit.estimates, &unit(&fit, coordinate), h)).as_slice().to_vec()
        };
        DVector::from_iterator(all.len(), derivatives(along, 1e-4, 2).iter().map(|slope| slope.value))
    };
    let jacobian = DMatrix::from_columns(&all.iter().map(slope).collect::<Vec<_>>());
    // The equations are linear in each subject's weight, so doubling it adds that subject's score.
    let total = equations(cohort, &fit.estimates);
    let score = |subject| equations(&reweighted(cohort, subject, 2.0), &fit.estimates) - &total;
    let influence = jacobian.try_inverse().unwrap()
        * DMatrix::from_columns(&(0..cohort.len()).map(score).collect::<Vec<_>>());
    let dense = &influence * influence.transpose();

    let adjoint =
        Covariance::new(Sandwich::new(replica.equations, &fit.estimates), &all, &Monitor::default().task(""))
            .unwrap()
            .rows;
    for (i, row) in adjoint.iter().enumerate() {
        for (j, entry) in row.iter().enumerate() {
            assert!(
                (entry - dense[(i, j)]).abs() < 1e-6 * (dense[(i, i)] * dense[(j, j)]).sqrt(),
                "{i}, {j}"
            );
        }
    }
}

#[test]
fn faults_in_the_stages_are_caught() {
    let fit = small_fit(40, 3);
    let failures = |plant: &dyn Fn(&mut Equations)| {
        let mut equations = fit.equations().unwrap().clone();
        plant(&mut equations);
        let report = super::stagewise(&fit, &equations).unwrap();
        report
            .checks()
            .iter()
            .filter(|check| !check.passed)
            .map(|check| check.name.clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(failures(&|_| {}), [""; 0]);
    let last_edge_forgets_an_ancestor = |equations: &mut Equations| {
        let block = &mut Arc::make_mut(equations.stages.last_mut().unwrap()).blocks[0];
        block.rows = block
            .rows
            .chunks(block.earlier.len() + 1)
            .flat_map(|row| &row[..row.len() - 1])
            .copied()
            .collect();
        block.earlier.pop();
    };
    assert_eq!(failures(&last_edge_forgets_an_ancestor), ["cross-stage blocks", "influence against refits"]);
    let scores_have_the_wrong_sign = |equations: &mut Equations| {
        let blocks = &mut Arc::make_mut(&mut equations.stages[1]).blocks;
        let of_edge = blocks.iter_mut().find(|block| matches!(block.own, Local::Edge(_))).unwrap();
        of_edge.rows.iter_mut().step_by(2).for_each(|score| *score = -*score)
    };
    assert_eq!(
        failures(&scores_have_the_wrong_sign),
        ["influence against refits", "gradients against refits"]
    );
}
