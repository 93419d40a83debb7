//! Saved fits: versioned JSON with the model, the coding, the estimates and their covariance, and no row of data.
//!
//! Numbers are on the internal scale of the designs, so that a loaded fit repeats every bit of the original.

mod damage;
mod digest;
mod packed;

use std::sync::Arc;

use damage::{damaged, moderate, require};
use digest::SavedDigest;
use packed::List;
use serde::{Deserialize, Serialize};

use super::json;
use crate::check::Findings;
use crate::copula::{Family, Independence};
use crate::data::{Coding, Covariates, Formula, Source, Spline, Strata, Variable};
use crate::error::{Error, Result};
use crate::fit::{Fit, VarianceSources};
use crate::limits::enforce;
use crate::limits::file::TEXT_SIZE;
use crate::margin::{Baseline, SmoothBaseline};
use crate::model::{Catalog, Model, Plan, Smoothness, Ties};
use crate::parallel;
use crate::stages::{Estimates, Margin, Record, Regression};
use crate::variance::{Covariance, FlatBaselines};
use crate::vine::{Vine, VineEdge};
use crate::warning::WarningKind;

const KIND: &str = "metic fit";

/// The newest format. A fit is saved in the oldest one that says all of it, so that older releases read what they can.
const FORMAT: u64 = 3;

#[derive(Deserialize)]
struct Header {
    kind: Option<String>,
    format: Option<u64>,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    kind: String,
    format: u64,
    /// The chosen model as a model file, with its edges in the order of `edges`.
    model: String,
    covariates: Vec<SavedCovariates>,
    coefficients: Vec<f64>,
    margins: Vec<SavedMargin>,
    edges: Vec<SavedEdge>,
    record: Record,
    #[serde(default)]
    findings: Findings,
    /// Of the coefficients.
    covariance: Covariance,
    /// Some models have none.
    digest: Option<SavedDigest>,
    /// Whether each margin has an estimate, if there is no digest to say so.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    is_estimated: Vec<bool>,
    /// Likewise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    flat_baselines: FlatBaselines,
}

#[derive(Serialize, Deserialize)]
struct SavedCovariates {
    formula: String,
    levels: Vec<Option<Vec<String>>>,
    #[serde(default)]
    splines: Vec<Option<Spline>>,
    #[serde(default)]
    strata: Strata,
    centre: Vec<f64>,
    spread: Vec<f64>,
    #[serde(default)]
    reach: Vec<f64>,
    basis: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
struct SavedMargin {
    regression: Regression,
    follow_up: f64,
    /// With strata: the number of each one's jumps, and the end of its follow-up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    strata: Vec<(usize, f64)>,
    times: List<f64>,
    events: List<u32>,
    jumps: List<f64>,
    /// A smooth margin has this, and no jumps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    smooth: Option<SavedSmooth>,
}

#[derive(Serialize, Deserialize)]
struct SavedSmooth {
    /// The logarithms of times.
    knots: Vec<f64>,
    percentiles: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct SavedEdge {
    regression: Regression,
    strength: f64,
}

impl Fit {
    /// The text of a saved fit. It holds no row of the data, but is not anonymised: it has the distinct event
    /// times, and its covariance carries traces of single subjects. If every margin is smooth, it has no time but the knots.
    ///
    /// # Errors
    /// If the baselines' variances are not finite, or the text would pass the limit of 1 GB on saved fits.
    pub fn save(&self) -> Result<String> {
        self.text_of_saved(self.has_digest())
    }

    /// The same without the digest of the baselines' variances, which is most of the time and of the size. Once loaded,
    /// it needs [its data](Self::with_data) for any interval that rests on a baseline.
    ///
    /// # Errors
    /// As [`save`](Self::save).
    pub fn save_estimates(&self) -> Result<String> {
        self.text_of_saved(false)
    }

    fn format(&self) -> u64 {
        // Format 3 centres the covariates at their weighted means, and has mid-ranks and smooth margins.
        let has_smooth = self.estimates.margins.iter().any(|margin| margin.smooth.is_some());
        if self.model.sampling.weights.is_some() || self.model.ties == Ties::Midrank || has_smooth {
            3
        } else {
            2
        }
    }

    fn text_of_saved(&self, has_digest: bool) -> Result<String> {
        let Estimates { covariates, margins, vine, edges, coefficients } = &self.estimates;
        let covariates =
            covariates.iter().cloned().map(|Covariates { coding, centre, spread, reach, basis }| {
                SavedCovariates {
                    formula: coding.formula.text,
                    levels: coding.levels,
                    splines: coding.splines,
                    strata: coding.strata,
                    centre,
                    spread,
                    reach,
                    basis,
                }
            });
        let strata = |baseline: &Baseline| {
            let sizes = baseline.starts.windows(2).map(|ends| ends[1] - ends[0]);
            sizes.zip(baseline.ends.iter().copied()).filter(|_| baseline.strata() > 1).collect()
        };
        let margins = parallel::map(margins, |margin| {
            Ok(SavedMargin {
                regression: margin.regression.clone(),
                follow_up: margin.baseline.follow_up(),
                strata: strata(&margin.baseline),
                times: List::new(&margin.baseline.times)?,
                events: List::new(&margin.baseline.events)?,
                jumps: List::new(margin.baseline.jumps())?,
                smooth: margin.smooth.as_ref().map(|smooth| SavedSmooth {
                    knots: smooth.knots.clone(),
                    percentiles: smooth.percentiles.clone(),
                }),
            })
        });
        let edges = edges
            .iter()
            .zip(&vine.edges)
            .map(|(regression, edge)| SavedEdge { regression: regression.clone(), strength: edge.strength });
        let saved = Saved {
            kind: KIND.into(),
            format: self.format(),
            model: self.model.to_toml(),
            covariates: covariates.collect(),
            coefficients: coefficients.clone(),
            margins: margins.into_iter().collect::<Result<_>>()?,
            edges: edges.collect(),
            record: self.record.clone(),
            findings: self.findings.clone(),
            covariance: self.covariance.clone(),
            digest: has_digest.then(|| SavedDigest::new(self)).transpose()?,
            is_estimated: if has_digest { Vec::new() } else { self.estimated_margins() },
            flat_baselines: if has_digest { Vec::new() } else { self.flat_baselines() },
        };
        let text = json::write(&saved, false)?;
        enforce(text.len(), TEXT_SIZE, "the saved fit would have too many bytes to be opened again")?;
        Ok(text)
    }

    /// Reads the text of a saved fit. `catalog` must hold any family, link or transformation of your own.
    ///
    /// Estimates are the original's to the last bit. An interval is within 1% of its exact width, or else is left
    /// empty with a warning. [`with_data`](Self::with_data) makes them all exact.
    ///
    /// # Errors
    /// If it is cut off, damaged or of a newer format, or names something that `catalog` lacks.
    pub fn load(text: &str, catalog: &Catalog) -> Result<Self> {
        let refuse = |reason: String| Err(Error::File { line: None, reason });
        match json::read::<Header>(text, "a saved fit")? {
            Header { format: Some(format), .. } if format > FORMAT => refuse(format!(
                "this fit was saved in format {format}, which is newer than the {FORMAT} that this metic reads. Upgrade metic"
            )),
            Header { kind: Some(kind), format: Some(1..=FORMAT) } if kind == KIND => {
                json::read::<Saved>(text, "a saved fit")?.restore(catalog)
            }
            _ => refuse("this is not a saved fit. Make one with `metic fit --save`".into()),
        }
    }
}

impl Saved {
    fn restore(mut self, catalog: &Catalog) -> Result<Fit> {
        let warnings = &mut self.record.warnings;
        warnings.kinds.resize(warnings.texts.len(), WarningKind::Other);
        let model = Model::from_toml(&self.model, catalog).map_err(|error| {
            let reason = if let Error::File { reason, .. } = error { reason } else { error.to_string() };
            let advice =
                "A family, link or transformation of your own must be in the catalog that loads the fit";
            Error::File { line: None, reason: format!("in the saved model, {reason}. {advice}") }
        })?;
        let (plan, size) = (Plan::new(&model)?, self.coefficients.len());
        let covariates =
            self.covariates.into_iter().map(|saved| saved.restore(&model)).collect::<Result<Vec<_>>>()?;
        let fits = |Regression { formula, range, .. }: &Regression,
                    planned: usize,
                    width: &dyn Fn(usize) -> usize| {
            let coded =
                covariates.get(*formula).filter(|coded| coded.coding.formula.means(&plan.formulas[planned]));
            range.start <= range.end
                && range.end <= size
                && coded.is_some_and(|coded| range.len() == width(coded.len()))
        };

        let lengths = [self.margins.len(), self.record.other_statuses.len()];
        require(lengths == [model.events.len(); 2] && moderate(&self.coefficients), "events")?;
        let mut margins = Vec::new();
        for ((mut saved, event), &formula) in
            self.margins.into_iter().zip(&model.events).zip(&plan.margin_formulas)
        {
            require(fits(&saved.regression, formula, &|columns| columns), "margins")?;
            let regression = saved.regression.clone();
            let strata = covariates[regression.formula].coding.strata.labels().len().max(1);
            let smooth = saved.smooth.take().map(SavedSmooth::restore).transpose()?;
            require(
                plan.smoothness[margins.len()] == smooth.as_ref().map(|smooth| Smoothness::Df(smooth.df())),
                "knots",
            )?;
            let baseline = saved.restore(strata, self.record.subjects)?;
            let margin = Margin { event: event.clone(), regression, baseline, smooth };
            require(
                margin.smooth.is_some() == margin.baseline.times.is_empty()
                    && margin.regression.range.end + margin.spline_size() <= size,
                "margins",
            )?;
            margins.push(margin);
        }

        let count = margins.len() * (margins.len() - 1) / 2;
        require([self.edges.len(), self.record.edges.len(), model.edges.len()] == [count; 3], "edges")?;
        let (mut vine, mut edges) = (Vine::new(&plan.names, model.ties), Vec::new());
        for ((saved, planned), record) in self.edges.into_iter().zip(&plan.listed).zip(&self.record.edges) {
            let family: Family =
                if record.boundary { Independence.into() } else { planned.candidates[0].clone() };
            let width = |columns: usize| {
                if family.is_independence() || planned.tau.is_some() { 0 } else { columns + 1 }
            };
            // An independent edge may have been saved with a default formula that it does not use.
            let Regression { formula, range, .. } = &saved.regression;
            let unused = family.is_independence()
                && range.start == range.end
                && range.end <= size
                && *formula < covariates.len();
            require(
                (unused || fits(&saved.regression, planned.formula, &width))
                    && range.end + family.size() - 1 <= size
                    && moderate([&saved.regression.offset])
                    && (0.0..=1.0).contains(&saved.strength),
                "edges",
            )?;
            vine.edges.push(VineEdge { pair: planned.pair, family, strength: saved.strength });
            edges.push(saved.regression);
        }

        let Covariance { rows, flat_changes, withheld } = &self.covariance;
        let shaped = rows.iter().map(Vec::len).eq(1..=size)
            && [flat_changes.len(), withheld.len()] == [size; 2]
            && flat_changes.iter().all(|flat_change| flat_change.len() == self.covariance.flats());
        require(shaped && moderate(rows.iter().chain(flat_changes).flatten()), "covariances")?;

        let mut estimates = Estimates {
            covariates: covariates.into(),
            margins,
            vine,
            edges,
            coefficients: self.coefficients,
        };
        estimates.set_constants();
        require(self.digest.is_none() || model.has_digest(), "covariances")?;
        let digest = self.digest.map(|digest| digest.restore(&estimates, &self.covariance)).transpose()?;
        let is_estimated = digest.as_ref().map_or(self.is_estimated, |digest| {
            digest.tables.withheld.iter().map(|withheld| !withheld).collect()
        });
        require(is_estimated.len() == model.events.len(), "margins")?;
        let rises = |event: usize| !is_estimated[event] || estimates.falls_at(event).is_none();
        require((0..is_estimated.len()).all(rises), "margins")?;
        let steps = || estimates.margins.iter().map(|margin| margin.baseline.times.len() + 1);
        let is_whole = |direction: &Vec<Vec<f64>>| {
            direction.iter().map(Vec::len).eq(steps()) && moderate(direction.iter().flatten())
        };
        require(self.flat_baselines.iter().all(is_whole), "covariances")?;
        Ok(Fit::assemble(
            model,
            estimates,
            (self.record, self.findings),
            self.covariance,
            VarianceSources::loaded(digest, is_estimated, self.flat_baselines),
        ))
    }
}

impl SavedMargin {
    fn restore(self, count: usize, subjects: usize) -> Result<Baseline> {
        let Self { times, events, jumps, follow_up, mut strata, .. } = self;
        let (times, events, jumps) = (times.values(), events.values(), jumps.values());
        if strata.is_empty() {
            strata.push((times.len(), follow_up));
        }
        let mut starts = vec![0_usize];
        strata.iter().for_each(|&(size, _)| starts.push(starts[starts.len() - 1].saturating_add(size)));
        let sizes =
            [events.len(), jumps.len(), starts[strata.len()]] == [times.len(); 3] && strata.len() == count;
        let is_in_order = |(ends, &(_, end)): (&[usize], &(usize, f64))| {
            let own = &times[ends[0]..ends[1]];
            own.is_sorted_by(|a, b| a < b) && own.first().is_none_or(|first| (0.0..=end).contains(first))
        };
        let is_consistent = sizes
            && starts.windows(2).zip(&strata).all(is_in_order)
            && !events.contains(&0)
            && events.iter().map(|&events| events as usize).sum::<usize>() <= subjects
            && jumps.iter().all(|jump| (1e-300..1e300).contains(jump));
        require(is_consistent, "margins")?;
        let mut baseline =
            Baseline::new(times, events, starts, strata.into_iter().map(|stratum| stratum.1).collect());
        baseline.set_jumps(jumps);
        Ok(baseline)
    }
}

impl SavedSmooth {
    fn restore(self) -> Result<Arc<SmoothBaseline>> {
        let are_times = self.percentiles.iter().all(|time| (0.0..f64::INFINITY).contains(time));
        let is_usable =
            self.knots.len() <= 100 && self.knots.iter().all(|knot| knot.abs() < 700.0) && are_times;
        let smooth = is_usable.then(|| SmoothBaseline::new(self.knots, self.percentiles)).flatten();
        smooth.map(Arc::new).ok_or_else(|| damaged("knots"))
    }
}

impl SavedCovariates {
    fn restore(self, model: &Model) -> Result<Covariates> {
        let formula = Formula { origin: model.origin.clone(), ..Formula::parse(&self.formula)? };
        require(self.levels.len() == formula.variables.len(), "factor levels")?;
        let Self { centre, spread, reach, basis, mut splines, strata, .. } = self;
        splines.resize(formula.variables.len(), None);
        let has_knots = |(variable, spline): (&Variable, &Option<Spline>)| match (&variable.source, spline) {
            (Source::Spline(_, df), Some(spline)) => spline.has(*df),
            (source, spline) => spline.is_none() && !matches!(source, Source::Spline(..)),
        };
        require(formula.variables.iter().zip(&splines).all(has_knots), "knots")?;
        require(strata.is_consistent(&formula.strata), "strata")?;
        let coding = Coding::new(formula, self.levels, splines, strata)?;
        let triangular = basis.iter().enumerate().all(|(index, recipe)| recipe.len() == index + 1);
        let sizes = [centre.len(), spread.len(), basis.len()] == [coding.columns.len(); 3];
        require(
            sizes
                && reach.len() <= centre.len()
                && triangular
                && moderate(basis.iter().flatten().chain(&centre).chain(&spread)),
            "covariate scales",
        )?;
        Ok(Covariates { coding, centre, spread, reach, basis })
    }
}
