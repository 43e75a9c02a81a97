//! `k3pc._native`. The Python files beside it give it its public shape.

mod analysis;
mod archive;
mod build;
mod errors;
mod features;
mod memory;
mod points;
mod query;
mod waiting;

use pyo3::prelude::*;

/// Filling fresh memory in small pages costs more than decoding the points. This allocator uses huge
/// pages, and keeps the buffers of one query for the next.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    waiting::remember_process();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<errors::Error>())?;
    module.add_class::<analysis::Analysis>()?;
    module.add_class::<archive::Archive>()?;
    module.add_class::<features::Features>()?;
    module.add_class::<points::Points>()?;
    module.add_class::<points::Values>()?;
    module.add_class::<query::Batches>()?;
    module.add_class::<query::Query>()?;
    module.add_function(wrap_pyfunction!(query::query_options, module)?)?;
    module.add_function(wrap_pyfunction!(build::count_inputs, module)?)?;
    module.add_function(wrap_pyfunction!(build::build, module)?)?;
    module.add_function(wrap_pyfunction!(build::describe_inputs, module)?)?;
    module.add_function(wrap_pyfunction!(build::write_catalogue, module)?)
}
