//! The shape of each argument that a user gives, so that a wrong one is refused by name.

use serde_json::Value;

use crate::Refusal;

#[derive(Clone, Copy)]
enum Shape {
    Number,
    Count,
    Flag,
    Text,
}

const ARGUMENTS: [(&str, Shape); 11] = [
    ("landmark", Shape::Number),
    ("refine", Shape::Number),
    ("folds", Shape::Count),
    ("replication", Shape::Count),
    ("seed", Shape::Count),
    ("subjects", Shape::Count),
    ("threads", Shape::Count),
    ("check", Shape::Flag),
    ("drop_invalid", Shape::Flag),
    ("hypothesis", Shape::Text),
    ("name", Shape::Text),
];

pub(crate) fn check(request: &Value) -> Result<(), Refusal> {
    for (name, shape) in ARGUMENTS {
        let Some(value) = request.get(name) else { continue };
        let (is_right, wanted) = match shape {
            Shape::Number => (value.is_number(), "one finite number"),
            Shape::Count => (value.is_u64(), "one whole number, zero or more"),
            Shape::Flag => (value.is_boolean(), "true or false"),
            Shape::Text => (value.is_string(), "one string"),
        };
        if !is_right {
            return Err(Refusal::invalid(format!("`{name}` must be {wanted}, and not {}", described(value))));
        }
    }
    let is_range = |ends: &Vec<Value>| ends.len() == 2 && ends.iter().all(Value::is_u64);
    if request.get("replications").is_some_and(|ends| !ends.as_array().is_some_and(is_range)) {
        return Err(Refusal::invalid("`first` and `replications` must each be one whole number"));
    }
    Ok(())
}

fn described(value: &Value) -> String {
    match value {
        Value::Array(items) => format!("a list of {}", items.len()),
        Value::Object(items) => format!("a list of {}", items.len()),
        single => single.to_string(),
    }
}
