//! Conclusions that come from the copula alone.
//!
//! If an event hastens death, a smooth copula takes an effect on death for an effect on the event. The cause-specific
//! estimate does not, so the user is told where the two disagree.

use super::results::{Coefficient, MarginFit};
use crate::dual::normal::Z_95;
use crate::error::listed;
use crate::stages::Cohort;
use crate::warning::{Warning, WarningKind};

/// An estimate and its standard error.
#[derive(Clone, Copy)]
struct Effect {
    estimate: f64,
    se: f64,
}

impl Effect {
    fn is_significant(self) -> bool {
        self.estimate.abs() > Z_95 * self.se
    }

    /// Whether a reader would conclude otherwise from `other`, and not by a hair.
    fn disagrees_with(self, other: Self) -> bool {
        let differ_in_significance = self.is_significant() != other.is_significant();
        let differ_in_sign = self.estimate * other.estimate < 0.0;
        let are_apart = (self.estimate - other.estimate).abs() > self.se.max(other.se);
        (differ_in_significance || differ_in_sign) && are_apart
    }

    fn describe(self) -> String {
        // Two digits of the standard error are enough to show why the two disagree.
        let places = (1.0 - self.se.log10().floor()).clamp(0.0, 12.0) as usize;
        format!("{:.places$} (se {:.places$})", self.estimate, self.se)
    }
}

/// Both values of a coefficient, if they disagree.
fn disagreement(coefficient: &Coefficient) -> Option<String> {
    let fitted = Effect { estimate: coefficient.estimate?, se: coefficient.se? };
    let alone = coefficient.cause_specific?;
    let alone = Effect { estimate: alone.estimate?, se: alone.se? };
    fitted.disagrees_with(alone).then(|| {
        format!(
            "`{}` is {} here and {} cause-specific",
            coefficient.term,
            fitted.describe(),
            alone.describe()
        )
    })
}

/// A warning for each nonterminal margin with such a coefficient.
pub(super) fn resting_on_copula(margins: &[MarginFit], cohort: &Cohort) -> Vec<Warning> {
    let terminal = margins.len() - 1;
    let mut warnings = Vec::new();
    for (event, margin) in margins[..terminal].iter().enumerate() {
        let findings: Vec<String> = margin.coefficients.iter().filter_map(disagreement).collect();
        if findings.is_empty() {
            continue;
        }
        let cut_short =
            cohort.observed.iter().filter(|seen| seen.contains(terminal) && !seen.contains(event));
        warnings.push(WarningKind::RestsOnCopula.says(format!(
            "Margin {name}: a conclusion comes from the copula alone. {findings}. The difference is what the copula \
             assumes of the {cut_short} of {subjects} subjects in whom `{end}` comes first. If `{name}` hastens \
             `{end}`, an effect on `{end}` shows here as an effect on `{name}`. Report both estimates, and see with \
             `metic sensitivity` at which τ the conclusion changes.",
            name = margin.event,
            findings = listed(findings.iter(), 5),
            cut_short = cut_short.count(),
            subjects = cohort.len(),
            end = margins[terminal].event,
        )));
    }
    warnings
}
