//! The rows that a fit leaves out, and whether their outcomes decided that.

use statrs::function::factorial::ln_binomial;

use super::inspection::Inspection;
use crate::data::{Column, Fault};
use crate::error::{count, listed, quoted};
use crate::warning::{Warning, WarningKind};

/// The chance of a false alarm among all comparisons, when rows are left out at random.
const SIZE: f64 = 0.002;
/// The least ratio of the odds of an event, between rows left out and rows kept, that is worth a warning.
const ODDS_RATIO: f64 = 3.0;

impl Inspection<'_> {
    fn gaps(&self) -> Vec<(&str, Vec<usize>)> {
        self.columns.gaps(self.table, &self.sample.recorded, &self.sample.missing)
    }

    pub(super) fn places(&self, rows: &[usize]) -> String {
        listed(rows.iter().map(|&row| self.table.row(row)), 5)
    }

    fn invalid_rows(&self) -> Vec<usize> {
        self.sample.invalid.iter().map(|fault| fault.row).collect()
    }

    /// Those of `rows` whose status for an event is known.
    fn with_status(&self, event: usize, rows: &[usize]) -> Vec<usize> {
        let column = self.columns.events[event].status.as_ref().and_then(|name| self.table.column(name).ok());
        rows.iter().copied().filter(|&row| column.is_none_or(|column| !column.is_missing(row))).collect()
    }
}

pub(super) fn missing_values(data: &Inspection<'_>) -> Vec<Warning> {
    let rows = &data.sample.missing;
    if rows.is_empty() {
        return Vec::new();
    }
    let names: Vec<&str> = data.gaps().into_iter().map(|gap| gap.0).collect();
    let mut text = format!(
        "Left out {} with missing values in {}: {}.",
        count(rows.len(), "row"),
        quoted(&names),
        data.places(rows)
    );
    let is_factor = |name: &&str| {
        data.columns.covariates.contains(name) && matches!(data.table.column(name), Ok(Column::Text { .. }))
    };
    if names.iter().any(is_factor) {
        text += " If a code such as NA is a category, list the codes that do mean missing with --missing.";
    }
    vec![WarningKind::RowsMissing.says(text)]
}

pub(super) fn impossible_times(data: &Inspection<'_>) -> Vec<Warning> {
    let rows = data.invalid_rows();
    let text =
        || format!("Left out {} with impossible times: {}.", count(rows.len(), "row"), data.places(&rows));
    (!rows.is_empty()).then(|| WarningKind::RowsInvalid.says(text())).into_iter().collect()
}

pub(super) fn by_outcome(data: &Inspection<'_>) -> Vec<Warning> {
    let gaps = data.gaps();
    let size = SIZE / ((gaps.len() + 1) * data.columns.events.len()) as f64;
    let mut texts = Vec::new();
    for (name, rows) in &gaps {
        let cause = format!("for a missing `{name}`");
        let text = blank_statuses(data, name, rows).or_else(|| untimed_censoring(data, name, rows));
        texts.extend(text.or_else(|| imbalance(data, rows, &cause, size)));
    }
    texts.extend(
        late_events(data).or_else(|| imbalance(data, &data.invalid_rows(), "for impossible times", size)),
    );
    texts.into_iter().map(|text| WarningKind::LeftOutByOutcome.says(text)).collect()
}

/// A status that holds nothing but events and blanks.
fn blank_statuses(data: &Inspection<'_>, name: &str, rows: &[usize]) -> Option<String> {
    let (_, outcome) = data.events().find(|(event, _)| event.status.as_deref() == Some(name))?;
    (!outcome.observed.contains(&false)).then(|| {
        format!(
            "`{name}` is empty in {}, and every row that was kept has the event. If an empty status means censored, \
             leaving those rows out biases the fit. Write 0 in them.",
            count(rows.len(), "row")
        )
    })
}

/// A nonterminal event whose censored rows have a time in some rows and none in others.
fn untimed_censoring(data: &Inspection<'_>, name: &str, rows: &[usize]) -> Option<String> {
    let event = data.nonterminal().position(|(event, _)| event.time == name)?;
    let (recorded, ends) = (&data.sample.recorded[event], &data.sample.recorded.last()?.times);
    let is_untimed = |row: &usize| !recorded.observed[*row] && !ends[*row].is_nan();
    let untimed = data.with_status(event, rows).into_iter().filter(is_untimed).count();
    (2 * untimed > rows.len()).then(|| {
        format!(
            "`{}` is censored without a time in {}, and leaving out censored rows biases the fit. Give each its time \
             in `{name}`, or give none a time to censor them all at the terminal time.",
            data.columns.events[event].name,
            count(untimed, "row")
        )
    })
}

/// Rows with an event after the terminal time are chosen by their outcomes, so only their number is in question.
fn late_events(data: &Inspection<'_>) -> Option<String> {
    data.nonterminal().enumerate().find_map(|(index, (event, outcome))| {
        let late = data.sample.invalid.iter().filter(|fault| matches!(fault.fault, Fault::Late(late) if late == index)).count();
        let events = late + data.how_many(|subject| outcome.observed[subject]);
        (late >= 3 && 50 * late >= events).then(|| {
            format!(
                "Of the {events} rows with `{}`, {late} were left out because `{}` is after the terminal time. \
                 Leaving out rows by their outcome biases the fit. Correct the times, or censor the event at the \
                 terminal time.",
                event.name, event.time
            )
        })
    })
}

/// An event that is far commoner or rarer in `rows` than among the subjects, by more than chance allows.
fn imbalance(data: &Inspection<'_>, rows: &[usize], cause: &str, size: f64) -> Option<String> {
    (0..data.columns.events.len()).rev().find_map(|event| {
        let known = data.with_status(event, rows);
        let seen = known.iter().filter(|&&row| data.sample.recorded[event].observed[row]).count();
        let kept = data.how_many(|subject| data.sample.outcomes[event].observed[subject]);
        let cells = [seen, known.len() - seen, kept, data.subjects() - kept];
        let [a, b, c, d] = cells.map(|cell| cell as f64 + 0.5);
        let ratio = a * d / (b * c);
        (ratio.max(ratio.recip()) >= ODDS_RATIO && fisher_p(cells) < size).then(|| {
            format!(
                "Of the {} left out {cause}, {seen} have `{}`, against {kept} of the {} that were kept. Leaving out \
                 rows by their outcome biases the fit. Fill in or correct those cells; a subject without the event \
                 needs the time last seen.",
                count(known.len(), "row"),
                data.columns.events[event].name,
                data.subjects()
            )
        })
    })
}

/// Twice the smaller tail of Fisher's exact test, for a two-by-two table given row by row.
fn fisher_p(cells: [usize; 4]) -> f64 {
    let [a, b, c, d] = cells.map(|cell| cell as u64);
    let chance = |k: u64| {
        (ln_binomial(a + c, k) + ln_binomial(b + d, a + b - k) - ln_binomial(a + b + c + d, a + b)).exp()
    };
    2.0 * f64::min((0..=a).map(chance).sum(), (a..=a + b).map(chance).sum())
}

#[cfg(test)]
mod tests {
    /// Fisher's lady tastes eight cups, and has a chance of 17 in 70 of getting at least three of four right.
    #[test]
    fn the_exact_test_agrees_with_counting() {
        approx::assert_relative_eq!(super::fisher_p([3, 1, 1, 3]), 2.0 * 17.0 / 70.0, epsilon = 1e-12);
        approx::assert_relative_eq!(super::fisher_p([0, 4, 4, 0]), 2.0 / 70.0, epsilon = 1e-12);
    }
}
