//! How a nonterminal event's follow-up stands to the terminal event's.

use super::heap::Heap;
use super::inspection::Inspection;
use crate::copula::Family;
use crate::data::{coincide, precedes};
use crate::error::count;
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
            (Heap::new(data, outcome, false).beyond_chance(), data.how_many(|i| outcome.observed[i]));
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

/// A composite such as progression-free survival, in which all deaths or some of them count as events.
pub(super) fn event_includes_terminal(data: &Inspection<'_>) -> Vec<Warning> {
    let ((terminal, ends), mut warnings) = (data.terminal(), Vec::new());
    for (event, outcome) in data.nonterminal() {
        let heap = Heap::new(data, outcome, true);
        let without = data.how_many(|i| {
            ends.observed[i] && !outcome.observed[i] && coincide(outcome.times[i], ends.times[i])
        });
        let deaths = data.how_many(|i| ends.observed[i] && !outcome.observed[i]);
        let includes_all = heap.beyond_chance() > deaths.max(4 * without);
        if includes_all || heap.stands_out() {
            warnings.push(WarningKind::EventIncludesTerminal.says(format!(
                "In {} subjects `{}` equals the time of `{end}` or is a fixed time before it, against {} one step of \
                 time from that, and {without} reach `{end}` without `{name}`. So `{name}` seems to include `{end}` for \
                 some or all, as progression-free survival includes death. That overstates their dependence, and no \
                 other family mends it. Censor `{name}` where `{end}` came first.",
                heap.subjects,
                event.time,
                heap.nearby,
                name = event.name,
                end = terminal.name
            )));
        }
    }
    warnings
}
