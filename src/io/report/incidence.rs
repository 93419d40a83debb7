//! The check of fit: fitted cumulative incidence, averaged over subjects, against the Aalen–Johansen estimate.

use super::aalen_johansen;
use super::canvas::{COLOURS, INK};
use super::curves::{Chart, Curve, drawn_times};
use crate::data::{Sample, Table};
use crate::error::Result;
use crate::fit::Fit;
use crate::margin::running_sums;
use crate::parallel;
use crate::predict::incidence::gain;
use crate::predict::subjects::Subjects;
use crate::variance::{Estimate, finite};

/// The most subjects that the fitted curve is averaged over.
const MOST_SUBJECTS: usize = 2000;

/// A chart for each nonterminal event.
pub(super) fn charts(fit: &Fit, table: &Table, sample: &Sample) -> Result<Vec<Chart>> {
    // The sample is in order of terminal time, so even spacing stratifies by it, whatever the table's order.
    let (total, size) = (sample.rows.len(), sample.rows.len().min(MOST_SUBJECTS));
    let spaced = |k: usize| sample.rows[((k as f64 + 0.5) * total as f64 / size as f64) as usize];
    let subjects = Subjects::new(fit, &table.select(&(0..size).map(spaced).collect::<Vec<_>>())?, 1)?;
    let terminal = fit.estimates.terminal();
    let whom = if size < total { format!("an even subsample of {size} of the") } else { "all".to_owned() };

    let chart = |event: usize| {
        let margin = &fit.estimates.margins[event];
        let times = drawn_times(&margin.baseline);
        let observed = aalen_johansen::incidence(&sample.outcomes[event], &sample.outcomes[terminal], &times);
        let fitted = average(&subjects, event, &times);
        let highest = observed.iter().chain(&fitted).copied().filter_map(finite).fold(0.0, f64::max);
        let gap = observed.iter().zip(&fitted).filter_map(|(a, b)| finite((a - b).abs())).fold(0.0, f64::max);
        let curve = |label: &str, colour, dashes, values: &[f64]| {
            let points = [(&0.0, &0.0)].into_iter().chain(times.iter().zip(values));
            let points = points
                .map(|(&time, &value)| (time, Estimate { estimate: finite(value), ..Estimate::default() }));
            Curve { label: label.to_owned(), colour, dashes, points: points.collect() }
        };
        Chart {
            title: format!("Cumulative incidence: {}", margin.event.name()),
            limits: [margin.follow_up, (1.15 * highest).min(1.0)],
            curves: vec![
                curve("Aalen–Johansen", INK, "", &observed),
                curve("fitted", COLOURS[1], "5 2", &fitted),
            ],
            note: format!(
                "The fitted curve is the mean over {whom} {total} subjects. The largest gap between the curves as \
                 drawn is {gap:.3}."
            ),
        }
    };
    Ok((0..terminal).map(chart).collect())
}

/// The subjects' mean incidence at each of `times`.
fn average(subjects: &Subjects<'_>, event: usize, times: &[f64]) -> Vec<f64> {
    let size = subjects.rows.len();
    let mean_gain = |k: usize| {
        let of_subject = |index: usize| {
            let subject = subjects.get(index);
            let (from, to) = (
                if k == 0 { 0 } else { subject.step_at(event, times[k - 1]) },
                subject.step_at(event, times[k]),
            );
            if from < to { gain(subject, event, [from, to], None) } else { 0.0 }
        };
        (0..size).map(of_subject).sum::<f64>() / size as f64
    };
    let gains = parallel::map(0..times.len(), mean_gain);
    running_sums(&gains, &[0, gains.len()])
}
