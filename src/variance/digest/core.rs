//! The quadratic form of the excess, with a dense copy of the part that it reads most.

use super::Sparse;
use super::hats::Hats;

/// The most hats in the dense copy.
const MOST_HATS: usize = 768;

#[derive(Debug, Clone)]
pub(super) struct Core {
    /// Each hat's row in the copy, if it has one.
    rows: Vec<Option<u16>>,
    /// The upper triangle is filled.
    dense: Vec<Vec<f64>>,
}

impl Core {
    pub(super) fn new(hats: &Hats, excess: &Sparse) -> Self {
        let share = MOST_HATS / (2 * hats.places.len());
        let is_wide = |&place: &usize| {
            let hat = &hats.all[place];
            (hat.high - hat.low) * share >= hats.places[hat.event].len()
        };
        let (places, mut rows): (Vec<usize>, _) =
            ((0..hats.all.len()).filter(is_wide).collect(), vec![None; hats.all.len()]);
        places.iter().zip(0..).for_each(|(&place, row)| rows[place] = Some(row));
        let dense = crate::parallel::map(&places, |&place| {
            let ((columns, units), mut row) = (excess.row(place), vec![0.0; places.len()]);
            for (&column, &units) in columns.iter().zip(units) {
                rows[column as usize]
                    .into_iter()
                    .for_each(|k| row[usize::from(k)] = excess.unit * units as f64);
            }
            row
        });
        Self { rows, dense }
    }

    /// `w′Xw`, for the symmetric X of which `excess` is the upper triangle. `weights` are by rising place.
    pub(super) fn form(&self, excess: &Sparse, weights: &[(usize, f64)]) -> f64 {
        // A cumulative incidence has a weight on most hats. Other quantities have a few dozen.
        if weights.len() > 256 + self.rows.len() / 1000 {
            return whole_form(excess, weights, self.rows.len());
        }
        let located: Vec<_> =
            weights.iter().map(|&(place, weight)| (place, self.rows[place], weight)).collect();
        let of_row = |(index, &(place, row, weight)): (usize, &(usize, Option<u16>, f64))| {
            let dense = row.map(|row| &self.dense[usize::from(row)]);
            let term = |&(other, column, factor): &(usize, Option<u16>, f64)| {
                factor
                    * dense
                        .zip(column)
                        .map_or_else(|| excess.at(place, other), |(dense, k)| dense[usize::from(k)])
            };
            weight * (term(&located[index]) + 2.0 * located[index + 1..].iter().map(term).sum::<f64>())
        };
        located.iter().enumerate().map(of_row).sum()
    }
}

/// The same, by reading whole rows of a table with so many `hats`.
fn whole_form(excess: &Sparse, weights: &[(usize, f64)], hats: usize) -> f64 {
    let mut dense = vec![0.0; hats];
    weights.iter().for_each(|&(place, weight)| dense[place] = weight);
    let of_row = |&(place, weight): &(usize, f64)| {
        let (columns, units) = excess.row(place);
        let product: f64 =
            columns.iter().zip(units).map(|(&column, &units)| dense[column as usize] * units as f64).sum();
        let diagonal = if columns.first() == Some(&(place as u32)) { units[0] as f64 } else { 0.0 };
        weight * (2.0 * product - weight * diagonal)
    };
    excess.unit * weights.iter().map(of_row).sum::<f64>()
}
