//! The tables of a fit. The report shows the same cells.

use std::fmt;

use super::{Cells, decimals, number, p_value, printable};
use crate::error::count;
use crate::fit::{Baselines, Coefficient, EdgeFit, Fit, MarginFit, WaldTest};
use crate::model::Ties;
use crate::stages::{EdgeStatus, Regression, Smoothing, ends_at_independence};
use crate::variance::Estimate;

impl Cells {
    /// `exponentiate` adds `exp(estimate)`, where that is a ratio of something.
    pub(crate) fn of_coefficients(coefficients: &[Coefficient], exponentiate: bool) -> Self {
        let row = |c: &Coefficient| {
            let ratios = [c.estimate, c.lower, c.upper].map(|x| number(x.map(f64::exp)));
            let [estimate, se, lower, upper] = [c.estimate, c.se, c.lower, c.upper].map(number);
            let mut row = vec![c.term.clone(), estimate, se, lower, upper, p_value(c.p)];
            row.extend(ratios.into_iter().filter(|_| exponentiate));
            row
        };
        let header = [
            "term",
            "estimate",
            "se",
            "lower 95%",
            "upper 95%",
            "p",
            "exp(estimate)",
            "exp(lower)",
            "exp(upper)",
        ];
        Self {
            header: header[..if exponentiate { 9 } else { 6 }].to_vec(),
            rows: coefficients.iter().map(row).collect(),
        }
    }

    /// A margin's coefficients, each beside its cause-specific estimate if it has one.
    pub(crate) fn of_margin(margin: &MarginFit) -> Self {
        let mut cells = Self::of_coefficients(&margin.coefficients, true);
        if margin.coefficients.iter().any(|coefficient| coefficient.cause_specific.is_some()) {
            cells.header.extend(["cause-specific", "its se"]);
            for (row, coefficient) in cells.rows.iter_mut().zip(&margin.coefficients) {
                let alone = coefficient.cause_specific.unwrap_or_default();
                row.extend([number(alone.estimate), number(alone.se)]);
            }
        }
        cells
    }

    pub(crate) fn of_candidates(edge: &EdgeFit) -> Self {
        let best = edge
            .candidates
            .iter()
            .filter(|candidate| candidate.aic.is_some())
            .reduce(|a, b| if b.aic < a.aic { b } else { a });
        let row = |candidate: &crate::stages::Candidate| {
            let chosen = (Some(candidate) == best && !edge.has_failed()).then_some("chosen");
            let status = match candidate.status {
                EdgeStatus::Converged => None,
                EdgeStatus::Boundary => Some("boundary"),
                EdgeStatus::Failed => Some("failed"),
            };
            let note = chosen.into_iter().chain(status).collect::<Vec<_>>().join(", ");
            vec![
                candidate.family.clone(),
                decimals(candidate.log_likelihood, 3),
                decimals(candidate.aic, 3),
                note,
            ]
        };
        let rows = edge.candidates.iter().filter(|_| edge.candidates.len() > 1).map(row).collect();
        Self { header: vec!["candidate", "log-likelihood", "AIC", ""], rows }
    }
}

fn interval(value: Estimate) -> String {
    format!("{} (95% interval {} to {})", number(value.estimate), number(value.lower), number(value.upper))
}

impl MarginFit {
    pub(crate) fn description(&self) -> String {
        let model = match self.transform.as_str() {
            "ph" => "proportional hazards",
            "po" => "proportional odds",
            other => other,
        };
        let share = 100.0 * self.censored as f64 / (self.events + self.censored) as f64;
        let role = if self.terminal { "terminal, " } else { "" };
        let strata = match self.strata.len() {
            0 => String::new(),
            1 => " in 1 stratum".to_owned(),
            strata => format!(" in {strata} strata"),
        };
        let reason = match self.smoothing {
            Smoothing::AsAsked => "",
            Smoothing::ByAic => " by AIC",
            Smoothing::ForAfter => " by AIC, since after() needs a smooth baseline",
        };
        let smooth = self.smooth.map_or(String::new(), |df| format!(", smooth = {df}{reason}"));
        format!(
            "{role}{model}{strata}{smooth}; {}, {} censored ({share:.1}%)",
            count(self.events, "event"),
            self.censored
        )
    }
}

impl EdgeFit {
    pub(crate) fn description(&self) -> String {
        let mut parts = vec![self.family.clone()];
        parts.extend(self.link.as_ref().map(|link| format!("link {link}")));
        parts.extend(self.pool.as_ref().map(|pool| format!("pool {pool}")));
        format!("{}; log-likelihood {}", parts.join(", "), decimals(self.log_likelihood, 3))
    }

    /// Whether `exp(estimate)` is a ratio of the parameter, or of its excess over one.
    pub(crate) fn is_multiplicative(&self) -> bool {
        matches!(self.link.as_deref(), Some("log" | "log-1"))
    }

    /// The table of its coefficients.
    pub(crate) fn cells(&self) -> Cells {
        const P: usize = 5;
        let shown = if self.status == EdgeStatus::Converged { &self.coefficients[..] } else { &[] };
        let mut cells = Cells::of_coefficients(shown, self.is_multiplicative());
        if let Some(intercept) = cells.rows.first_mut().filter(|_| !self.independent_at_zero) {
            intercept[P].clear();
        }
        // A further parameter has a link of its own, under which zero means nothing special.
        cells
            .rows
            .iter_mut()
            .skip(self.regression().len())
            .for_each(|row| row[P..].iter_mut().for_each(String::clear));
        cells
    }
}

impl Fit {
    /// Sentences on an edge's strength and accuracy.
    pub(crate) fn remarks(&self, index: usize) -> Vec<String> {
        let edge = &self.edges()[index];
        if edge.has_failed() {
            return vec!["No maximum, and so no estimate. See the warnings.".into()];
        }
        if edge.log_likelihood.is_none() {
            return vec![
                "Not fitted, because a margin or edge that it rests on has no estimate. See the warnings."
                    .into(),
            ];
        }
        if edge.status == EdgeStatus::Boundary {
            return vec!["Boundary: no estimate, and taken as independent. See the warnings.".into()];
        }
        let (mut remarks, parameter) = (Vec::new(), number(edge.parameter.estimate));
        if edge.link.is_some() && edge.fixed {
            remarks.push(format!(
                "Kendall's tau is held at {}; parameter {parameter}",
                number(edge.tau.estimate)
            ));
        } else if edge.link.is_some() {
            let place = if edge.regression().len() > 1 { " at the mean covariates" } else { "" };
            remarks.push(format!("Kendall's tau{place}: {}; parameter {parameter}", interval(edge.tau)));
            remarks.extend(edge.further_parameters.iter().map(
                |&Coefficient { ref term, estimate, se, lower, upper, .. }| {
                    format!("Parameter {term}: {}", interval(Estimate { estimate, se, lower, upper }))
                },
            ));
            if edge.further_parameters.is_empty()
                && ends_at_independence(&self.estimates.vine.edges[index].family)
            {
                remarks.push(
                    "This interval cannot include zero, since the family's dependence has one sign.".into(),
                );
            }
        }
        remarks.extend(edge.tests.iter().map(WaldTest::to_string));
        let error = edge.integration_error.filter(|&error| error > 0.0);
        remarks.extend(error.map(|error| format!("Integration error: {error:.0e} standard errors")));
        remarks
    }

    /// The level that each factor is compared with, which a reader without the data cannot know.
    pub(crate) fn references(&self, regression: &Regression) -> Option<String> {
        let coding = &self.estimates.covariates[regression.formula].coding;
        let factors = coding.formula.variables.iter().zip(&coding.levels);
        let firsts = factors.filter_map(|(variable, levels)| {
            Some(format!("{}={}", variable.label, levels.as_ref()?.first()?))
        });
        let firsts: Vec<String> = firsts.collect();
        (!firsts.is_empty() && !regression.range.is_empty())
            .then(|| format!("Reference: {}", firsts.join(", ")))
    }

    pub(crate) fn overview(&self) -> Vec<String> {
        let mut subjects =
            format!("{}, {}", count(self.subjects(), "subject"), count(self.margins().len(), "event"));
        let sampling = &self.model.sampling;
        subjects.extend(sampling.weights.iter().map(|name| printable(&format!("; weighted by {name}"))));
        subjects.extend(
            sampling
                .cluster
                .iter()
                .zip(self.clusters())
                .map(|(name, clusters)| printable(&format!("; {clusters} clusters by {name}"))),
        );
        subjects.extend(sampling.entry.iter().map(|name| printable(&format!("; entered alive at {name}"))));
        subjects += match self.model.ties {
            Ties::Breslow => "",
            Ties::Midrank => "; mid-ranks",
            Ties::Grouped => "; grouped times",
        };
        for (rows, cause) in [
            (self.rows_missing(), "missing values"),
            (self.rows_invalid(), "impossible times"),
            (self.rows_weightless(), "zero weight"),
        ] {
            subjects.extend((rows > 0).then(|| format!("; {} left out for {cause}", count(rows, "row"))));
        }
        let [value, aic, bic] = [self.log_likelihood(), self.aic(), self.bic()].map(|x| decimals(x, 3));
        let mut lines = vec![
            subjects,
            format!(
                "Log-likelihood {value} with {}; AIC {aic}, BIC {bic}",
                count(self.parameters(), "coefficient")
            ),
        ];
        // Writing G(x) as G(x²) gives the same model another mass at each jump, and so another AIC.
        if self.margins().iter().any(|margin| margin.transform != "ph" && margin.smooth.is_none()) {
            lines.push(
                "AIC and BIC cannot compare transformations, because the baselines are steps.".to_owned(),
            );
        }
        if self.margins().iter().any(|margin| margin.smooth.is_some()) {
            lines.push("AIC and BIC cannot compare a smooth margin with a step one.".to_owned());
        }
        lines
    }
}

impl fmt::Display for WaldTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (hypothesis, p) = (printable(&self.hypothesis), p_value(Some(self.p)));
        write!(f, "Wald test of {hypothesis}: chi-square {:.2} on {} df, p {p}", self.statistic, self.df)
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Vine copula regression: {}", self.overview().join("\n"))?;
        let terminal = self.estimates.terminal();
        for event in [terminal].into_iter().chain(0..terminal) {
            let margin = &self.margins()[event];
            writeln!(f, "\n{}", printable(&format!("Margin {}: {}", margin.event, margin.description())))?;
            write!(f, "{}", Cells::of_margin(margin))?;
            let references = self.references(&self.estimates.margins[event].regression);
            let mut remarks = references
                .into_iter()
                .chain(margin.tests.iter().map(WaldTest::to_string))
                .chain(self.margin_checks(event));
            remarks.try_for_each(|remark| writeln!(f, "  {}", printable(&remark)))?;
        }
        for (index, (edge, regression)) in self.edges().iter().zip(&self.estimates.edges).enumerate() {
            writeln!(
                f,
                "\n{}",
                printable(&format!("Edge {} (tree {}): {}", edge.label(), edge.tree, edge.description()))
            )?;
            write!(f, "{}", edge.cells())?;
            let mut remarks = self
                .references(regression)
                .into_iter()
                .chain(self.remarks(index))
                .chain(self.edge_checks(index));
            remarks.try_for_each(|remark| writeln!(f, "  {}", printable(&remark)))?;
            write!(f, "{}{}", Cells::of_windows(edge), Cells::of_candidates(edge))?;
        }
        let chosen = self.edges().iter().any(|edge| edge.candidates.len() > 1);
        writeln!(
            f,
            "\nSandwich standard errors carry all earlier stages{}.",
            if chosen { ", but not the choice of families" } else { "" }
        )
    }
}

impl fmt::Display for Baselines {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = Vec::new();
        for ((event, strata), points) in self.events.iter().zip(&self.strata).zip(&self.margins) {
            rows.extend(points.iter().map(|point| {
                let name = point
                    .stratum
                    .and_then(|k| strata.get(k))
                    .map_or(event.clone(), |stratum| format!("{event}, {stratum}"));
                let values = [point.cumulative_hazard, point.se, point.lower, point.upper].map(number);
                [name, point.time.to_string()].into_iter().chain(values).collect()
            }));
        }
        let header = vec!["event", "time", "cumulative hazard", "se", "lower 95%", "upper 95%"];
        write!(f, "Baselines at zero covariates\n{}", Cells { header, rows })
    }
}
