//! Values on their way between Python and Rust. Arrays travel as their bytes, so NumPy's C interface
//! is not needed.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use switchlab::Error;
use switchlab::embed::{Column, Host, Table, Values};

/// Each column's name, the name of its pandas type, and its bytes or its list.
pub type Columns<'py> = Vec<(String, &'static str, Bound<'py, PyAny>)>;

/// What the command line's options are called in Python.
const ARGUMENTS: [(&str, &str); 8] = [
    ("--redo", "redo=True"),
    ("--retry-failed", "retry_failed=True"),
    ("--out", "`out`"),
    ("--threads", "`threads`"),
    ("--shards", "shards ="),
    ("--max-running", "max_running"),
    ("--transform", "`transform`"),
    ("pass --data FILE", "pass `data`"),
];

#[derive(FromPyObject)]
pub enum Given {
    Numbers(PyBackedBytes),
    /// Ticks, ticks per second, and offsets in seconds.
    Times(PyBackedBytes, u32, PyBackedBytes),
    Texts(Vec<String>),
}

fn words<T>(bytes: &[u8], read: fn([u8; 8]) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().copied().map(read).collect()
}

pub fn floats(bytes: &[u8]) -> Vec<f64> {
    words(bytes, f64::from_ne_bytes)
}

pub fn given_columns(columns: Vec<(String, Given)>) -> Vec<(String, Column)> {
    let column = |given| match given {
        Given::Numbers(bytes) => Column::Numbers(floats(&bytes)),
        Given::Texts(texts) => Column::Texts(texts),
        Given::Times(ticks, ticks_per_second, offsets) => Column::Times {
            ticks: words(&ticks, i64::from_ne_bytes),
            ticks_per_second,
            offsets: words(&offsets, i64::from_ne_bytes),
        },
    };
    columns.into_iter().map(|(name, given)| (name, column(given))).collect()
}

pub fn bytes_of(py: Python<'_>, words: impl Iterator<Item = [u8; 8]>) -> Bound<'_, PyByteArray> {
    PyByteArray::new(py, Vec::from_iter(words).as_flattened())
}

pub fn columns_of(py: Python<'_>, table: Table) -> PyResult<Columns<'_>> {
    let column = |(name, values)| {
        let (kind, values) = match values {
            Values::Floats(all) => {
                ("float64", bytes_of(py, all.into_iter().map(f64::to_ne_bytes)).into_any())
            }
            Values::Integers(all) if all.iter().all(Option::is_some) => {
                ("int64", bytes_of(py, all.into_iter().flatten().map(i64::to_ne_bytes)).into_any())
            }
            Values::Integers(all) => ("Int64", all.into_bound_py_any(py)?),
            Values::Bools(all) => ("boolean", all.into_bound_py_any(py)?),
            Values::Texts(all) => ("object", all.into_bound_py_any(py)?),
        };
        Ok((name, kind, values))
    };
    table.0.into_iter().map(column).collect()
}

pub fn in_python_terms(message: &str) -> String {
    ARGUMENTS
        .iter()
        .fold(message.to_owned(), |text, (option, argument)| text.replace(option, argument))
}

pub fn exception(error: Error) -> PyErr {
    let message = in_python_terms(&error.to_string());
    match error {
        Error::Input(_) => PyValueError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

/// Jobs and workers start this very interpreter.
pub fn host(py: Python) -> PyResult<Host> {
    let python: String = py.import("sys")?.getattr("executable")?.extract()?;
    let running = |module: &str| vec![python.clone(), "-m".into(), module.into()];
    Ok(Host { command: running("switchlab"), worker: running("switchlab._worker") })
}
