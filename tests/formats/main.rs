//! Reading and writing files, through `Inputs` and `Exporter`.

mod las_files;
mod shared_files;
mod support;
mod synthetic;
