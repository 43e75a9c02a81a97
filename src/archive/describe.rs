//! The description of an archive as JSON, which the command and the server share.

use serde_json::{Value, json};

use super::data_set::DataSet;
use super::ranges;
use crate::crs::Crs;
use crate::error::Result;
use crate::formats::describe::column_as_json;
use crate::model::Field;

/// A value on a field's grid, without the noise that scaling leaves in its last digits.
fn tidy(field: &Field, value: f64) -> f64 {
    let short: f64 = format!("{value:.14e}").parse().unwrap_or(value);
    if field.is_scaled() && (short - value).abs() < 1e-4 * field.scale.abs() { short } else { value }
}

pub(super) fn as_json(set: &DataSet) -> Result<Value> {
    let (info, fields) = (set.info(), set.metadata.schema.fields());
    let column = |(field, range): (&Field, Option<[f64; 2]>)| {
        column_as_json(field, range.map_or([f64::NAN; 2], |ends| ends.map(|end| tidy(field, end))))
    };
    let ranges = ranges::of_columns(set, &Vec::from_iter(0..fields.len()))?;
    let corners = info.bounds.map(|bounds| [bounds.min, bounds.max].concat());
    let bounds = corners.map(|corners| {
        corners.iter().enumerate().map(|(at, &end)| tidy(&fields[at % 3], end)).collect::<Vec<_>>()
    });
    let grid = set.metadata.schema.grid();
    Ok(json!({
        "format_version": info.format_version,
        "points": info.points,
        "tiles": info.tiles,
        "bytes": info.bytes,
        "archives": info.files.len(),
        "bounds": bounds,
        "scale": grid.map(|grid| grid.scale),
        "offset": grid.map(|grid| grid.offset),
        "crs": set.metadata.crs,
        "units": set.crs().and_then(Crs::units),
        "point_format": info.point_format,
        "codec": info.codec.map(|codec| codec.name()),
        "tile_points": info.tile_points,
        "keep_order": info.keep_order,
        "lossless": info.max_error.is_none(),
        "max_error": info.max_error,
        "overviews": info.overviews,
        "columns": fields.iter().zip(ranges).map(column).collect::<Vec<_>>(),
    }))
}
