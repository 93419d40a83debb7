//! Weights, clusters and delayed entry.

use super::inspection::Inspection;
use crate::data::precedes;
use crate::error::count;
use crate::warning::{Warning, WarningKind};

const ENOUGH_CLUSTERS: usize = 30;
/// A risk set is tiny below this size.
const ENOUGH_AT_RISK: i64 = 10;

pub(super) fn zero_weights(data: &Inspection<'_>) -> Vec<Warning> {
    let rows = &data.sample.weightless;
    let text =
        || format!("Left out {} with a weight of zero: {}.", count(rows.len(), "row"), data.places(rows));
    (!rows.is_empty()).then(|| WarningKind::RowsWeightless.says(text())).into_iter().collect()
}

pub(super) fn few_clusters(data: &Inspection<'_>) -> Vec<Warning> {
    let clusters = data.columns.sampling.cluster.iter().zip(&data.sample.clusters);
    let few = clusters.filter(|(_, clusters)| clusters.count < ENOUGH_CLUSTERS);
    few.map(|(name, clusters)| WarningKind::FewClusters.says(format!(
        "`{name}` has only {0} clusters. With fewer than {ENOUGH_CLUSTERS}, standard errors and p-values are too small, and no \
         test of {0} or more degrees of freedom is given. Consider factor({name}) in the margins instead.",
        clusters.count
    ))).collect()
}

/// Where anyone alive can enter, some have had a nonterminal event by then.
pub(super) fn entered_event_free(data: &Inspection<'_>) -> Vec<Warning> {
    let entries = &data.sample.entries;
    let Some(name) =
        data.columns.sampling.entry.as_ref().filter(|_| entries.iter().any(|&entry| entry > 0.0))
    else {
        return Vec::new();
    };
    let is_early = |i: usize| {
        data.nonterminal().any(|(_, event)| event.observed[i] && precedes(event.times[i], entries[i]))
    };
    if data.how_many(is_early) > 0 {
        return Vec::new();
    }
    vec![WarningKind::EnteredEventFree.says(format!(
        "No one has a nonterminal event before `{name}`, so the cohort was probably recruited event-free, and not \
         merely alive. If so, the estimates are biased. Measure time from entry instead."
    ))]
}

/// An event among a handful at risk makes a large jump, which stays in the survival of all who enter later.
pub(super) fn small_risk_sets(data: &Inspection<'_>) -> Vec<Warning> {
    let Some(name) = &data.columns.sampling.entry else { return Vec::new() };
    let terminal = data.baselines.len() - 1;
    let baseline = &data.baselines[terminal];
    let [mut leaving, mut entering] = [0; 2].map(|_| vec![0_i64; baseline.times.len() + 1]);
    data.exit_steps.iter().for_each(|&step| leaving[step as usize] += 1);
    data.entry_steps.iter().for_each(|&step| entering[step as usize] += 1);
    let mut tiny: Vec<(i64, f64)> = Vec::new();
    for ends in baseline.starts.windows(2) {
        let (mut at_risk, mut yet_to_enter) = (0, 0);
        for jump in (ends[0]..ends[1]).rev() {
            at_risk += leaving[jump + 1] - entering[jump + 1];
            yet_to_enter += entering[jump + 1];
            if at_risk < ENOUGH_AT_RISK && yet_to_enter >= 2 * ENOUGH_AT_RISK {
                tiny.push((at_risk, baseline.times[jump]));
            }
        }
    }
    let warning = |&(at_risk, time): &(i64, f64)| {
        WarningKind::SmallRiskSets.says(format!(
        "Under the delayed entry in `{name}`, the early risk sets are tiny: {at_risk} at risk when `{}` occurs at {time}. Such an \
         event lowers the survival of all who enter later, and every edge rests on that. Start the clock at a later \
         time, when more have entered.",
        data.plan.names[terminal]
    ))
    };
    tiny.iter().min_by_key(|entry| entry.0).map(warning).into_iter().collect()
}
