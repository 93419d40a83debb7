//! How often a fit warns of its conclusions or of its design, where it should not and where it should:
//! `cargo bench --bench conclusions -- [true|hastened] [REPLICATIONS]`.

mod shared;

use metic::{Event, Fit, Model, Result, WarningKind};
use rayon::prelude::*;
use shared::alternatives::{CLUSTERS, ENTRY, SAMPLING, effect_on_death_alone, three_events};
use shared::{SEED, replications, run_asked, truth};

const OF_DESIGNS: [WarningKind; 6] = [
    WarningKind::RowsWeightless,
    WarningKind::FewClusters,
    WarningKind::ManyStrata,
    WarningKind::EnteredEventFree,
    WarningKind::SmallRiskSets,
    WarningKind::WideFirstInterval,
];

fn main() -> Result<()> {
    run_asked(&[("true", true_models), ("hastened", hastened)])
}

fn raises(fit: &Fit, kind: WarningKind) -> bool {
    fit.warning_kinds().contains(&kind)
}

fn percent(fits: &[Fit], holds: impl Fn(&Fit) -> bool) -> f64 {
    100.0 * fits.iter().filter(|fit| holds(fit)).count() as f64 / fits.len() as f64
}

/// The model is the true one, and `a` also has a covariate that bears on nothing and that the terminal margin lacks.
fn true_models() -> Result<()> {
    const SUBJECTS: usize = 1000;
    println!(
        "| Dependence | Design | `rests_on_copula` | `term_not_in_terminal` | A doubt about the design |\n|---|---|---|---|---|"
    );
    let months = "ties = 'grouped'\nrounding = 0.05\n";
    let designs = [
        ("None", "", ""),
        ("Clusters", CLUSTERS, ""),
        ("Sampling", SAMPLING, ""),
        ("Delayed entry", ENTRY, ""),
        ("Three strata", "", " + strata(g)"),
        ("Grouped times", months, ""),
    ];
    for (dependence, family) in [("None", "independence"), ("Clayton", "clayton"), ("Gumbel", "gumbel")] {
        for (design, keys, strata) in designs {
            let truth =
                truth(&[keys, &three_events([family, "independence", "independence"], 0.4)].concat())?;
            let event = |name: &str, formula: &str| {
                Event::new(name, format!("{name}_time")).status(name).formula(format!("{formula}{strata}"))
            };
            let text = Model::new(event("end", "x + z")).event(event("a", "x + z + noise")).to_toml();
            let fitted = if family == "independence" { "frank" } else { family };
            let model = shared::model(&format!("family = '{fitted}'\n{keys}{text}"))?;
            let fit = |replication: u64| {
                let noise = (0..SUBJECTS).map(|row| (row as f64).sin());
                let table = truth.replicate(SUBJECTS, SEED, replication)?.with_numbers("noise", noise)?;
                model.fit(&table.with_numbers("g", (0..SUBJECTS).map(|row| (row % 3) as f64))?)
            };
            let fits: Vec<Fit> = (1..=replications()).into_par_iter().map(fit).collect::<Result<_>>()?;
            println!(
                "| {dependence} | {design} | {:.1} | {:.1} | {:.1} |",
                percent(&fits, |fit| raises(fit, WarningKind::RestsOnCopula)),
                percent(&fits, |fit| raises(fit, WarningKind::TermNotInTerminal)),
                percent(&fits, |fit| OF_DESIGNS.iter().any(|&kind| raises(fit, kind))),
            );
        }
    }
    Ok(())
}

/// x has no effect on `a`, which hastens the terminal event.
fn hastened() -> Result<()> {
    let event = |name: &str| Event::new(name, format!("{name}_time")).status(name).formula("x");
    let model = Model::new(event("end")).event(event("a"));
    let fit = |replication: u64| model.fit(&effect_on_death_alone(1400, replication));
    let fits: Vec<Fit> = (1..=replications()).into_par_iter().map(fit).collect::<Result<_>>()?;
    let is_significant = |fit: &Fit| fit.margins()[0].coefficients[0].p.is_some_and(|p| p < 0.05);
    let is_silent = |fit: &Fit| is_significant(fit) && !raises(fit, WarningKind::RestsOnCopula);
    println!(
        "\nThe null effect is significant in {:.1}%, and significant without a warning in {:.1}%.",
        percent(&fits, is_significant),
        percent(&fits, is_silent)
    );
    Ok(())
}
