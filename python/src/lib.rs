//! The module `switchlab._core`. It converts values and releases the interpreter, and no more.

mod convert;
mod fit;
mod work;

use pyo3::prelude::*;

#[pymodule(name = "_core")]
mod core {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;
    use switchlab::embed::{self, study};

    use crate::convert::{Columns, columns_of, floats, host};
    #[pymodule_export]
    use crate::fit::{Fit, fit, restore};
    use crate::work::{Observer, supervise};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn table_names() -> Vec<&'static str> {
        embed::TABLES.to_vec()
    }

    #[pyfunction]
    fn main(py: Python, words: Vec<OsString>) -> PyResult<u8> {
        let host = host(py)?;
        Ok(py.detach(|| embed::main(&host, words)))
    }

    #[pyfunction]
    fn diagnose<'py>(
        py: Python<'py>,
        draws: &[u8],
        chains: usize,
        length: usize,
        keys: String,
    ) -> PyResult<Columns<'py>> {
        let draws = floats(draws);
        columns_of(
            py,
            supervise(py, None, move |_| embed::diagnose(&draws, chains, length, &keys))?,
        )
    }

    #[pyfunction]
    fn run(py: Python, request: String, observer: Observer) -> PyResult<PathBuf> {
        let host = host(py)?;
        supervise(py, observer, move |monitor| study::run(&host, &request, monitor))
    }

    #[pyfunction]
    fn submit(py: Python, request: String, slurm: String, observer: Observer) -> PyResult<PathBuf> {
        let host = host(py)?;
        supervise(py, observer, move |monitor| study::submit(&host, &request, &slurm, monitor))
    }

    #[pyfunction]
    fn tables(
        py: Python,
        folder: PathBuf,
        scratch: PathBuf,
        observer: Observer,
    ) -> PyResult<PathBuf> {
        let host = host(py)?;
        supervise(py, observer, move |monitor| study::tables(&host, &folder, &scratch, monitor))
    }

    #[pyfunction]
    fn status(py: Python, folder: PathBuf) -> PyResult<String> {
        supervise(py, None, move |_| study::status(&folder))
    }

    #[pyfunction]
    fn text(
        py: Python,
        folder: PathBuf,
        width: usize,
        in_detail: bool,
        observer: Observer,
    ) -> PyResult<String> {
        let host = host(py)?;
        supervise(py, observer, move |monitor| {
            study::text(&host, &folder, width, in_detail, monitor)
        })
    }

    #[pyfunction]
    fn html(py: Python, folder: PathBuf) -> PyResult<String> {
        let host = host(py)?;
        supervise(py, None, move |monitor| study::html(&host, &folder, monitor))
    }
}
