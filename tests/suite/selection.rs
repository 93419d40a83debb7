//! Choosing families and structures, boundaries, many events, and progress.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use approx::assert_relative_eq;
use metic::copula::{Clayton, Copula, Family, Frank, Gumbel, Independence, Link};
use metic::{Catalog, Edge, EdgeStatus, Error, Event, Fit, FitOptions, Model, Scalar, Structure};

use crate::common::*;

fn bare(count: usize) -> Model {
    (1..=count).fold(Model::new(event("end").formula("x")), |model, k| {
        model.event(event(&format!("e{k}")).formula("x"))
    })
}

fn labels(fit: &Fit) -> Vec<String> {
    fit.edges().iter().filter(|edge| edge.tree > 1).map(|edge| edge.label()).collect()
}

#[test]
fn the_true_families_win_and_the_chosen_model_reruns() {
    let table = preset("paper-1").simulate(1500, 1).unwrap();
    let event = |name: &str| event(name).formula("z1 + z2");
    let model = Model::new(event("death")).event(event("t1")).event(event("t2")).edge_formula("z1 + z2");
    let fit = model.fit(&table).unwrap();
    assert_eq!([&fit.edges()[0].family, &fit.edges()[1].family], ["gumbel", "clayton"]);
    assert_same(&fit, &crate::common::model(&fit.model().to_toml()).fit(&table).unwrap(), 1e-4);
    // A loser's log-likelihood is the one that it has when it is the only candidate.
    let alone = model.edge(Edge::new("t1", "death").family(Frank)).fit(&table).unwrap();
    assert_relative_eq!(
        fit.edges()[0].candidates[2].log_likelihood.unwrap(),
        alone.edges()[0].log_likelihood.unwrap(),
        epsilon = 1e-6
    );
}

#[test]
fn independence_competes_by_aic() {
    let text = many_events(2);
    let table = truth(&text).simulate(200, 1).unwrap();
    let fit = bare(2).candidates(Catalog::new().candidates("all").unwrap()).fit(&table).unwrap();
    for edge in fit.edges() {
        assert_eq!(edge.candidates.len(), 16);
        for candidate in &edge.candidates {
            let size = f64::from(candidate.family != "independence");
            assert_relative_eq!(candidate.aic.unwrap(), 2.0 * (size - candidate.log_likelihood.unwrap()));
        }
        let best = edge.candidates.iter().min_by(|a, b| a.aic.partial_cmp(&b.aic).unwrap()).unwrap();
        assert_eq!(best.family, edge.family);
    }
}

#[test]
fn structures_complete_the_later_trees() {
    let table = truth(&many_events(4)).simulate(60, 1).unwrap();
    let trees = |model: Model| labels(&model.truncate(1).candidates([Frank.into()]).fit(&table).unwrap());
    let c_vine = ["e1,e4|end", "e2,e4|end", "e3,e4|end", "e1,e3|e4,end", "e2,e3|e4,end", "e1,e2|e3,e4,end"];
    let d_vine = ["e1,e2|end", "e2,e3|end", "e3,e4|end", "e1,e3|e2,end", "e2,e4|e3,end", "e1,e4|e2,e3,end"];
    assert_eq!(trees(bare(4)), c_vine);
    assert_eq!(trees(bare(4).structure(Structure::DVine)), d_vine);
    // One listed edge of the third tree settles the two edges that it joins.
    let listed = trees(bare(4).edge(Edge::new("e3", "e2").given(["end", "e1"])));
    assert!(
        ["e1,e2|end", "e1,e3|end", "e3,e2|e1,end"].iter().all(|label| listed.contains(&label.to_string())),
        "{listed:?}"
    );
}

#[test]
fn the_automatic_structure_is_the_maximum_spanning_tree() {
    let table = truth(&many_events(3)).simulate(600, 1).unwrap();
    let model = |names: &[&str]| {
        names
            .iter()
            .fold(Model::new(event("end")), |model, name| model.event(event(name)))
            .candidates([Frank.into()])
    };
    let mut pairs = [["e3", "e1"], ["e3", "e2"], ["e1", "e2"]].map(|pair| {
        (
            model(&pair).fit(&table).unwrap().edges()[2].tau.estimate.unwrap().abs(),
            format!("{},{}|end", pair[0], pair[1]),
        )
    });
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let chosen = labels(&model(&["e3", "e1", "e2"]).structure(Structure::Auto).fit(&table).unwrap());
    assert!(
        chosen[..2].contains(&pairs[0].1) && chosen[..2].contains(&pairs[1].1),
        "{chosen:?} for {pairs:?}"
    );
    assert_ne!(chosen, labels(&model(&["e3", "e1", "e2"]).fit(&table).unwrap()));
}

#[test]
fn negative_dependence_puts_one_sided_families_at_the_boundary() {
    let table = read("data/myeloid.csv");
    let fit = |family: Family| {
        Model::new(Event::new("death", "futime").status("death").formula("trt"))
            .event(Event::new("response", "crtime").formula("trt"))
            .event(Event::new("relapse", "rltime"))
            .candidates([Frank.into()])
            .edge(Edge::new("response", "death").family(family).formula("trt"))
            .fit(&table)
            .unwrap()
    };
    let independent = fit(Independence.into());
    for family in [Clayton.into(), Gumbel.into(), Family::from(Clayton).with_link(Link::identity())] {
        let fit = fit(family);
        let edge = &fit.edges()[0];
        assert_eq!(edge.status, EdgeStatus::Boundary);
        assert!(
            edge.coefficients.len() == 2 && edge.coefficients.iter().all(|c| c.se.is_none() && c.p.is_none())
        );
        assert_warns(fit.warnings(), &["response,death", "frank", "rotation"]);
        assert_same(&fit, &independent, 1e-6);
    }
}

#[test]
fn a_candidate_that_fails_is_listed_and_passed_over() {
    struct Undefined;
    impl Copula for Undefined {
        fn name(&self) -> &str {
            "undefined"
        }
        fn link(&self) -> Link {
            Link::log()
        }
        fn log_cdf<S: Scalar>(&self, _: S, _: S, alpha: S) -> S {
            (-alpha).sqrt()
        }
        fn kendall_tau(&self, alpha: f64) -> f64 {
            Clayton.kendall_tau(alpha)
        }
    }
    let table = read("data/colon.csv");
    let fit = colon_model("").candidates([Undefined.into(), Frank.into()]).fit(&table).unwrap();
    assert_eq!(
        (fit.edges()[0].candidates[0].status, fit.edges()[0].family.as_str()),
        (EdgeStatus::Failed, "frank")
    );
    assert_warns(fit.warnings(), &["undefined", "failed"]);
    let alone = colon_model("").candidates([Undefined.into()]).fit(&table).unwrap();
    assert_doubts(&alone, metic::WarningKind::NoMaximum, &["edge recurrence,death", "not finite"]);
    assert_eq!((alone.edges()[0].candidates[0].status, alone.log_likelihood()), (EdgeStatus::Failed, None));
}

#[test]
fn seven_events_match_a_finer_integration() {
    let truth = truth(&many_events(6));
    let table = truth.simulate(100, 1).unwrap();
    let model = bare(6).candidates([Frank.into()]);
    let (fit, finer) =
        (model.fit(&table).unwrap(), model.fit_with(&table, &FitOptions::new().refine(4.0)).unwrap());
    assert_ne!(estimates(&fit), estimates(&finer));
    assert_same(&fit, &finer, 0.02);
    assert!(
        fit.edges().iter().filter(|edge| edge.tree > 1).all(|edge| edge.integration_error.unwrap() < 0.02)
    );
}

#[test]
fn more_than_ten_events_are_refused() {
    let error = refusal(bare(10).fit(&read("data/colon.csv")), &["events", "10"]);
    assert!(matches!(error, Error::Limit { limit: 10, .. }));
}

#[test]
fn progress_is_reported_and_can_cancel() {
    let (truth, seen) = (preset("paper-2"), Arc::new(Mutex::new(Vec::new())));
    let (table, log) = (truth.simulate(100, 1).unwrap(), seen.clone());
    let options = FitOptions::new().progress(move |progress| {
        log.lock().unwrap().push((progress.task.to_owned(), progress.done == progress.total));
        ControlFlow::Continue(())
    });
    truth.model().fit_with(&table, &options).unwrap();
    let seen = seen.lock().unwrap();
    assert!(seen.iter().any(|entry| entry.0 == "edge t1,t2|death") && seen.last().unwrap().1);
    for allowed in [0, seen.len() / 2, seen.len() - 1] {
        let calls = AtomicUsize::new(0);
        let stop = move |_: metic::Progress<'_>| {
            if calls.fetch_add(1, Ordering::Relaxed) < allowed {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        assert_eq!(
            truth.model().fit_with(&table, &FitOptions::new().progress(stop)).unwrap_err(),
            Error::Cancelled
        );
    }
}
