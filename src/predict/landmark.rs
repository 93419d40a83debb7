//! The terminal event's survival given a subject's history up to a landmark m: `L(t) / L(m)`.

use super::joint::Likelihood;
use super::subjects::{Subject, Subjects, grid};
use super::{Predictions, probability};
use crate::data::{Outcome, Table, invalid_rows};
use crate::error::{Error, Result, excerpt, suggestion};
use crate::fit::delta::Gradient;
use crate::fit::{Estimate, Fit, check_times};
use crate::margin::not_after;
use crate::model::Model;
use crate::vine::Set;

/// What a table shows of each event by the landmark.
pub(super) struct Histories {
    outcomes: Vec<Outcome>,
    landmark: f64,
}

impl Histories {
    /// A subject whose terminal columns are absent or empty is taken to be followed up to the landmark.
    /// `others` holds the statuses that mean no event, for the events that have a list of them.
    pub(super) fn read(model: &Model, others: &[Vec<String>], table: &Table, landmark: f64) -> Result<Self> {
        let events = model.outcome_columns();
        let read = |event: usize, ends: Option<&[f64]>| {
            others.get(event).map_or(Ok(()), |others| events[event].check_values(table, others, landmark))?;
            events[event].read(table, ends, landmark)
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
        let cut = |mut outcome: Outcome| {
            for (time, observed) in outcome.times.iter_mut().zip(&mut outcome.observed) {
                if *time > landmark && !not_after(*time, landmark) {
                    (*time, *observed) = (landmark, false);
                }
            }
            outcome
        };
        let mut end = Outcome { times: vec![f64::NAN; table.rows()], observed: vec![false; table.rows()] };
        if [Some(&terminal.time), terminal.status.as_ref()]
            .into_iter()
            .flatten()
            .any(|name| table.column(name).is_ok())
        {
            end = read(last, None)?;
        }
        for (time, _) in
            end.times.iter_mut().zip(&end.observed).filter(|(time, observed)| time.is_nan() && !**observed)
        {
            *time = landmark;
        }
        let end = cut(end);
        let mut outcomes =
            (0..last).map(|event| read(event, Some(&end.times)).map(cut)).collect::<Result<Vec<_>>>()?;
        outcomes.push(end);
        invalid_rows(table, (&events, &outcomes), 0..table.rows(), Some("Correct or remove such rows"))?;
        Ok(Self { outcomes, landmark })
    }

    fn has_ended(&self, row: usize) -> bool {
        self.outcomes[self.outcomes.len() - 1].observed[row]
    }

    fn is_incomplete(&self, row: usize) -> bool {
        self.outcomes.iter().any(|outcome| outcome.times[row].is_nan())
    }

    /// The likelihood of the history of the events in `span`, and each event's step at the landmark.
    pub(super) fn of(&self, subject: Subject<'_>, row: usize, span: Set) -> (Likelihood, Vec<usize>) {
        let terminal = self.outcomes.len() - 1;
        let observed = Set::of((0..terminal).filter(|&event| self.outcomes[event].observed[row]));
        // An event earlier than any in the fit counts as being at the first jump.
        let step = |event: usize| {
            subject.step_at(event, self.outcomes[event].times[row]).max(observed.contains(event).into())
        };
        let steps = (0..terminal).map(step).chain([subject.step_at(terminal, self.landmark)]).collect();
        (Likelihood::new(&subject.estimates.vine, span, observed), steps)
    }
}

/// `steps`, with the terminal event's moved on to `time`.
pub(super) fn moved_on(subject: Subject<'_>, steps: &[usize], time: f64) -> Vec<usize> {
    let (mut steps, terminal) = (steps.to_vec(), steps.len() - 1);
    steps[terminal] = steps[terminal].max(subject.step_at(terminal, time));
    steps
}

impl Fit {
    /// The terminal event's survival at `times`, given survival to `landmark` and the events seen by then.
    ///
    /// `table` holds covariates and the nonterminal events' columns. Whatever it records after the landmark is
    /// ignored. A row whose terminal event has come by the landmark gets empty results.
    ///
    /// # Errors
    /// As [`survival`](Self::survival), or if the events' columns are absent or hold impossible times.
    pub fn landmark_survival(&self, table: &Table, landmark: f64, times: &[f64]) -> Result<Predictions> {
        check_times(&[times, &[landmark]].concat())?;
        let (mut subjects, terminal) = (Subjects::new(self, table, usize::MAX)?, self.estimates.terminal());
        let histories = Histories::read(&self.model, &self.record.other_statuses, table, landmark)?;
        let (ended, alive): (Vec<usize>, Vec<usize>) =
            subjects.rows.iter().partition(|&&row| histories.has_ended(row));
        let incomplete: Vec<usize> = alive.into_iter().filter(|&row| histories.is_incomplete(row)).collect();
        subjects.warn_of_rows(table, &ended, "the terminal event came by the landmark");
        subjects.warn_of_rows(table, &incomplete, "a time or a status is missing");
        subjects.warn_of_times([terminal], times);
        subjects.warnings.extend(times.iter().find(|&&time| time < landmark).map(|time| {
            format!("The time {time} is before the landmark, so survival is 1. Times count from the origin, not from the landmark.")
        }));
        let variances = self.variances(table.rows() * times.len())?;
        Ok(subjects.predict(&grid(terminal..terminal + 1, times), |subject, row| {
            if histories.has_ended(row) || histories.is_incomplete(row) {
                return None;
            }
            let (likelihood, steps) = histories.of(subject, row, Set::of(0..=terminal));
            let mut at_landmark = Gradient::new(&self.estimates);
            let base = likelihood.log_value(subject, &steps, Some((&mut at_landmark, -1.0)));
            let survival = |&time: &f64| {
                let (later, mut gradient) = (moved_on(subject, &steps, time), at_landmark.clone());
                if later == steps {
                    return Estimate::exact(1.0);
                }
                let log_p = likelihood.log_value(subject, &later, Some((&mut gradient, 1.0))) - base;
                variances.bounded(&gradient, |variance| probability(log_p, variance))
            };
            Some(times.iter().map(survival).collect())
        }))
    }
}
