//! Recursive descent over a formula's tokens.

use std::ops::Range;

use super::expression::{FUNCTIONS, Step};
use super::token::{Token, tokens};
use super::{Formula, Source, Variable, fault};
use crate::error::{Error, Result, excerpt, suggestion};
use crate::limits;

const RIGHT_SIDE_ONLY: &str = "give only the right-hand side, since the times and statuses are named apart";

/// Terms in order. The empty term is the intercept.
type Terms = Vec<Vec<usize>>;

pub(super) fn parse(text: &str) -> Result<Formula> {
    let tokens = tokens(text).map_err(|reason| fault(text, reason))?;
    let mut parser = Parser { text, tokens, next: 0, depth: 0, variables: Vec::new() };
    parser.take('~');
    let mut terms = if parser.peek().is_none() { Vec::new() } else { parser.sum()? };
    if parser.peek().is_some() {
        return Err(parser.unexpected());
    }
    terms.retain(|term| !term.is_empty());
    Ok(Formula { text: text.trim().to_owned(), variables: parser.variables, terms })
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, Range<usize>)>,
    next: usize,
    depth: usize,
    variables: Vec<Variable>,
}

impl Parser<'_> {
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
        let advice = match token {
            Token::Sign('~') => RIGHT_SIDE_ONLY,
            Token::Sign('-') | Token::Number(0.0) => {
                "terms and the intercept cannot be removed; for arithmetic use I(), as in I(age - 60)"
            }
            Token::Sign('^' | '/') | Token::Number(_) => {
                "for arithmetic use I(), as in I(age^2), and write interactions out with `*` or `:`"
            }
            Token::Sign('<' | '>' | '=' | '!' | '&' | '|') => {
                "a formula has no comparisons; add such a column to the data"
            }
            Token::Sign(',') => "a function takes one argument; for another base use log2 or log10",
            Token::Name(_) => "join terms with `+`, and put backticks around a name that has spaces",
            _ => "a formula has terms joined by `+`, `:` and `*`; put backticks around an odd name",
        };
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
        let mut terms = self.crossing()?;
        while self.take('+') {
            extend(&mut terms, self.crossing()?)?;
        }
        Ok(terms)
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
        } else if name == "factor" || name == "as.factor" {
            self.factor()?
        } else {
            let mut steps = Vec::new();
            self.call(&name, &mut steps)?;
            let label = self.text[self.tokens[first].1.start..self.tokens[self.next - 1].1.end].to_owned();
            Variable { label, source: Source::Expression(steps) }
        };
        let known = self.variables.iter().position(|other| other.source == variable.source);
        let index = known.unwrap_or(self.variables.len());
        self.variables.extend(known.is_none().then_some(variable));
        Ok(vec![vec![index]])
    }

    fn factor(&mut self) -> Result<Variable> {
        let text = self.text;
        let usage = || fault(text, "write a factor as factor(x) or factor(x, ref = \"level\")");
        let column = self.take_name().ok_or_else(usage)?;
        let mut reference = None;
        if self.take(',') {
            if self.take_name().as_deref() != Some("ref") || !self.take('=') {
                return Err(usage());
            }
            let sign = if self.take('-') { -1.0 } else { 1.0 };
            reference = Some(match self.peek() {
                Some(Token::Text(level) | Token::Name(level)) if sign > 0.0 => level.clone(),
                Some(Token::Number(level)) => (sign * level).to_string(),
                _ => return Err(usage()),
            });
            self.next += 1;
        }
        self.close().map_err(|_| usage())?;
        Ok(Variable { label: column.clone(), source: Source::Factor { column, reference } })
    }

    /// A function's argument and closing bracket.
    fn call(&mut self, name: &str, steps: &mut Vec<Step>) -> Result<()> {
        let names = FUNCTIONS.map(|(name, _)| name);
        let Some(index) = names.iter().position(|known| *known == name) else {
            let hint = match name {
                "Surv" => RIGHT_SIDE_ONLY.into(),
                "strata" | "cluster" | "frailty" | "offset" | "tt" => "the model has no such terms".into(),
                "relevel" => "write factor(x, ref = \"level\")".into(),
                "scale" | "poly" => "use arithmetic, as in I((age - 60) / 10) or I(age^2)".into(),
                _ => suggestion(name, &[&names[..], &["factor"]].concat()),
            };
            return Err(fault(self.text, format!("unknown function `{}`: {hint}", excerpt(name))));
        };
        self.nested(|parser| parser.arithmetic(0, steps))?;
        steps.push(Step::Function(index));
        self.close()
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
