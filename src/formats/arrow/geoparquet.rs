//! Writes GeoParquet 1.1: each point as WKB, with the bounding box that lets a reader skip by region.

use std::io::Write;
use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{BinaryArray, RecordBatch};
use arrow_schema::{DataType, Fields, SchemaRef};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::EnabledStatistics;
use serde_json::{Value, json};

use super::parquet_columns::TakeArray;
use super::row_groups::{RowGroup, RowGroupWriter, parquet_properties};
use super::{RECORD_BATCH_BYTES, into_arrow};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::regroup::Regrouper;
use crate::model::names::Names;
use crate::model::{AXES, Batch};

/// The fields of the bounding box, and the axis of each.
const BOX_FIELDS: [(&str, usize); 4] = [("xmin", 0), ("ymin", 1), ("xmax", 0), ("ymax", 1)];
/// How WKB begins a little-endian point with two coordinates, and one with three.
const WKB_POINT: [u8; 5] = [1, 1, 0, 0, 0];
const WKB_POINT_Z: [u8; 5] = [1, 0xe9, 3, 0, 0];
/// A reader skips whole row groups, so they are smaller than those of plain Parquet.
const MAX_GROUP_ROWS: usize = 1 << 17;
const MIN_GROUP_ROWS: usize = 1 << 14;
/// A row group ends early before a point that would make its box this many times as large.
const JUMP: f64 = 1.25;

pub(crate) struct GeoParquetEncoder<'a> {
    writer: RowGroupWriter<'a>,
    groups: Regrouper,
    /// The columns as a Parquet export has them, and where x, y and any z are among those.
    plain_schema: SchemaRef,
    axes: Vec<usize>,
    /// The other columns, then the geometry, and then its box.
    schema: SchemaRef,
    crs: Value,
    /// The rows of the row group that is being gathered, and their extent.
    gathered: Vec<RecordBatch>,
    row_group: PlanExtent,
    whole: PlanExtent,
}

/// Some rows, and the least and greatest of their x and y.
#[derive(Clone, Copy)]
struct PlanExtent {
    rows: usize,
    min: [f64; 2],
    max: [f64; 2],
}

impl PlanExtent {
    const EMPTY: Self = Self { rows: 0, min: [f64::INFINITY; 2], max: [f64::NEG_INFINITY; 2] };

    fn with(self, [x, y]: [f64; 2]) -> Self {
        let (min, max) = ([self.min[0].min(x), self.min[1].min(y)], [self.max[0].max(x), self.max[1].max(y)]);
        Self { rows: self.rows + 1, min, max }
    }

    fn area(self) -> f64 {
        (self.max[0] - self.min[0]) * (self.max[1] - self.min[1])
    }

    /// Whether a row group of these rows ends before a point. Stored points follow a curve that
    /// now and then jumps, and a group that spanned a jump would meet regions that it has no part in.
    fn ends_before(self, point: [f64; 2]) -> bool {
        self.rows >= MAX_GROUP_ROWS
            || (self.rows >= MIN_GROUP_ROWS && self.with(point).area() > JUMP * self.area())
    }
}

fn box_fields() -> Fields {
    BOX_FIELDS.iter().map(|(name, _)| arrow_schema::Field::new(*name, DataType::Float64, false)).collect()
}

impl<'a> GeoParquetEncoder<'a> {
    pub(crate) fn new(
        destination: Destination<'a>,
        setup: &Setup,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let plain_schema = setup.columns.to_arrow(None);
        let axes: Vec<usize> = AXES.iter().map_while(|axis| plain_schema.index_of(axis).ok()).collect();
        if axes.len() < 2 {
            return Err(Error::argument("an export to geoparquet needs the columns x and y"));
        }
        let others = plain_schema.fields().iter().enumerate().filter(|(at, _)| !axes.contains(at));
        let mut fields: Vec<_> = others.map(|(_, field)| field.as_ref().clone()).collect();
        let mut names = Names::reserving(fields.iter().map(|field| field.name().as_str()));
        let (geometry, bounding_box) = (names.claim("geometry"), names.claim("bbox"));
        fields.push(arrow_schema::Field::new(&geometry, DataType::Binary, false));
        fields.push(arrow_schema::Field::new(bounding_box, DataType::Struct(box_fields()), false));
        let schema = Arc::new(arrow_schema::Schema::new(fields));

        // Geometries hardly repeat, and the order of their bytes means nothing.
        let properties = parquet_properties(&schema, setup.columns)
            .set_column_dictionary_enabled(geometry.as_str().into(), false)
            .set_column_statistics_enabled(geometry.as_str().into(), EnabledStatistics::None);
        let writer = RowGroupWriter::new(destination, &schema, properties.build(), setup.options)?;

        // No CRS must be said with null, since leaving it out means longitudes and latitudes.
        let crs = setup.metadata.crs.as_deref().and_then(Crs::parse).and_then(|crs| crs.to_projjson());
        if crs.is_none() && setup.metadata.crs.is_some() {
            warnings.push("the CRS cannot be written as PROJJSON, so it is left out".to_owned());
        }
        Ok(Self {
            writer,
            gathered: Vec::new(),
            groups: Regrouper::of_bytes(setup.columns, RECORD_BATCH_BYTES),
            plain_schema,
            axes,
            schema,
            crs: crs.into(),
            row_group: PlanExtent::EMPTY,
            whole: PlanExtent::EMPTY,
        })
    }

    fn write_group(&mut self, points: Batch) -> Result<()> {
        let plain = into_arrow(points, &self.plain_schema)?;
        let (axes, mut written) = (coordinates(&plain, &self.axes), 0);
        for (row, (&x, &y)) in axes[0].iter().zip(axes[1]).enumerate() {
            if self.row_group.ends_before([x, y]) {
                self.gathered.push(plain.slice(written, row - written));
                self.end_row_group()?;
                written = row;
            }
            (self.row_group, self.whole) = (self.row_group.with([x, y]), self.whole.with([x, y]));
        }
        self.gathered.push(plain.slice(written, plain.num_rows() - written));
        Ok(())
    }

    fn end_row_group(&mut self) -> Result<()> {
        self.row_group = PlanExtent::EMPTY;
        self.writer.write(GeoRowGroup { pieces: std::mem::take(&mut self.gathered), axes: self.axes.clone() })
    }

    /// What makes a Parquet file GeoParquet.
    fn geo_metadata(&self) -> Value {
        let mut last_names = self.schema.fields().iter().rev().map(|field| field.name());
        let (bounding_box, geometry) = (last_names.next(), last_names.next());
        let covering: Value =
            BOX_FIELDS.iter().map(|&(name, _)| (name, json!([bounding_box, name]))).collect();
        let mut column = json!({
            "encoding": "WKB",
            "geometry_types": [if self.axes.len() == 3 { "Point Z" } else { "Point" }],
            "crs": self.crs,
            "covering": { "bbox": covering },
        });
        if self.whole.rows > 0 {
            column["bbox"] = [self.whole.min, self.whole.max].concat().into();
        }
        let columns: Value = geometry.map(|name| (name, column)).into_iter().collect();
        json!({ "version": "1.1.0", "primary_column": geometry, "columns": columns })
    }
}

/// Rows with the columns of a Parquet export, and where x, y and any z are among those.
struct GeoRowGroup {
    pieces: Vec<RecordBatch>,
    axes: Vec<usize>,
}

impl RowGroup for GeoRowGroup {
    fn bytes(&self) -> usize {
        self.pieces.iter().map(RecordBatch::get_array_memory_size).sum()
    }

    fn column(&self, column: usize, take: TakeArray) -> Result<()> {
        self.pieces.iter().try_for_each(|plain| {
            let others: Vec<usize> = (0..plain.num_columns()).filter(|at| !self.axes.contains(at)).collect();
            match column.checked_sub(others.len()) {
                None => take(plain.column(others[column])),
                Some(0) => take(&well_known_binary(&coordinates(plain, &self.axes))),
                Some(after_geometry) => take(plain.column(self.axes[BOX_FIELDS[after_geometry - 1].1])),
            }
        })
    }
}

fn coordinates<'a>(plain: &'a RecordBatch, axes: &[usize]) -> Vec<&'a [f64]> {
    axes.iter().map(|&at| &plain.column(at).as_primitive::<Float64Type>().values()[..]).collect()
}

/// A point for each row of two or three coordinates.
fn well_known_binary(axes: &[&[f64]]) -> BinaryArray {
    let mut point = Vec::from(if axes.len() == 3 { WKB_POINT_Z } else { WKB_POINT });
    let (head_len, rows) = (point.len(), axes[0].len());
    let mut points = BinaryBuilder::with_capacity(rows, rows * (head_len + axes.len() * size_of::<f64>()));
    for row in 0..rows {
        point.truncate(head_len);
        axes.iter().for_each(|axis| point.extend(axis[row].to_le_bytes()));
        points.append_value(&point);
    }
    points.finish()
}

/// Declares the order of the box's columns in the way that every reader knows.
///
/// The `parquet` crate always gives floats the order `IEEE_754_TOTAL_ORDER`. Readers that do not know
/// it, such as pyarrow 26, ignore the statistics and so skip no row group. Without NaN it agrees
/// with `TYPE_ORDER`. The columns' orders are the last list in the footer, and the box's end that.
fn give_box_the_older_order(end_of_file: &mut [u8]) {
    // In Thrift's compact protocol, each is a field of a union that holds an empty struct.
    const TOTAL_ORDER: [u8; 3] = [0x2c, 0, 0];
    const TYPE_ORDER: [u8; 3] = [0x1c, 0, 0];
    // The footer's last byte, its length and the magic number.
    const AFTER_ORDERS: usize = 9;
    let orders_end = end_of_file.len().saturating_sub(AFTER_ORDERS);
    if let Some(orders) = end_of_file[..orders_end].as_rchunks_mut().1.last_chunk_mut()
        && *orders == [TOTAL_ORDER; BOX_FIELDS.len()]
    {
        *orders = [TYPE_ORDER; BOX_FIELDS.len()];
    }
}

impl Encoder for GeoParquetEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        let mut groups = Vec::new();
        self.groups.push(batch, |group| {
            groups.push(group);
            Ok(())
        })?;
        groups.into_iter().try_for_each(|group| self.write_group(group))
    }

    fn finish(mut self: Box<Self>, _: &mut Vec<String>) -> Result<()> {
        if let Some(rest) = self.groups.rest() {
            self.write_group(rest)?;
        }
        if self.row_group.rows > 0 {
            self.end_row_group()?;
        }
        let geo = KeyValue::new("geo".to_owned(), self.geo_metadata().to_string());
        let (mut destination, mut end) = self.writer.finish(Some(geo))?;
        give_box_the_older_order(&mut end);
        destination.write_all(&end)?;
        destination.finish()
    }
}
