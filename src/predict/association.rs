//! How strongly events go together, for given covariates.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;

use super::subjects::{Subject, Subjects, room_for};
use crate::data::Table;
use crate::dual::LANES;
use crate::error::Result;
use crate::fit::{Fit, check_times};
use crate::margin::{Moment, Observation};
use crate::parallel;
use crate::stages::PERCENTILES;
use crate::variance::{Estimate, Gradient, Variances};
use crate::vine::concordance::{Concordance, Tau};
use crate::vine::{Inputs, Local};
use crate::warning::WarningKind;

/// The integral of a τ is refined until its error is a twentieth of its standard error, but within these bounds.
const FINEST: f64 = 1e-6;
const COARSEST: f64 = 3e-4;

/// A measure of association.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measure {
    /// The edge's copula parameter.
    Parameter,
    /// The edge's Kendall's τ, which is conditional on the events that the edge is given.
    Tau,
    /// Kendall's τ of the edge's two nonterminal events, given nothing but covariates.
    UnconditionalTau,
    /// Their τ given the terminal event at a time, and both before it.
    LifetimeTau,
}

/// One measure for one subject and one pair of events.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Association {
    /// The subject's row, from 1.
    pub row: usize,
    /// The index in [`Fit::edges`] of the edge that joins the pair.
    pub edge: usize,
    /// What is measured.
    pub measure: Measure,
    /// The lifetime, for [`Measure::LifetimeTau`].
    pub time: Option<f64>,
    /// The value.
    pub value: Estimate,
}

/// Associations by row, then edge.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Associations {
    /// The associations.
    pub values: Vec<Association>,
    /// What should be known before they are used.
    pub warnings: Vec<String>,
    /// The kind of each warning.
    pub warning_kinds: Vec<WarningKind>,
}

impl Fit {
    /// Every [`Measure`] for each row of `table`, or at the mean covariates if there is no table.
    ///
    /// Without `lifetimes`, τ within a lifetime is given at the 10th, 25th, 50th, 75th and 90th percentiles
    /// of the observed terminal times.
    ///
    /// # Errors
    /// As [`survival`](Self::survival).
    pub fn association(&self, table: Option<&Table>, lifetimes: Option<&[f64]>) -> Result<Associations> {
        let terminal = &self.estimates.margins[self.estimates.terminal()];
        let mut percentiles = match &terminal.smooth {
            Some(smooth) => smooth.percentiles.clone(),
            None => PERCENTILES.map(|share| terminal.baseline.quantile(share)).to_vec(),
        };
        percentiles.dedup();
        let lifetimes = lifetimes.unwrap_or(&percentiles);
        let mut layout = Vec::new();
        for (edge, fitted) in self.edges().iter().enumerate() {
            layout.extend(fitted.parameter.estimate.map(|_| (edge, Measure::Parameter, None)));
            layout.push((edge, Measure::Tau, None));
            if fitted.tree > 1 {
                layout.push((edge, Measure::UnconditionalTau, None));
                layout.extend(lifetimes.iter().map(|&time| (edge, Measure::LifetimeTau, Some(time))));
            }
        }
        self.measure(table, &layout)
    }

    /// Kendall's τ of two events, given nothing but the covariates in each row of `table`, or their means.
    ///
    /// # Errors
    /// As [`survival`](Self::survival), or if the names are not those of two events.
    pub fn unconditional_tau(
        &self,
        table: Option<&Table>,
        first: &str,
        second: &str,
    ) -> Result<Associations> {
        self.measure(
            table,
            &[(
                self.estimates.vine.joining(&self.estimates.names(), [first, second])?,
                Measure::UnconditionalTau,
                None,
            )],
        )
    }

    fn measure(
        &self,
        table: Option<&Table>,
        layout: &[(usize, Measure, Option<f64>)],
    ) -> Result<Associations> {
        let lifetimes: Vec<f64> = layout.iter().filter_map(|entry| entry.2).collect();
        check_times(&lifetimes)?;
        let mut subjects = table.map_or_else(
            || Subjects::average(self, usize::MAX),
            |table| Subjects::new(self, table, usize::MAX),
        )?;
        subjects.warn_of_times([self.estimates.terminal()], &lifetimes);
        let stratum = self.margins().iter().find_map(|margin| margin.strata.first());
        subjects.warnings.extend(stratum.filter(|_| table.is_none() && !lifetimes.is_empty()).map(|stratum| {
    WarningKind::FirstStratum.says(format!("τ within a lifetime is for the first stratum, `{stratum}`. Give rows of new data for the others."))
}));
        let mut values = room_for(table.map_or(1, Table::rows), layout.len())?;
        // Only τ within a lifetime involves the baselines.
        let variances = match subjects.rows.len() * lifetimes.len() {
            0 => Variances::Coefficients(&self.covariance),
            intervals => self.variances(intervals)?,
        };
        let is_rough = AtomicBool::new(false);
        let value = |subject: Subject<'_>, &(edge, measure, time): &(usize, Measure, Option<f64>)| {
            let row = self.estimates.covariates_of(Local::Edge(edge), subject.designs, subject.index).1;
            match measure {
                Measure::Parameter => self.estimates.dependence(edge, row, &self.covariance)[0],
                _ if measure == Measure::Tau || self.edges()[edge].tree == 1 => {
                    self.estimates.dependence(edge, row, &self.covariance)[1]
                }
                _ => {
                    let (value, error) = concordance(subject, edge, time, variances).unwrap_or_default();
                    is_rough.fetch_or(
                        value.se.is_some_and(|se| se > 0.0 && error > (0.1 * se).max(FINEST)),
                        Ordering::Relaxed,
                    );
                    value
                }
            }
        };
        // Subjects with the same covariates share their integrals.
        let mut firsts = HashMap::new();
        let key = |index: usize| {
            subjects
                .designs
                .iter()
                .flat_map(|design| {
                    let switches = design
                        .pieces(index)
                        .flat_map(|piece| piece.covariates.iter().copied().chain([piece.log_start]));
                    switches.map(f64::to_bits).chain([design.stratum(index) as u64])
                })
                .collect::<Vec<_>>()
        };
        let twins: Vec<usize> =
            (0..subjects.rows.len()).map(|index| *firsts.entry(key(index)).or_insert(index)).collect();
        let distinct = |index: usize| if twins[index] == index { layout } else { &[] };
        let task = subjects.monitor.task("rows");
        let of_subject = |index: usize| {
            let found = parallel::map(distinct(index), |entry| {
                task.check().map(|()| value(subjects.get(index), entry))
            });
            subjects.monitor.advance(1);
            found.into_iter().collect::<Result<Vec<Estimate>>>()
        };
        let found = parallel::map(0..twins.len(), of_subject).into_iter().collect::<Result<Vec<_>>>()?;
        subjects.warnings.extend(is_rough.into_inner().then(|| {
    WarningKind::IntegrationError.says("The integrals of some τ could not be refined enough: their error is over a tenth of a standard error.")
}));

        for row in 0..table.map_or(1, Table::rows) {
            let twin = subjects.rows.binary_search(&row).ok().map(|index| twins[index]);
            for (k, &(edge, measure, time)) in layout.iter().enumerate() {
                values.push(Association {
                    row: row + 1,
                    edge,
                    measure,
                    time,
                    value: twin.map_or_else(Estimate::default, |twin| found[twin][k]),
                });
            }
        }
        subjects.warn_of_gaps(twins.iter().map(|&twin| &found[twin]));
        Ok(Associations { values, warnings: subjects.warnings.texts, warning_kinds: subjects.warnings.kinds })
    }
}

/// The unconditional τ of an edge's pair, or its τ within `lifetime` if any events can have come by then. It comes
/// with the error of its integral.
fn concordance(
    subject: Subject<'_>,
    edge: usize,
    lifetime: Option<f64>,
    variances: Variances<'_>,
) -> Option<(Estimate, f64)> {
    let estimates = subject.estimates;
    let vine = &estimates.vine;
    let mut inputs = Inputs::default();
    let mut moments = vec![Moment::START; estimates.margins.len()];
    let program = match lifetime {
        None => Concordance::unconditional(vine, edge),
        Some(time) => {
            for event in vine.edges[edge].pair.events.into_iter().chain([estimates.terminal()]) {
                moments[event] =
                    Some(subject.moment(event, time)).filter(|&moment| moment != Moment::START)?;
                inputs.log_u[event] = subject.log_u(event, Observation::Censored, [moments[event]; LANES]);
            }
            Concordance::within_lifetime(vine, edge)
        }
    };
    subject.set_parameters(program.locals(), &mut inputs);
    let estimate = |tau: &Tau| {
        let mut gradient = Gradient::new(estimates);
        subject.add_all(&mut gradient, program.locals(), &moments, tau.slopes.iter().copied());
        variances.bounded(&gradient, |variance| Estimate::correlation(tau.value, variance))
    };
    let tolerance = |tau: &Tau| match tau.error {
        ..FINEST => FINEST,
        COARSEST.. => COARSEST,
        _ => estimate(tau).se.filter(|&se| se > 0.0).map_or(0.1 * COARSEST, |se| 0.05 * se),
    };
    let tau = program.evaluate(vine, &inputs, tolerance);
    (tau.value.abs() < 1.001).then(|| (estimate(&tau), tau.error))
}
