//! From a model file to a model.

use super::Definitions;
use super::section::{Entry, Section, TOP_KEYS, parse};
use crate::copula::Family;
use crate::data::{Formula, SamplingColumns};
use crate::error::{Error, Result};
use crate::model::{Catalog, Edge, Event, Model, Plan, Smoothness};
use crate::vine::event_index;

/// The version of model and truth files. A file without `format` has version 1.
const FORMAT: usize = 1;

/// A model, with the block that each event and edge came from.
pub(super) struct Located<'a> {
    pub model: Model,
    pub events: Vec<Section<'a>>,
    pub edges: Vec<Section<'a>>,
}

impl Model {
    /// Reads the text of a model file, and checks all that can be checked without data.
    ///
    /// # Errors
    /// If it is not valid. The error gives the line, and the nearest name to an unknown one.
    pub fn from_toml(text: &str, catalog: &Catalog) -> Result<Self> {
        parse(text, |top| Located::read(top, catalog).map(|located| located.model))
    }
}

impl<'a> Located<'a> {
    pub(super) fn read(top: Section<'a>, catalog: &Catalog) -> Result<Self> {
        if let Some(format) = top.get("format").filter(|format| format.count() != Ok(FORMAT)) {
            return Err(format.fault(format!(
                "this version of metic reads format {FORMAT}; a newer file needs a newer metic"
            )));
        }
        top.only(
            &[
                &TOP_KEYS[..],
                &[
                    "family",
                    "transform",
                    "tau",
                    "smooth",
                    "terminal",
                    "event",
                    "edge",
                    "covariate",
                    "censoring",
                    "entry_time",
                    "sampling",
                    "clusters",
                ],
            ]
            .concat(),
        )?;
        let (definitions, catalog) = &Definitions::read(top, catalog)?;
        let terminal =
            top.get("terminal").ok_or_else(|| top.fault("there is no [terminal] block"))?.section()?;
        let (mut events, edges) = (top.blocks("event")?, top.blocks("edge")?);
        let mut model = Model::new(event(terminal, catalog)?);
        for &block in &events {
            model = model.event(event(block, catalog)?);
        }
        events.push(terminal);
        if let Some(entry) = top.get("structure") {
            model.structure = entry.place(entry.text()?.parse())?;
        }
        model.truncate = top.get("truncate").map(|entry| entry.count()).transpose()?;
        // At the top, `family` either names the candidates or holds definitions.
        let named =
            top.get("family").filter(|entry| entry.list().first().is_none_or(|item| item.section().is_err()));
        if let Some((_, second)) = named.zip(top.get("candidates")) {
            return Err(second.fault("`candidates` means the same as `family` here. Give one of them"));
        }
        if let Some(entry) = top.get("family").filter(|_| named.is_none()) {
            entry.list().into_iter().try_for_each(|item| item.section().map(drop))?;
        }
        model.candidates = families(named.or(top.get("candidates")), catalog)?.unwrap_or(model.candidates);
        if let Some(entry) = top.get("ties") {
            model.ties = entry.place(entry.text()?.parse())?;
        }
        model.smooth = smoothness(top)?;
        model.edge_formula = formula(top, "edge_formula")?.unwrap_or_default().to_owned();
        model.tau = top.get("tau").map(|entry| entry.number()).transpose()?;
        let column = |key: &str| Ok(top.text(key)?.map(str::to_owned));
        model.origin = column("origin")?;
        model.sampling = SamplingColumns {
            weights: column("weights")?,
            cluster: column("cluster")?,
            entry: column("entry")?,
        };
        model.entered = top.get("entered").map(|entry| entry.place(entry.text()?.parse())).transpose()?;
        model.edges = edges.iter().map(|&block| edge(block, &model, catalog)).collect::<Result<_>>()?;
        let is_unused = |name: &&str| model.families().all(|family| family.base_name() != *name);
        let unused = definitions.families.iter().map(Family::name).filter(is_unused);
        model.unused_families = unused.map(str::to_owned).collect();
        let located = Self { model, events, edges };
        Plan::new(&located.model).map_err(|error| located.place(error))?;
        Ok(located)
    }

    /// Gives an error the line of the last block of the event or edge at fault.
    pub(super) fn place(&self, error: Error) -> Error {
        let owner = match &error {
            Error::Edge { edge, .. } => edge.split('|').next(),
            Error::Invalid { owner, .. } => owner.as_deref(),
            Error::UnknownName { kind: "coefficient", name, .. } => name.split('[').next(),
            _ => None,
        };
        let owners =
            self.model.names().into_iter().chain(self.model.edges.iter().map(|edge| edge.pair.join(",")));
        let blocks = owners.zip(self.events.iter().chain(&self.edges));
        match blocks.filter(|(name, _)| Some(name.as_str()) == owner).last() {
            Some((_, block)) => block.fault(error),
            None => error,
        }
    }
}

fn formula<'a>(block: Section<'a>, key: &str) -> Result<Option<&'a str>> {
    let Some(entry) = block.get(key) else { return Ok(None) };
    entry.place(Formula::parse(entry.text()?))?;
    entry.text().map(Some)
}

fn smoothness(block: Section<'_>) -> Result<Option<Smoothness>> {
    block.get("smooth").map(|entry| entry.place(entry.cell()?.parse())).transpose()
}

fn families(entry: Option<Entry<'_>>, catalog: &Catalog) -> Result<Option<Vec<Family>>> {
    let Some(entry) = entry else { return Ok(None) };
    let mut families: Vec<Family> = Vec::new();
    for item in entry.list() {
        for family in item.place(catalog.candidates(item.text()?))? {
            if families.iter().all(|other| other.name() != family.name()) {
                families.push(family);
            }
        }
    }
    Ok(Some(families))
}

fn event(block: Section<'_>, catalog: &Catalog) -> Result<Event> {
    block.only(&[
        "name",
        "time",
        "status",
        "event_value",
        "formula",
        "transform",
        "smooth",
        "baseline",
        "baselines",
        "coefficients",
    ])?;
    let (time, status) = (block.need("time")?.text()?, block.text("status")?);
    let mut event = Event::new(block.text("name")?.or(status).unwrap_or(time), time);
    event.columns.status = status.map(str::to_owned);
    if let Some(entry) = block.get("event_value") {
        event.columns.event_values =
            entry.list().into_iter().map(|item| item.cell()).collect::<Result<_>>()?;
        if event.columns.event_values.is_empty() {
            return Err(entry.fault("`event_value` must give at least one status"));
        }
    }
    if let Some(entry) = block.get("transform") {
        event.transform = entry.place(catalog.transform(entry.text()?))?;
    }
    event.smooth = smoothness(block)?;
    Ok(event.formula(formula(block, "formula")?.unwrap_or_default()))
}

fn edge(block: Section<'_>, model: &Model, catalog: &Catalog) -> Result<Edge> {
    block.only(&["pair", "given", "family", "link", "formula", "tau", "pool", "coefficients"])?;
    let events = |key: &str| {
        let items = block.get(key).map_or(Vec::new(), |entry| entry.list()).into_iter();
        items
            .map(|item| item.place(event_index(&model.names(), item.text()?)).and(item.text()))
            .collect::<Result<Vec<_>>>()
    };
    let [first, second] = events("pair")?[..] else {
        return Err(block.need("pair")?.fault("`pair` must name two events, as in [\"relapse\", \"death\"]"));
    };
    let mut edge = Edge::new(first, second).given(events("given")?);
    edge.candidates = families(block.get("family"), catalog)?;
    if let Some(entry) = block.get("link") {
        let (link, families) = (
            entry.place(catalog.link(entry.text()?))?,
            edge.candidates.as_ref().unwrap_or(&model.candidates),
        );
        edge.candidates =
            Some(families.iter().map(|family| family.clone().with_link(link.clone())).collect());
    }
    edge.formula = formula(block, "formula")?.map(str::to_owned);
    edge.tau = block.get("tau").map(|entry| entry.number()).transpose()?;
    edge.pool = block.get("pool").map(|entry| entry.cell()).transpose()?;
    Ok(edge)
}
