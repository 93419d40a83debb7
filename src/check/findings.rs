//! Runs the tests of a fit, and puts what fails into words.

use serde::{Deserialize, Serialize};

use super::margin_scores::{MarginScores, equal_shares};
use super::{Alone, FitTest, ScoreTest, TermTest, Tested, Window};
use crate::dual::dot;
use crate::error::{Result, quoted};
use crate::margin::{Ties, rounded, running_sums};
use crate::parallel;
use crate::progress::Task;
use crate::stages::{Earlier, Record};
use crate::variance::Estimate;
use crate::warning::{Warning, WarningKind};

/// A p-value below this brings a warning.
const ALARM: f64 = 0.001;

/// The tests that have been run. They are part of a saved fit.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// For each edge, if it has been tested.
    pub edges: Vec<Option<EdgeFindings>>,
    /// For each margin, once the fit has been checked.
    pub margins: Vec<Vec<TermTest>>,
    /// For each nonterminal margin, the effects when it is fitted alone. An old saved fit has none.
    #[serde(default)]
    pub cause_specific: Vec<Vec<Estimate>>,
}

/// A test is `None` if there are too few events for it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct EdgeFindings {
    pub independence: Option<ScoreTest>,
    pub goodness_of_fit: Option<FitTest>,
    pub drift: Option<ScoreTest>,
}

impl Findings {
    pub(crate) fn edge(&self, edge: usize) -> Option<&EdgeFindings> {
        self.edges.get(edge)?.as_ref()
    }

    pub(crate) fn has_first_tree(&self) -> bool {
        !self.edges.is_empty()
    }

    pub(crate) fn is_complete(&self) -> bool {
        !self.margins.is_empty()
    }

    /// Tests the first tree.
    pub(crate) fn of_first_tree(
        tested: Tested<'_>,
        record: &mut Record,
        alone: Alone,
        task: &Task<'_>,
    ) -> Result<Self> {
        task.check()?;
        let estimates = tested.earlier.estimates;
        let of_edge = |edge: usize| {
            let pair = estimates.vine.edges[edge].pair;
            if pair.tree() > 1 || record.edges[edge].log_likelihood.is_none() {
                return Ok(None);
            }
            let independence = alone.independence[pair.seen_from(estimates.terminal()).1];
            Ok(Some(EdgeFindings {
                independence,
                goodness_of_fit: tested.goodness_of_fit(edge, task)?,
                drift: None,
            }))
        };
        let edges =
            parallel::map(0..estimates.edges.len(), of_edge).into_iter().collect::<Result<Vec<_>>>()?;
        for (edge, found) in edges.iter().enumerate() {
            record.warnings.extend(found.iter().flat_map(|found| found.warnings(tested, edge)));
        }
        record.warnings.extend(tested.terms_not_in_terminal(task)?);
        Ok(Self { edges, margins: Vec::new(), cause_specific: alone.cause_specific })
    }

    /// Adds the later edges, and the margins for which `is_regular` holds.
    pub(crate) fn complete(
        &mut self,
        tested: Tested<'_>,
        record: &mut Record,
        is_regular: &[bool],
        task: &Task<'_>,
    ) -> Result<()> {
        let estimates = tested.earlier.estimates;
        self.edges.resize(estimates.edges.len(), None);
        for (edge, place) in estimates.vine.edges.iter().enumerate() {
            if place.pair.tree() > 1 && record.edges[edge].log_likelihood.is_some() {
                let found = EdgeFindings {
                    independence: tested.independence(edge, task)?,
                    goodness_of_fit: tested.goodness_of_fit(edge, task)?,
                    drift: tested.edge_drift(edge, task)?,
                };
                record.warnings.extend(found.warnings(tested, edge));
                self.edges[edge] = Some(found);
            }
        }
        let of_margin =
            |event: usize| if is_regular[event] { tested.margin_drift(event, task) } else { Ok(Vec::new()) };
        self.margins = parallel::map(0..is_regular.len(), of_margin).into_iter().collect::<Result<_>>()?;
        for (event, tests) in self.margins.iter().enumerate() {
            record.warnings.extend(drifting_terms(tested, event, tests, task)?);
        }
        Ok(())
    }
}

impl EdgeFindings {
    fn warnings(&self, tested: Tested<'_>, edge: usize) -> Vec<Warning> {
        let estimates = tested.earlier.estimates;
        let (pair, names) = (estimates.vine.edges[edge].pair, estimates.names());
        let label = pair.label(&names);
        let misfit = self
            .goodness_of_fit
            .as_ref()
            .filter(|test| test.p < ALARM)
            .map(|test| misfit(&label, pair.tree(), test));
        let drift = self.drift.filter(|test| test.p < ALARM).map(|_| {
            WarningKind::Drift.says(format!(
                "On edge {label}, the dependence changes with the time of `{}` (p < {ALARM}), and the model takes it \
                 as constant. Read its τ as an average, or try another structure. The margins do not rest on it.",
                names[estimates.terminal()]
            ))
        });
        misfit.into_iter().chain(drift).collect()
    }
}

fn misfit(label: &str, tree: usize, test: &FitTest) -> Warning {
    let surprise = |window: &&Window| (window.seen.sqrt() - window.expected.sqrt()).abs();
    let finding = match test.windows.iter().max_by(|a, b| surprise(a).total_cmp(&surprise(b))) {
        Some(window) if surprise(&window) > 1.0 => format!(
            "`{}` comes {} often than it expects at times {} from {} `{}`, with {:.0} seen and {:.1} expected",
            test.event,
            if window.seen > window.expected { "more" } else { "less" },
            window.span(),
            if window.early { "an early" } else { "a late" },
            test.since,
            window.seen,
            window.expected
        ),
        _ => format!(
            "it misjudges how the risk of `{}` given `{}` varies with time and the covariates",
            test.event, test.since
        ),
    };
    let consequence = match tree {
        1 => format!("The effects on `{}` rest on this edge: `metic sensitivity` shows how far", test.since),
        _ => "The margins do not rest on this edge, but landmark predictions do".to_owned(),
    };
    WarningKind::Misfit.says(format!(
        "On edge {label}, the model does not fit (p < {ALARM}): {finding}. Try other families, or covariates on the \
         edge. {consequence}."
    ))
}

fn drifting_terms(
    tested: Tested<'_>,
    event: usize,
    tests: &[TermTest],
    task: &Task<'_>,
) -> Result<Option<Warning>> {
    let terms: Vec<&String> = tests.iter().filter(|test| test.p < ALARM).map(|test| &test.term).collect();
    if terms.is_empty() {
        return Ok(None);
    }
    let estimates = tested.earlier.estimates;
    let own = &estimates.margins[event].event;
    // Under `po` a hazard ratio fades with time, and under `ph` it stays.
    let other = if own.transform.name() == "po" { "ph" } else { "po" };
    // `after()` needs a smooth margin, which takes no other rule for ties.
    let cure = match estimates.vine.ties {
        Ties::Breslow => format!(
            "add {} to let it change where the residuals turn, ",
            quoted(&changing_terms(tested, event, &terms, task)?)
        ),
        _ => String::new(),
    };
    Ok(Some(WarningKind::Drift.says(format!(
        "Margin {}: the effect of {} changes with time (p < {ALARM}), and the model takes it as constant. \
         Read it as an average, {cure}or try another transformation, such as `{other}`.",
        own.name(),
        quoted(&terms)
    ))))
}

/// Each of `terms` times an `after()`, at the time when the running sum of its Schoenfeld residuals is furthest from zero.
fn changing_terms(
    tested: Tested<'_>,
    event: usize,
    terms: &[&String],
    task: &Task<'_>,
) -> Result<Vec<String>> {
    const STRETCHES: usize = 40;
    let Earlier { cohort, estimates, .. } = tested.earlier;
    let coding = &estimates.covariates[estimates.margins[event].regression.formula].coding;
    let ends = equal_shares(&cohort.grids[event], STRETCHES);
    let residuals = MarginScores::new(tested, event, task)?.schoenfeld_residuals(&ends);
    let changing = |term: &&String| {
        let is_own = |column: usize| {
            coding.formula.term_label(&coding.formula.terms[coding.columns[column].term]) == **term
        };
        let mut distances = vec![0.0; ends.len()];
        for (_, column) in residuals.iter().filter(|(column, _)| is_own(*column)) {
            let scale = dot(column, column);
            let sums = running_sums(column, &[0, column.len()]);
            distances.iter_mut().zip(sums).for_each(|(distance, sum)| *distance += sum * sum / scale);
        }
        let furthest = (0..ends.len()).max_by(|&a, &b| distances[a].total_cmp(&distances[b])).unwrap_or(0);
        format!("{term}:after({})", rounded(ends[furthest], 2))
    };
    Ok(terms.iter().map(changing).collect())
}
