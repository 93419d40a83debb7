//! How a nonterminal event's follow-up stands to the terminal event's.

use super::Inspection;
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
    for (event, outcome) in data.nonterminal() {
        let (ended, events) =
            (at_terminal_time(data, outcome, false), data.how_many(|i| outcome.observed[i]));
        let followed = data.how_many(|i| outcome.observed[i] && precedes(outcome.times[i], ends.times[i]));
        if ended > followed {
            warnings.push(WarningKind::FollowUpEndsAtEvent.says(format!(
                "In {ended} of the {events} subjects with `{}`, `{}` is censored at that same time. If follow-up \
                 ends at the event, the data cannot show its dependence with `{}`, and the estimates rest on the \
                 model alone. Give the terminal times that followed the event.",
                event.name, terminal.time, terminal.name
            )));
        }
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
        if together > 4 * without {
            warnings.push(WarningKind::EventIncludesTerminal.says(format!(
                "In {together} subjects `{}` equals the time of `{end}`, and {without} reach `{end}` without \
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

/// The subjects whose event comes at their terminal time, and whose terminal status is `died`.
///
/// It is zero if coarse times could explain them, for then many also have the event one step earlier.
fn at_terminal_time(data: &Inspection<'_>, outcome: &Outcome, died: bool) -> usize {
    let ends = data.terminal().1;
    let counts = |i: usize| outcome.observed[i] && ends.observed[i] == died;
    let same = data.how_many(|i| counts(i) && coincide(outcome.times[i], ends.times[i]));
    // Subjects are in order of their terminal times.
    let steps =
        ends.times.windows(2).filter(|pair| !not_after(pair[1], pair[0])).map(|pair| pair[1] - pair[0]);
    let step = steps.fold(f64::INFINITY, f64::min);
    let just_before = data.how_many(|i| {
        counts(i)
            && precedes(outcome.times[i], ends.times[i])
            && ends.times[i] - outcome.times[i] < 1.5 * step
    });
    if same >= 3 + 4 * just_before { same } else { 0 }
}
