//! Follow-up that was cut into several rows for each subject, as by R's `survSplit` and `tmerge`.

use std::collections::{HashMap, HashSet};

use metic::Table;

use crate::Refusal;
use crate::reading::{may_identify, text};

/// Outside the column of clusters, fewer groups than this may join by chance.
const FEWEST_GROUPS: usize = 5;

/// Refuses data in which the rows of a cluster, or of an identifier, join end to start.
pub(crate) fn refuse(model: &toml::Table, table: &Table) -> Result<(), Refusal> {
    let cells = |name: Option<&str>| table.text(name?).ok();
    let terminal = model.get("terminal").and_then(toml::Value::as_table);
    let Some(entries) = cells(text(model, "entry")) else { return Ok(()) };
    let Some(ends) = cells(terminal.and_then(|terminal| text(terminal, "time"))) else { return Ok(()) };
    let refusal = |groups: usize, owner: &str| Refusal {
        kind: "data",
        message: format!(
            "in {groups} of the {owner}, each row starts where another ends, as survSplit and tmerge make them. Each \
             row would be taken as its own subject, since metic has no covariates that change with time. Give one \
             row for each subject"
        ),
        is_bad_input: true,
    };
    if let Some(clusters) = cells(text(model, "cluster"))
        && let Some(groups) = joined_groups(&clusters, &entries, &ends)
    {
        return Err(refusal(groups, "clusters"));
    }
    for name in table.names().iter().filter(|name| may_identify(name)) {
        let groups = joined_groups(&table.text(name)?, &entries, &ends).unwrap_or(0);
        if groups >= FEWEST_GROUPS {
            return Err(refusal(groups, &format!("values of `{name}`")));
        }
    }
    Ok(())
}

/// How many codes have rows that form one chain, if that is most of those with several rows.
fn joined_groups(codes: &[String], entries: &[String], ends: &[String]) -> Option<usize> {
    let mut groups: HashMap<&str, Vec<usize>> = HashMap::new();
    for (row, code) in codes.iter().enumerate() {
        if !code.is_empty() && !entries[row].is_empty() && entries[row] != ends[row] {
            groups.entry(code).or_default().push(row);
        }
    }
    groups.retain(|_, rows| rows.len() > 1);
    let is_chain = |rows: &&Vec<usize>| {
        let starts: HashSet<&String> = rows.iter().map(|&row| &entries[row]).collect();
        let stops: HashSet<&String> = rows.iter().map(|&row| &ends[row]).collect();
        starts.intersection(&stops).count() == rows.len() - 1
    };
    let chains = groups.values().filter(is_chain).count();
    (2 * chains > groups.len()).then_some(chains)
}
