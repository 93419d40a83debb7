//! From arguments to tables, models and fits.

use std::path::Path;

use metic::io::{Decimal, TableReader};
use metic::simulate::Truth;
use metic::{Catalog, Event, Fit, FitOptions, Model, Table};

use crate::arguments::{Mark, ModelArguments, ModelFlags, Reading, TruthArguments};
use crate::failure::{About, Failure, is_standard_input};
use crate::progress;

pub fn table(path: &Path, reading: &Reading) -> Result<Table, Failure> {
    let mut reader = TableReader::new();
    if let Some(mark) = reading.decimal {
        reader = reader.decimal(if matches!(mark, Mark::Comma) { Decimal::Comma } else { Decimal::Point });
    }
    if let Some(sheet) = &reading.sheet {
        reader = reader.sheet(sheet);
    }
    if let Some(codes) = &reading.missing {
        reader = reader.missing(codes);
    }
    if is_standard_input(path) { reader.read_from(std::io::stdin().lock()) } else { reader.read_path(path) }
        .about(path)
}

/// Gives the text of a file to `parse`.
pub fn text<T>(path: &Path, parse: impl FnOnce(&str, &Catalog) -> metic::Result<T>) -> Result<T, Failure> {
    let text = if is_standard_input(path) {
        metic::io::read_text_from(std::io::stdin().lock())
    } else {
        metic::io::read_text(path)
    };
    text.and_then(|text| parse(&text, &Catalog::new())).about(path)
}

/// A saved fit, with its `data` if they are given.
pub fn fit(path: &Path, data: Option<&Path>, reading: &Reading) -> Result<Fit, Failure> {
    let fit = text(path, Fit::load)?.progress(progress::report);
    match data {
        Some(data) => fit.with_data(&table(data, reading)?).about(data),
        None => Ok(fit),
    }
}

pub fn truth(arguments: &TruthArguments) -> Result<Truth, Failure> {
    match (&arguments.preset, &arguments.truth) {
        (Some(name), _) => Ok(Truth::from_toml(metic::io::preset(name)?, &Catalog::new())?),
        (_, Some(path)) => text(path, Truth::from_toml),
        _ => Err(Failure::usage("give --preset NAME or --truth FILE")),
    }
}

impl ModelArguments {
    /// The model, and the table in `data`.
    pub fn read(&self, data: &Path, reading: &Reading) -> Result<(Model, Table), Failure> {
        if let Some(path) = &self.model {
            return Ok((text(path, Model::from_toml)?, table(data, reading)?));
        }
        // Faulty flags are refused before a large file is read.
        self.flags.model(&Table::new())?;
        let table = table(data, reading)?;
        Ok((self.flags.model(&table)?, table))
    }

    pub fn options(&self) -> FitOptions {
        FitOptions::new().drop_invalid(self.drop_invalid).refine(self.refine).progress(progress::report)
    }
}

impl ModelFlags {
    fn model(&self, table: &Table) -> Result<Model, Failure> {
        let (Some(terminal), false) = (&self.terminal, self.event.is_empty()) else {
            return Err(Failure::usage(
                "give --model FILE, or --terminal TIME,STATUS with at least one --event TIME[,STATUS]",
            ));
        };
        let catalog = Catalog::new();
        let transform = catalog.transform(self.transform.as_deref().unwrap_or("ph"))?;
        let mut names = Vec::new();
        let mut event = |flag: &str| {
            let event = event(flag, &names, table)?;
            names.push(event.name().to_owned());
            Ok::<_, Failure>(
                event.formula(self.formula.as_deref().unwrap_or("")).transform(transform.clone()),
            )
        };
        let mut model = Model::new(event(terminal)?).edge_formula(self.edge_formula.as_deref().unwrap_or(""));
        for flag in &self.event {
            model = model.event(event(flag)?);
        }
        if !self.family.is_empty() {
            let families = self.family.iter().map(|name| catalog.candidates(name.trim()));
            model = model.candidates(families.collect::<metic::Result<Vec<_>>>()?.concat());
        }
        if let Some(structure) = &self.structure {
            model = model.structure(structure.parse()?);
        }
        model = self.tau.into_iter().fold(model, Model::tau);
        model = self.origin.iter().fold(model, Model::origin);
        model = self.weights.iter().fold(model, Model::weights);
        model = self.cluster.iter().fold(model, Model::cluster);
        model = self.entry.iter().fold(model, Model::entry);
        if let Some(ties) = &self.ties {
            model = model.ties(ties.parse()?);
        }
        if let Some(smooth) = &self.smooth {
            model = model.smooth(smooth.parse()?);
        }
        if let Some(entered) = &self.entered {
            model = model.entered(entered.parse()?);
        }
        Ok(self.truncate.into_iter().fold(model, Model::truncate))
    }
}

/// Reads `TIME[,STATUS[=VALUE,…]]`. The event is named for its status column, or its time column if it has none,
/// or by the whole flag if that name is `taken`.
fn event(flag: &str, taken: &[String], table: &Table) -> Result<Event, Failure> {
    // A name such as `Censored (1=yes)` holds no value.
    let is_name = |columns: &str| {
        columns.rsplit(',').next().is_some_and(|name| table.names().iter().any(|other| other == name.trim()))
    };
    let splits = flag
        .match_indices('=')
        .map(|(at, _)| (&flag[..at], Some(flag[at + 1..].trim())))
        .chain([(flag, None)]);
    let (columns, value) =
        splits.clone().find(|split| is_name(split.0)).or(splits.clone().next()).unwrap_or((flag, None));
    let (time, status) = match columns.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [time] if value.is_none() => (time, None),
        [time, status] => (time, Some(status)),
        _ => {
            return Err(Failure::usage(format!(
                "cannot read `{flag}` as TIME, TIME,STATUS or TIME,STATUS=VALUE"
            )));
        }
    };
    let name = Some(status.unwrap_or(time)).filter(|name| !taken.iter().any(|other| other == name));
    let event = status.into_iter().fold(Event::new(name.unwrap_or(flag), time), Event::status);
    let (Some(status), Some(value)) = (status, value) else { return Ok(event) };
    // A status such as `Dead, other cause` is one value.
    let is_one_value = || {
        table
            .text(status)
            .is_ok_and(|cells| cells.iter().any(|cell| cell.to_lowercase() == value.to_lowercase()))
    };
    Ok(match value.contains(',') && !is_one_value() {
        true => event.event_values(value.split(',').map(str::trim)),
        false => event.event_value(value),
    })
}
