//! Arithmetic on named variables, over dual numbers.

use std::f64::consts::{LN_2, LN_10};

use super::expression::{FUNCTIONS, Step};
use super::scaled::Scaled;
use super::{advice, fault, parser};
use crate::dual::Scalar;
use crate::error::{Result, quoted};

/// An expression that has derivatives of every order.
#[derive(Debug, Clone)]
pub(crate) struct Smooth {
    /// In postfix order.
    operations: Vec<Operation>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Operation {
    Number(f64),
    Variable(usize),
    Exp,
    /// The natural logarithm, over this number.
    Log(f64),
    Sign(char),
}

impl Smooth {
    /// Reads `text`, which must use all of `variables` and nothing else.
    pub(crate) fn parse(text: &str, variables: &[&str]) -> Result<Self> {
        use Operation::{Exp, Log, Number, Sign, Variable};
        let mut operations = Vec::new();
        for step in parser::arithmetic(text)? {
            match step {
                Step::Number(x) => operations.push(Number(x)),
                Step::Operator(sign) => operations.push(Sign(sign)),
                Step::Column(name) => {
                    let unknown =
                        || fault(text, format!("unknown name `{name}`: the names are {}", quoted(variables)));
                    operations.push(Variable(
                        variables.iter().position(|known| *known == name).ok_or_else(unknown)?,
                    ));
                }
                Step::Function(index) => match FUNCTIONS[index].0 {
                    "I" => {}
                    "exp" => operations.push(Exp),
                    "log" => operations.push(Log(1.0)),
                    "log2" => operations.push(Log(LN_2)),
                    "log10" => operations.push(Log(LN_10)),
                    "log1p" => operations.extend([Number(1.0), Sign('+'), Log(1.0)]),
                    "sqrt" => operations.extend([Number(0.5), Sign('^')]),
                    other => {
                        return Err(fault(text, format!("`{other}` is not smooth: {}", advice::ARITHMETIC)));
                    }
                },
            }
        }
        match (0..variables.len()).find(|&k| !operations.contains(&Variable(k))) {
            Some(k) => Err(fault(text, format!("it does not use `{}`", variables[k]))),
            None => Ok(Self { operations }),
        }
    }

    /// Its logarithm, when the first variables have these `logs`, and the rest these `values`.
    pub(crate) fn log_at<S: Scalar>(&self, logs: &[S], values: &[S]) -> S {
        self.evaluate(logs, values).ln()
    }

    /// Its value, which may be negative, at the same arguments.
    pub(crate) fn at_logs<S: Scalar>(&self, logs: &[S], values: &[S]) -> S {
        self.evaluate(logs, values).plain()
    }

    pub(crate) fn at<S: Scalar>(&self, values: &[S]) -> S {
        self.evaluate(&[], values).plain()
    }

    #[inline(never)]
    fn evaluate<S: Scalar>(&self, logs: &[S], values: &[S]) -> Scaled<S> {
        let mut stack: Vec<Scaled<S>> = Vec::with_capacity(8);
        for &operation in &self.operations {
            let (operands, result) = match (operation, &stack[..]) {
                (Operation::Number(x), _) => (0, Scaled::number(x)),
                (Operation::Variable(k), _) if k < logs.len() => (0, Scaled::exp_of(logs[k])),
                (Operation::Variable(k), _) => (0, Scaled::variable(values[k - logs.len()])),
                (Operation::Exp, [.., x]) => (1, Scaled::exp_of(x.plain())),
                (Operation::Log(1.0), [.., x]) => (1, Scaled::variable(x.ln())),
                (Operation::Log(unit), [.., x]) => (1, Scaled::variable(x.ln() / unit)),
                (Operation::Sign('+'), [.., a, b]) => (2, a.sum(b)),
                (Operation::Sign('-'), [.., a, b]) => (2, a.sum(&b.negated())),
                (Operation::Sign('*'), [.., a, b]) => (2, a.product(b)),
                (Operation::Sign('/'), [.., a, b]) => (2, a.quotient(b)),
                (Operation::Sign(_), [.., a, b]) => (2, a.power(b)),
                _ => break,
            };
            stack.truncate(stack.len() - operands);
            stack.push(result);
        }
        stack.pop().unwrap_or(Scaled::number(f64::NAN))
    }
}
