//! Second derivatives in more variables than a dual number carries, taken three at a time.

use super::Wide;

/// A function's value and derivatives. Those that were not asked for may be zero.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Taylor<const N: usize> {
    pub value: f64,
    pub slopes: [f64; N],
    pub curvatures: [[f64; N]; N],
}

impl<const N: usize> Taylor<N> {
    pub(crate) const ZERO: Self = Self { value: 0.0, slopes: [0.0; N], curvatures: [[0.0; N]; N] };

    /// Expands `f` at `point`, with the second derivatives between each of `rows` and each of `columns`.
    #[inline]
    pub(crate) fn of(
        f: impl Fn(&[Wide; N]) -> Wide,
        point: [f64; N],
        rows: &[usize],
        columns: &[usize],
    ) -> Self {
        let mut taylor = Self::ZERO;
        // Without rows or columns there are no second derivatives to find, but there are a value and slopes.
        let columns = if rows.is_empty() || columns.is_empty() { rows } else { columns };
        if columns.len() <= 3 && rows == columns {
            taylor.expand(&f, point, rows);
            return taylor;
        }
        let mut wanted = [[false; N]; N];
        for (&i, &j) in rows.iter().flat_map(|i| columns.iter().map(move |j| (i, j))) {
            (wanted[i][j], wanted[j][i]) = (true, true);
        }
        while let Some((i, j)) = (0..N).find_map(|i| Some((i, wanted[i].iter().rposition(|&wanted| wanted)?)))
        {
            // The third variable is the one that settles most.
            let others = rows.iter().chain(columns).copied().filter(|&k| k != i && k != j);
            let third = others.max_by_key(|&k| u8::from(wanted[i][k]) + u8::from(wanted[j][k])).unwrap_or(j);
            let chosen = [i, j, third];
            taylor.expand(&f, point, &chosen);
            chosen.iter().for_each(|&a| chosen.iter().for_each(|&b| wanted[a][b] = false));
        }
        taylor
    }

    #[inline]
    fn expand(&mut self, f: &impl Fn(&[Wide; N]) -> Wide, point: [f64; N], chosen: &[usize]) {
        let (mut variables, mut axes) = (point.map(Wide::from_re), [0; N]);
        for (axis, &k) in chosen.iter().enumerate() {
            (variables[k], axes[k]) = (Wide::from_re(point[k]).derivative(axis), axis);
        }
        let result = f(&variables);
        self.value = result.re;
        for &a in chosen {
            self.slopes[a] = result.v1.0.map_or(0.0, |slopes| slopes[axes[a]]);
            for &b in chosen {
                self.curvatures[a][b] = result.v2.0.map_or(0.0, |second| second[(axes[a], axes[b])]);
            }
        }
    }
}
