//! Turns many comparisons into one [`Check`].

use approx::abs_diff_eq;

use super::Check;
use super::differences::Approximation;

/// A comparison counts only if its tolerance is at most this, relative to the quantity's size.
const SHARP: f64 = 1e-4;

/// An error estimate is a typical size, not a bound. A tolerance is this many of them.
const MARGIN: f64 = 10.0;

/// The relative rounding allowed in the value under test, which the reference's error knows nothing of.
const ROUNDING: f64 = 1e-10;

/// Keeps the comparison that came nearest to failing, or failed by most.
#[derive(Debug)]
pub(crate) struct Worst {
    check: Check,
    /// The kept error over its tolerance.
    share: f64,
}

impl Worst {
    pub(crate) fn new(subject: impl Into<String>, name: impl Into<String>) -> Self {
        let check = Check {
            subject: subject.into(),
            name: name.into(),
            passed: true,
            error: f64::INFINITY,
            tolerance: 0.0,
            location: "nowhere".into(),
            compared: 0,
            inconclusive: 0,
        };
        Self { check, share: f64::NEG_INFINITY }
    }

    /// Compares `found` with a reference whose own error sets the tolerance, relative to max(1, |reference|).
    pub(crate) fn compare(&mut self, found: f64, reference: Approximation, at: impl FnOnce() -> String) {
        self.compare_on_scale(found, reference, reference.value.abs().max(1.0), at);
    }

    /// The same, for a quantity whose natural size is `scale`.
    pub(crate) fn compare_on_scale(
        &mut self,
        found: f64,
        reference: Approximation,
        scale: f64,
        at: impl FnOnce() -> String,
    ) {
        let tolerance = MARGIN * reference.error + ROUNDING * scale;
        let error = (found - reference.value).abs();
        let finite = error.is_finite() && !tolerance.is_nan();
        let holds = finite && abs_diff_eq!(found, reference.value, epsilon = tolerance);
        if holds && tolerance >= SHARP * scale {
            self.check.inconclusive += 1;
            return;
        }
        self.check.compared += 1;
        self.check.passed &= holds;
        let share = if finite { error / tolerance } else { f64::INFINITY };
        if share > self.share {
            self.share = share;
            (self.check.error, self.check.tolerance, self.check.location) = if finite {
                (error / scale, tolerance / scale, at())
            } else {
                (f64::INFINITY, 0.0, format!("{} (not finite)", at()))
            };
        }
    }

    /// The verdict. A check that could rarely have failed does not pass.
    pub(crate) fn finish(mut self) -> Check {
        let Check { passed, compared, inconclusive, .. } = self.check;
        if passed && (compared == 0 || inconclusive > 2 * compared) {
            self.check.passed = false;
            self.check.location += " (too few sharp comparisons)";
        }
        self.check
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(comparisons: &[(f64, f64, f64)]) -> Check {
        let mut worst = Worst::new("subject", "name");
        for (k, &(found, value, error)) in comparisons.iter().enumerate() {
            worst.compare(found, Approximation { value, error }, || k.to_string());
        }
        worst.finish()
    }

    #[test]
    fn the_largest_share_of_a_tolerance_is_reported() {
        let check = verdict(&[(1.0 + 1e-7, 1.0, 1e-6), (1.0 + 1e-9, 1.0, 1e-9), (5.0, 5.1, 1.0)]);
        assert!(check.passed);
        assert_eq!((check.location.as_str(), check.compared, check.inconclusive), ("1", 2, 1));
    }

    #[test]
    fn empty_vacuous_and_undefined_comparisons_fail() {
        let good = (1.0, 1.0, 0.0);
        assert!(!verdict(&[]).passed);
        assert!(!verdict(&[(1.0, 1.0, 0.1)]).passed);
        for bad in [(f64::NAN, 1.0, 0.0), (1.0, f64::NAN, 0.0), (1.0, 1.0, f64::NAN), (9.0, 1.0, 0.1)] {
            let check = verdict(&[good, bad, good]);
            assert!(!check.passed && check.location.starts_with('1'), "{check}");
        }
    }
}
