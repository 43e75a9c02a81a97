//! `k3pc._native`. The Python files beside it give it its public shape.

mod archive;
mod build;
mod errors;
mod memory;
mod points;
mod query;
mod waiting;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    waiting::remember_process();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<errors::Error>())?;
    module.add_class::<archive::Archive>()?;
    module.add_class::<points::Points>()?;
    module.add_class::<points::Values>()?;
    module.add_class::<query::Batches>()?;
    module.add_class::<query::Query>()?;
    module.add_function(wrap_pyfunction!(build::build, module)?)?;
    module.add_function(wrap_pyfunction!(build::write_catalogue, module)?)
}
