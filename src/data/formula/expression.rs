//! Arithmetic on columns, as inside `I()` and `log()`.

use std::borrow::Cow;

use crate::data::Table;
use crate::error::Result;

type Function = fn(f64) -> f64;

pub(super) const FUNCTIONS: [(&str, Function); 8] = [
    ("I", |x| x),
    ("log", f64::ln),
    ("log2", f64::log2),
    ("log10", f64::log10),
    ("log1p", f64::ln_1p),
    ("sqrt", f64::sqrt),
    ("exp", f64::exp),
    ("abs", f64::abs),
];

/// One step of an expression in postfix order.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Step {
    Number(f64),
    Column(String),
    /// An index into [`FUNCTIONS`].
    Function(usize),
    Operator(char),
}

/// A column of R's `TRUE` and `FALSE`, as 1 and 0.
fn logical(table: &Table, name: &str) -> Option<Cow<'static, [f64]>> {
    let number = |cell: &String| match cell.to_ascii_lowercase().as_str() {
        "" => Some(f64::NAN),
        word => word.parse::<bool>().ok().map(f64::from),
    };
    table.text(name).ok()?.iter().map(number).collect()
}

/// The expression's value in each of `rows`.
pub(crate) fn evaluate(steps: &[Step], table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
    let mut stack: Vec<Vec<f64>> = Vec::new();
    for step in steps {
        let mut pop = || stack.pop().unwrap_or_default();
        let values = match step {
            Step::Number(value) => vec![*value; rows.len()],
            Step::Column(name) => {
                let numbers = table.numbers(name).or_else(|error| logical(table, name).ok_or(error))?;
                rows.iter().map(|&row| numbers[row]).collect()
            }
            Step::Function(index) => pop().into_iter().map(FUNCTIONS[*index].1).collect(),
            Step::Operator(sign) => {
                let (right, left) = (pop(), pop());
                let apply = |(a, b): (f64, f64)| match sign {
                    '+' => a + b,
                    '-' => a - b,
                    '*' => a * b,
                    '/' => a / b,
                    _ => a.powf(b),
                };
                left.into_iter().zip(right).map(apply).collect()
            }
        };
        stack.push(values);
    }
    Ok(stack.pop().unwrap_or_default())
}
