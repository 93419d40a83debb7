//! The terminal event's survival given a subject's history up to a landmark m: `L(t) / L(m)`.

use super::Predictions;
use super::joint::Likelihood;
use super::scales::probability;
use super::subjects::{Subject, Subjects, grid, places};
use crate::data::{Impossible, ModelColumns, Outcome, Table, precedes};
use crate::error::{Error, Result, excerpt, suggestion};
use crate::fit::{Fit, check_times};
use crate::margin::{Cell, Moment, Observation};
use crate::model::Model;
use crate::vine::positions::GroupedTimes;

use crate::variance::{Estimate, Gradient};
use crate::vine::Set;
use crate::warning::{Warning, WarningKind};

/// What a table shows of each event by the landmark.
pub(super) struct Histories {
    outcomes: Vec<Outcome>,
    landmark: f64,
}

impl Histories {
    /// A subject whose terminal columns are absent or empty is taken to be followed up to the landmark.
    /// `others` holds, for each event, the statuses that meant none in the fit.
    pub(super) fn read(model: &Model, others: &[Vec<String>], table: &Table, landmark: f64) -> Result<Self> {
        let ModelColumns { events, origin, .. } = model.columns([]);
        let read = |event: usize, ends: &[f64]| {
            events[event].read_history(table, origin, &others[event], landmark, ends)
        };
        let (last, terminal) = (events.len() - 1, events[events.len() - 1]);
        for name in events[..last].iter().flat_map(|event| [&event.time].into_iter().chain(&event.status)) {
            if let Err(Error::UnknownName { .. }) = table.column(name) {
                let hint = suggestion(name, table.names());
                let reason =
                    format!("it is absent, and a landmark needs each nonterminal event's history; {hint}");
                return Err(Error::Column { column: excerpt(name), reason });
            }
        }
        let mut end = Outcome { times: vec![landmark; table.rows()], observed: vec![false; table.rows()] };
        if [&terminal.time].into_iter().chain(&terminal.status).any(|name| table.column(name).is_ok()) {
            end = read(last, &end.times)?;
            let times = table.column(&terminal.time)?;
            for row in (0..table.rows()).filter(|&row| times.is_missing(row) && !end.observed[row]) {
                end.times[row] = landmark;
            }
        }
        let mut outcomes = (0..last).map(|event| read(event, &end.times)).collect::<Result<Vec<_>>>()?;
        let ends = end.times.clone();
        outcomes.push(end);
        let faults: Vec<_> =
            (0..table.rows()).filter_map(|row| Impossible::find(&outcomes, None, row)).collect();
        Impossible::refuse(&faults, table, &events, &outcomes, "Correct or remove such rows")?;
        outcomes.iter_mut().for_each(|outcome| outcome.end_at(&ends));
        Ok(Self { outcomes, landmark })
    }

    /// Notes on those of `rows` whose history is shorter than the landmark, or earlier than any in the fit.
    fn notes(&self, subjects: &Subjects<'_>, table: &Table, rows: &[usize]) -> Vec<Warning> {
        let (estimates, mut notes) = (subjects.estimates, Vec::new());
        for (event, outcome) in self.outcomes.iter().enumerate().take(estimates.terminal()) {
            let name = estimates.margins[event].event.name();
            let subject = |row: usize| subjects.get(subjects.rows.partition_point(|&other| other < row));
            let among = |holds: &dyn Fn(usize) -> bool| {
                let found: Vec<usize> = rows.iter().copied().filter(|&row| holds(row)).collect();
                found.first().map(|&first| (first, places(table, &found)))
            };
            if let Some((_, rows)) =
                among(&|row| !outcome.observed[row] && precedes(outcome.times[row], self.landmark))
            {
                notes.push(WarningKind::FollowUpEndsEarly.says(format!(
        "Follow-up for `{name}` ends before the landmark, and is censored at its own time, in {rows}."
    )));
            }
            let is_early = |row: usize| {
                subject(row).moment(event, outcome.times[row]) == Moment::START
                    && subject(row).first_time(event).is_some()
            };
            if let Some((first, rows)) = among(&|row| outcome.observed[row] && is_early(row)) {
                let time =
                    match (estimates.margins[event].baseline.strata(), subject(first).first_time(event)) {
                        (1, Some(time)) => time.to_string(),
                        _ => "the first event of its stratum".to_owned(),
                    };
                notes.push(WarningKind::TimeOutOfRange.says(format!(
        "`{name}` comes earlier than in any subject of the fit, and counts as being at {time}, in {rows}."
    )));
            }
        }
        notes
    }

    fn has_ended(&self, row: usize) -> bool {
        self.outcomes[self.outcomes.len() - 1].observed[row]
    }

    fn is_incomplete(&self, row: usize) -> bool {
        self.outcomes.iter().any(|outcome| outcome.times[row].is_nan())
    }

    /// The likelihood of the history of the events in `span`, and each event's moment at the landmark. `None` if one
    /// of them was seen, in a stratum where the fit saw none.
    pub(super) fn of(
        &self,
        subject: Subject<'_>,
        row: usize,
        span: Set,
    ) -> Option<(Likelihood, Vec<Moment>)> {
        let terminal = self.outcomes.len() - 1;
        let observed = Set::of((0..terminal).filter(|&event| self.outcomes[event].observed[row]));
        if observed.and(span).iter().any(|event| subject.first_time(event).is_none()) {
            return None;
        }
        let moment = |event: usize| {
            let time = self.outcomes[event].times[row];
            if observed.contains(event) {
                subject.moment_of_event(event, time)
            } else {
                subject.moment(event, time)
            }
        };
        let moments = (0..terminal).map(moment).chain([subject.moment(terminal, self.landmark)]).collect();
        let mut likelihood = Likelihood::new(&subject.estimates.vine, span, observed);
        let ties = subject.estimates.vine.ties;
        // A time between two jumps is at a mid-rank already.
        let is_at_jump = |&event: &usize| {
            subject.stratum(event).jumps_at(self.outcomes[event].times[row])
                || subject.moment(event, self.outcomes[event].times[row]) == Moment::START
        };
        if ties.observation(true, || Cell::END) == Observation::Midrank {
            likelihood.at_midrank = Set::of(observed.and(span).iter().filter(is_at_jump));
        }
        if ties.gives_ranges() {
            let mut cells = [Cell::END; _];
            for (event, outcome) in self.outcomes[..terminal].iter().enumerate() {
                // Follow-up that reaches the landmark covers the whole of that interval.
                let (seen, time) = (outcome.observed[row], outcome.times[row]);
                let grows = seen || precedes(time, self.landmark) && subject.stratum(event).jumps_at(time);
                cells[event] = Cell {
                    grows,
                    points: if seen { subject.points(event, moment(event)) } else { 1 },
                    ..Cell::END
                };
            }
            likelihood.times = Some(GroupedTimes { span, observed, cells });
        }
        Some((likelihood, moments))
    }
}

/// `moments`, with the terminal event's moved on to `time`.
pub(super) fn moved_on(subject: Subject<'_>, moments: &[Moment], time: f64) -> Vec<Moment> {
    let (mut moments, terminal) = (moments.to_vec(), moments.len() - 1);
    moments[terminal] = moments[terminal].max(subject.moment(terminal, time));
    moments
}

impl Fit {
    /// The terminal event's survival at `times`, given survival to `landmark` and the events seen by then.
    ///
    /// `table` holds covariates and the nonterminal events' columns. Whatever it records after the landmark is
    /// ignored, and follow-up that ends before it is censored at its own time. A row whose terminal event has come by the landmark gets empty results.
    ///
    /// # Errors
    /// As [`survival`](Self::survival), or if the events' columns are absent or hold impossible times.
    pub fn landmark_survival(&self, table: &Table, landmark: f64, times: &[f64]) -> Result<Predictions> {
        check_times(&[times, &[landmark]].concat())?;
        let (mut subjects, terminal) =
            (Subjects::known_by(self, table, usize::MAX, landmark)?, self.estimates.terminal());
        let histories = Histories::read(&self.model, &self.record.other_statuses, table, landmark)?;
        let (ended, alive): (Vec<usize>, Vec<usize>) =
            subjects.rows.iter().partition(|&&row| histories.has_ended(row));
        let (incomplete, known): (Vec<usize>, Vec<usize>) =
            alive.into_iter().partition(|&row| histories.is_incomplete(row));
        subjects.warn_of_rows(table, &ended, "the terminal event came by the landmark");
        subjects.warn_of_rows(table, &incomplete, "a time or a status is missing");
        subjects.warnings.extend(histories.notes(&subjects, table, &known));
        subjects.warn_of_times([terminal], times);
        subjects.warnings.extend(times.iter().find(|&&time| time < landmark).map(|time| {
            WarningKind::TimeOutOfRange.says(format!("The time {time} is before the landmark, so survival is 1. Times count from the origin, not from the landmark."))
        }));
        let variances = self.variances(table.rows() * times.len())?;
        subjects.predict(&grid(terminal..terminal + 1, times), |subject, row| {
            if histories.has_ended(row) || histories.is_incomplete(row) {
                return None;
            }
            let Some((likelihood, moments)) = histories.of(subject, row, Set::of(0..=terminal)) else {
                return Some(vec![Estimate::default(); times.len()]);
            };
            let mut at_landmark = Gradient::new(&self.estimates);
            let base = likelihood.log_value(subject, &moments, Some((&mut at_landmark, -1.0)));
            let survival = |&time: &f64| {
                let (later, mut gradient) = (moved_on(subject, &moments, time), at_landmark.clone());
                if later == moments {
                    return Estimate::exact(1.0);
                }
                let log_p = likelihood.log_value(subject, &later, Some((&mut gradient, 1.0))) - base;
                variances.bounded(&gradient, |variance| probability(log_p, variance))
            };
            Some(times.iter().map(survival).collect())
        })
    }
}
