//! What a result has to tell its user: a text for people, and a kind for programs.

use serde::{Deserialize, Serialize};

/// What a warning is about. Texts may be reworded, but a kind keeps its name and its meaning.
///
/// In JSON a kind is its name in snake case, such as `rows_missing`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WarningKind {
    /// The reader guessed at a file's encoding, header or notation, or left part of it out.
    FileReading,
    /// A workbook's formulas were saved with a placeholder for their results.
    UncalculatedFormulas,
    /// Rows were left out for missing values.
    RowsMissing,
    /// Rows were left out for impossible times.
    RowsInvalid,
    /// Rows were left out for a weight of zero.
    RowsWeightless,
    /// There are too few clusters for their standard errors to be trusted.
    FewClusters,
    /// A cohort that is said to have entered alive seems to have entered event-free.
    EnteredEventFree,
    /// Under delayed entry, an early event comes when a handful are at risk.
    SmallRiskSets,
    /// A result for the mean covariates is that of the first stratum.
    FirstStratum,
    /// The rows that were left out differ in outcome from the others.
    LeftOutByOutcome,
    /// Subjects seem to have more than one row.
    RepeatedSubjects,
    /// A status is named as if 1 meant censored.
    CensoringFlag,
    /// Several statuses count as censored, or one of an event's values never occurs.
    StatusCodes,
    /// An event without a status column seems to have censored times.
    NoStatusColumn,
    /// Follow-up for a nonterminal event ends before the terminal time, or before the landmark.
    FollowUpEndsEarly,
    /// Follow-up without an event runs past the terminal time, and was ended there.
    FollowUpPastTerminal,
    /// Follow-up for the terminal event ends at a nonterminal one.
    FollowUpEndsAtEvent,
    /// A nonterminal event seems to include the terminal one.
    EventIncludesTerminal,
    /// Two columns of times seem to have different units.
    TimeUnits,
    /// So many times are tied that the estimates are biased.
    Ties,
    /// The first interval of grouped times holds a large share of the events.
    WideFirstInterval,
    /// Levels of a factor are nearly the same, or were taken as the same.
    SimilarLevels,
    /// A value lies far outside the others, as a code for a missing value does.
    FarValue,
    /// A formula uses an event's time or status.
    OutcomeAsCovariate,
    /// A term rests on a handful of events.
    SparseTerm,
    /// An edge rests on a handful of subjects.
    SparseEdge,
    /// A margin has so many strata for its events that the dependence can be biased.
    ManyStrata,
    /// A pool has one edge.
    LonePool,
    /// A coefficient is possibly infinite.
    InfiniteCoefficient,
    /// An edge's best fit is independence, at the end of its family's range.
    Boundary,
    /// One of several parameters ran to the end of its range. The edge is still dependent.
    SimplerFamily,
    /// A candidate family, or a candidate edge of an automatic structure, found no maximum.
    CandidateFailed,
    /// An edge has no maximum, for all subjects or for some.
    NoMaximum,
    /// The integrals of an edge or of a τ could not be refined enough.
    IntegrationError,
    /// An edge fails its test of fit.
    Misfit,
    /// A term's effect, or an edge's dependence, changes with time.
    Drift,
    /// A time lies outside the follow-up of the fit, or before the landmark.
    TimeOutOfRange,
    /// Rows of new data lack what a prediction needs, or were not counted.
    RowsWithoutResults,
    /// The fit does not determine some results.
    Undetermined,
    /// A saved fit cannot give some intervals.
    EmptyIntervals,
    /// An effect on a nonterminal event leads to another conclusion than its cause-specific estimate does.
    RestsOnCopula,
    /// A nonterminal margin has a term that the terminal margin lacks, and that bears on the terminal event.
    TermNotInTerminal,
    /// A family was defined, and no edge tries it.
    UnusedFamily,
    /// The warning comes from a saved fit that gives it no kind, or one that this version does not know.
    #[serde(other)]
    Other,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Warning {
    pub kind: WarningKind,
    pub text: String,
}

impl WarningKind {
    pub(crate) fn says(self, text: impl Into<String>) -> Warning {
        Warning { kind: self, text: text.into() }
    }
}

/// Warnings as results hold them: the texts, and the kind of each.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Warnings {
    #[serde(rename = "warnings")]
    pub texts: Vec<String>,
    #[serde(rename = "warning_kinds", default)]
    pub kinds: Vec<WarningKind>,
}

impl Warnings {
    pub(crate) fn push(&mut self, warning: Warning) {
        self.texts.push(warning.text);
        self.kinds.push(warning.kind);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Warning> {
        self.kinds.iter().zip(&self.texts).map(|(kind, text)| kind.says(text))
    }
}

impl Extend<Warning> for Warnings {
    fn extend<I: IntoIterator<Item = Warning>>(&mut self, warnings: I) {
        warnings.into_iter().for_each(|warning| self.push(warning));
    }
}

impl FromIterator<Warning> for Warnings {
    fn from_iter<I: IntoIterator<Item = Warning>>(warnings: I) -> Self {
        let mut all = Self::default();
        all.extend(warnings);
        all
    }
}
