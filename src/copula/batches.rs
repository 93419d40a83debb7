//! A family's terms and inverses at several points at once.
//!
//! The four default candidates run their formulas on batches. Any other family, and any point at the very end of the
//! range, takes one lane at a time. Each method is told the `count` of lanes in use.

use super::rotation::{Query, flip};
use super::{Family, Member, Part, Side};
use crate::dual::batch::in_lanes;
use crate::dual::{Batch, Batched, Lanewise, Sealed, Working, seed};

/// Whether a probability is exactly one, which a flip would hide.
#[inline]
fn is_any_certain(log_p: Batch) -> bool {
    log_p.is(|log_p| log_p == 0.0) != 0
}

impl Family {
    #[inline]
    fn term_at_once<B: Batched>(&self, part: Part, arguments: &[B; 3]) -> Option<B> {
        let (at_once, [log_u, log_v, alpha]) = (self.at_once?, arguments);
        match self.flips {
            [false, false] => B::call(at_once, Query::Part(part), arguments),
            _ if part == Part::Cdf || is_any_certain(log_u.plain()) || is_any_certain(log_v.plain()) => None,
            flips => {
                let flipped = [flip(flips[0], *log_u), flip(flips[1], *log_v), *alpha];
                B::call(at_once, Query::for_rotated(part, flips), &flipped)
            }
        }
    }

    /// [`term`](Self::term), where each lane has its own `ln u`, `ln v` and α.
    #[inline]
    pub(crate) fn terms<B: Batched>(&self, part: Part, arguments: [B; 3], count: usize) -> B {
        let alone = |k: usize| {
            let [log_u, log_v, alpha] = arguments.lane(k);
            self.term(part, log_u, log_v, alpha)
        };
        in_lanes(count, || self.term_at_once(part, &arguments), alone)
    }

    /// [`term_with_slopes`](Self::term_with_slopes), with its results in a row.
    #[inline]
    pub(crate) fn terms_with_slopes(
        &self,
        part: Part,
        [log_u, log_v]: [Batch; 2],
        [alpha, slope]: [Batch; 2],
        count: usize,
    ) -> [Batch; 6] {
        let at_once = || {
            let term = self.term_at_once(part, &seed::gradient([log_u, log_v, alpha]))?;
            let [in_u, in_v, in_alpha] = seed::slopes(&term);
            Some([term.re, in_u, in_v, in_alpha * slope, 0.0.into(), 0.0.into()])
        };
        in_lanes(count, at_once, |k| {
            let (value, [in_u, in_v], [in_eta, second, third]) =
                self.term_with_slopes(part, [log_u, log_v].lane(k), (alpha.lane(k), slope.lane(k)));
            [value, in_u, in_v, in_eta, second, third]
        })
    }

    #[inline]
    fn inverse_at_once(&self, side: Side, [log_p, log_given, alpha]: [Batch; 3]) -> Option<Batch> {
        let at_once = self.at_once.filter(|_| !is_any_certain(log_p))?;
        let [own, other] = side.ordered(self.flips);
        let root = at_once.inverse(flip(own, log_p), flip(other, log_given), alpha);
        Some(flip(own, root))
    }

    /// [`inverse`](Self::inverse).
    pub(crate) fn inverses(&self, side: Side, [log_p, log_given, alpha]: [Batch; 3], count: usize) -> Batch {
        let at_once = || self.inverse_at_once(side, [log_p, log_given, alpha]);
        in_lanes(count, at_once, |k| self.inverse(side, log_p.lane(k), log_given.lane(k), alpha.lane(k)))
    }
}

impl<S: Working> Member<'_, S> {
    /// [`term`](Self::term).
    #[inline]
    pub(crate) fn terms(&self, part: Part, logs: [S::Batch; 2], count: usize) -> S::Batch {
        let at_once =
            || self.family.term_at_once(part, &[logs[0], logs[1], S::Batch::splat(self.parameters[0])]);
        in_lanes(count, at_once, |k| self.term(part, logs.lane(k)))
    }
}

#[cfg(test)]
mod tests {
    use approx::{assert_relative_eq, relative_eq};

    use super::*;
    use crate::Catalog;
    use crate::dual::LANES;

    /// Some of a table's rows: the family, and the columns of numbers.
    type Rows = (Family, Vec<Batch>);

    /// Neighbouring rows, and rows that lie far apart.
    fn batches(table: &str) -> Vec<Rows> {
        let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|line| line.split(',').collect()).collect();
        let mut found = Vec::new();
        for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
            let family = Catalog::new().family(rows[0][0]).unwrap();
            for (first, spacing) in (0..rows.len()).flat_map(|first| [(first, 1), (first, 13)]) {
                let column = |column: usize| {
                    Batch::from_fn(|k| rows[(first + k * spacing) % rows.len()][column].parse().unwrap())
                };
                found.push((family.clone(), (1..rows[0].len()).map(column).collect()));
            }
        }
        found.retain(|(family, _)| family.at_once.is_some());
        found
    }

    fn tables() -> [(Vec<Rows>, Vec<Part>); 2] {
        [
            (
                batches(include_str!("../../tests/data/copula-values.csv")),
                vec![Part::Cdf, Part::Conditional(Side::U), Part::Density],
            ),
            (batches(include_str!("../../proofs/tables/copulas.csv")), Part::ALL.into()),
        ]
    }

    #[test]
    fn batches_hold_far_into_the_tails() {
        let mut checked = 0;
        for (batches, parts) in tables() {
            for ((family, columns), (column, &part)) in
                batches.iter().flat_map(|batch| parts.iter().enumerate().map(move |part| (batch, part)))
            {
                let Some(found) = family.term_at_once(part, &[columns[1], columns[2], columns[0]]) else {
                    continue;
                };
                for k in (0..LANES).filter(|&k| found.lane(k).is_finite()) {
                    assert_relative_eq!(
                        found.lane(k),
                        columns[3 + column].lane(k),
                        epsilon = 1e-9,
                        max_relative = 1e-9
                    );
                    checked += 1;
                }
            }
        }
        assert!(checked > 55_000, "only {checked} lanes were served at once");
    }

    /// The lanes that the engine would take from a batch, and not compute again alone.
    fn served<B: Lanewise>(found: &B) -> Vec<usize> {
        (0..LANES).filter(|&k| found.sum_of_parts().lane(k).is_finite()).collect()
    }

    /// The batch formulas are called directly, since the engine passes them over on a processor without wide vectors.
    #[test]
    fn derivatives_and_inverses_are_those_of_one_point_at_a_time() {
        let mut derivatives = 0;
        let mut inverses = 0;
        for (family, columns) in tables().into_iter().flat_map(|table| table.0) {
            let (alpha, logs) = (columns[0], [columns[1], columns[2]]);
            for part in Part::ALL {
                let [u, a] = seed::hessian([logs[0], alpha]);
                let arguments = [u, Sealed::from_plain(logs[1]), a];
                let Some(found) = family.term_at_once(part, &arguments) else { continue };
                for k in served(&found) {
                    derivatives += 1;
                    let [u, v, a] = arguments.lane(k);
                    let [own, alone] =
                        [found.lane(k), family.term(part, u, v, a)].map(|term| seed::curvatures(&term));
                    // Slopes in ln u are compared on the scale of ln(−ln u).
                    let scaled = |(first, second): ([f64; 2], [f64; 3])| {
                        [first[0] * u.re, first[1], second[0] * u.re * u.re, second[1] * u.re, second[2]]
                    };
                    let size = scaled(alone).iter().fold(1.0, |size, x| x.abs().max(size));
                    assert!(
                        relative_eq!(scaled(own)[..], scaled(alone)[..], epsilon = 1e-8 * size),
                        "{family:?} {part:?} at {:?}: {own:?}, not {alone:?}",
                        [u.re, v.re, a.re]
                    );
                }
            }
            for side in [Side::U, Side::V] {
                let Some(found) = family.inverse_at_once(side, [logs[0], logs[1], alpha]) else { continue };
                for k in served(&found) {
                    inverses += 1;
                    let alone = family.inverse(side, logs[0].lane(k), logs[1].lane(k), alpha.lane(k));
                    assert_relative_eq!(found.lane(k), alone, epsilon = 0.0, max_relative = 1e-9);
                }
            }
        }
        assert!(
            derivatives > 50_000 && inverses > 25_000,
            "only {derivatives} and {inverses} lanes were served"
        );
    }
}
