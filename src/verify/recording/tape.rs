//! The expressions behind the recording scalar.

use std::cell::{Cell, RefCell};

use crate::dual::{Scalar, Sealed};

thread_local! {
    static EXPRESSIONS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    /// The named function whose body is recorded. Every other one is a single node.
    static OPENED: Cell<&'static str> = const { Cell::new("") };
}

/// A value, which chooses branches, and the place of its expression on this thread's tape.
#[derive(Debug, Clone, Copy)]
pub(super) struct Recorded {
    pub value: f64,
    node: usize,
}

impl Recorded {
    pub(super) fn new(value: f64, expression: String) -> Self {
        let node = EXPRESSIONS.with_borrow_mut(|tape| {
            tape.push(expression);
            tape.len() - 1
        });
        Self { value, node }
    }

    /// The result of the function `name`.
    pub(super) fn call(name: &str, arguments: &[Self], value: f64) -> Self {
        let arguments: Vec<String> = arguments.iter().map(|argument| argument.expression()).collect();
        Self::new(value, format!("{name}({})", arguments.join(", ")))
    }

    /// The expression, in Python's syntax.
    pub(super) fn expression(self) -> String {
        EXPRESSIONS.with_borrow(|tape| tape[self.node].clone())
    }
}

impl Scalar for Recorded {}

impl Sealed for Recorded {
    type Plain = f64;

    fn plain(&self) -> f64 {
        self.value
    }

    fn from_plain(value: f64) -> Self {
        value.into()
    }

    /// The recorder carries no derivatives, so nothing needs lifting.
    fn is_constant(&self) -> bool {
        true
    }

    fn named(name: &'static str, arguments: &[Self], body: impl FnOnce() -> Self) -> Self {
        if OPENED.get() == name {
            OPENED.set("");
            return body();
        }
        Self::call(name, arguments, body().value)
    }
}

/// Runs `formula` at `point`, looking inside the function `opened`, and gives its expression and value.
pub(super) fn record<const N: usize>(
    opened: &'static str,
    point: [f64; N],
    formula: impl Fn([Recorded; N]) -> Recorded,
) -> (String, f64) {
    EXPRESSIONS.with_borrow_mut(Vec::clear);
    OPENED.set(opened);
    let result =
        formula(std::array::from_fn(|k| Recorded::new(point[k], ["x", "y", "alpha", "beta"][k].into())));
    (result.expression(), result.value)
}
