//! The covariance behind the survival bands.

use std::borrow::Cow;

use crate::error::Result;
use crate::fit::Fit;
use crate::fit::knots::Knots;

/// Past this many subjects a band is too thin to show the difference that more knots make.
const MANY_SUBJECTS: usize = 20_000;
/// Where the few knots lie, as shares of an event's jumps. Λ is least even at the end, where few are at risk.
const SHARES: [f64; 10] = [0.02, 0.1, 0.25, 0.45, 0.65, 0.8, 0.9, 0.97, 0.995, 1.0];

/// Each knot costs a pass over all subjects, so a large fit takes ten for each event in place of some two hundred.
pub(super) fn knots(fit: &Fit) -> Result<Cow<'_, Knots>> {
    if fit.subjects() > MANY_SUBJECTS && fit.evidence().is_ok() {
        few_knots(fit).map(Cow::Owned)
    } else {
        fit.knots().map(Cow::Borrowed)
    }
}

fn few_knots(fit: &Fit) -> Result<Knots> {
    let steps = fit.estimates.margins.iter().map(|margin| {
        let jumps = margin.baseline.times.len() as f64;
        let mut steps = SHARES.map(|share| (share * jumps).ceil() as usize).to_vec();
        steps.dedup();
        steps
    });
    fit.knots_at(steps.collect())
}

#[cfg(all(test, feature = "files"))]
mod tests {
    use super::*;
    use crate::predict::marginal::survival;
    use crate::predict::subjects::Subjects;
    use crate::{Event, Model};

    #[test]
    fn few_knots_give_nearly_the_same_bands() {
        let table = crate::io::read_table(concat!(env!("CARGO_MANIFEST_DIR"), "/data/colon.csv")).unwrap();
        let event = |name: &str| Event::new(name, format!("{name}_days")).status(name).formula("rx + age");
        let fit = Model::new(event("death")).event(event("recurrence")).fit(&table).unwrap();
        let (subjects, few) = (Subjects::new(&fit, &table, 0).unwrap(), few_knots(&fit).unwrap());
        for (event, margin) in fit.estimates.margins.iter().enumerate() {
            for step in 1..=margin.baseline.times.len() {
                let [coarse, fine] =
                    [&few, fit.knots().unwrap()].map(|knots| survival(subjects.get(0), knots, event, step));
                approx::assert_abs_diff_eq!(coarse.lower.unwrap(), fine.lower.unwrap(), epsilon = 1e-3);
                approx::assert_abs_diff_eq!(coarse.upper.unwrap(), fine.upper.unwrap(), epsilon = 1e-3);
            }
        }
    }
}
