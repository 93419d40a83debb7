//! Recursive descent over a formula's tokens.

use std::ops::Range;

use super::advice;
use super::expression::{FUNCTIONS, Step};
use super::terms::{Formula, Source, Variable, fault};
use super::token::{Token, tokens};
use crate::error::{Error, Result, excerpt};
use crate::limits;

/// Terms in order. The empty term is the intercept.
type Terms = Vec<Vec<usize>>;

impl Formula {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser::new(text, false)?;
        parser.take('~');
        let mut terms = if parser.peek().is_none() { Vec::new() } else { parser.sum()? };
        if parser.peek().is_some() {
            return Err(parser.unexpected());
        }
        terms.retain(|term| !term.is_empty());
        Ok(Self {
            text: text.trim().to_owned(),
            variables: parser.variables,
            terms,
            strata: parser.strata,
            origin: None,
        })
    }
}

/// Reads text that is arithmetic throughout, as within `I()`.
pub(super) fn arithmetic(text: &str) -> Result<Vec<Step>> {
    let (mut parser, mut steps) = (Parser::new(text, true)?, Vec::new());
    parser.arithmetic(0, &mut steps)?;
    if parser.peek().is_some() { Err(parser.unexpected()) } else { Ok(steps) }
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, Range<usize>)>,
    next: usize,
    depth: usize,
    /// Whether the next token is within the brackets of a function.
    in_call: bool,
    /// Whether the whole text is arithmetic, and no model formula.
    is_arithmetic: bool,
    variables: Vec<Variable>,
    strata: Vec<String>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, is_arithmetic: bool) -> Result<Self> {
        limits::enforce(text.len(), limits::FORMULA_LENGTH, "too many characters in a formula")?;
        let tokens = tokens(text).map_err(|reason| fault(text, reason))?;
        Ok(Self {
            text,
            tokens,
            next: 0,
            depth: 0,
            in_call: false,
            is_arithmetic,
            variables: Vec::new(),
            strata: Vec::new(),
        })
    }

    fn peek(&self) -> Option<&Token> {
        self.tokens.get(self.next).map(|(token, _)| token)
    }

    fn take(&mut self, sign: char) -> bool {
        let found = self.peek() == Some(&Token::Sign(sign));
        self.next += usize::from(found);
        found
    }

    fn take_name(&mut self) -> Option<String> {
        let Some(Token::Name(name)) = self.peek().cloned() else { return None };
        self.next += 1;
        Some(name)
    }

    fn close(&mut self) -> Result<()> {
        if self.take(')') { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> Error {
        let Some((token, place)) = self.tokens.get(self.next) else {
            return fault(self.text, "it ends too soon: a term or a `)` is missing");
        };
        let advice =
            if self.is_arithmetic { advice::ARITHMETIC } else { advice::on_token(token, self.in_call) };
        fault(self.text, format!("unexpected `{}`: {advice}", excerpt(&self.text[place.clone()])))
    }

    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        limits::enforce(self.depth, limits::FORMULA_DEPTH, "a formula is nested too deeply")?;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    fn sum(&mut self) -> Result<Terms> {
        let mut terms = self.summand()?;
        while self.take('+') {
            extend(&mut terms, self.summand()?)?;
        }
        Ok(terms)
    }

    /// Some terms, or `strata()`, which gives none.
    fn summand(&mut self) -> Result<Terms> {
        let start = self.next;
        if self.depth > 0 || self.take_name().is_none_or(|name| name != "strata") || !self.take('(') {
            self.next = start;
            return self.crossing();
        }
        loop {
            let column = self.take_name().ok_or_else(|| fault(self.text, advice::STRATA))?;
            if !self.strata.contains(&column) {
                self.strata.push(column);
            }
            if !self.take(',') {
                break;
            }
        }
        if !self.take(')') || self.take(':') || self.take('*') {
            return Err(fault(self.text, advice::STRATA));
        }
        Ok(Vec::new())
    }

    fn crossing(&mut self) -> Result<Terms> {
        let mut terms = self.interaction()?;
        while self.take('*') {
            let right = self.interaction()?;
            let both = products(&terms, &right)?;
            extend(&mut terms, right.into_iter().chain(both))?;
        }
        Ok(terms)
    }

    fn interaction(&mut self) -> Result<Terms> {
        let mut terms = self.atom()?;
        while self.take(':') {
            terms = products(&terms, &self.atom()?)?;
        }
        Ok(terms)
    }

    fn atom(&mut self) -> Result<Terms> {
        if self.take('(') {
            let terms = self.nested(Self::sum)?;
            return self.close().map(|()| terms);
        }
        if self.peek() == Some(&Token::Number(1.0)) {
            self.next += 1;
            return Ok(vec![Vec::new()]);
        }
        let first = self.next;
        let name = self.take_name().ok_or_else(|| self.unexpected())?;
        let variable = if !self.take('(') {
            Variable { label: name.clone(), source: Source::Column(name) }
        } else if ["factor", "as.factor", "as_factor", "C"].contains(&name.as_str()) {
            self.factor()?
        } else if name == "block" {
            self.block().ok_or_else(|| {
                fault(self.text, "write a block as block(name, a, b): its name, and then its numeric columns")
            })?
        } else if name == "Q"
            && let Some(Token::Text(column)) = self.peek().cloned()
        {
            self.next += 1;
            self.close()?;
            Variable { label: column.clone(), source: Source::Column(column) }
        } else {
            let mut steps = Vec::new();
            let source = if name == "ns" {
                self.spline()?
            } else if name == "after" {
                self.after().ok_or_else(|| {
                    fault(self.text, "write after(730), after(COLUMN) or after(COLUMN, 30): a positive time or a column of times, and perhaps a lag")
                })?
            } else {
                self.call(&name, &mut steps)?;
                Source::Expression(steps)
            };
            let label = self.text[self.tokens[first].1.start..self.tokens[self.next - 1].1.end].to_owned();
            Variable { label, source }
        };
        let known = self.variables.iter().position(|other| other.source == variable.source);
        let index = known.unwrap_or(self.variables.len());
        self.variables.extend(known.is_none().then_some(variable));
        Ok(vec![vec![index]])
    }

    /// The arguments and closing bracket of `ns`.
    fn spline(&mut self) -> Result<Source> {
        let mut steps = Vec::new();
        self.nested(|parser| parser.arithmetic(0, &mut steps))?;
        let has_df = self.take(',') && self.take_name().is_none_or(|name| name == "df" && self.take('='));
        if let Some(&Token::Number(df)) = self.peek().filter(|_| has_df) {
            self.next += 1;
            if df > limits::DESIGN_COLUMNS as f64 {
                let reason = format!(
                    "too many degrees of freedom in a spline: the limit is {}",
                    limits::DESIGN_COLUMNS
                );
                return Err(fault(self.text, reason));
            }
            if df.fract() == 0.0 && df >= 1.0 && self.take(')') {
                return Ok(Source::Spline(steps, df as usize));
            }
        }
        Err(fault(
            self.text,
            "write a spline as ns(x, 3) or ns(x, df = 3), with a whole number of degrees of freedom and no knots",
        ))
    }

    /// The arguments and closing bracket of `after`.
    fn after(&mut self) -> Option<Source> {
        let column = self.take_name();
        let mut lag = if column.is_some() { 0.0 } else { self.take_number().filter(|&time| time > 0.0)? };
        if self.take(',') {
            lag += self.take_number()?;
        }
        (self.take(')') && lag.is_finite()).then_some(Source::After { column, lag })
    }

    fn take_number(&mut self) -> Option<f64> {
        let Some(&Token::Number(number)) = self.peek() else { return None };
        self.next += 1;
        Some(number)
    }

    /// The arguments and closing bracket of `block`.
    fn block(&mut self) -> Option<Variable> {
        let (label, mut columns) = (self.take_name()?, Vec::new());
        while self.take(',') {
            columns.push(self.take_name()?);
        }
        (self.take(')') && !columns.is_empty()).then_some(Variable { label, source: Source::Block(columns) })
    }

    /// The arguments and closing bracket of R's `factor`, or of Python's `C`.
    fn factor(&mut self) -> Result<Variable> {
        let usage =
            "write a factor as factor(x) or factor(x, ref = \"level\"), without other levels or contrasts";
        let (column, reference) = self.factor_arguments().ok_or_else(|| fault(self.text, usage))?;
        Ok(Variable { label: column.clone(), source: Source::Factor { column, reference } })
    }

    fn factor_arguments(&mut self) -> Option<(String, Option<String>)> {
        let column = self.take_name()?;
        let mut reference = None;
        if self.take(',') {
            reference = Some(match self.take_name()?.as_str() {
                "ref" if self.take('=') => self.level()?,
                "Treatment" if self.take('(') => {
                    let named = self.take_name();
                    named.is_none_or(|name| name == "reference" && self.take('=')).then_some(())?;
                    self.level().filter(|_| self.take(')'))?
                }
                _ => return None,
            });
        }
        self.take(')').then_some((column, reference))
    }

    fn level(&mut self) -> Option<String> {
        let sign = if self.take('-') { -1.0 } else { 1.0 };
        let level = match self.peek()? {
            Token::Text(level) | Token::Name(level) if sign > 0.0 => level.clone(),
            Token::Number(level) => (sign * level).to_string(),
            _ => return None,
        };
        self.next += 1;
        Some(level)
    }

    /// A function's argument and closing bracket.
    fn call(&mut self, name: &str, steps: &mut Vec<Step>) -> Result<()> {
        let bare =
            ["np.", "numpy.", "math."].iter().find_map(|module| name.strip_prefix(module)).unwrap_or(name);
        let Some(index) = FUNCTIONS.iter().position(|(known, _)| *known == bare) else {
            let advice =
                if self.is_arithmetic { advice::ARITHMETIC.to_owned() } else { advice::on_function(bare) };
            return Err(fault(self.text, format!("unknown function `{}`: {advice}", excerpt(name))));
        };
        let outer = std::mem::replace(&mut self.in_call, true);
        self.nested(|parser| parser.arithmetic(0, steps))?;
        steps.push(Step::Function(index));
        self.close()?;
        self.in_call = outer;
        Ok(())
    }

    /// Sums at `level` 0, and products at level 1.
    fn arithmetic(&mut self, level: usize, steps: &mut Vec<Step>) -> Result<()> {
        let mut pending = None;
        loop {
            if level == 0 {
                self.arithmetic(1, steps)?
            } else {
                self.power(steps)?
            }
            steps.extend(pending.map(Step::Operator));
            pending = [['+', '-'], ['*', '/']][level].into_iter().find(|&sign| self.take(sign));
            if pending.is_none() {
                return Ok(());
            }
        }
    }

    /// A signed power. As in R, `-x^2` is `-(x^2)` and powers group from the right.
    fn power(&mut self, steps: &mut Vec<Step>) -> Result<()> {
        if self.take('-') {
            self.nested(|parser| parser.power(steps))?;
            steps.extend([Step::Number(-1.0), Step::Operator('*')]);
            return Ok(());
        }
        if let Some(&Token::Number(value)) = self.peek() {
            self.next += 1;
            steps.push(Step::Number(value));
        } else if self.take('(') {
            self.call("I", steps)?;
        } else {
            let name = self.take_name().ok_or_else(|| self.unexpected())?;
            if self.take('(') { self.call(&name, steps)? } else { steps.push(Step::Column(name)) }
        }
        if self.take('^') {
            self.nested(|parser| parser.power(steps))?;
            steps.push(Step::Operator('^'));
        }
        Ok(())
    }
}

fn extend(terms: &mut Terms, more: impl IntoIterator<Item = Vec<usize>>) -> Result<()> {
    for term in more {
        if !terms.contains(&term) {
            terms.push(term);
            limits::enforce(terms.len(), limits::DESIGN_COLUMNS, "too many terms in a formula")?;
        }
    }
    Ok(())
}

fn products(left: &Terms, right: &Terms) -> Result<Terms> {
    limits::enforce(left.len() * right.len(), limits::DESIGN_COLUMNS, "too many terms in a formula")?;
    let product = |a: &[usize], b: &[usize]| {
        let mut term = [a, b].concat();
        term.sort_unstable();
        term.dedup();
        term
    };
    let mut terms = Vec::new();
    extend(&mut terms, left.iter().flat_map(|a| right.iter().map(move |b| product(a, b))))?;
    Ok(terms)
}
