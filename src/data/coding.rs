//! From a formula and a table to named numeric columns.

use super::formula::{Source, expression};
use super::{Formula, Spline, Strata, Table, Variable, factor};
use crate::error::{Error, Result, excerpt};
use crate::limits;

/// A formula with its levels, knots and strata fixed, so that any table gives the same columns.
#[derive(Debug, Clone)]
pub(crate) struct Coding {
    pub formula: Formula,
    /// For each variable that is a factor, its levels with the reference first.
    pub levels: Vec<Option<Vec<String>>>,
    /// For each variable that is a spline, its knots.
    pub splines: Vec<Option<Spline>>,
    pub strata: Strata,
    pub columns: Vec<Coded>,
}

/// One column of a design.
#[derive(Debug, Clone)]
pub(crate) struct Coded {
    pub name: String,
    /// The formula's term that it belongs to.
    pub term: usize,
    /// The variables that it is the product of, each with the part of it that is meant.
    parts: Vec<(usize, Part)>,
}

#[derive(Debug, Clone, Copy)]
enum Part {
    Value,
    Level(usize),
    /// One of a spline's columns.
    Basis(usize),
    /// One of a block's columns.
    Member(usize),
}

impl Coded {
    /// Whether it is zero outside one level of some factor.
    pub(crate) fn has_level(&self) -> bool {
        self.parts.iter().any(|part| matches!(part.1, Part::Level(_)))
    }

    /// The variables that it is the product of.
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().map(|part| part.0)
    }

    pub(crate) fn has_spline(&self) -> bool {
        self.parts.iter().any(|part| matches!(part.1, Part::Basis(_)))
    }
}

impl Coding {
    /// Takes the levels, knots and strata from `rows` of `table`, which must be complete.
    pub(crate) fn learn(formula: Formula, table: &Table, rows: &[usize]) -> Result<Self> {
        let levels = formula.variables.iter().map(|variable| match &variable.source {
            Source::Column(name) => factor::implied_levels(table, name, rows),
            Source::Factor { column, reference } => {
                factor::levels(table, column, rows, reference.as_deref()).map(Some)
            }
            Source::Expression(_) | Source::Spline(..) | Source::Block(_) | Source::After { .. } => Ok(None),
        });
        let levels = levels.collect::<Result<_>>()?;
        let spline = |variable: &Variable| {
            let Source::Spline(steps, df) = &variable.source else { return Ok(None) };
            let values = finite(expression::evaluate(steps, table, rows)?, &variable.label, table, rows)?;
            Spline::learn(values, *df).map(Some).ok_or_else(|| Error::Design {
                formula: excerpt(&formula.text),
                terms: vec![variable.label.clone()],
                reason: format!(
                    "too few values differ to place the knots of `{}`. Give it fewer degrees of freedom",
                    variable.label
                ),
            })
        };
        let splines = formula.variables.iter().map(spline).collect::<Result<_>>()?;
        let strata = Strata::learn(&formula.strata, table, rows)?;
        Self::new(formula, levels, splines, strata)
    }

    /// `levels` and `splines` have an entry for each of the formula's variables.
    pub(crate) fn new(
        formula: Formula,
        levels: Vec<Option<Vec<String>>>,
        splines: Vec<Option<Spline>>,
        strata: Strata,
    ) -> Result<Self> {
        let mut columns = Vec::new();
        for (index, term) in formula.terms.iter().enumerate() {
            let mut products = vec![Coded { name: String::new(), term: index, parts: Vec::new() }];
            for &variable in term {
                let label = &formula.variables[variable].label;
                // As in R, a factor drops its reference only if the term without it is in the model.
                let rest: Vec<usize> = term.iter().copied().filter(|&other| other != variable).collect();
                let dropped = usize::from(rest.is_empty() || formula.terms.contains(&rest));
                let choices: Vec<(String, Part)> =
                    match (&levels[variable], &formula.variables[variable].source) {
                        (_, Source::Spline(_, 1)) => vec![(label.clone(), Part::Basis(0))],
                        (_, Source::Spline(_, df)) => {
                            (0..*df).map(|k| (format!("{label}{}", k + 1), Part::Basis(k))).collect()
                        }
                        (_, Source::Block(names)) => {
                            names.iter().cloned().zip((0..).map(Part::Member)).collect()
                        }
                        (None, _) => vec![(label.clone(), Part::Value)],
                        (Some(levels), _) if levels.len() < 2 => return Err(constant(&formula, label)),
                        (Some(levels), _) => (dropped..levels.len())
                            .map(|k| (format!("{label}={}", levels[k]), Part::Level(k)))
                            .collect(),
                    };
                let size = columns.len() + products.len() * choices.len();
                limits::enforce(size, limits::DESIGN_COLUMNS, "too many columns in a design")?;
                let extended = |so_far: &Coded, (name, part): &(String, Part)| Coded {
                    name: format!("{}{}{name}", so_far.name, if so_far.parts.is_empty() { "" } else { ":" }),
                    term: index,
                    parts: [&so_far.parts[..], &[(variable, *part)]].concat(),
                };
                products =
                    choices.iter().flat_map(|choice| products.iter().map(|p| extended(p, choice))).collect();
            }
            columns.extend(products);
        }
        Ok(Self { formula, levels, splines, strata, columns })
    }

    /// The values of each column in `rows`, which must be complete, once every `after()` has switched on.
    pub(crate) fn evaluate(&self, table: &Table, rows: &[usize]) -> Result<Vec<Vec<f64>>> {
        let variables = (0..self.levels.len()).map(|index| self.variable(index, table, rows));
        let variables = variables.collect::<Result<Vec<_>>>()?;
        let several = |(index, values): (usize, &Vec<f64>)| match &self.formula.variables[index].source {
            Source::Block(names) => names.iter().map(|name| numbers(table, name, rows)).collect(),
            _ => Ok(self.basis(index, values)),
        };
        let bases = variables.iter().enumerate().map(several).collect::<Result<Vec<_>>>()?;
        let column = |coded: &Coded| {
            let mut values = vec![1.0; rows.len()];
            for &(variable, part) in &coded.parts {
                let factors = if let Part::Basis(k) | Part::Member(k) = part {
                    &bases[variable][k]
                } else {
                    &variables[variable]
                };
                for (value, &x) in values.iter_mut().zip(factors) {
                    *value *= if let Part::Level(level) = part { f64::from(x == level as f64) } else { x };
                }
            }
            finite(values, &coded.name, table, rows)
        };
        self.columns.iter().map(column).collect()
    }

    /// The columns of a variable that is a spline, at `points`. Any other variable has none.
    pub(crate) fn basis(&self, variable: usize, points: &[f64]) -> Vec<Vec<f64>> {
        self.splines[variable].as_ref().map_or(Vec::new(), |spline| spline.columns(points))
    }

    /// A variable's numbers, or a factor's level indices. A block has neither.
    pub(crate) fn variable(&self, index: usize, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
        match (&self.formula.variables[index].source, &self.levels[index]) {
            (Source::Expression(steps) | Source::Spline(steps, _), _) => {
                expression::evaluate(steps, table, rows)
            }
            (Source::Column(name) | Source::Factor { column: name, .. }, Some(levels)) => {
                Ok(factor::indices(table, name, rows, ("level", levels))?
                    .into_iter()
                    .map(|k| k as f64)
                    .collect())
            }
            (Source::Column(name) | Source::Factor { column: name, .. }, None) => numbers(table, name, rows),
            (Source::Block(_), _) => Ok(Vec::new()),
            (Source::After { .. }, _) => Ok(vec![1.0; rows.len()]),
        }
    }
}

fn numbers(table: &Table, name: &str, rows: &[usize]) -> Result<Vec<f64>> {
    table.numbers(name).map(|numbers| rows.iter().map(|&row| numbers[row]).collect())
}

/// The `values` of the covariate `name` in `rows`, unless one is undefined or too large.
fn finite(values: Vec<f64>, name: &str, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
    // Past this size a sum of squares would overflow.
    let faulty = (0..rows.len()).filter(|&k| values[k].is_nan() || values[k].abs() > 1e140);
    let Some(bad) = faulty.min_by_key(|&k| rows[k]) else { return Ok(values) };
    let value = if values[bad].is_nan() { "undefined" } else { "infinite or too large" };
    let reason = format!("the covariate is {value} here. Correct the cell, or change the formula");
    Err(table.fault(rows[bad], name, reason))
}

pub(super) fn constant(formula: &Formula, term: &str) -> Error {
    Error::Design {
        formula: excerpt(&formula.text),
        terms: vec![term.to_owned()],
        reason: format!("`{term}` is constant in the rows used, so it has no effect to estimate. Remove it"),
    }
}
