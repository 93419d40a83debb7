//! The test of an edge's fit: martingale residuals, summed in windows of time since one of its events.

use serde::{Deserialize, Serialize};

use super::martingale::{Count, Martingale};
use super::score::{Tested, squares};
use super::windows::WINDOWS;
use crate::error::Result;
use crate::progress::Task;

/// The variance of this many events is added to that of the sums. The fit absorbs some 97% of one combination of them,
/// and errors of the second order are then no longer small beside what is left.
const REMAINDER: f64 = 2.0;

/// A test of an edge's fit, with the size of any misfit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitTest {
    /// The χ² statistic.
    pub statistic: f64,
    /// Its degrees of freedom.
    pub df: usize,
    /// The p-value.
    pub p: f64,
    /// The event that is counted. In the first tree it is the terminal one.
    pub event: String,
    /// The event that the windows are measured from.
    pub since: String,
    /// The last time at which that event is early.
    pub early_until: f64,
    /// The windows after early events, and then those after late ones.
    pub windows: Vec<Window>,
}

/// The events seen and expected in a window of time since another.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Window {
    /// Whether the other event was early.
    pub early: bool,
    /// The window's start. In a later tree it may be negative, or `None` for all earlier times.
    pub from: Option<f64>,
    /// Its end, or `None` for all later times.
    pub to: Option<f64>,
    /// The number of events seen.
    pub seen: f64,
    /// The number that the fit expects.
    pub expected: f64,
    /// The standard error of their difference.
    pub se: f64,
}

impl Window {
    /// Such as "0 to 120".
    pub(crate) fn span(&self) -> String {
        // Four digits keep a time as it was typed, and drop the tail of a computed one.
        let brief = |time: f64| format!("{time:.3e}").parse::<f64>().unwrap_or(time);
        match (self.from.map(brief), self.to.map(brief)) {
            (Some(from), Some(to)) => format!("{from} to {to}"),
            (Some(from), None) => format!("over {from}"),
            (None, to) => format!("up to {}", to.unwrap_or(f64::INFINITY)),
        }
    }
}

impl Tested<'_> {
    pub(super) fn goodness_of_fit(self, edge: usize, task: &Task<'_>) -> Result<Option<FitTest>> {
        let martingale = Martingale::new(self, edge);
        let Some(cuts) = martingale.windows.cuts() else { return Ok(None) };
        let (mut residuals, counts) = martingale.residuals(&cuts, task)?;
        let mut sums = residuals.sums(self.sandwich);
        let events = martingale.windows.with_both().count();
        sums.covariance += squares(&residuals.terms) * (REMAINDER / events as f64);

        let start = (martingale.windows.pair.tree() == 1).then_some(0.0);
        let window = |(k, Count { seen, expected }): (usize, Count)| {
            let ends = &cuts.ends[k / WINDOWS];
            let from = (k % WINDOWS).checked_sub(1).map(|cut| ends[cut]).or(start);
            let to = ends.get(k % WINDOWS).copied();
            let se = sums.covariance[(k, k)].sqrt();
            Window { early: k < WINDOWS, from, to, seen, expected, se }
        };
        let windows =
            counts.into_iter().enumerate().map(window).filter(|window| window.seen + window.expected > 0.0);
        let names = self.earlier.estimates.names();
        Ok(sums.test().map(|test| FitTest {
            statistic: test.statistic,
            df: test.df,
            p: test.p,
            event: names[martingale.windows.second].to_owned(),
            since: names[martingale.windows.first].to_owned(),
            early_until: cuts.early_until,
            windows: windows.collect(),
        }))
    }
}
