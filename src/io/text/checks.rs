//! The tests of a model, in words. The report shows the same.

use super::{Cells, decimals, number, p_value};
use crate::check::Window;
use crate::fit::{EdgeFit, Fit};

impl Fit {
    fn sentence(&self, name: &str, test: Option<(f64, usize, f64)>) -> String {
        match test {
            Some((statistic, df, p)) => {
                format!("Test of {name}: chi-square {statistic:.2} on {df} df, p {}", p_value(Some(p)))
            }
            None if self.clusters().is_some() => {
                format!("No test of {name}: there are too few events or clusters.")
            }
            None => format!("No test of {name}: there are too few events."),
        }
    }

    pub(crate) fn edge_checks(&self, index: usize) -> Vec<String> {
        let (edge, Some(found)) = (&self.edges()[index], self.findings.edge(index)) else {
            return Vec::new();
        };
        let mut sentences = vec![
            self.sentence("independence", found.independence.map(|test| (test.statistic, test.df, test.p))),
        ];
        if edge.tree > 1 && !self.estimates.vine.edges[index].family.is_independence() {
            let name = format!("drift with the time of {}", self.margins()[self.estimates.terminal()].event);
            sentences.push(self.sentence(&name, found.drift.map(|test| (test.statistic, test.df, test.p))));
        }
        let test = found.goodness_of_fit.as_ref();
        sentences.push(self.sentence("fit", test.map(|test| (test.statistic, test.df, test.p))));
        sentences.extend(test.map(|test| {
            format!(
                "Counts of {} by time since {}, which is early up to {}:",
                test.event,
                test.since,
                number(Some(test.early_until))
            )
        }));
        sentences
    }

    pub(crate) fn margin_checks(&self, event: usize) -> Vec<String> {
        let (margin, formula) = (&self.margins()[event], self.estimates.margins[event].regression.formula);
        let formula = &self.estimates.covariates[formula].coding.formula;
        if !self.findings.is_complete() {
            return Vec::new();
        }
        if margin.coefficients.iter().any(|coefficient| coefficient.se.is_none()) {
            return vec!["No tests of drift with time: a coefficient has no estimate.".into()];
        }
        let of_term = |term: &Vec<usize>| {
            let label = formula.term_label(term);
            let test = margin.drift.iter().find(|test| test.term == label);
            self.sentence(
                &format!("drift with time in {label}"),
                test.map(|test| (test.statistic, test.df, test.p)),
            )
        };
        let constant = formula.terms.iter().enumerate().filter(|&(term, _)| !formula.switches_on(term));
        constant.map(|(_, term)| of_term(term)).collect()
    }
}

impl Window {
    /// Such as "early, 0 to 120".
    pub(crate) fn label(&self) -> String {
        format!("{}, {}", if self.early { "early" } else { "late" }, self.span())
    }
}

impl Cells {
    pub(crate) fn of_windows(edge: &EdgeFit) -> Self {
        let row = |window: &Window| {
            let places = usize::from(window.seen.fract() != 0.0);
            vec![window.label(), decimals(Some(window.seen), places), decimals(Some(window.expected), 1)]
        };
        let windows = edge.goodness_of_fit.iter().flat_map(|test| &test.windows);
        Self { header: vec!["window", "seen", "expected"], rows: windows.map(row).collect() }
    }
}
