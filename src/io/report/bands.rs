//! The covariance behind the survival bands.

use crate::error::Result;
use crate::fit::Fit;
use crate::fit::delta::{Detail, Digest, Variances};

/// Past this many subjects a band is too thin to show the difference that more detail makes.
const MANY_SUBJECTS: usize = 20_000;

pub(super) struct Bands<'a> {
    fit: &'a Fit,
    /// Each exact variance costs a pass over all subjects, so a large fit makes do with this.
    outline: Option<Digest>,
}

impl<'a> Bands<'a> {
    pub(super) fn new(fit: &'a Fit) -> Result<Self> {
        let large = fit.subjects() > MANY_SUBJECTS && fit.evidence().is_ok();
        Ok(Self { fit, outline: large.then(|| fit.condensed(Detail::Outline)).transpose()? })
    }

    pub(super) fn variances(&self) -> Result<Variances<'_>> {
        let outline = self.outline.as_ref().map(|digest| self.fit.variances_from(digest));
        outline.or_else(|| self.fit.exact_variances()).map_or_else(|| self.fit.digest_variances(), Ok)
    }
}

#[cfg(all(test, feature = "files"))]
mod tests {
    use super::*;
    use crate::predict::marginal::survival;
    use crate::predict::subjects::Subjects;
    use crate::{Event, Model};

    #[test]
    fn an_outline_gives_nearly_the_same_bands() {
        let table = crate::io::read_table(concat!(env!("CARGO_MANIFEST_DIR"), "/data/colon.csv")).unwrap();
        let event = |name: &str| Event::new(name, format!("{name}_days")).status(name).formula("rx + age");
        let fit = Model::new(event("death")).event(event("recurrence")).fit(&table).unwrap();
        let (subjects, outline) =
            (Subjects::new(&fit, &table, 0).unwrap(), fit.condensed(Detail::Outline).unwrap());
        let both = [Variances::Digest(&outline, &fit.covariance, None), fit.exact_variances().unwrap()];
        for (event, margin) in fit.estimates.margins.iter().enumerate() {
            for step in 1..=margin.baseline.times.len() {
                let [coarse, fine] = both.map(|variances| survival(subjects.get(0), variances, event, step));
                approx::assert_abs_diff_eq!(coarse.lower.unwrap(), fine.lower.unwrap(), epsilon = 1e-3);
                approx::assert_abs_diff_eq!(coarse.upper.unwrap(), fine.upper.unwrap(), epsilon = 1e-3);
            }
        }
    }
}
