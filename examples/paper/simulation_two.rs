//! Simulation II: the vine against the nested Clayton estimators, on data for which all are correct.

use std::f64::consts::LN_2;

use metic::copula::Clayton;
use metic::simulate::Truth;
use metic::{Edge, Event, Model, Table};
use rayon::prelude::*;

use crate::moments::Moments;
use crate::nested::{Margins, NestedFit};
use crate::published::{SIZES_TWO, TABLE_THREE};
use crate::report::{Report, Tally, beside, excess};
use crate::{Result, SEED, preset};

/// The parameter of the trivariate Clayton copula in `paper-2`.
const THETA: f64 = 4.67;
/// Kendall's τ of every pair under that copula.
const TAU: f64 = THETA / (THETA + 2.0);
/// The scales of the nonterminal Weibull margins in `paper-2`. Their shape is 2.
const SCALES: [f64; 2] = [70.0, 60.0];

const PARAMETERS: [(&str, f64); 5] = [("τ13", TAU), ("τ23", TAU), ("τ12", TAU), ("S1", 0.5), ("S2", 0.5)];

/// In the order of `PARAMETERS`.
type Estimates = [f64; 5];

struct Method {
    name: &'static str,
    /// Whether the criteria apply. They do not to the reconstructions.
    judged: bool,
    fit: fn(&Table) -> Result<Estimates>,
}

const METHODS: [Method; 4] = [
    Method { name: "Nested", judged: false, fit: |table| Ok(nested(&Margins::new(table)?.fit_nested()?)) },
    Method { name: "Single", judged: false, fit: |table| Ok(nested(&Margins::new(table)?.fit_single()?)) },
    Method { name: "Vine", judged: true, fit: |table| vine(table, |edge| edge) },
    Method { name: "pVine", judged: true, fit: |table| vine(table, |edge| edge.pool("terminal")) },
];

pub fn run(replications: u64) -> Result<Report> {
    let (truth, mut tallies, mut results) = (preset("paper-2")?, Vec::new(), Vec::new());
    for method in &METHODS {
        let mut by_size = Vec::new();
        for subjects in SIZES_TWO {
            let (estimates, tally) = replicate(&truth, method, subjects, replications)?;
            by_size.push(estimates);
            tallies.push(tally);
        }
        results.push(by_size);
    }

    let (mut rows, mut sds, mut biases, mut noise) = (Vec::new(), Vec::new(), Vec::new(), 0.0_f64);
    for (index, (parameter, value)) in PARAMETERS.into_iter().enumerate() {
        // Only the unpooled vine has a τ23 apart from τ13.
        for (method, by_size) in
            METHODS.iter().zip(&results).filter(|m| parameter != "τ23" || m.0.name == "Vine")
        {
            let published = TABLE_THREE.iter().find(|row| (row.0, row.1) == (parameter, method.name));
            let mut row = vec![parameter.to_owned(), method.name.to_owned()];
            for (column, estimates) in by_size.iter().enumerate() {
                let ours = Moments::new(estimates.iter().map(|all| all[index]), value);
                let paper = published.map(|row| row.2[column]);
                row.extend((0..3).map(|k| beside([ours.bias, ours.sd, ours.rmse][k], paper.map(|p| p[k]))));
                noise = noise.max(ours.bias_mcse);
                if let Some([_, sd, _]) = paper.filter(|_| method.judged) {
                    let label = format!("{} {parameter} at n = {}", method.name, SIZES_TWO[column]);
                    sds.push((label.clone(), excess(ours.sd, sd)));
                    biases.push((label, ours.bias));
                }
            }
            rows.push(row);
        }
    }

    let mut report = Report::new("Simulation II (the paper's Table 3)");
    report.text(format!(
        "{replications} replications, seed {SEED}. In percent, with the paper's in brackets. Nested and Single \
         are reconstructions from the paper's description. No bias has a Monte Carlo error above {noise:.2}."
    ));
    let mut header = vec!["Parameter".to_owned(), "Method".to_owned()];
    header.extend(SIZES_TWO.iter().flat_map(|n| [format!("n = {n}: rBIAS"), "rESD".into(), "rRMSE".into()]));
    report.table(&header, &rows);
    report.range("Vine and pVine: empirical SDs within 15% of the paper's", &sds, -15.0, 15.0);
    report.range("Vine and pVine: relative bias under 1.5%", &biases, -1.5, 1.5);
    report.failures(&tallies);
    Ok(report)
}

/// Compares the vine's integral for τ12 with the closed form of the trivariate Clayton copula.
pub fn check_true_tau() -> Result<Report> {
    let truth = preset("paper-2")?;
    let found = truth.unconditional_tau(None, "t1", "t2")?;
    let tau = *found.first().ok_or("there is no unconditional τ")?;
    let mut report = Report::new("Unconditional τ under Simulation II's true values");
    let measured = format!("{tau:.9} against {TAU:.9}, an error of {:.1e}", tau - TAU);
    report.criterion("τ12 is 4.67/6.67, to four decimals", measured, (tau - TAU).abs() < 5e-5);
    Ok(report)
}

/// Every method sees the same data, since those depend only on the seed and the replication.
fn replicate(
    truth: &Truth,
    method: &Method,
    subjects: usize,
    replications: u64,
) -> Result<(Vec<Estimates>, Tally)> {
    let fit = |replication| Ok((replication, (method.fit)(&truth.replicate(subjects, SEED, replication)?)));
    let (mut estimates, mut failures) = (Vec::new(), Vec::new());
    for (replication, outcome) in (1..=replications).into_par_iter().map(fit).collect::<Result<Vec<_>>>()? {
        match outcome {
            Ok(found) => estimates.push(found),
            Err(error) => failures.push((replication, error.to_string())),
        }
    }
    Ok((estimates, Tally { label: format!("{} at n = {subjects}", method.name), replications, failures }))
}

fn true_medians() -> [f64; 2] {
    SCALES.map(|scale| scale * LN_2.sqrt())
}

fn nested(fit: &NestedFit) -> Estimates {
    let ([outer, inner], medians) = (fit.taus(), true_medians());
    [outer, outer, inner, fit.survival(0, medians[0]), fit.survival(1, medians[1])]
}

fn vine(table: &Table, first_tree: fn(Edge) -> Edge) -> Result<Estimates> {
    let event = |name: &str| Event::new(name, format!("{name}_time")).status(name);
    let fit = Model::new(event("death"))
        .event(event("t1"))
        .event(event("t2"))
        .edge(first_tree(Edge::new("t1", "death").family(Clayton)))
        .edge(first_tree(Edge::new("t2", "death").family(Clayton)))
        .edge(Edge::new("t1", "t2").given(["death"]).family(Clayton))
        .fit(table)?;
    let (between, baselines) = (fit.unconditional_tau(None, "t1", "t2")?, fit.baselines(&true_medians())?);
    let tau = |event: &str| fit.edges().iter().find(|edge| edge.pair == [event, "death"])?.tau.estimate;
    let survival = |event: usize| Some((-baselines.margins[event][event].cumulative_hazard?).exp());
    let all = || {
        Some([tau("t1")?, tau("t2")?, between.values.first()?.value.estimate?, survival(0)?, survival(1)?])
    };
    Ok(all().ok_or("an estimate is missing")?)
}
