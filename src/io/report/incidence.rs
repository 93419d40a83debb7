//! Fitted cumulative incidence, averaged over subjects, against the Aalen–Johansen estimate.

use super::aalen_johansen::AalenJohansen;
use super::canvas::INK;
use super::curves::{Across, Chart, Curve, drawn_times};
use crate::check::Tested;
use crate::data::Sample;
use crate::dual::add_scaled;
use crate::margin::Observation;
use crate::parallel;
use crate::predict::incidence::gain;
use crate::predict::subjects::Subject;
use crate::stages::Earlier;
use crate::variance::{Estimate, Gradient, determined, finite};
use crate::vine::Local;

/// The most subjects that the fitted curve is averaged over.
const MOST_SUBJECTS: usize = 2000;
/// The most times at which the gap has its band, since each takes a pass over all subjects.
const MOST_GAPS: usize = 50;

/// The subjects that are averaged over, each with its share.
struct Average<'a> {
    tested: Tested<'a>,
    event: usize,
    shares: Vec<(usize, f64)>,
}

/// What the average gains over a stretch of time.
struct Stretch {
    /// The gain up to each time from the one before.
    gains: Vec<f64>,
    /// Each subject's whole gain, times its share.
    of_subjects: Vec<f64>,
    gradient: Gradient,
}

/// An event's two curves, and the gap between them.
pub(super) fn charts(tested: Tested<'_>, event: usize, sample: &Sample) -> [Chart; 2] {
    let (cohort, estimates) = (tested.earlier.cohort, tested.earlier.estimates);
    let (margin, average) = (&estimates.margins[event], Average::new(tested, event));
    let outcomes = [event, estimates.terminal()].map(|event| &sample.outcomes[event]);
    let observed = AalenJohansen::new(outcomes, &sample.entries, &cohort.weights);
    let times = drawn_times(margin);
    let (fitted, gaps) = average.compare(&observed, &times);
    let observed: Vec<f64> = times.iter().map(|&time| observed.at(time)).collect();

    let highest = observed.iter().chain(&fitted).copied().filter_map(finite).fold(0.0, f64::max);
    let widest = observed.iter().zip(&fitted).filter_map(|(a, b)| finite((a - b).abs())).fold(0.0, f64::max);
    let points = |values: &[f64]| {
        let points = [(&0.0, &0.0)].into_iter().chain(times.iter().zip(values));
        points
            .map(|(&time, &value)| (time, Estimate { estimate: finite(value), ..Estimate::default() }))
            .collect()
    };
    let (size, total, name) = (average.shares.len(), cohort.len(), margin.event.name());
    let whom = if size < total { format!("an even subsample of {size} of the") } else { "all".to_owned() };
    let both = Chart {
        title: format!("Cumulative incidence: {name}"),
        across: Across::at_risk(margin.baseline.follow_up(), sample, event),
        range: Some([0.0, (1.15 * highest).min(1.0)]),
        curves: vec![
            Curve { colour: INK, ..Curve::new(0, "Aalen–Johansen".into(), points(&observed)) },
            Curve::new(1, "fitted".into(), points(&fitted)),
        ],
        note: format!(
            "The fitted curve is the mean over {whom} {total} subjects. The largest gap between the curves as \
             drawn is {widest:.3}."
        ),
    };
    let gap = Chart {
        title: format!("Fitted incidence less Aalen–Johansen’s: {name}"),
        across: Across::time(margin.baseline.follow_up()),
        range: None,
        curves: vec![Curve::new(0, String::new(), gaps)],
        note: "The band is a pointwise 95% interval. It carries the errors of both curves, which share their data.".into(),
    };
    [both, gap]
}

impl<'a> Average<'a> {
    fn new(tested: Tested<'a>, event: usize) -> Self {
        // The cohort is in order of terminal time, so even spacing stratifies by it, whatever the table's order.
        let mut weights = tested.earlier.cohort.weights.clone();
        // Someone who entered late also stands for those who did not live to enter.
        let Earlier { cohort, estimates, .. } = tested.earlier;
        let at_entry = estimates.map(Local::Entry(estimates.terminal()), cohort);
        let transform = &estimates.margins[estimates.terminal()].event.transform;
        for (subject, weight) in weights.iter_mut().enumerate().take(cohort.entry_steps.len()) {
            let s = at_entry.value(subject, at_entry.moment(subject));
            *weight /= Observation::Censored.log_u(transform, s, || 0.0).exp();
        }
        let (total, size) = (weights.len(), weights.len().min(MOST_SUBJECTS));
        let subjects = (0..size).map(|k| ((k as f64 + 0.5) * total as f64 / size as f64) as usize);
        let whole: f64 = subjects.clone().map(|subject| weights[subject]).sum();
        Self { tested, event, shares: subjects.map(|subject| (subject, weights[subject] / whole)).collect() }
    }

    fn stretch(&self, start: Option<f64>, times: &[f64]) -> Stretch {
        let (estimates, designs) = (self.tested.earlier.estimates, &self.tested.earlier.cohort.designs[..]);
        let (mut gains, mut gradient) = (vec![0.0; times.len()], Gradient::new(estimates));
        let of_subject = |&(index, share): &(usize, f64)| {
            let subject = Subject { estimates, designs, index };
            let (mut from, mut whole) = (start, 0.0);
            for (sum, &time) in gains.iter_mut().zip(times) {
                let own = gain(subject, self.event, (from, time), share, &mut gradient);
                (*sum, whole, from) = (*sum + own, whole + own, Some(time));
            }
            whole
        };
        Stretch { of_subjects: self.shares.iter().map(of_subject).collect(), gains, gradient }
    }

    /// The average at each of `times`, and at some of them its excess over what is `observed`.
    fn compare(&self, observed: &AalenJohansen, times: &[f64]) -> (Vec<f64>, Vec<(f64, Estimate)>) {
        let (cohort, length) = (self.tested.earlier.cohort, times.len().div_ceil(MOST_GAPS));
        let stretches = parallel::map(times.chunks(length).enumerate(), |(k, chunk)| {
            self.stretch((k > 0).then(|| times[k * length - 1]), chunk)
        });
        let (mut fitted, mut gaps, mut level) = (Vec::new(), vec![(0.0, Estimate::exact(0.0))], 0.0);
        let (mut influences, mut is_determined) = (vec![0.0; cohort.len()], true);
        for Stretch { gains, of_subjects, gradient } in stretches {
            for gain in &gains {
                level += gain;
                fitted.push(level);
            }
            // A subject moves the average through the estimates, and through its own covariates.
            match gradient.influences(self.tested.sandwich) {
                Some((own, flat_changes)) => {
                    is_determined &= determined(cohort.variance(&own), flat_changes).is_some();
                    add_scaled(&mut influences, 1.0, &own);
                }
                None => is_determined = false,
            }
            let whole: f64 = gains.iter().sum();
            self.shares
                .iter()
                .zip(of_subjects)
                .for_each(|(&(subject, share), own)| influences[subject] += own - share * whole);

            let time = times[fitted.len() - 1];
            let mut on_gap = observed.influences(time);
            add_scaled(&mut on_gap, -1.0, &influences);
            gaps.push((
                time,
                Estimate::normal(level - observed.at(time), is_determined.then(|| cohort.variance(&on_gap))),
            ));
        }
        (fitted, gaps)
    }
}
