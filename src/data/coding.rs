//! From a formula and a table to named numeric columns.

use super::formula::{Source, expression};
use super::{Formula, Table, factor};
use crate::error::{Error, Result, excerpt};
use crate::limits;

/// A formula with its factors' levels fixed, so that any table gives the same columns.
#[derive(Debug, Clone)]
pub(crate) struct Coding {
    pub formula: Formula,
    /// For each variable that is a factor, its levels with the reference first.
    pub levels: Vec<Option<Vec<String>>>,
    pub columns: Vec<Coded>,
}

/// One column of a design.
#[derive(Debug, Clone)]
pub(crate) struct Coded {
    pub name: String,
    /// The formula's term that it belongs to.
    pub term: usize,
    /// The variables that it is the product of, each with its level if it is a factor.
    parts: Vec<(usize, Option<usize>)>,
}

impl Coded {
    /// Whether it is zero outside one level of some factor.
    pub(crate) fn has_level(&self) -> bool {
        self.parts.iter().any(|part| part.1.is_some())
    }
}

impl Coding {
    /// Takes the levels from `rows` of `table`, which must be complete.
    pub(crate) fn learn(formula: Formula, table: &Table, rows: &[usize]) -> Result<Self> {
        let levels = formula.variables.iter().map(|variable| match &variable.source {
            Source::Column(name) => factor::implied_levels(table, name, rows),
            Source::Factor { column, reference } => {
                factor::levels(table, column, rows, reference.as_deref()).map(Some)
            }
            Source::Expression(_) => Ok(None),
        });
        let levels = levels.collect::<Result<_>>()?;
        Self::new(formula, levels)
    }

    /// `levels` has an entry for each of the formula's variables.
    pub(crate) fn new(formula: Formula, levels: Vec<Option<Vec<String>>>) -> Result<Self> {
        let mut columns = Vec::new();
        for (index, term) in formula.terms.iter().enumerate() {
            let mut products = vec![Coded { name: String::new(), term: index, parts: Vec::new() }];
            for &variable in term {
                let label = &formula.variables[variable].label;
                // As in R, a factor drops its reference only if the term without it is in the model.
                let rest: Vec<usize> = term.iter().copied().filter(|&other| other != variable).collect();
                let dropped = usize::from(rest.is_empty() || formula.terms.contains(&rest));
                let choices: Vec<(String, Option<usize>)> = match &levels[variable] {
                    None => vec![(label.clone(), None)],
                    Some(levels) if levels.len() < 2 => return Err(constant(&formula, label)),
                    Some(levels) => {
                        (dropped..levels.len()).map(|k| (format!("{label}={}", levels[k]), Some(k))).collect()
                    }
                };
                let size = columns.len() + products.len() * choices.len();
                limits::enforce(size, limits::DESIGN_COLUMNS, "too many columns in a design")?;
                let extended = |so_far: &Coded, (name, level): &(String, Option<usize>)| Coded {
                    name: format!("{}{}{name}", so_far.name, if so_far.parts.is_empty() { "" } else { ":" }),
                    term: index,
                    parts: [&so_far.parts[..], &[(variable, *level)]].concat(),
                };
                products =
                    choices.iter().flat_map(|choice| products.iter().map(|p| extended(p, choice))).collect();
            }
            columns.extend(products);
        }
        Ok(Self { formula, levels, columns })
    }

    /// The values of each column in `rows`, which must be complete.
    pub(crate) fn evaluate(&self, table: &Table, rows: &[usize]) -> Result<Vec<Vec<f64>>> {
        let variables = (0..self.levels.len()).map(|index| self.variable(index, table, rows));
        let variables = variables.collect::<Result<Vec<_>>>()?;
        let column = |coded: &Coded| {
            let mut values = vec![1.0; rows.len()];
            for &(variable, level) in &coded.parts {
                for (value, &x) in values.iter_mut().zip(&variables[variable]) {
                    *value *= level.map_or(x, |level| f64::from(x == level as f64));
                }
            }
            // Past this size a sum of squares would overflow.
            let faulty = (0..rows.len()).filter(|&k| values[k].is_nan() || values[k].abs() > 1e140);
            match faulty.min_by_key(|&k| rows[k]) {
                None => Ok(values),
                Some(bad) => {
                    let value = if values[bad].is_nan() { "undefined" } else { "infinite or too large" };
                    let reason =
                        format!("the covariate is {value} here. Correct the cell, or change the formula");
                    Err(table.fault(rows[bad], &coded.name, reason))
                }
            }
        };
        self.columns.iter().map(column).collect()
    }

    /// A variable's numbers, or a factor's level indices.
    pub(crate) fn variable(&self, index: usize, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
        match (&self.formula.variables[index].source, &self.levels[index]) {
            (Source::Expression(steps), _) => expression::evaluate(steps, table, rows),
            (Source::Column(name) | Source::Factor { column: name, .. }, Some(levels)) => {
                Ok(factor::indices(table, name, rows, levels)?.into_iter().map(|k| k as f64).collect())
            }
            (Source::Column(name) | Source::Factor { column: name, .. }, None) => {
                table.numbers(name).map(|numbers| rows.iter().map(|&row| numbers[row]).collect())
            }
        }
    }
}

pub(super) fn constant(formula: &Formula, term: &str) -> Error {
    Error::Design {
        formula: excerpt(&formula.text),
        terms: vec![term.to_owned()],
        reason: format!("`{term}` is constant in the rows used, so it has no effect to estimate. Remove it"),
    }
}
