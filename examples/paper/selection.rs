//! How often `"auto"` finds the true families of Simulation I.

use metic::{Catalog, EdgeStatus, Event, Model};
use rayon::prelude::*;

use crate::report::{Report, Tally};
use crate::{Result, SEED, preset};

const SUBJECTS: usize = 2000;
const REPLICATIONS: u64 = 100;
const FORMULA: &str = "z1 + z2";
/// The edges of `paper-1` and their families, with the first tree first.
const EDGES: [(&str, &str); 3] = [("t1,death", "gumbel"), ("t2,death", "clayton"), ("t1,t2|death", "frank")];

pub fn run(replications: u64) -> Result<Report> {
    let (truth, replications) = (preset("paper-1")?, replications.min(REPLICATIONS));
    let candidates = Catalog::new().candidates("auto")?;
    let event = |name: &str| Event::new(name, format!("{name}_time")).status(name).formula(FORMULA);
    let model = Model::new(event("death"))
        .event(event("t1"))
        .event(event("t2"))
        .candidates(candidates.clone())
        .edge_formula(FORMULA);
    let fit = |replication| {
        let table = truth.replicate(SUBJECTS, SEED, replication)?;
        Ok((replication, model.fit(&table).map(|fit| fit.edges().to_vec())))
    };
    let (mut fits, mut failures) = (Vec::new(), Vec::new());
    for (replication, outcome) in (1..=replications).into_par_iter().map(fit).collect::<Result<Vec<_>>>()? {
        match outcome {
            Ok(edges) => fits.push(edges),
            Err(error) => failures.push((replication, error.to_string())),
        }
    }
    let chose_all = |choices: &[(&str, &str)]| {
        let chose = |edges: &[metic::EdgeFit], (label, family): (&str, &str)| {
            edges.iter().any(|edge| edge.label() == label && edge.family == family)
        };
        fits.iter().filter(|edges| choices.iter().all(|&choice| chose(edges, choice))).count()
    };
    let rows = EDGES.map(|(label, family)| {
        let counts = candidates.iter().map(|candidate| chose_all(&[(label, candidate.name())]).to_string());
        [label.to_owned(), family.to_owned()].into_iter().chain(counts).collect()
    });
    let tried = fits.iter().flatten().flat_map(|edge| &edge.candidates);

    let mut report = Report::new("Family selection");
    report.text(format!(
        "Simulation I at n = {SUBJECTS}, {replications} replications, seed {SEED}: how often each family is \
         chosen. Candidates without a maximum: {} of {}.",
        tried.clone().filter(|candidate| candidate.status == EdgeStatus::Failed).count(),
        tried.count(),
    ));
    let header: Vec<&str> =
        ["Edge", "Truth"].into_iter().chain(candidates.iter().map(|c| c.name())).collect();
    report.table(&header, &rows);
    let both = chose_all(&EDGES[..2]);
    report.criterion(
        "Gumbel and Clayton both found in the first tree, in at least 95 of 100",
        format!("{both} of {replications}"),
        100 * both as u64 >= 95 * replications,
    );
    report.failures(&[Tally { label: "auto".into(), replications, failures }]);
    Ok(report)
}
