//! Reads the linear equations that users write, such as `a[x] - 2 * b[x] = 0; a[y]`.

use crate::error::{Error, Result, excerpt};
use crate::variance::Functional;

/// The left side less the right side of each equation. `known` holds the names that they may use.
pub(super) fn equations(text: &str, known: &[(String, Functional)]) -> Result<Vec<Functional>> {
    let (mut reader, mut equations) = (HypothesisReader { rest: text.trim(), known }, Vec::new());
    loop {
        let mut equation = Functional::default();
        reader.add_sum(1.0, &mut equation)?;
        if reader.take('=') {
            reader.add_sum(-1.0, &mut equation)?;
        }
        equations.push(equation);
        let has_more = reader.take(';');
        if reader.rest.is_empty() {
            return Ok(equations);
        }
        if !has_more {
            return Err(reader.unreadable());
        }
    }
}

struct HypothesisReader<'a> {
    rest: &'a str,
    known: &'a [(String, Functional)],
}

impl<'a> HypothesisReader<'a> {
    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    fn take(&mut self, sign: char) -> bool {
        let found = self.rest.starts_with(sign);
        self.skip(usize::from(found));
        found
    }

    /// Adds one side of an equation, times `side`.
    fn add_sum(&mut self, side: f64, sum: &mut Functional) -> Result<()> {
        loop {
            let mut factor = side;
            if self.take('-') {
                factor = -side;
            } else {
                self.take('+');
            }
            let number = self.take_number();
            factor *= number.unwrap_or(1.0);
            if number.is_some() && !self.take('*') {
                sum.value += factor;
            } else {
                sum.add(factor, self.take_coefficient()?);
            }
            if !self.rest.starts_with(['+', '-']) {
                return Ok(());
            }
        }
    }

    /// The longest known name that comes next.
    fn next_name(&self) -> Option<&'a (String, Functional)> {
        self.known.iter().filter(|(name, _)| self.rest.starts_with(name)).max_by_key(|(name, _)| name.len())
    }

    /// A name may start with digits, and is then no number.
    fn take_number(&mut self) -> Option<f64> {
        let number_to =
            |end: usize| Some((end, self.rest.get(..end)?.parse::<f64>().ok().filter(|x| x.is_finite())?));
        let (end, number) =
            (1..=self.rest.len().min(40)).rev().find_map(number_to).filter(|_| self.next_name().is_none())?;
        self.skip(end);
        Some(number)
    }

    fn take_coefficient(&mut self) -> Result<&'a Functional> {
        let names = self.known.iter().map(|(name, _)| name);
        let Some((name, functional)) = self.next_name() else {
            let name = self.rest.split_inclusive(']').next().ok_or_else(|| self.unreadable())?;
            return Err(Error::unknown(
                "coefficient",
                name,
                &names.filter(|name| !name.ends_with("`]")).collect::<Vec<_>>(),
            ));
        };
        if names.filter(|other| *other == name).count() > 1 {
            return Err(ambiguous(name));
        }
        self.skip(name.len());
        Ok(functional)
    }

    fn unreadable(&self) -> Error {
        let place =
            if self.rest.is_empty() { "its end".to_owned() } else { format!("`{}`", excerpt(self.rest)) };
        Error::invalid(format!(
            "cannot read the hypothesis at {place}: write sums such as a[x] - 2 * b[x] = 0"
        ))
    }
}

fn ambiguous(name: &str) -> Error {
    Error::invalid(match name.strip_suffix("[tau]").filter(|owner| owner.contains(',')) {
        Some(edge) => format!(
            "{name} could be the coefficient of the covariate tau, or Kendall's τ. Write {edge}[`tau`] for the \
             coefficient, and {edge}[(tau)] for Kendall's τ"
        ),
        None => format!("`{name}` names more than one coefficient. Rename a column or an event"),
    })
}
