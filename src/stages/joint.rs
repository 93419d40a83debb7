//! One subject's term in a first stage: that of a margin, jointly with its edge to the terminal event.

use crate::copula::{Family, Member, Part, Side};
use crate::dual::special::LogSum;
use crate::dual::{Batched, Operand, Taylor, Wide};
use crate::margin::{Cell, Interval, Transform};

/// The places of the local variables that a term can depend on.
pub(crate) mod variable {
    pub(crate) const S: usize = 0;
    pub(crate) const SHARE: usize = 1;
    /// The edge's constants follow it.
    pub(crate) const ETA: usize = 2;
    pub(crate) const TERMINAL_S: usize = 5;
    pub(crate) const TERMINAL_SHARE: usize = 6;
    pub(crate) const COUNT: usize = 7;
}

use variable::{COUNT, ETA, S, SHARE, TERMINAL_S, TERMINAL_SHARE};

/// φ of a margin alone, for exact times.
#[inline]
pub(crate) fn margin_term<S: Operand>(transform: &Transform, observed: bool, s: S) -> S {
    let (log_u, log_slope) = transform.terms(s, observed);
    log_u + log_slope
}

/// How a margin is joined to the terminal one. A margin alone is independent of a terminal event that never comes.
#[derive(Clone, Copy)]
pub(crate) struct Joint<'a> {
    /// Of the margin itself, and of the terminal one.
    pub transforms: [&'a Transform; 2],
    pub family: &'a Family,
    /// The copula's argument that the margin is.
    pub side: Side,
}

/// One subject's data and local variables.
#[derive(Clone, Copy)]
pub(crate) struct Case {
    /// The statuses of its own event and of the terminal one.
    pub observed: [bool; 2],
    /// Its own event's cell, if times are grouped.
    pub cell: Option<Cell>,
    /// With exact times, the terminal event's `ln U` stands in the place of its s.
    pub values: [f64; COUNT],
}

impl Case {
    /// `own` and `terminal` each hold an s and a t.
    #[inline]
    pub(crate) fn new(
        observed: [bool; 2],
        cell: Option<Cell>,
        own: [f64; 2],
        edge: [f64; 3],
        terminal: [f64; 2],
    ) -> Self {
        Self { observed, cell, values: [own[0], own[1], edge[0], edge[1], edge[2], terminal[0], terminal[1]] }
    }

    /// The terminal event's variables for a margin alone.
    #[inline]
    pub(crate) fn never(is_grouped: bool) -> [f64; 2] {
        [if is_grouped { f64::NEG_INFINITY } else { 0.0 }, f64::NEG_INFINITY]
    }
}

impl Joint<'_> {
    #[inline]
    fn copula_term<S>(self, copula: impl Fn(Part, [S; 2]) -> S, observed: [bool; 2], logs: [S; 2]) -> S {
        copula(Part::observed(self.side.ordered(observed)), self.side.ordered(logs))
    }

    /// φ for exact times, in `count` subjects who share their statuses, if the family has one parameter.
    #[inline]
    pub(crate) fn exact_batch<B: Batched>(
        self,
        observed: [bool; 2],
        [s, log_v, eta]: [B; 3],
        count: usize,
    ) -> B {
        let alpha = self.family.link().apply(eta);
        self.exact(observed, s, log_v, |part, [u, v]| self.family.terms(part, [u, v, alpha], count))
    }

    /// φ, for exact times.
    #[inline]
    fn exact<S: Operand>(self, observed: [bool; 2], s: S, log_v: S, copula: impl Fn(Part, [S; 2]) -> S) -> S {
        let (log_u, log_slope) = self.transforms[0].terms(s, observed[0]);
        let term = self.copula_term(copula, observed, [log_u, log_v]);
        if observed[0] { term + log_u + log_slope } else { term }
    }

    /// `ln L` for grouped times: an integral over the position of the terminal time in its interval.
    fn grouped(
        self,
        [seen, died]: [bool; 2],
        cell: Cell,
        x: &[Wide; COUNT],
        copula: &Member<'_, Wide>,
    ) -> Wide {
        let own = Interval::new(self.transforms[0], x[S], x[SHARE]);
        let terminal = Interval::new(self.transforms[1], x[TERMINAL_S], x[TERMINAL_SHARE]);
        let varies = x[TERMINAL_SHARE].re.is_finite() || cell.is_last && cell.grows;
        let given = |&(r, log_weight): &(f64, f64)| {
            let ((log_v, log_density), limit) = (terminal.at(r, died), cell.limit(seen, r));
            let term = |is_at: bool, log_u: Wide| {
                self.copula_term(|part, logs| copula.term(part, logs), [is_at, died], [log_u, log_v])
            };
            let chance = match seen {
                true => {
                    own.log_mass(limit, cell.points, |log_u| term(false, log_u), |log_u| term(true, log_u))
                }
                false => term(false, own.at(limit, false).0),
            };
            chance + log_density + log_weight
        };
        match terminal.rule(if varies { cell.terminal_points } else { 1 }) {
            [only] => given(only),
            rule => {
                let mut sum = LogSum::new();
                rule.iter().for_each(|node| sum.add(given(node)));
                sum.total()
            }
        }
    }

    /// The term, with its second derivatives between the variables in `rows` and those in `columns`.
    pub(crate) fn expand(self, case: &Case, rows: &[usize], columns: &[usize]) -> Taylor<COUNT> {
        let term = |x: &[Wide; COUNT]| {
            let copula = self.family.member_at(&x[ETA..TERMINAL_S]);
            match case.cell {
                Some(cell) => self.grouped(case.observed, cell, x, &copula),
                None => self.exact(case.observed, x[S], x[TERMINAL_S], |part, logs| copula.term(part, logs)),
            }
        };
        Taylor::of(term, case.values, rows, columns)
    }
}
