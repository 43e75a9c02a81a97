//! The points of a result, lent to NumPy and Arrow where they lie.

use std::sync::{Arc, OnceLock};

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator, make_array};
use arrow_buffer::Buffer;
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, SchemaRef};
use bytes::Bytes;
use k3pc::{Batch, ColumnType, ExportOptions, Exporter, Format, REMAINDER_COLUMNS, Schema, Totals};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use crate::errors::exception;
use crate::memory;

const AXES: [&str; 3] = ["x", "y", "z"];

/// NumPy's name for a type, such as `<u2`.
pub fn type_code(ty: ColumnType) -> String {
    let order = if cfg!(target_endian = "little") { '<' } else { '>' };
    format!("{order}{}{}", &ty.name()[..1], ty.size())
}

#[pyclass(frozen, module = "k3pc._native")]
pub struct Points(Arc<Shared>);

struct Shared {
    schema: Arc<Schema>,
    stored: Vec<Bytes>,
    /// Coordinates and scaled columns in world units, made when they are first asked for.
    world: Vec<OnceLock<Bytes>>,
    archive: k3pc::Archive,
}

/// The memory of one column. It never changes.
#[pyclass(frozen, module = "k3pc._native")]
pub struct Values {
    bytes: Bytes,
    ty: ColumnType,
}

impl Values {
    pub fn doubles(values: Vec<f64>) -> Self {
        Self { bytes: memory::share(values.into()), ty: ColumnType::F64 }
    }
}

#[pymethods]
impl Values {
    /// NumPy keeps this object as the base of its array.
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, read_only) = (PyDict::new(py), true);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.bytes.len() / self.ty.size(),))?;
        interface.set_item("typestr", type_code(self.ty))?;
        interface.set_item("data", (self.bytes.as_ptr().expose_provenance(), read_only))?;
        Ok(interface)
    }
}

impl Points {
    pub fn of(batch: Batch, archive: &k3pc::Archive) -> Self {
        let (schema, world) =
            (batch.schema().clone(), batch.columns().iter().map(|_| OnceLock::new()).collect());
        let stored = batch.into_columns().into_iter().map(memory::share).collect();
        Self(Arc::new(Shared { schema, stored, world, archive: archive.clone() }))
    }

    /// The arithmetic is laspy's, so that the two give equal numbers. A coordinate takes in its
    /// remainder, as it does in exports.
    fn values(&self, at: usize, in_world_units: bool) -> k3pc::Result<Values> {
        let Shared { schema, stored, world, .. } = &*self.0;
        let (fields, field) = (schema.fields(), &schema.fields()[at]);
        let axis = AXES.iter().position(|axis| *axis == field.name);
        let needs_nan = field.has_no_data() && field.ty.is_float();
        if !(in_world_units && (axis.is_some() || field.is_scaled() || needs_nan)) {
            return Ok(Values { bytes: stored[at].clone(), ty: field.ty });
        }
        let ty = if field.is_scaled() || axis.is_some() { ColumnType::F64 } else { field.ty };
        if let Some(bytes) = world[at].get() {
            return Ok(Values { bytes: bytes.clone(), ty });
        }
        let mut values = memory::in_world_units(field, &stored[at])?;
        if let Some(at) = axis.and_then(|axis| schema.position(REMAINDER_COLUMNS[axis])) {
            let remainders = memory::in_world_units(&fields[at], &stored[at])?;
            values.iter_mut().zip(remainders).for_each(|(value, rest)| *value += rest);
        }
        let column = match ty {
            ColumnType::F32 => memory::collected(values.iter().map(|&value| value as f32))?.into(),
            _ => values.into(),
        };
        Ok(Values { bytes: world[at].get_or_init(|| memory::share(column)).clone(), ty })
    }

    /// A flag for each point that has the no-data value, if the column has one.
    fn missing_in(&self, at: usize) -> k3pc::Result<Option<Vec<u8>>> {
        let field = &self.0.schema.fields()[at];
        field.has_no_data().then(|| memory::missing(field, &self.0.stored[at])).transpose()
    }

    fn record_batch(&self, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
        let array = |field: &Arc<arrow_schema::Field>| {
            let at = self
                .0
                .schema
                .position(field.name())
                .ok_or_else(|| ArrowError::SchemaError(field.name().clone()))?;
            let failure = |error: k3pc::Error| ArrowError::ExternalError(error.into());
            let buffer = Buffer::from(self.values(at, true).map_err(failure)?.bytes);
            let valid = self
                .missing_in(at)
                .map_err(failure)?
                .map(|flags| flags.iter().map(|&flag| flag == 0).collect());
            let data = ArrayData::builder(field.data_type().clone()).len(self.__len__()).add_buffer(buffer);
            data.nulls(valid).align_buffers(true).build().map(make_array)
        };
        RecordBatch::try_new(schema.clone(), schema.fields().iter().map(array).collect::<Result<_, _>>()?)
    }

    fn write_las(&self, out: &mut Vec<u8>) -> k3pc::Result<Vec<String>> {
        let Shared { schema, stored, archive, .. } = &*self.0;
        let columns =
            schema.fields().iter().zip(stored).map(|(field, bytes)| memory::to_column(field.ty, bytes));
        let batch = &archive.on_one_grid(Batch::new(schema.clone(), columns.collect())?)?;
        let metadata = archive.export_metadata()?;
        let (mut totals, mut options) = (Totals::default(), ExportOptions::default());
        totals.add(batch);
        options.threads = 1;
        let mut exporter =
            Exporter::stream(out, Format::Las, &metadata, batch.schema(), Some(&totals), &options)?;
        exporter.write(batch)?;
        Ok(exporter.finish()?.warnings)
    }
}

#[pymethods]
impl Points {
    fn __len__(&self) -> usize {
        self.0.stored[0].len() / self.0.schema.fields()[0].ty.size()
    }

    #[getter]
    fn names(&self) -> Vec<&str> {
        self.0.schema.fields().iter().map(|field| field.name.as_str()).collect()
    }

    fn column(&self, py: Python<'_>, name: &str, in_world_units: bool) -> PyResult<Values> {
        let missing = || {
            PyKeyError::new_err(format!("no column is named {name:?}; there are {}", self.names().join(", ")))
        };
        let at = self.0.schema.position(name).ok_or_else(missing)?;
        py.detach(|| self.values(at, in_world_units)).map_err(exception)
    }

    fn missing(&self, name: &str) -> PyResult<Option<Values>> {
        let flags =
            self.0.schema.position(name).map_or(Ok(None), |at| self.missing_in(at)).map_err(exception)?;
        Ok(flags.map(|flags| Values { bytes: memory::share(flags.into()), ty: ColumnType::U8 }))
    }

    fn arrow_stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        arrow_stream(py, self.0.schema.to_arrow(self.0.archive.crs()), [Ok(Self(self.0.clone()))].into_iter())
    }

    /// The bytes of a LAS file, and the warnings.
    fn las(&self, py: Python<'_>) -> PyResult<(Vec<u8>, Vec<String>)> {
        let mut bytes = Vec::new();
        let warnings = py.detach(|| self.write_las(&mut bytes)).map_err(exception)?;
        Ok((bytes, warnings))
    }
}

/// The capsule that `__arrow_c_stream__` returns.
pub fn arrow_stream(
    py: Python<'_>,
    schema: SchemaRef,
    results: impl Iterator<Item = k3pc::Result<Points>> + Send + 'static,
) -> PyResult<Bound<'_, PyCapsule>> {
    let shared = schema.clone();
    let batches = results.map(move |points| {
        points.map_err(|error| ArrowError::ExternalError(error.into()))?.record_batch(&shared)
    });
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches, schema)));
    PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
}
