//! What the stages have to tell the user.

use super::integration::ACCEPTABLE_ERROR;
use super::selection::{Ending, Selection};
use super::state::Estimates;
use crate::dual::dot;
use crate::error::quoted;
use crate::warning::{Warning, WarningKind};

/// A margin whose internal coefficients `slopes` were still growing when its jumps came near overflow.
pub(super) fn runaway(estimates: &Estimates, event: usize, slopes: &[f64]) -> Warning {
    let margin = &estimates.margins[event];
    let covariates = &estimates.covariates[margin.regression.formula];
    let size = |k: usize| (dot(&covariates.weights(k), slopes) * covariates.spread[k]).abs();
    let largest = (0..covariates.len()).map(size).fold(0.0, f64::max);
    let terms = (0..covariates.len()).filter(|&k| size(k) >= 0.1 * largest);
    let terms: Vec<&String> = terms.map(|k| &covariates.coding.columns[k].name).collect();
    WarningKind::InfiniteCoefficient.says(format!(
        "Margin {}: the coefficient of {} is possibly infinite, because it orders the event times almost \
         perfectly. This margin, and all that depends on it, has no estimate. Remove or recode the term.",
        margin.event.name(),
        quoted(&terms)
    ))
}

pub(super) fn selection(name: &str, selection: &Selection) -> Vec<Warning> {
    let chosen = selection.chosen();
    let boundary = chosen.boundary.then(|| {
        let family = chosen.family.name();
        let finding = match chosen.diverged {
            true => format!("the coefficients of `{family}` diverge, and put the average subject at independence"),
            false => format!("the best `{family}` fit is independence"),
        };
        WarningKind::Boundary.says(format!(
            "On {name}, {finding}, at the boundary of the family's range. The edge has no standard errors, and is \
             taken as independent. For dependence of the other sign, try `frank` or a rotation such as `clayton-90`."
        ))
    });
    let failed = selection.trials.iter().filter_map(|trial| {
        let ending = trial.result.err()?;
        Some(WarningKind::CandidateFailed.says(format!(
            "On {name}, the candidate `{}` failed and was passed over: {}{}",
            trial.family.name(),
            ending.reason(),
            if ending.reason().ends_with('?') { "" } else { "." }
        )))
    });
    let simpler = chosen.simpler.as_ref().map(|(simpler, ending)| {
        let (family, simpler) = (chosen.family.name(), simpler.name());
        let finding = match ending {
            Ending::Simpler => format!(
                "a parameter of `{family}` runs to the end of its range, where the family is `{simpler}`"
            ),
            _ => format!("`{family}` has no maximum inside its range, at one end of which it is `{simpler}`"),
        };
        WarningKind::SimplerFamily.says(format!(
            "On {name}, {finding}. The edge is still dependent, and is fitted and reported as `{simpler}`."
        ))
    });
    boundary.into_iter().chain(simpler).chain(failed).collect()
}

/// `margin` says whether the edge is in the first tree, where it is fitted together with a margin.
pub(super) fn no_maximum(name: &str, reason: &str, margin: bool) -> Warning {
    WarningKind::NoMaximum.says(format!(
        "There is no maximum on {name}, so it has no estimate, nor has {}any later edge that rests on it. Give it \
         another family, or `independence`. The cause: {reason}",
if margin { "its nonterminal margin, or " } else { "" }
    ))
}

pub(super) fn ranked_last(name: &str, reason: &str) -> Warning {
    WarningKind::CandidateFailed.says(format!(
        "In the choice of structure, {name} was ranked last because it has no maximum, however strong its \
         dependence may be: {reason}"
    ))
}

pub(super) fn partly_perfect(name: &str) -> Warning {
    WarningKind::NoMaximum.says(format!(
        "On {name}, the dependence runs to perfect for some subjects, so the later edges that rest on it are not \
         fitted. Give the edge fewer covariates."
    ))
}

pub(super) fn integration(name: &str, error: f64) -> Option<Warning> {
    (error.is_nan() || error > ACCEPTABLE_ERROR).then(|| {
        WarningKind::IntegrationError.says(format!("On {name}, the integrals could not be refined enough: their error is about {error:.2} standard errors."))
    })
}
