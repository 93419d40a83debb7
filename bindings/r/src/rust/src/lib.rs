//! The native functions of the R package. Requests and answers cross as lists.

use std::sync::Arc;

use metic_calls::{Answer, Cells, Columns, Fit, Refusal};
use savvy::{
    FunctionArgs, FunctionSexp, ListSexp, NotAvailableValue, NullSexp, OwnedListSexp, Result, Sexp,
    TypedSexp, savvy, savvy_err,
};
use serde_json::{Value, json};

/// A fit in memory. Its pointer is null once the R object has been saved and read back.
#[savvy]
struct Handle(Arc<Fit>);

/// A named list is an object without its NULLs, and any other list an array. A vector of one element is that element.
fn json_of(value: Sexp) -> Result<Value> {
    // JSON has no NaN or infinity. As text they are refused by name.
    let number = |x: f64| match x {
        _ if !x.is_finite() => json!(x.to_string()),
        _ if x.fract() == 0.0 && x.abs() < 9e15 => json!(x as i64),
        _ => json!(x),
    };
    let mut items: Vec<Value> = match value.into_typed() {
        TypedSexp::Null(_) => return Ok(Value::Null),
        TypedSexp::Real(numbers) => numbers.iter().copied().map(number).collect(),
        TypedSexp::Integer(numbers) => {
            numbers.iter().map(|x| if x.is_na() { json!("NA") } else { json!(x) }).collect()
        }
        TypedSexp::Logical(flags) => flags
            .as_slice_raw()
            .iter()
            .map(|x| if x.is_na() { json!("NA") } else { json!(*x != 0) })
            .collect(),
        TypedSexp::String(texts) => texts.iter().map(Value::from).collect(),
        TypedSexp::List(list) if list.names_iter().all(str::is_empty) => {
            return list.values_iter().map(json_of).collect();
        }
        TypedSexp::List(list) => {
            let entries = list.iter().filter(|entry| !entry.1.is_null());
            return entries.map(|(name, value)| Ok((name.to_owned(), json_of(value)?))).collect();
        }
        _ => return Err(savvy_err!("an argument is not a number, a string or a list of them")),
    };
    Ok(if items.len() == 1 { items.remove(0) } else { items.into() })
}

/// An array of numbers or of strings is a vector.
fn sexp_of(value: &Value) -> Result<Sexp> {
    match value {
        Value::Null => Ok(NullSexp.into()),
        Value::Bool(flag) => Sexp::try_from(*flag),
        Value::Number(number) => Sexp::try_from(number.as_f64().unwrap_or(f64::NAN)),
        Value::String(text) => Sexp::try_from(text.as_str()),
        Value::Array(items) if items.first().is_some_and(Value::is_number) => {
            Sexp::try_from(items.iter().map(|item| item.as_f64().unwrap_or(f64::na())).collect::<Vec<_>>())
        }
        Value::Array(items) if items.first().is_some_and(Value::is_string) => {
            Sexp::try_from(items.iter().map(|item| item.as_str().unwrap_or_default()).collect::<Vec<_>>())
        }
        Value::Array(items) => {
            let mut list = OwnedListSexp::new(items.len(), false)?;
            items.iter().enumerate().try_for_each(|(index, item)| list.set_value(index, sexp_of(item)?))?;
            list.into()
        }
        Value::Object(entries) => named(entries.iter().map(|(name, item)| (name, sexp_of(item)))),
    }
}

/// Each value is stored as soon as it is made, which keeps it from R's collector.
fn named<N: AsRef<str>>(entries: impl ExactSizeIterator<Item = (N, Result<Sexp>)>) -> Result<Sexp> {
    let mut list = OwnedListSexp::new(entries.len(), true)?;
    for (index, (name, value)) in entries.enumerate() {
        list.set_value(index, value?)?;
        list.set_name(index, name.as_ref())?;
    }
    list.into()
}

/// Each column is a vector of doubles or of strings, or a factor.
fn columns_of(list: &ListSexp) -> Result<Columns> {
    let column = |(name, value): (&str, Sexp)| {
        let levels = value.get_attrib("levels")?.map(Sexp::into_typed);
        let cells = match (value.into_typed(), levels) {
            (TypedSexp::Real(numbers), _) => Cells::Numbers(numbers.to_vec()),
            (TypedSexp::String(texts), _) => Cells::Text(texts.iter().map(str::to_owned).collect()),
            (TypedSexp::Integer(codes), Some(TypedSexp::String(levels))) => Cells::Coded {
                values: levels.iter().map(str::to_owned).collect(),
                codes: codes.iter().map(|code| code.saturating_sub(1)).collect(),
                is_factor: true,
            },
            _ => return Err(savvy_err!("column `{name}` is neither numbers, text nor a factor")),
        };
        Ok((name.to_owned(), cells))
    };
    list.iter().map(column).collect()
}

fn vector_of(cells: &Cells) -> Result<Sexp> {
    match cells {
        Cells::Numbers(numbers) => Sexp::try_from(
            numbers.iter().map(|&x| if x.is_nan() { f64::na() } else { x }).collect::<Vec<_>>(),
        ),
        Cells::Text(values) | Cells::Coded { values, .. } => Sexp::try_from(&values[..]),
    }
}

/// If `poll` is interrupted, the call is cancelled and R's own unwinding goes on.
#[savvy]
fn run(request: Sexp, columns: Sexp, fit: Sexp, poll: FunctionSexp) -> Result<Sexp> {
    let columns = (!columns.is_null()).then(|| columns_of(&columns.try_into()?)).transpose()?;
    let fit =
        (!fit.is_null()).then(|| <&Handle>::try_from(fit).map(|handle| Arc::clone(&handle.0))).transpose()?;
    let poll = |status: &str| {
        let mut arguments = FunctionArgs::new();
        arguments.add("", status)?;
        poll.call(arguments).map(drop)
    };
    match metic_calls::run(json_of(request)?, (columns, fit), poll)? {
        Ok(Answer { parts, table, mut fit }) => {
            let parts = Value::Object(parts);
            named(["parts", "table", "fit"].into_iter().map(|name| {
                let value = match name {
                    "parts" => sexp_of(&parts),
                    "table" => named(table.iter().map(|(name, cells)| (name, vector_of(cells)))),
                    _ => fit.take().map_or(Ok(NullSexp.into()), |fit| Handle(fit).try_into()),
                };
                (name, value)
            }))
        }
        Err(Refusal { kind, message, .. }) => sexp_of(&json!({ "error": message, "kind": kind })),
    }
}

#[savvy]
fn is_live(fit: Sexp) -> Result<Sexp> {
    Sexp::try_from(<&Handle>::try_from(fit).is_ok())
}
