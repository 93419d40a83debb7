//! A loaded fit's intervals against the exact ones, for the tests and for `benches/intervals.rs`.

use metic::predict::Predictions;
use metic::{Estimate, Fit, Table};

use crate::problems::Random;

/// The kinds of prediction, in the order of [`compare`]'s results.
pub const KINDS: [&str; 6] = ["marginal", "incidence", "landmark", "joint", "density", "association"];

/// How the intervals of one kind of prediction compare.
#[derive(Debug, Default, Clone, Copy)]
pub struct Agreement {
    pub compared: usize,
    /// The number that only the fit in memory gives.
    pub empty: usize,
    /// The largest relative error in a width.
    pub worst: f64,
}

impl Agreement {
    /// Estimates must be the same to the last bit. Intervals too thin to print in six decimals are passed over.
    fn add(&mut self, [(exact, _), (loaded, warnings)]: [(Vec<Estimate>, Vec<String>); 2]) {
        assert!(exact.len() <= 2000, "a fit in memory is exact only so far");
        let width = |value: &Estimate| Some(value.upper? - value.lower?);
        for (exact, loaded) in exact.iter().zip(&loaded) {
            assert_eq!(exact.estimate, loaded.estimate);
            match (width(exact).filter(|&width| width > 1e-6), width(loaded)) {
                (Some(a), Some(b)) => {
                    self.compared += 1;
                    self.worst = self.worst.max((b / a - 1.0).abs());
                }
                (Some(_), None) => {
                    assert!(warnings.iter().any(|warning| warning.contains("intervals are empty")));
                    self.empty += 1;
                }
                (None, _) => {}
            }
        }
    }
}

/// Compares a fit with its loaded copy, for subjects of its own simulated `table`, at each of `rounds` landmarks.
///
/// The hardest cases are sought out. Landmarks crowd towards both ends of follow-up, horizons and windows hold as
/// few as one terminal event, and some of the subjects are those whose own events these are.
pub fn compare(fits: [&Fit; 2], table: &Table, rounds: usize) -> [Agreement; 6] {
    let terminal = &fits[0].margins().last().unwrap().event;
    let [times, seen] =
        [format!("{terminal}_time"), terminal.clone()].map(|name| table.numbers(&name).unwrap());
    let mut order: Vec<usize> = (0..table.rows()).collect();
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    let mut jumps: Vec<f64> = order.iter().filter(|&&row| seen[row] == 1.0).map(|&row| times[row]).collect();
    jumps.dedup();

    let both = |predict: &dyn Fn(&Fit) -> metic::Result<Predictions>| {
        let found = fits.map(|fit| predict(fit).unwrap());
        found.map(|found| (found.values.iter().map(|entry| entry.value).collect(), found.warnings))
    };
    let (mut random, mut found) = (Random::new(1), [Agreement::default(); 6]);
    let [marginal, incidence, landmark, joint, density, association] = &mut found;
    for round in 0..rounds {
        let (last, near) =
            (jumps.len() - 1, (jumps.len() as f64).powf(random.between(0.0, 1.0)) as usize - 1);
        let at = [near, random.below(last), last - near, random.below(last)][round % 4];
        let later = [1, 2, 5, 20, 100, 500, last].map(|more| jumps[last.min(at + more)]);
        let alive = &order[order.partition_point(|&row| times[row] <= jumps[at]).min(order.len() - 1)..];
        let others: Vec<usize> = (0..14).map(|_| alive[random.below(alive.len())]).collect();
        let subjects = table.select(&[&alive[..alive.len().min(6)], &others].concat()).unwrap();
        landmark.add(both(&|fit| fit.landmark_survival(&subjects, jumps[at], &later)));

        let few = table.select(&[alive[0], others[0], random.below(order.len())]).unwrap();
        let point: Vec<f64> = fits[0].margins().iter().map(|_| later[random.below(5)]).collect();
        marginal.add(both(&|fit| fit.survival(&few, &later[..5])));
        incidence.add(both(&|fit| fit.cumulative_incidence(&few, &later[..2])));
        joint.add(both(&|fit| fit.joint_survival(&few, &point)));
        for window in later.iter().map(|time| time - jumps[at]).filter(|&window| window > 0.0) {
            density.add(both(&|fit| fit.joint_density(&few, &point, window)));
        }
        if round % 5 == 0 {
            let one = few.select(&[0]).unwrap();
            let found = fits.map(|fit| fit.association(Some(&one), Some(&later[..1])).unwrap());
            association.add(
                found.map(|found| (found.values.iter().map(|entry| entry.value).collect(), found.warnings)),
            );
        }
    }
    found
}
