//! The scale that times were recorded on.

use super::inspection::Inspection;
use crate::data::dates::has_dates;
use crate::data::{Outcome, OutcomeColumns, coincide};
use crate::error::count;
use crate::warning::{Warning, WarningKind};

/// How many of one unit make another: weeks in a month, days in a week, and so on.
const CONVERSIONS: [f64; 7] = [4.35, 7.0, 12.0, 24.0, 30.44, 52.18, 365.25];

/// A subject without the event is mostly censored at the terminal time, so the ratio of the two shows their units.
pub(super) fn units(data: &Inspection<'_>) -> Vec<Warning> {
    let ((terminal, ends), mut warnings) = (data.terminal(), Vec::new());
    for ((event, _), recorded) in data.nonterminal().zip(&data.sample.recorded) {
        let censored = data.sample.rows.iter().zip(&ends.times).filter(|(row, _)| !recorded.observed[**row]);
        let mut pairs: Vec<[f64; 2]> = censored.map(|(&row, &end)| [recorded.times[row], end]).collect();
        let subjects = pairs.len();
        // Many subjects at the one end of a study show no more than one does.
        pairs.retain(|pair| pair[0] > 0.0 && pair[1] > 0.0);
        pairs.dedup();
        let Some(ratio) = common_ratio(&pairs) else { continue };
        let (larger, smaller) =
            if ratio > 1.0 { (&terminal.time, &event.time) } else { (&event.time, &terminal.time) };
        warnings.push(WarningKind::TimeUnits.says(format!(
            "Among the {subjects} subjects without `{}`, `{larger}` is about {:.1} times `{smaller}`, where the two \
             should be equal. They seem to be in different units. Give all times in one unit.",
            event.name,
            ratio.max(ratio.recip()),
        )));
    }
    warnings
}

/// The ratio of the second time to the first, if it is far from one and four in five of the pairs share it.
fn common_ratio(pairs: &[[f64; 2]]) -> Option<f64> {
    if pairs.len() < 3 {
        return None;
    }
    let mut ratios: Vec<f64> = pairs.iter().map(|[time, end]| end / time).collect();
    let median = *ratios.select_nth_unstable_by(pairs.len() / 2, f64::total_cmp).1;
    let size = median.max(median.recip());
    // The last visit may come somewhat before the last contact, which blurs a ratio but cannot make a large one.
    let slack = if size > 4.0 { 0.3 } else { 0.02 };
    let is_shared = |ratio: f64, rounding: f64| {
        let agrees = |&&[time, end]: &&[f64; 2]| {
            let (small, large) = if median > 1.0 { (time, end) } else { (end, time) };
            !coincide(small, large) && (small - large / ratio).abs() <= slack * small + rounding
        };
        let agreeing: Vec<&[f64; 2]> = pairs.iter().filter(agrees).collect();
        let varies = |side: usize| agreeing.chunk_by(|a, b| a[side] == b[side]).count() >= 3;
        5 * agreeing.len() >= 4 * pairs.len() && varies(0) && varies(1)
    };
    if size < 1.5 {
        return None;
    }
    // Times in the larger unit may have been rounded to whole numbers.
    let rounded =
        CONVERSIONS.into_iter().find(|&ratio| (size / ratio).ln().abs() < 0.5 && is_shared(ratio, 1.0));
    let found = is_shared(size, 0.0).then_some(size).or(rounded)?;
    Some(if median > 1.0 { found } else { found.recip() })
}

/// Beside dates, a column of numbers may be a spreadsheet's serial dates.
pub(super) fn numbers_among_dates(data: &Inspection<'_>) -> Vec<Warning> {
    let Some(origin) = data.columns.origin else { return Vec::new() };
    let warning = |(event, outcome): (&OutcomeColumns, &Outcome)| {
        let least = outcome.times.iter().copied().fold(f64::INFINITY, f64::min);
        (!has_dates(data.table, &event.time)).then(|| {
            WarningKind::TimeUnits.says(format!(
                "`{}` holds numbers, from {least} up, where other times are dates. They were taken as days since \
                 `{origin}`. If they are serial dates, or in another unit, write them as dates.",
                event.time
            ))
        })
    };
    data.events().filter_map(warning).collect()
}

/// A date such as 1900-01-01 or 9999-12-31 that stands for an unknown one gives a few subjects a vast follow-up.
pub(super) fn placeholder_dates(data: &Inspection<'_>) -> Vec<Warning> {
    let (terminal, ends) = data.terminal();
    let Some(origin) = data.columns.origin.filter(|_| has_dates(data.table, &terminal.time)) else {
        return Vec::new();
    };
    // Subjects are in order of their terminal times.
    let is_leap = |&i: &usize| ends.times[i] > 3.0 * ends.times[i - 1] + 3650.0;
    let warning = |first: usize| {
        WarningKind::FarValue.says(format!(
            "In {}, such as on {}, `{}` is {:.0} years or more after `{origin}`, far beyond the others. If one of \
             those dates stands for an unknown one, list it with --missing.",
            count(data.subjects() - first, "row"),
            data.table.row(data.sample.rows[first]),
            terminal.time,
            (ends.times[first] / 365.25).floor()
        ))
    };
    (data.subjects().div_ceil(2)..data.subjects()).find(is_leap).map(warning).into_iter().collect()
}

/// Grouped times take the events' hazards as proportional within an interval. That is least true in the first.
pub(super) fn wide_first_interval(data: &Inspection<'_>) -> Vec<Warning> {
    const LARGE_SHARE: f64 = 0.2;
    let first = data
        .baselines
        .iter()
        .flat_map(|baseline| baseline.times.iter())
        .copied()
        .fold(f64::INFINITY, f64::min);
    let share = |outcome: &Outcome| {
        let early = data.how_many(|i| outcome.observed[i] && coincide(outcome.times[i], first));
        (early >= 10).then(|| early as f64 / data.how_many(|i| outcome.observed[i]) as f64)
    };
    let shares = data
        .events()
        .filter(|_| data.plan.model.is_grouped())
        .filter_map(|(event, outcome)| Some((share(outcome)?, event)));
    let warning = |(share, event): (f64, &OutcomeColumns)| {
        WarningKind::WideFirstInterval.says(format!(
        "The first interval, at {first}, holds {:.0}% of the `{}` events. The fit takes the events' hazards as proportional \
         within an interval, and is biased if they are not, most of all in the dependence. Use finer times if you have them.",
        100.0 * share, event.name
    ))
    };
    shares
        .filter(|found| found.0 > LARGE_SHARE)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(warning)
        .into_iter()
        .collect()
}
