//! A smooth baseline over a step one, so that a spline that is too stiff shows.

use super::canvas::INK;
use super::curves::{Across, Chart, Curve, drawn_times};
use crate::check::{MarginScores, Tested, equal_shares};
use crate::error::Result;
use crate::progress::Task;
use crate::stages::Earlier;
use crate::variance::{Estimate, finite};
use crate::vine::Local;

const STRETCHES: usize = 200;
/// Each takes two curves.
const MOST_STRATA: usize = 2;

/// In each stretch of time, the step baseline grows as the smooth one does, times the events seen over those expected.
/// For the terminal event under proportional hazards, that is Breslow's estimate at the fitted effects.
pub(super) fn chart(tested: Tested<'_>, event: usize, task: &Task<'_>) -> Result<Chart> {
    let Earlier { cohort, estimates, .. } = tested.earlier;
    let margin = &estimates.margins[event];
    let strata = margin.baseline.strata().min(MOST_STRATA);
    let design = &cohort.designs[margin.regression.formula];
    let indicators =
        |subject: usize| (0..strata).map(|stratum| f64::from(design.stratum(subject) == stratum)).collect();
    // One more stretch takes the time after the last event.
    let ends = equal_shares(&cohort.grids[event], STRETCHES);
    let counts = MarginScores::new(tested, event, task)?.counts(
        &[&ends[..], &[f64::INFINITY]].concat(),
        strata,
        &indicators,
    );

    let labels = estimates.strata(event).labels();
    let point = |time: f64, value: f64| (time, Estimate { estimate: finite(value), ..Estimate::default() });
    let mut curves = Vec::new();
    for stratum in 0..strata {
        let designs: Vec<_> = estimates
            .covariates
            .iter()
            .map(|covariates| covariates.at_centre(1).in_stratum(stratum))
            .collect();
        let map = estimates.map_for(Local::Margin(event), &designs);
        let smooth = |time: f64| map.value(0, margin.moment(stratum, time)).exp();
        let mut steps = vec![point(0.0, 0.0)];
        let (mut start, mut level) = (0.0, 0.0);
        for ((&end, seen), expected) in ends.iter().zip(&counts.seen).zip(&counts.expected) {
            if expected[stratum] > 0.0 {
                level += (smooth(end) - smooth(start)) * seen[stratum] / expected[stratum];
            }
            steps.push(point(end, level));
            start = end;
        }
        let label =
            |kind: &str| labels.get(stratum).map_or(kind.to_owned(), |label| format!("{kind}, {label}"));
        let fitted = [0.0].into_iter().chain(drawn_times(margin)).map(|time| point(time, smooth(time)));
        curves.push(Curve { colour: INK, ..Curve::new(2 * stratum, label("step"), steps) });
        curves.push(Curve::new(2 * stratum + 1, label("smooth"), fitted.collect()));
    }
    let others = if margin.baseline.strata() > strata { " Only the first two strata are drawn." } else { "" };
    Ok(Chart {
        title: format!("Baseline cumulative hazard: {}", margin.event.name()),
        across: Across::time(margin.baseline.follow_up()),
        range: None,
        curves,
        note: format!(
            "At the mean covariates. The step baseline keeps the fitted effects and dependence.{others}"
        ),
    })
}
