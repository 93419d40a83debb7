//! From a truth file to a truth.

use super::choose;
use super::reader::Located;
use super::section::{Section, parse};
use crate::error::Result;
use crate::model::{Catalog, coefficient_name};
use crate::simulate::{Distribution, Truth};

impl Truth {
    /// Reads the text of a truth file: a model file with true values.
    ///
    /// # Errors
    /// If it is not valid. The error gives the line.
    pub fn from_toml(text: &str, catalog: &Catalog) -> Result<Self> {
        parse(text, |top| {
            let located = Located::read(top, catalog)?;
            let mut truth = Self::new(located.model.clone());
            for block in top.blocks("covariate")? {
                let name = block.need("name")?.text()?;
                truth = truth.covariate(name, distribution(block, name, &["name"])?);
            }
            if let Some(entry) = top.get("censoring") {
                truth = truth.censoring(distribution(entry.section()?, "censoring", &[])?);
            }
            truth = design(top, truth)?;
            let names = located.model.names();
            for (name, block) in names.iter().zip(&located.events) {
                truth = truth.baseline(name, distribution(block.need("baseline")?.section()?, name, &[])?);
                for entry in block
                    .get("baselines")
                    .map(|entry| entry.section())
                    .transpose()?
                    .into_iter()
                    .flat_map(Section::entries)
                {
                    truth = truth.stratum_baseline(
                        name,
                        entry.key,
                        distribution(entry.section()?, entry.key, &[])?,
                    );
                }
            }
            let owners = names.into_iter().chain(located.model.edges.iter().map(|edge| edge.pair.join(",")));
            for (owner, block) in owners.zip(located.events.iter().chain(&located.edges)) {
                let Some(coefficients) = block.get("coefficients") else { continue };
                for entry in coefficients.section()?.entries() {
                    truth = truth.coefficient(coefficient_name(&owner, entry.key), entry.number()?);
                }
            }
            truth.check().map_err(|error| located.place(error))?;
            Ok(truth)
        })
    }
}

/// Adds the blocks that say how subjects come into the study, and how their times are recorded.
fn design(top: Section<'_>, mut truth: Truth) -> Result<Truth> {
    if let Some(entry) = top.get("entry_time") {
        truth = truth.entry_time(distribution(entry.section()?, "entry_time", &[])?);
    }
    if let Some(entry) = top.get("sampling") {
        let block = entry.section()?.only(&["event", "probability"])?;
        truth = truth.sampling(block.need("event")?.text()?, block.need("probability")?.number()?);
    }
    if let Some(entry) = top.get("clusters") {
        let block = entry.section()?.only(&["count", "correlation", "shared"])?;
        let shared =
            block.get("shared").map_or(Vec::new(), |entry| entry.list()).into_iter().map(|item| item.text());
        truth = truth.clusters(
            block.need("count")?.count()?,
            block.need("correlation")?.number()?,
            shared.collect::<Result<Vec<_>>>()?,
        );
    }
    if let Some(entry) = top.get("rounding") {
        truth = truth.rounding(entry.number()?);
    }
    Ok(truth)
}

/// The distribution of `owner`, from a block that may also hold the keys `others`.
fn distribution(block: Section<'_>, owner: &str, others: &[&str]) -> Result<Distribution> {
    type Numeric = (&'static [&'static str], fn(&[f64]) -> Distribution);
    const KINDS: [(&str, Option<Numeric>); 7] = [
        ("constant", Some((&["value"], |x| Distribution::Constant { value: x[0] }))),
        ("uniform", Some((&["min", "max"], |x| Distribution::Uniform { min: x[0], max: x[1] }))),
        ("normal", Some((&["mean", "sd"], |x| Distribution::Normal { mean: x[0], sd: x[1] }))),
        ("bernoulli", Some((&["p"], |x| Distribution::Bernoulli { p: x[0] }))),
        ("exponential", Some((&["rate"], |x| Distribution::Exponential { rate: x[0] }))),
        ("weibull", Some((&["shape", "scale"], |x| Distribution::Weibull { shape: x[0], scale: x[1] }))),
        ("categorical", None),
    ];
    let entry = block.need("distribution")?;
    let kind = entry.place(choose("distribution", entry.text()?, &KINDS))?;
    let keys = kind.map_or(&["levels", "probabilities"][..], |kind| kind.0);
    block.only(&[&["distribution"], others, keys].concat())?;
    let distribution = match kind {
        Some((_, make)) => {
            make(&keys.iter().map(|key| block.need(key)?.number()).collect::<Result<Vec<_>>>()?)
        }
        None => Distribution::Categorical {
            levels: block.need(keys[0])?.list().into_iter().map(|item| item.cell()).collect::<Result<_>>()?,
            probabilities: block
                .need(keys[1])?
                .list()
                .into_iter()
                .map(|item| item.number())
                .collect::<Result<_>>()?,
        },
    };
    entry.place(distribution.check(owner))?;
    Ok(distribution)
}
