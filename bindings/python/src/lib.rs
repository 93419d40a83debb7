//! The one native function of the Python package. Requests and answers cross as JSON, and columns as bytes.

use std::sync::Arc;

use metic_calls::{Answer, Cells, Fit, Refusal};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde_json::{Value, json};

/// A fit in memory.
#[pyclass(frozen, module = "metic._native")]
struct Handle(Arc<Fit>);

/// A name, the bytes of its numbers or of its codes, the values that any codes stand for, and whether it is a factor.
type Column<'py> = (String, Bound<'py, PyBytes>, Option<Vec<String>>, bool);
/// The JSON of the answer or of the refusal, the columns as bytes or as lists of text, and any fit.
type Reply<'py> = (String, Vec<(String, Bound<'py, PyAny>)>, Option<Handle>);

fn cells((name, bytes, values, is_factor): Column<'_>) -> (String, Cells) {
    let bytes = bytes.as_bytes();
    let cells = match values {
        None => Cells::Numbers(bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect()),
        Some(values) => Cells::Coded {
            values,
            codes: bytes.as_chunks().0.iter().copied().map(i32::from_ne_bytes).collect(),
            is_factor,
        },
    };
    (name, cells)
}

fn column(py: Python<'_>, (name, cells): (String, Cells)) -> PyResult<(String, Bound<'_, PyAny>)> {
    let cells = match cells {
        Cells::Numbers(numbers) => {
            PyBytes::new(py, &numbers.iter().flat_map(|x| x.to_ne_bytes()).collect::<Vec<u8>>()).into_any()
        }
        Cells::Text(values) | Cells::Coded { values, .. } => values.into_pyobject(py)?,
    };
    Ok((name, cells))
}

#[pyfunction]
fn run<'py>(
    py: Python<'py>,
    request: &str,
    columns: Option<Vec<Column<'py>>>,
    fit: Option<PyRef<'py, Handle>>,
    show: Py<PyAny>,
) -> PyResult<Reply<'py>> {
    let request = serde_json::from_str(request).map_err(|error| PyValueError::new_err(error.to_string()))?;
    let inputs =
        (columns.map(|columns| columns.into_iter().map(cells).collect()), fit.map(|fit| Arc::clone(&fit.0)));
    let poll = |status: &str| {
        Python::attach(|py| py.check_signals().and_then(|()| show.call1(py, (status,)).map(drop)))
    };
    match py.detach(|| metic_calls::run(request, inputs, poll))? {
        Ok(Answer { parts, table, fit }) => {
            let table = table.into_iter().map(|found| column(py, found)).collect::<PyResult<_>>()?;
            Ok((Value::Object(parts).to_string(), table, fit.map(Handle)))
        }
        Err(Refusal { kind, message, is_bad_input }) => Ok((
            json!({ "error": message, "kind": kind, "is_bad_input": is_bad_input }).to_string(),
            Vec::new(),
            None,
        )),
    }
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Handle>()?;
    module.add_function(wrap_pyfunction!(run, module)?)
}
