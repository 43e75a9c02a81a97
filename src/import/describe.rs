//! Describes inputs as a build would see them, without building.

use serde_json::{Value, json};

use super::Inputs;
use crate::crs::Crs;
use crate::error::Result;
use crate::formats::describe::column_as_json;
use crate::formats::numbers::{ToWorld, borrow_doubles, finite_range};
use crate::model::widening::value_of_key;
use crate::model::{Column, Field, Value as _, with_values};
use crate::simd::Isa;

impl Inputs {
    /// Reads every point, and gives what `k3pc info --json` prints for input files: the number of
    /// points, their bounds and grid, the CRS and its units, each column with its range, the files, and the
    /// warnings of a build. Where [`Archive::describe`](crate::Archive::describe) says the same, the keys agree.
    pub fn describe(self) -> Result<Value> {
        let (schema, formats, paths) =
            (self.metadata().schema.clone(), self.formats.clone(), self.paths().to_vec());
        let mut stored = vec![[f64::INFINITY, f64::NEG_INFINITY]; schema.fields().len()];
        let report = self.read(|batch| {
            for ((range, column), field) in stored.iter_mut().zip(batch.columns()).zip(schema.fields()) {
                *range = widened(*range, column, field);
            }
            Ok(())
        })?;

        // JSON has no infinities: the range of a column without values becomes null.
        let in_world = |at: usize| {
            let to_world = ToWorld::of(&schema.fields()[at]);
            let [one, two] = stored[at].map(|end| to_world.apply(end));
            [one.min(two), one.max(two)]
        };
        let columns =
            schema.fields().iter().enumerate().map(|(at, field)| column_as_json(field, in_world(at)));
        let metadata = &report.metadata;
        let sources = metadata.sources.iter().zip(paths).zip(formats).map(|((source, path), format)| {
            json!({ "name": source.name, "path": path.to_string_lossy(), "format": format, "points": source.points })
        });
        let points: u64 = metadata.sources.iter().map(|source| source.points).sum();
        let corners = [0, 1].map(|end| [0, 1, 2].map(|axis| in_world(axis)[end]));
        Ok(json!({
            "points": points,
            "bounds": (points > 0).then_some(corners.as_flattened()),
            "scale": schema.grid().map(|grid| grid.scale),
            "offset": schema.grid().map(|grid| grid.offset),
            "max_error": metadata.rounding,
            "crs": metadata.crs,
            "units": metadata.crs.as_deref().and_then(|text| Crs::parse(text)?.units()),
            "point_format": metadata.point_format,
            "columns": columns.collect::<Vec<_>>(),
            "sources": sources.collect::<Vec<_>>(),
            "warnings": report.warnings,
        }))
    }
}

/// Widens a range to hold the stored values of a column that are finite and not missing.
fn widened(range: [f64; 2], column: &Column, field: &Field) -> [f64; 2] {
    let values = with_values!(column, values => match field.has_no_data() {
        true => values.iter().filter(|&&value| !field.is_no_data(value)).map(|value| value.as_f64()).collect(),
        false if field.ty.is_float() => borrow_doubles(column),
        false => <[u64; 2]>::from(column.key_range()).iter().map(|&key| value_of_key(field.ty, key)).collect(),
    });
    Isa::best().run(
        #[inline(always)]
        || finite_range(range, &values),
    )
}
