//! The families and transformations that a model file defines.

use toml::Value;

use super::section::{Section, parse};
use super::writer::block;
use crate::copula::{Family, Parameter};
use crate::error::Result;
use crate::margin::Transform;
use crate::model::{Catalog, Model};
use crate::verify::{self, Report};

/// What `[[family]]` and `[[transform]]` blocks define.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Definitions {
    /// The typed families.
    pub families: Vec<Family>,
    /// The typed transformations.
    pub transforms: Vec<Transform>,
}

impl Definitions {
    /// Reads the definitions in the text of a model file, and nothing else.
    ///
    /// # Errors
    /// If one is not valid. The error gives the line.
    pub fn from_toml(text: &str, catalog: &Catalog) -> Result<Self> {
        parse(text, |top| Self::read(top, catalog).map(|found| found.0))
    }

    /// The full checks of [`verify`] for each of them. `None` if there are none.
    pub fn verify(&self) -> Option<Report> {
        let reports =
            self.families.iter().map(verify::family).chain(self.transforms.iter().map(verify::transform));
        reports.reduce(|mut all, own| {
            all.merge(own);
            all
        })
    }

    /// The definitions, and `catalog` with them added.
    pub(super) fn read(top: Section<'_>, catalog: &Catalog) -> Result<(Self, Catalog)> {
        let (mut definitions, mut catalog) = (Self::default(), catalog.clone());
        let items = |key: &str| top.get(key).map_or(Vec::new(), |entry| entry.list());
        for block in items("family").into_iter().filter_map(|item| item.section().ok()) {
            let (name, cdf) = (block.only(&["name", "cdf", "parameters"])?.need("name")?, block.need("cdf")?);
            let is_known =
                catalog.family(name.text()?).is_ok_and(|known| known.text.as_deref() == cdf.text().ok());
            // Any other name of a set gives way to a family.
            let is_reserved = ["auto", "all"].contains(&name.text()?.to_lowercase().as_str());
            if is_reserved || catalog.family(name.text()?).is_ok() && !is_known {
                return Err(name.fault(format!(
                    "there is a family `{}` already. Give this one another name",
                    name.text()?
                )));
            }
            let parameter = |block: Section<'_>| {
                let link = block.only(&["name", "link"])?.need("link")?;
                Ok(Parameter::new(block.need("name")?.text()?, link.place(catalog.link(link.text()?))?))
            };
            block.need("parameters")?;
            let parameters = block.blocks("parameters")?.into_iter().map(parameter).collect::<Result<_>>()?;
            let family = cdf.place(Family::typed(name.text()?, cdf.text()?, parameters))?;
            catalog = catalog.with_family(family.clone());
            definitions.families.push(family);
        }
        for item in items("transform") {
            let misplaced = |_| {
                item.fault(
                    "`transform` belongs in an event's block, unless a [[transform]] block defines one",
                )
            };
            let block = item.section().map_err(misplaced)?.only(&["name", "g"])?;
            let (name, g) = (block.need("name")?, block.need("g")?);
            if catalog.transform(name.text()?).is_ok_and(|known| known.text.as_deref() != g.text().ok()) {
                return Err(name.fault(format!(
                    "there is a transformation `{}` already. Give this one another name",
                    name.text()?
                )));
            }
            let transform = g.place(Transform::typed(name.text()?, g.text()?))?;
            catalog = catalog.with_transform(transform.clone());
            definitions.transforms.push(transform);
        }
        Ok((definitions, catalog))
    }
}

impl Model {
    /// A block for each typed family that the model uses.
    pub(super) fn family_blocks(&self) -> Vec<String> {
        let of_family = |family: &Family| {
            let parameter = |Parameter { name, link }: &Parameter| {
                Value::Table(
                    [("name".to_owned(), name.as_str().into()), ("link".to_owned(), link.name().into())]
                        .into_iter()
                        .collect(),
                )
            };
            let parameters = Value::Array(family.parameters.iter().map(parameter).collect());
            let keys = [
                ("name", family.base_name().into()),
                ("cdf", family.text.as_deref()?.into()),
                ("parameters", parameters),
            ];
            Some(block("[[family]]\n", keys.map(|(key, value)| (key, Some(value)))))
        };
        distinct(self.families().filter_map(of_family))
    }

    pub(super) fn transform_blocks(&self) -> Vec<String> {
        let of_transform = |transform: &Transform| {
            Some(block(
                "[[transform]]\n",
                [("name", Some(transform.name().into())), ("g", Some(transform.text.as_deref()?.into()))],
            ))
        };
        distinct(self.events.iter().filter_map(|event| of_transform(&event.transform)))
    }
}

fn distinct(blocks: impl Iterator<Item = String>) -> Vec<String> {
    std::collections::BTreeSet::from_iter(blocks).into_iter().collect()
}
