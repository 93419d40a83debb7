//! Parts of the model that rest on too little. Intervals miss the truth there.

use super::inspection::Inspection;
use crate::copula::Family;
use crate::data::{Coding, Source};
use crate::error::{count, listed};
use crate::model::{EdgePlan, Ties};
use crate::warning::{Warning, WarningKind};

/// Fewer events than this are a handful.
const ENOUGH: usize = 5;

impl Inspection<'_> {
    fn dependent_edges(&self) -> Vec<EdgePlan> {
        let pairs = self.plan.default_trees().unwrap_or_default().concat();
        let edges = pairs.into_iter().map(|pair| self.plan.edge(pair));
        edges
            .filter(|edge| edge.tau.is_none() && !edge.candidates.iter().all(Family::is_independence))
            .collect()
    }

    /// The subjects in whom all of `events` were seen.
    fn having(&self, events: &[usize]) -> Vec<usize> {
        (0..self.subjects())
            .filter(|&i| events.iter().all(|&event| self.sample.outcomes[event].observed[i]))
            .collect()
    }
}

/// A term is estimated from the events on either side of it: in a level and out of it, or at a covariate's
/// commonest value and away from it.
pub(super) fn terms(data: &Inspection<'_>) -> Vec<Warning> {
    let margins = data.plan.names.iter().zip(&data.plan.margin_formulas).enumerate();
    let mut owners: Vec<(String, usize, Vec<usize>)> = margins
        .map(|(event, (name, &formula))| (format!("Margin {name}"), formula, data.having(&[event])))
        .collect();
    let margins = owners.len();
    for edge in data.dependent_edges().into_iter().filter(|edge| edge.pool.is_none()) {
        owners.push((
            format!("Edge {}", edge.pair.label(&data.plan.names)),
            edge.formula,
            data.having(&edge.pair.events),
        ));
    }
    let groups: Vec<Vec<Group>> =
        data.covariates.iter().map(|covariates| groups(data, &covariates.coding)).collect();

    let mut warnings = Vec::new();
    for (index, (owner, formula, subjects)) in owners.iter().enumerate() {
        let noun = if index < margins { "event" } else { "subject" };
        let describe = |group: &Group| {
            let events = subjects.iter().filter(|&&subject| group.members[subject]).take(ENOUGH).count();
            // A margin's group without events has no finite estimate, and the fit says so.
            (events < ENOUGH && (events > 0 || index >= margins))
                .then(|| format!("{} ({})", group.name, count(events, noun)))
        };
        let few: Vec<String> = groups[*formula].iter().filter_map(describe).collect();
        if !few.is_empty() {
            warnings.push(WarningKind::SparseTerm.says(format!(
                "{owner}: a handful of {} carry {}. Standard errors and p-values are far too small there. Merge \
                 rare levels, or remove the term.",
                if index < margins { "events" } else { "subjects with both events" },
                listed(few.iter(), 5),
            )));
        }
    }
    warnings
}

/// Subjects whose events a coefficient needs.
struct Group {
    name: String,
    members: Vec<bool>,
}

fn groups(data: &Inspection<'_>, coding: &Coding) -> Vec<Group> {
    let (rows, mut groups) = (&data.sample.rows, Vec::new());
    for (coded, values) in coding.columns.iter().zip(coding.evaluate(data.table, rows).unwrap_or_default()) {
        // A value that half of the subjects share is the median.
        let usual = *values.clone().select_nth_unstable_by(rows.len() / 2, f64::total_cmp).1;
        let apart: Vec<bool> = values.iter().map(|&value| value != usual).collect();
        let is_binary = values
            .iter()
            .find(|&&value| value != usual)
            .is_some_and(|&other| values.iter().all(|&value| value == usual || value == other));
        if is_binary && !coded.has_level() {
            let members = apart.iter().map(|apart| !apart).collect();
            groups.push(Group { name: format!("`{}` at {usual}", coded.name), members });
        }
        let members =
            if coded.has_level() { values.iter().map(|&value| value != 0.0).collect() } else { apart };
        groups.push(Group { name: format!("`{}`", coded.name), members });
    }
    // Every level is compared with the reference, which has no column.
    for (index, variable) in coding.formula.variables.iter().enumerate() {
        if let Source::Block(names) = &variable.source {
            let columns: Vec<_> = names.iter().filter_map(|name| data.table.numbers(name).ok()).collect();
            let is_binary =
                columns.iter().all(|column| rows.iter().all(|&row| column[row] == 0.0 || column[row] == 1.0));
            let members: Vec<bool> =
                rows.iter().map(|&row| columns.iter().all(|column| column[row] == 0.0)).collect();
            groups.extend(
                (is_binary && members.contains(&true))
                    .then(|| Group { name: format!("the reference of `{}`", variable.label), members }),
            );
        }

        let (Some(levels), Ok(found)) = (&coding.levels[index], coding.variable(index, data.table, rows))
        else {
            continue;
        };
        let members = found.iter().map(|&level| level == 0.0).collect();
        groups.push(Group { name: format!("the reference `{}={}`", variable.label, levels[0]), members });
    }
    groups
}

/// Dependence shows in the subjects who have both events. The edges of a pool share theirs.
pub(super) fn edges(data: &Inspection<'_>) -> Vec<Warning> {
    let (edges, mut warnings) = (data.dependent_edges(), Vec::new());
    for edge in &edges {
        let pool = edges
            .iter()
            .filter(|other| other.pair == edge.pair || edge.pool.is_some() && other.pool == edge.pool);
        let both: usize = pool.map(|edge| data.having(&edge.pair.events).len()).sum();
        if both < ENOUGH {
            let [a, b] = edge.pair.events.map(|event| &data.plan.names[event]);
            warnings.push(WarningKind::SparseEdge.says(format!(
                "Both `{a}` and `{b}` were seen in {}, too few to estimate their dependence. The edge's estimate and \
                 interval cannot be trusted. Give it the family `independence`, or leave an event out.",
                count(both, "subject")
            )));
        }
    }
    warnings
}

/// Each stratum's baseline follows its own few subjects too closely, and an edge takes that for dependence.
///
/// In simulations, the edge moves by up to about `(strata − 1) / √events` standard errors. For a nonterminal event
/// under Breslow's rule it is three times that.
pub(super) fn many_strata(data: &Inspection<'_>) -> Vec<Warning> {
    const LARGE_SHIFT: f64 = 0.5;
    let (edges, terminal) = (data.dependent_edges(), data.baselines.len() - 1);
    let is_joined = |event: &usize| edges.iter().any(|edge| edge.pair.events.contains(event));
    let doubt = |event: usize| {
        let baseline = &data.baselines[event];
        let strata = baseline.starts.windows(2).filter(|ends| ends[0] < ends[1]).count();
        let events: u32 = baseline.events.iter().sum();
        let is_breslow = data.plan.model.ties == Ties::Breslow;
        let are_smooth = data.plan.are_smooth();
        let factor = if is_breslow && event != terminal && !are_smooth[event] { 3.0 } else { 1.0 };
        let cure = if is_breslow && !are_smooth.contains(&true) {
            "Give ties = \"midrank\" or --ties midrank, which removes most of that. Or use"
        } else {
            "Use"
        };
        let shift = factor * (strata as f64 - 1.0) / f64::from(events).sqrt();
        (shift >= LARGE_SHIFT).then(|| {
            WarningKind::ManyStrata.says(format!(
                "Margin {}: its {events} events fall in {strata} strata. So many baselines can bias the dependence by as much as \
                 {shift:.1} standard errors, and make a test of fit reject a true model. {cure} fewer strata, or factor() in \
                 place of strata() in every margin.",
                data.plan.names[event]
            ))
        })
    };
    (0..=terminal).filter(is_joined).filter_map(doubt).collect()
}

/// Pools of a single edge, whose labels are probably mistyped.
pub(super) fn lone_pools(data: &Inspection<'_>) -> Vec<Warning> {
    let labels = || data.plan.listed.iter().filter_map(|edge| edge.pool.as_ref());
    let lone = labels().filter(|&label| labels().filter(|&other| other == label).count() == 1);
    let text = |label| format!("The pool `{label}` has one edge, so nothing is pooled. Check its label.");
    lone.map(|label| WarningKind::LonePool.says(text(label))).collect()
}
