use std::fmt;

use serde::Serialize;
use serde::ser::{SerializeStruct, Serializer};

use crate::error::count;

/// The outcome of comparing one quantity with an independent value of it, at many points.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// What was examined, such as `family clayton`.
    pub subject: String,
    /// The quantity compared, such as `second derivatives`.
    pub name: String,
    /// Whether every comparison held, and at least a third of them were sharp.
    pub passed: bool,
    /// The error that took the largest share of its tolerance, relative to the size of the quantity.
    /// It is infinite if a value was not finite, or if nothing could be compared.
    pub error: f64,
    /// The tolerance at that point, on the same scale.
    pub tolerance: f64,
    /// Where that error occurred.
    pub location: String,
    /// The number of sharp comparisons: those that an error of one part in 10,000 would have failed.
    pub compared: usize,
    /// The number of comparisons whose reference was too uncertain to count.
    pub inconclusive: usize,
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, error, tolerance, location, compared, inconclusive, .. } = self;
        let verdict = if self.passed { "ok" } else { "FAIL" };
        let points = format!("{compared}/{}", compared + inconclusive);
        write!(f, "{verdict:<4}  {name:<24} {error:>9.1e} {tolerance:>9.1e} {points:>11}  {location}")
    }
}

/// The checks that were made. Printing it gives each one's worst error, its tolerance and its place.
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Report {
    checks: Vec<Check>,
}

impl Report {
    /// Whether there are checks, and all of them passed.
    pub fn passed(&self) -> bool {
        !self.checks.is_empty() && self.checks.iter().all(|check| check.passed)
    }

    /// Every check, in the order made.
    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    pub(crate) fn new(checks: impl IntoIterator<Item = Check>) -> Self {
        Self { checks: checks.into_iter().collect() }
    }

    pub(crate) fn extend(&mut self, checks: impl IntoIterator<Item = Check>) {
        self.checks.extend(checks);
    }

    /// Adds the checks of `other`.
    pub fn merge(&mut self, other: Self) {
        self.extend(other.checks);
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut report = serializer.serialize_struct("Report", 2)?;
        report.serialize_field("passed", &self.passed())?;
        report.serialize_field("checks", &self.checks)?;
        report.end()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:32} {:>9} {:>9} {:>11}  worst at", "", "error", "tolerance", "sharp/all")?;
        for group in self.checks.chunk_by(|a, b| a.subject == b.subject) {
            writeln!(f, "{}", group[0].subject)?;
            group.iter().try_for_each(|check| writeln!(f, "  {check}"))?;
        }
        let total = count(self.checks.len(), "check");
        match self.checks.iter().filter(|check| !check.passed).count() {
            0 => write!(f, "{total} passed"),
            failed => write!(f, "{failed} of {total} FAILED"),
        }
    }
}
