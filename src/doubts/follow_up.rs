//! How a nonterminal event's follow-up stands to the terminal event's.

use super::Inspection;
use crate::copula::Family;
use crate::data::{Outcome, coincide, precedes};
use crate::error::count;
use crate::margin::not_after;
use crate::warning::{Warning, WarningKind};

pub(super) fn ends_early(data: &Inspection<'_>) -> Vec<Warning> {
    let (ends, mut warnings) = (&data.terminal().1.times, Vec::new());
    for (event, outcome) in data.nonterminal() {
        let early = data.how_many(|i| !outcome.observed[i] && precedes(outcome.times[i], ends[i]));
        if early > 0 {
            warnings.push(WarningKind::FollowUpEndsEarly.says(format!(
                "Follow-up for `{}` ends before the terminal time in {}. It is censored at its own time, in `{}`.",
                event.name,
                count(early, "subject"),
                event.time
            )));
        }
    }
    warnings
}

pub(super) fn runs_past_terminal(data: &Inspection<'_>) -> Vec<Warning> {
    let ((terminal, ends), mut warnings) = (data.terminal(), Vec::new());
    for ((event, _), recorded) in data.nonterminal().zip(&data.sample.recorded) {
        let late = data.how_many(|i| recorded.runs_past(data.sample.rows[i], ends.times[i]));
        if late > 0 {
            warnings.push(WarningKind::FollowUpPastTerminal.says(format!(
                "Follow-up without `{}` runs past the terminal time in {}. For them, `{}` was ended at `{}`.",
                event.name,
                count(late, "subject"),
                event.time,
                terminal.time
            )));
        }
    }
    warnings
}

/// Competing-risks data, which hold nothing of what follows the event.
pub(super) fn ends_at_event(data: &Inspection<'_>) -> Vec<Warning> {
    let ((terminal, ends), mut warnings) = (data.terminal(), Vec::new());
    for ((event, outcome), pair) in data.nonterminal().zip(data.plan.first_tree()) {
        let (ended, events) =
            (at_terminal_time(data, outcome, false), data.how_many(|i| outcome.observed[i]));
        let died_then = data.how_many(|i| {
            outcome.observed[i] && ends.observed[i] && coincide(outcome.times[i], ends.times[i])
        });
        let (edge, end) = (data.plan.edge(pair), &terminal.name);
        if 2 * ended <= events - died_then || edge.candidates.iter().all(Family::is_independence) {
            continue;
        }
        let consequence = match edge.tau {
            Some(_) => format!(
                "The margin of `{end}` takes that censoring as independent, which the fixed τ says it is not, so both \
                 margins are biased"
            ),
            None => format!(
                "If follow-up ends with the event, the data cannot show its dependence with `{end}`, and the estimate \
                 of it means nothing. Hold it fixed with `tau`, where 0 gives the cause-specific Cox model"
            ),
        };
        warnings.push(WarningKind::FollowUpEndsAtEvent.says(format!(
            "In {ended} of the {events} subjects with `{}`, `{}` is censored at that same time, or a fixed time later. \
             {consequence}. If you can, give the terminal times that followed the event.",
            event.name, terminal.time
        )));
    }
    warnings
}

/// A composite such as progression-free survival, in which every death is an event.
pub(super) fn event_includes_terminal(data: &Inspection<'_>) -> Vec<Warning> {
    let ((terminal, ends), mut warnings) = (data.terminal(), Vec::new());
    for (event, outcome) in data.nonterminal() {
        let together = at_terminal_time(data, outcome, true);
        let without = data.how_many(|i| {
            ends.observed[i] && !outcome.observed[i] && coincide(outcome.times[i], ends.times[i])
        });
        let deaths = data.how_many(|i| ends.observed[i] && !outcome.observed[i]);
        if together > deaths.max(4 * without) {
            warnings.push(WarningKind::EventIncludesTerminal.says(format!(
                "In {together} subjects `{}` equals the time of `{end}` or is a fixed time before it, \
                 and {without} reach `{end}` without \
                 `{name}`. So `{name}` seems to include `{end}`, as progression-free survival includes death, which \
                 overstates their dependence. Censor `{name}` where `{end}` came first.",
                event.time,
                name = event.name,
                end = terminal.name
            )));
        }
    }
    warnings
}

/// The subjects whose terminal status is `died`, and whose event comes at their terminal time or at one fixed lag
/// before it. Such a lag comes of a rule for follow-up, or of counting the first day in one column alone.
///
/// It is zero if coarse times could explain them, for then many also have a lag that is one step away.
fn at_terminal_time(data: &Inspection<'_>, outcome: &Outcome, died: bool) -> usize {
    let ends = data.terminal().1;
    let subjects = (0..data.subjects()).filter(|&i| outcome.observed[i] && ends.observed[i] == died);
    let lag = |i: usize| {
        if coincide(outcome.times[i], ends.times[i]) { 0.0 } else { ends.times[i] - outcome.times[i] }
    };
    let mut lags: Vec<f64> = subjects.map(lag).collect();
    lags.sort_unstable_by(f64::total_cmp);
    let Some(commonest) = lags.chunk_by(|&a, &b| coincide(a, b)).max_by_key(|run| run.len()) else {
        return 0;
    };
    // Subjects are in order of their terminal times.
    let steps =
        ends.times.windows(2).filter(|pair| !not_after(pair[1], pair[0])).map(|pair| pair[1] - pair[0]);
    let step = steps.fold(f64::INFINITY, f64::min);
    let nearby = lags
        .iter()
        .filter(|&&lag| !coincide(lag, commonest[0]) && (lag - commonest[0]).abs() < 1.5 * step)
        .count();
    // Any lag may be the commonest by chance, so one that is not zero needs more subjects.
    let least = if commonest[0] == 0.0 { 3 } else { 8 };
    if commonest.len() >= least + 4 * nearby { commonest.len() } else { 0 }
}
