//! The HTML report and its SVG plots.

mod aalen_johansen;
mod axis;
mod baselines;
mod canvas;
mod curves;
mod document;
mod forest;
mod incidence;
mod markup;

mod residuals;
mod sensitivity;
mod splines;
mod survival;
mod trees;
mod typical;

use serde::Deserialize;

use crate::data::Table;
use crate::error::Result;
use crate::fit::Fit;

/// A fit as one HTML page, with inline SVG, no scripts and no outside resources.
///
/// It shows the warnings, the vine, the coefficients, marginal survival for typical covariates, all the tests of
/// [`Fit::checked`] with their residuals, the fitted cumulative incidence against Aalen–Johansen's, each effect's
/// [sensitivity](crate::check::Sensitivity) to τ, and the comparison of families. With the feature `files` it ends with the chosen
/// model file. It has no curves if an edge of the first tree could not be fitted.
///
/// ```
/// use metic::io::report::Page;
/// use metic::{Event, Model, Table};
///
/// let table = Table::new()
///     .with_numbers("days", [9, 4, 7, 12, 15, 6, 11, 14])?
///     .with_numbers("died", [1, 1, 0, 1, 0, 1, 1, 0])?
///     .with_text("relapse_days", ["5", "2", "NA", "8", "NA", "NA", "3", "10"])?;
/// let model = Model::new(Event::new("death", "days").status("died")).event(Event::new("relapse", "relapse_days"));
/// let page = Page::new(&model.fit(&table)?, &table)?;
/// assert!(page.html().starts_with("<!DOCTYPE html>"));
/// assert_eq!(page.plots()[0].file_name, "tree-1.svg");
/// # Ok::<(), metic::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Page {
    html: String,
    plots: Vec<Plot>,
}

/// One of a page's plots, as a file of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plot {
    /// A name such as `survival-2-death.svg`, of lower-case ASCII letters, digits and hyphens. No two are alike.
    pub file_name: String,
    /// A whole SVG document.
    pub svg: String,
}

/// What the columns of a design mean, for a caller that made them itself, as R does of factors and splines.
///
/// The R package sends it as JSON. It is internal to the packages.
#[doc(hidden)]
#[derive(Debug, Clone, Default, Deserialize)]
pub struct Meanings {
    /// One for each event, in the order of the fit's margins, or none at all.
    profiles: Vec<survival::Profiles>,
    splines: Vec<splines::Basis>,
}

impl Page {
    /// The report of `fit`, given the `table` that was fitted. Rows that the fit left out are left out here too.
    ///
    /// # Errors
    /// If `table` does not hold the subjects of the fit.
    pub fn new(fit: &Fit, table: &Table) -> Result<Self> {
        Self::with_meanings(fit, table, &Meanings::default())
    }

    /// As [`new`](Self::new), with the curves drawn for the variables that the columns were made from.
    #[doc(hidden)]
    pub fn with_meanings(fit: &Fit, table: &Table, meanings: &Meanings) -> Result<Self> {
        let (fit, sample) = fit.with_sample(table)?;
        document::compose(&fit.into_owned().checked()?, table, &sample, meanings)
    }

    /// The whole page.
    pub fn html(&self) -> String {
        self.html.clone()
    }

    /// The page's plots, in its order.
    pub fn plots(&self) -> &[Plot] {
        &self.plots
    }
}

impl Plot {
    /// `index` counts from 0, and keeps apart the subjects whose names reduce to the same letters.
    fn new(kind: &str, index: usize, subject: &str, svg: String) -> Self {
        let words = subject.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let slug: String = words.flat_map(|word| "-".chars().chain(word.chars())).take(48).collect();
        let slug = slug.trim_end_matches('-').to_ascii_lowercase();
        Self { file_name: format!("{kind}-{}{slug}.svg", index + 1), svg }
    }
}
