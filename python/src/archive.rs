//! An open archive or data set.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use k3pc::{Info, OpenOptions, TileCache};
use pyo3::prelude::*;

use crate::errors::{exception, reworded};
use crate::points::type_code;
use crate::waiting::{interruptible, usable};

#[pyclass(frozen, module = "k3pc._native")]
pub struct Archive {
    pub archive: k3pc::Archive,
    pub info: Info,
    pub is_remote: bool,
    pub cache: Option<TileCache>,
}

#[pymethods]
impl Archive {
    #[new]
    fn open(
        py: Python<'_>,
        path: PathBuf,
        remote: BTreeMap<String, String>,
        cache_bytes: usize,
    ) -> PyResult<Self> {
        let mut options = OpenOptions::default();
        // Reading a mapped file that someone has shortened would end the interpreter with SIGBUS.
        (options.unmapped, options.remote) = (true, remote);
        let (is_remote, is_file) = (path.to_string_lossy().contains("://"), path.is_file());
        let open = move || k3pc::Archive::open_with(path, &options);
        let archive =
            if is_file { py.detach(open).map_err(exception) } else { interruptible(py, |_| open()) }?;
        Ok(Self {
            info: archive.info(),
            archive,
            is_remote,
            cache: (cache_bytes > 0).then(|| TileCache::new(cache_bytes)),
        })
    }

    fn member(&self, number: usize) -> Option<Self> {
        let archive = self.archive.member(number)?;
        Some(Self { info: archive.info(), archive, is_remote: self.is_remote, cache: self.cache.clone() })
    }

    #[getter]
    fn points(&self) -> u64 {
        self.info.points
    }

    #[getter]
    fn fingerprint(&self) -> u32 {
        self.info.fingerprint
    }

    #[getter]
    fn files(&self) -> Vec<OsString> {
        self.info.files.iter().map(OsString::from).collect()
    }

    #[getter]
    fn bounds(&self) -> Option<Vec<f64>> {
        self.info.bounds.map(|bounds| [bounds.min, bounds.max].concat())
    }

    #[getter]
    fn crs(&self) -> Option<&str> {
        self.archive.crs()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.archive.warnings().iter().map(|warning| reworded(warning)).collect()
    }

    /// The name, NumPy type, scale and offset of each column.
    #[getter]
    fn fields(&self) -> Vec<(&str, String, f64, f64)> {
        let fields = self.archive.schema().fields().iter();
        fields.map(|field| (field.name.as_str(), type_code(field.ty), field.scale, field.offset)).collect()
    }

    /// As JSON.
    fn describe(&self, py: Python<'_>) -> PyResult<String> {
        let archive = self.archive.clone();
        interruptible(py, move |_| Ok(archive.describe()?.to_string()))
    }

    fn verify(&self, py: Python<'_>, threads: usize) -> PyResult<Vec<String>> {
        let archive = self.archive.clone();
        let found = interruptible(py, move |_| archive.verify(usable(threads)))?;
        Ok(found.damage.iter().map(ToString::to_string).collect())
    }
}
