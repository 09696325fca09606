//! A fit in memory.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use switchlab::embed::{self, Monitor};

use crate::convert::{Columns, Given, bytes_of, columns_of, exception, given_columns, host};
use crate::work::{Observer, supervise};

#[pyclass(frozen, module = "switchlab._core")]
pub struct Fit(Arc<embed::Fit>);

impl From<embed::Fit> for Fit {
    fn from(fit: embed::Fit) -> Self {
        Self(Arc::new(fit))
    }
}

#[pyfunction]
pub fn fit(
    py: Python,
    columns: Vec<(String, Given)>,
    keywords: String,
    observer: Observer,
) -> PyResult<Fit> {
    let host = host(py)?;
    let columns = given_columns(columns);
    supervise(py, observer, move |monitor| embed::Fit::new(&host, columns, &keywords, monitor))
        .map(Fit::from)
}

#[pyfunction]
pub fn restore(py: Python, bytes: Vec<u8>) -> PyResult<Fit> {
    let host = host(py)?;
    supervise(py, None, move |_| embed::Fit::from_bytes(&host, &bytes)).map(Fit::from)
}

impl Fit {
    fn work<T: Send + 'static>(
        &self,
        py: Python,
        observer: Observer,
        work: impl FnOnce(&embed::Fit, &Monitor) -> switchlab::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let fit = self.0.clone();
        supervise(py, observer, move |monitor| work(&fit, monitor))
    }
}

#[pymethods]
impl Fit {
    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Columns<'py>> {
        columns_of(py, py.detach(|| self.0.table(name)).map_err(exception)?)
    }

    fn parameters(&self) -> Vec<&str> {
        self.0.parameters()
    }

    fn draws<'py>(&self, py: Python<'py>) -> Vec<Bound<'py, PyByteArray>> {
        self.0
            .draws()
            .iter()
            .map(|chain| bytes_of(py, chain.iter().map(|draw| draw.to_ne_bytes())))
            .collect()
    }

    fn series<'py>(&self, py: Python<'py>) -> PyResult<Columns<'py>> {
        columns_of(py, self.0.series())
    }

    fn rows<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        bytes_of(py, self.0.rows().iter().map(|&row| (row as i64).to_ne_bytes()))
    }

    fn sequences(&self) -> Vec<(Option<&str>, usize)> {
        self.0.sequences()
    }

    fn text(&self, py: Python, width: usize, in_detail: bool) -> PyResult<String> {
        self.work(py, None, move |fit, _| fit.text(width, in_detail))
    }

    fn html(&self, py: Python) -> PyResult<String> {
        self.work(py, None, |fit, _| fit.html())
    }

    fn forecast(&self, py: Python, keywords: String, observer: Observer) -> PyResult<Self> {
        self.work(py, observer, move |fit, monitor| fit.forecast(&keywords, monitor))
            .map(Self::from)
    }

    fn apply(
        &self,
        py: Python,
        columns: Vec<(String, Given)>,
        keywords: String,
        observer: Observer,
    ) -> PyResult<Self> {
        let columns = given_columns(columns);
        self.work(py, observer, move |fit, monitor| fit.apply(columns, &keywords, monitor))
            .map(Self::from)
    }

    fn simulate<'py>(&self, py: Python<'py>, keywords: String) -> PyResult<Columns<'py>> {
        columns_of(py, self.work(py, None, move |fit, _| fit.simulate(&keywords))?)
    }

    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        self.work(py, None, |fit, _| fit.to_bytes())
    }
}
