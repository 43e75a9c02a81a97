//! The columns of a batch as other tools want them: in world units, with remainders added back.

use std::borrow::Cow;

use crate::formats::numbers::ToWorld;
use crate::model::{Batch, Column, ColumnType, Field, Schema, Value, with_values};
use crate::simd::Isa;

/// One column of a CSV, PLY or Arrow export.
#[derive(Clone)]
pub(crate) struct WorldColumn {
    pub(crate) field: Field,
    /// Its position in the batches.
    pub(crate) at: usize,
    /// The position of its remainder.
    pub(crate) remainder: Option<usize>,
}

impl WorldColumn {
    /// Every column, except remainders whose coordinate is there to take them in.
    pub(crate) fn all(schema: &Schema) -> Vec<Self> {
        let column = |(at, field): (usize, &Field)| Self {
            field: field.clone(),
            at,
            remainder: schema.remainder_of(&field.name),
        };
        let mut columns: Vec<Self> = schema.fields().iter().enumerate().map(column).collect();
        let absorbed: Vec<usize> = columns.iter().filter_map(|column| column.remainder).collect();
        columns.retain(|column| !absorbed.contains(&column.at));
        columns
    }

    fn is_converted(&self) -> bool {
        self.field.is_scaled() || matches!(self.field.name.as_str(), "x" | "y" | "z")
    }

    /// The type of [`WorldColumn::values`].
    pub(crate) fn ty(&self) -> ColumnType {
        if self.is_converted() { ColumnType::F64 } else { self.field.ty }
    }

    /// For each point whether it has the no-data value, if the column has one.
    pub(crate) fn missing(&self, batch: &Batch) -> Option<Vec<bool>> {
        Some(batch.columns()[self.at].missing(&[self.field.marker?]))
    }

    /// What stands in the place of a [missing](WorldColumn::missing) value means nothing.
    pub(crate) fn values<'a>(&self, batch: &'a Batch) -> Cow<'a, Column> {
        if !self.is_converted() {
            return Cow::Borrowed(&batch.columns()[self.at]);
        }
        let mut values = in_world_units(batch, self.at);
        if let Some(at) = self.remainder {
            values
                .iter_mut()
                .zip(in_world_units(batch, at))
                .for_each(|(value, remainder)| *value += remainder);
        }
        Cow::Owned(values.into())
    }
}

fn in_world_units(batch: &Batch, at: usize) -> Vec<f64> {
    let (column, to_world) = (&batch.columns()[at], ToWorld::of(&batch.schema().fields()[at]));
    let mut world = vec![0.0; column.len()];
    Isa::best().run(#[inline(always)] || {
        with_values!(column, values => world.iter_mut().zip(values).for_each(|(world, value)| *world = to_world.apply(value.as_f64())))
    });
    world
}
