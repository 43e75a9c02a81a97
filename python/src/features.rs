//! Features, from a file or from text.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;

use crate::errors::exception;

#[pyclass(frozen, module = "k3pc._native")]
pub struct Features(pub Arc<k3pc::Features>);

#[pymethods]
impl Features {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| k3pc::Features::read(path)).map(|features| Self(features.into())).map_err(exception)
    }

    #[staticmethod]
    fn parse(py: Python<'_>, text: &str) -> PyResult<Self> {
        py.detach(|| k3pc::Features::parse(text)).map(|features| Self(features.into())).map_err(exception)
    }

    fn buffer(&self, length: &str) -> PyResult<Self> {
        let length: k3pc::Length = length.parse().map_err(exception)?;
        Ok(Self(k3pc::Features::clone(&self.0).buffer(length).into()))
    }
}
