//! Model files and truth files.

mod definitions;
mod reader;
mod section;
mod truth;
mod writer;

pub use definitions::Definitions;

use crate::error::{Error, Result};
use crate::model::{Entered, Structure, Ties};

const STRUCTURES: [(&str, Structure); 3] =
    [("c-vine", Structure::CVine), ("d-vine", Structure::DVine), ("auto", Structure::Auto)];

const ENTERED: [(&str, Entered); 2] = [("alive", Entered::Alive), ("event-free", Entered::EventFree)];

const TIES: [(&str, Ties); 3] =
    [("breslow", Ties::Breslow), ("midrank", Ties::Midrank), ("grouped", Ties::Grouped)];

/// The text of a shipped truth file: `paper-1`, `paper-2` or `crowdfunding`.
///
/// # Errors
/// If there is none of that name.
pub fn preset(name: &str) -> Result<&'static str> {
    const PRESETS: [(&str, &str); 3] = [
        ("paper-1", include_str!("../../../presets/paper-1.toml")),
        ("paper-2", include_str!("../../../presets/paper-2.toml")),
        ("crowdfunding", include_str!("../../../presets/crowdfunding.toml")),
    ];
    choose("preset", name, &PRESETS)
}

impl std::str::FromStr for Structure {
    type Err = Error;

    /// Reads `c-vine`, `d-vine` or `auto`.
    fn from_str(name: &str) -> Result<Self> {
        choose("structure", name, &STRUCTURES)
    }
}

impl std::str::FromStr for Entered {
    type Err = Error;

    /// Reads `alive` or `event-free`.
    fn from_str(name: &str) -> Result<Self> {
        choose("value of `entered`", name, &ENTERED)
    }
}

impl std::str::FromStr for Ties {
    type Err = Error;

    /// Reads `breslow`, `midrank` or `grouped`.
    fn from_str(name: &str) -> Result<Self> {
        choose("rule for ties", name, &TIES)
    }
}

fn choose<T: Copy>(kind: &'static str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(name));
    found
        .map(|choice| choice.1)
        .ok_or_else(|| Error::unknown(kind, name, &choices.iter().map(|c| c.0).collect::<Vec<_>>()))
}
