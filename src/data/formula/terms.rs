//! What a formula consists of.

use super::expression::Step;
use crate::error::{Error, excerpt};

/// A parsed formula.
#[derive(Debug, Clone)]
pub(crate) struct Formula {
    pub text: String,
    pub variables: Vec<Variable>,
    /// Each term is a product of variables, given by their indices in rising order.
    pub terms: Vec<Vec<usize>>,
    /// The columns in `strata()`.
    pub strata: Vec<String>,
    /// The column of dates that any dates in `after()` count from. It comes from the model.
    pub origin: Option<String>,
}

#[derive(Debug, Clone)]
pub(crate) struct Variable {
    pub label: String,
    pub source: Source,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Source {
    /// A column: a factor if it holds text, and otherwise a number.
    Column(String),
    Factor {
        column: String,
        reference: Option<String>,
    },
    Expression(Vec<Step>),
    /// `ns()` of an expression, with its degrees of freedom.
    Spline(Vec<Step>, usize),
    /// Numeric columns that are one term, as those that R makes of a factor are.
    Block(Vec<String>),
    /// `after()`: zero up to a moment, and one past it. The moment is the `lag`, plus each row's time in any `column`.
    After {
        column: Option<String>,
        lag: f64,
    },
}

impl Source {
    pub(crate) fn columns(&self) -> Vec<&str> {
        match self {
            Self::Column(column) | Self::Factor { column, .. } => vec![column],
            // An empty moment means never, and costs no row.
            Self::After { .. } => Vec::new(),
            Self::Block(columns) => columns.iter().map(String::as_str).collect(),
            Self::Expression(steps) | Self::Spline(steps, _) => steps
                .iter()
                .filter_map(|step| match step {
                    Step::Column(column) => Some(column.as_str()),
                    _ => None,
                })
                .collect(),
        }
    }
}

impl Formula {
    /// The columns that the formula reads, with repeats.
    pub(crate) fn columns(&self) -> Vec<&str> {
        let of_variables = self.variables.iter().flat_map(|variable| variable.source.columns());
        of_variables.chain(self.strata.iter().map(String::as_str)).collect()
    }

    /// Whether any covariate switches on in time.
    pub(crate) fn has_switches(&self) -> bool {
        self.variables.iter().any(|variable| matches!(variable.source, Source::After { .. }))
    }

    /// Whether one of its terms does.
    pub(crate) fn switches_on(&self, term: usize) -> bool {
        self.terms[term]
            .iter()
            .any(|&variable| matches!(self.variables[variable].source, Source::After { .. }))
    }

    /// The columns of times in `after()`.
    pub(crate) fn moment_columns(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().filter_map(|variable| match &variable.source {
            Source::After { column, .. } => column.as_deref(),
            _ => None,
        })
    }

    /// Whether both give the same design, however they are spelled.
    pub(crate) fn means(&self, other: &Self) -> bool {
        let sources = self.variables.iter().map(|variable| &variable.source);
        self.terms == other.terms
            && self.strata == other.strata
            && sources.eq(other.variables.iter().map(|variable| &variable.source))
    }

    pub(crate) fn term_label(&self, term: &[usize]) -> String {
        term.iter().map(|&index| self.variables[index].label.as_str()).collect::<Vec<_>>().join(":")
    }
}

pub(super) fn fault(text: &str, reason: impl Into<String>) -> Error {
    Error::Formula { formula: excerpt(text), reason: reason.into() }
}
