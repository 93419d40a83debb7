//! Saved fits: versioned JSON with the model, the coding, the estimates and their covariance, and no row of data.
//!
//! Numbers are on the internal scale of the designs, so that a loaded fit repeats every bit of the original.

use serde::{Deserialize, Serialize};

use super::json;
use crate::copula::{Family, Independence};
use crate::data::{Coding, Covariates, Formula};
use crate::error::{Error, Result};
use crate::fit::Fit;
use crate::fit::covariance::Covariance;
use crate::fit::estimates::{Estimates, Margin, Regression};
use crate::fit::knots::Knots;
use crate::fit::record::Record;
use crate::margin::Baseline;
use crate::model::{Catalog, Model, Plan};
use crate::vine::{Vine, VineEdge};

const KIND: &str = "metic fit";
const FORMAT: u64 = 1;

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
    /// Of the coefficients, then of each margin's `ln Λ` at its knots.
    covariance: SavedCovariance,
}

#[derive(Serialize, Deserialize)]
struct SavedCovariance {
    /// The lower triangle of the coefficients' covariance.
    coefficients: Vec<Vec<f64>>,
    /// The standard deviation of each knot.
    deviations: Vec<f64>,
    /// Each knot's correlations with the coefficients and the knots before it, in millionths.
    correlations: Vec<Vec<i32>>,
    drifts: Vec<Vec<f64>>,
    withheld: Vec<bool>,
}

#[derive(Serialize, Deserialize)]
struct SavedCovariates {
    formula: String,
    levels: Vec<Option<Vec<String>>>,
    centre: Vec<f64>,
    spread: Vec<f64>,
    basis: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
struct SavedMargin {
    regression: Regression,
    follow_up: f64,
    times: Vec<f64>,
    events: Vec<u32>,
    jumps: Vec<f64>,
    knots: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
struct SavedEdge {
    regression: Regression,
    strength: f64,
}

impl Fit {
    /// The text of a saved fit. It holds the distinct event times, but no row of the data.
    ///
    /// # Errors
    /// If the baselines' variances are not finite.
    pub fn save(&self) -> Result<String> {
        let (Estimates { covariates, margins, vine, edges, coefficients }, knots) =
            (&self.estimates, self.knots()?);
        let covariates = covariates.iter().cloned().map(|Covariates { coding, centre, spread, basis }| {
            SavedCovariates { formula: coding.formula.text, levels: coding.levels, centre, spread, basis }
        });
        let margins = margins.iter().zip(&knots.steps).map(|(margin, knots)| SavedMargin {
            regression: margin.regression.clone(),
            follow_up: margin.follow_up,
            times: margin.baseline.times.clone(),
            events: margin.baseline.events.clone(),
            jumps: margin.baseline.jumps().to_vec(),
            knots: knots.clone(),
        });
        let edges = edges
            .iter()
            .zip(&vine.edges)
            .map(|(regression, edge)| SavedEdge { regression: regression.clone(), strength: edge.strength });
        let saved = Saved {
            kind: KIND.into(),
            format: FORMAT,
            model: self.model.to_toml(),
            covariates: covariates.collect(),
            coefficients: coefficients.clone(),
            margins: margins.collect(),
            edges: edges.collect(),
            record: self.record.clone(),
            covariance: SavedCovariance::new(&knots.covariance, coefficients.len()),
        };
        json::write(&saved, false)
    }

    /// Reads the text of a saved fit. `catalog` must hold any family, link or transformation of your own.
    ///
    /// # Errors
    /// If it is cut off, damaged or of a newer format, or names something that `catalog` lacks.
    pub fn load(text: &str, catalog: &Catalog) -> Result<Self> {
        let refuse = |reason: String| Err(Error::File { line: None, reason });
        match json::read::<Header>(text, "a saved fit")? {
            Header { format: Some(format), .. } if format > FORMAT => refuse(format!(
                "this fit was saved in format {format}, which is newer than the {FORMAT} that this metic reads. Upgrade metic"
            )),
            Header { kind: Some(kind), format: Some(FORMAT) } if kind == KIND => {
                json::read::<Saved>(text, "a saved fit")?.restore(catalog)
            }
            _ => refuse("this is not a saved fit. Make one with `metic fit --save`".into()),
        }
    }
}

/// Refuses a file whose `part` is not as it must be.
fn require(holds: bool, part: &str) -> Result<()> {
    let reason = || format!("the saved fit is damaged: its {part} are not consistent");
    if holds { Ok(()) } else { Err(Error::File { line: None, reason: reason() }) }
}

/// Whether values are so moderate that no sum of their products overflows.
fn moderate<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values.into_iter().all(|x| x.abs() < 1e150)
}

impl Saved {
    fn restore(self, catalog: &Catalog) -> Result<Fit> {
        let model = Model::from_toml(&self.model, catalog).map_err(|error| {
            let reason = if let Error::File { reason, .. } = error { reason } else { error.to_string() };
            let advice =
                "A family, link or transformation of your own must be in the catalog that loads the fit";
            Error::File { line: None, reason: format!("in the saved model, {reason}. {advice}") }
        })?;
        let (plan, size) = (Plan::new(&model)?, self.coefficients.len());
        let covariates =
            self.covariates.into_iter().map(SavedCovariates::restore).collect::<Result<Vec<_>>>()?;
        let fits = |Regression { formula, range }: &Regression,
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
        let (mut margins, mut steps) = (Vec::new(), Vec::new());
        for ((saved, event), &formula) in
            self.margins.into_iter().zip(&model.events).zip(&plan.margin_formulas)
        {
            require(
                fits(&saved.regression, formula, &|columns| columns)
                    && saved.is_consistent(self.record.subjects),
                "margins",
            )?;
            let mut baseline = Baseline::default();
            (baseline.times, baseline.events) = (saved.times, saved.events);
            baseline.set_jumps(saved.jumps);
            margins.push(Margin {
                event: event.clone(),
                regression: saved.regression,
                baseline,
                follow_up: saved.follow_up,
            });
            steps.push(saved.knots);
        }

        let count = margins.len() * (margins.len() - 1) / 2;
        require([self.edges.len(), self.record.edges.len(), model.edges.len()] == [count; 3], "edges")?;
        let (mut vine, mut edges) = (Vine::new(&plan.names), Vec::new());
        for ((saved, planned), record) in self.edges.into_iter().zip(&plan.listed).zip(&self.record.edges) {
            let family: Family =
                if record.boundary { Independence.into() } else { planned.candidates[0].clone() };
            let width = |columns: usize| if family.is_independence() { 0 } else { columns + 1 };
            require(
                fits(&saved.regression, planned.formula, &width) && (0.0..=1.0).contains(&saved.strength),
                "edges",
            )?;
            vine.edges.push(VineEdge { pair: planned.pair, family, strength: saved.strength });
            edges.push(saved.regression);
        }

        let covariance = self.covariance.restore(size, steps.iter().map(Vec::len).sum())?;
        let Covariance { rows, drifts, withheld } = &covariance;
        let leading = Covariance {
            rows: rows[..size].to_vec(),
            drifts: drifts[..size].to_vec(),
            withheld: withheld[..size].to_vec(),
        };

        let estimates = Estimates { covariates, margins, vine, edges, coefficients: self.coefficients };
        let knots = Knots::new(&estimates, steps, covariance);
        Ok(Fit::assemble(model, estimates, self.record, leading).with_knots(knots))
    }
}

fn deviations(rows: &[Vec<f64>]) -> Vec<f64> {
    rows.iter().map(|row| row.last().map_or(0.0, |variance| variance.max(0.0).sqrt())).collect()
}

impl SavedCovariance {
    fn new(Covariance { rows, drifts, withheld }: &Covariance, coefficients: usize) -> Self {
        let all = deviations(rows);
        let millionths = |k: usize| {
            (0..k).map(|j| (rows[k][j] / all[k] / all[j] * 1e6).round().clamp(-1e6, 1e6) as i32).collect()
        };
        Self {
            coefficients: rows[..coefficients].to_vec(),
            deviations: all[coefficients..].to_vec(),
            correlations: (coefficients..rows.len()).map(millionths).collect(),
            drifts: drifts.clone(),
            withheld: withheld.clone(),
        }
    }

    fn restore(self, coefficients: usize, knots: usize) -> Result<Covariance> {
        let Self { coefficients: mut rows, correlations, drifts, withheld, .. } = self;
        let lengths = rows.iter().map(Vec::len).chain(correlations.iter().map(|row| row.len() + 1));
        let (all, total) = ([deviations(&rows), self.deviations].concat(), coefficients + knots);
        let shaped = rows.len() == coefficients
            && lengths.eq(1..=total)
            && [all.len(), drifts.len(), withheld.len()] == [total; 3];
        let even = drifts.windows(2).all(|pair| pair[0].len() == pair[1].len());
        let bounded = correlations.iter().flatten().all(|x| x.unsigned_abs() <= 1_000_000)
            && all.iter().all(|&x| x >= 0.0);
        require(
            shaped && even && bounded && moderate(all.iter().chain(rows.iter().flatten())),
            "covariances",
        )?;
        for (row, own) in correlations.iter().zip(&all[coefficients..]) {
            rows.push(
                row.iter()
                    .zip(&all)
                    .map(|(&x, other)| f64::from(x) * 1e-6 * own * other)
                    .chain([own * own])
                    .collect(),
            );
        }
        Ok(Covariance { rows, drifts, withheld })
    }
}

impl SavedMargin {
    fn is_consistent(&self, subjects: usize) -> bool {
        let Self { times, events, jumps, knots, follow_up, .. } = self;
        let sizes =
            events.len() == times.len() && jumps.len() == times.len() && knots.last() == Some(&times.len());
        sizes
            && knots[0] > 0
            && knots.is_sorted_by(|a, b| a < b)
            && times.is_sorted_by(|a, b| a < b)
            && (0.0..=*follow_up).contains(&times[0])
            && !events.contains(&0)
            && events.iter().map(|&events| events as usize).sum::<usize>() <= subjects
            && jumps.iter().all(|jump| (1e-300..1e300).contains(jump))
    }
}

impl SavedCovariates {
    fn restore(self) -> Result<Covariates> {
        let formula = Formula::parse(&self.formula)?;
        require(self.levels.len() == formula.variables.len(), "factor levels")?;
        let Self { centre, spread, basis, .. } = self;
        let coding = Coding::new(formula, self.levels)?;
        let triangular = basis.iter().enumerate().all(|(index, recipe)| recipe.len() == index + 1);
        let sizes = [centre.len(), spread.len(), basis.len()] == [coding.columns.len(); 3];
        require(
            sizes && triangular && moderate(basis.iter().flatten().chain(&centre).chain(&spread)),
            "covariate scales",
        )?;
        Ok(Covariates { coding, centre, spread, basis })
    }
}
