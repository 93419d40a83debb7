//! The flags, JSON keys and CSV columns that programs rely on.

use std::collections::BTreeSet;

use metic::copula::Rotation;
use serde_json::Value;

use crate::command::{folder_with, run};

/// The path and type of every value that is not null, such as `.margins[].event string`.
fn shapes(path: &str, value: &Value, found: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(keys) => {
            return keys.iter().for_each(|(key, value)| shapes(&format!("{path}.{key}"), value, found));
        }
        Value::Array(items) => {
            return items.iter().for_each(|item| shapes(&format!("{path}[]"), item, found));
        }
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
    };
    found.insert(format!("{path} {kind}"));
}

/// Each block of the fixture is a command, and then the flags in its help, the shapes in its JSON or the header of its
/// CSV. `> FILE` keeps the output for a later command, and `< FILE` takes a file that was written as the output.
#[test]
fn released_keys_and_columns_remain() {
    let data: String =
        include_str!("../../data/myeloid.csv").lines().take(200).map(|line| format!("{line}\n")).collect();
    let folder = folder_with(&[
        ("data.csv", data.as_bytes()),
        ("new.csv", b"trt,sex,crtime,rltime\nA,m,30,NA\n"),
        ("pool.toml", include_bytes!("../data/released/pool.toml")),
    ]);
    let blocks: Vec<&str> = include_str!("../data/released/output.txt").split("$ metic ").skip(1).collect();
    assert!(blocks.len() >= 25);
    for (command, expected) in blocks.iter().map(|block| block.trim_end().split_once('\n').unwrap()) {
        let (command, file) =
            command.split_once(" < ").map_or((command, None), |(command, file)| (command, Some(file)));
        let (command, kept) =
            command.split_once(" > ").map_or((command, None), |(command, file)| (command, Some(file)));
        let found = run(folder.path(), &command.split(' ').collect::<Vec<_>>(), b"");
        assert_eq!(found.code, 0, "{command}: {}", found.err);
        if let Some(file) = kept {
            std::fs::write(folder.path().join(file), &found.out).unwrap();
        }
        let output =
            file.map_or(found.out, |file| std::fs::read_to_string(folder.path().join(file)).unwrap());
        if command.ends_with("--help") {
            let words: BTreeSet<&str> = output.split([' ', ',', '\n', '=', '[']).collect();
            let lost: Vec<&str> = expected.split_whitespace().filter(|flag| !words.contains(flag)).collect();
            assert!(lost.is_empty(), "{command} has lost {lost:?}");
        } else if command.contains("--json") {
            let mut all = BTreeSet::new();
            shapes("", &serde_json::from_str(&output).unwrap(), &mut all);
            let lost: Vec<&str> = expected.lines().filter(|line| !all.contains(*line)).collect();
            assert!(lost.is_empty(), "{command} has lost {lost:?}");
        } else {
            assert_eq!(output.lines().next(), Some(expected), "{command}");
        }
    }
}

/// A new variant would break every program that matches on this enum, and stops this from compiling.
const _: fn(Rotation) = |(Rotation::By90 | Rotation::By180 | Rotation::By270)| {};
