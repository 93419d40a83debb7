//! What can go wrong, with the row, column or edge at fault.

use std::fmt;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The place of one row of data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row {
    /// The row's number in its table, from 1.
    pub number: usize,
    /// The line of the file that it came from, if it came from one.
    pub line: Option<usize>,
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "line {line}"),
            None => write!(f, "row {}", self.number),
        }
    }
}

/// Everything that a call can refuse or fail with.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A column, event, family, link or other name that is not known.
    #[error("unknown {kind} `{name}`: {hint}")]
    #[non_exhaustive]
    UnknownName {
        /// What sort of name it is, such as `column`.
        kind: &'static str,
        /// The name as given.
        name: String,
        /// The nearest known name, or the choices.
        hint: String,
    },
    /// A column that cannot serve its purpose.
    #[error("column `{column}`: {reason}")]
    #[non_exhaustive]
    Column {
        /// The column's name.
        column: String,
        /// The fault and its remedy.
        reason: String,
    },
    /// A cell that cannot be used.
    #[error("{row}, column `{column}`: {reason}")]
    #[non_exhaustive]
    Cell {
        /// The cell's row.
        row: Row,
        /// The cell's column.
        column: String,
        /// The fault and its remedy.
        reason: String,
    },
    /// Rows with impossible times.
    #[error(
        "{} with impossible times: {details}",
        count(rows.len(), "row")
    )]
    #[non_exhaustive]
    InvalidRows {
        /// All such rows.
        rows: Vec<Row>,
        /// The faults of the first few, and the remedy.
        details: String,
    },
    /// Data that cannot be analysed as a whole.
    #[error("{reason}")]
    #[non_exhaustive]
    Data {
        /// The fault and its remedy.
        reason: String,
    },
    /// Covariates whose effects cannot be told apart.
    #[error("formula `{formula}`: {reason}")]
    #[non_exhaustive]
    Design {
        /// The formula.
        formula: String,
        /// The terms involved.
        terms: Vec<String>,
        /// Whether they are constant or collinear.
        reason: String,
    },
    /// A formula that cannot be read.
    #[error("formula `{formula}`: {reason}")]
    #[non_exhaustive]
    Formula {
        /// The formula.
        formula: String,
        /// The fault.
        reason: String,
    },
    /// An edge that breaks a rule of the vine.
    #[error("edge {edge}: {reason}")]
    #[non_exhaustive]
    Edge {
        /// The edge, written `a,b|given`.
        edge: String,
        /// The rule.
        reason: String,
    },
    /// A model or an argument that makes no sense.
    #[error("{reason}")]
    #[non_exhaustive]
    Invalid {
        /// The fault and its remedy.
        reason: String,
        /// The event, or the edge's pair written `a,b`, if the fault lies in one.
        owner: Option<String>,
    },
    /// Input past a documented limit.
    #[error("{what}: the limit is {limit}")]
    #[non_exhaustive]
    Limit {
        /// What there is too much of.
        what: String,
        /// The most that is accepted.
        limit: usize,
    },
    /// A file that cannot be read or written.
    #[error("{}{reason}", line.map_or(String::new(), |line| format!("line {line}: ")))]
    #[non_exhaustive]
    File {
        /// The line at fault, if there is one.
        line: Option<usize>,
        /// The fault and its remedy.
        reason: String,
    },
    /// A computation that found no trustworthy answer.
    #[error("{stage}: {reason}")]
    #[non_exhaustive]
    Failed {
        /// The margin, edge or prediction concerned.
        stage: String,
        /// What happened.
        reason: String,
    },
    /// The progress callback asked to stop.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    /// The variant's name in snake case, such as `unknown_name`, for programs in other languages.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::UnknownName { .. } => "unknown_name",
            Self::Column { .. } => "column",
            Self::Cell { .. } => "cell",
            Self::InvalidRows { .. } => "invalid_rows",
            Self::Data { .. } => "data",
            Self::Design { .. } => "design",
            Self::Formula { .. } => "formula",
            Self::Edge { .. } => "edge",
            Self::Invalid { .. } => "invalid",
            Self::Limit { .. } => "limit",
            Self::File { .. } => "file",
            Self::Failed { .. } => "failed",
            Self::Cancelled => "cancelled",
        }
    }

    /// Whether the input is at fault, rather than a computation on valid input.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Failed { .. } | Self::Cancelled)
    }

    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Self::Invalid { reason: reason.into(), owner: None }
    }

    pub(crate) fn invalid_in(owner: &str, reason: impl Into<String>) -> Self {
        Self::Invalid { reason: reason.into(), owner: Some(owner.to_owned()) }
    }

    pub(crate) fn data(reason: impl Into<String>) -> Self {
        Self::Data { reason: reason.into() }
    }

    /// A fault of a file as a whole.
    #[cfg(feature = "files")]
    pub(crate) fn file(reason: impl Into<String>) -> Self {
        Self::File { line: None, reason: reason.into() }
    }

    pub(crate) fn failed(stage: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::Failed { stage: stage.into(), reason: reason.into() }
    }

    /// An unknown name, with the nearest of `known`.
    pub(crate) fn unknown<S: AsRef<str>>(kind: &'static str, name: &str, known: &[S]) -> Self {
        Self::UnknownName { kind, name: excerpt(name), hint: suggestion(name, known) }
    }
}

/// Points from a mistyped name to the nearest known one.
pub(crate) fn suggestion<S: AsRef<str>>(name: &str, known: &[S]) -> String {
    let name = excerpt(name).to_lowercase();
    let likeness = |other: &S| strsim::jaro_winkler(&name, &excerpt(other.as_ref()).to_lowercase());
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "there are none".into(),
        Some(nearest) if likeness(nearest) > 0.8 => format!("did you mean `{}`?", nearest.as_ref()),
        Some(nearest) => format!("the nearest is `{}`, among {}", nearest.as_ref(), quoted(known)),
    }
}

/// The first few of `names`, each in backticks.
pub(crate) fn quoted<S: AsRef<str>>(names: &[S]) -> String {
    listed(names.iter().map(|name| format!("`{}`", excerpt(name.as_ref()))), 16)
}

/// At most `most` items, and how many were left off.
pub(crate) fn listed<T: fmt::Display>(items: impl ExactSizeIterator<Item = T>, most: usize) -> String {
    let rest = items.len().saturating_sub(most);
    let shown = items.take(most).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    if rest == 0 { shown } else { format!("{shown} and {rest} more") }
}

/// `text`, cut to a length that suits a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(120) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// "1 row", "2 rows".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
