//! Turns the columns of one file into a batch of the merged schema.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formats::las::layout::scan_angles_from_ranks;
use crate::formats::numbers::widen;
use crate::model::{Batch, Column, Schema};

/// How the stored coordinates along one axis move to the merged grid.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Regrid {
    Exact { factor: i64, shift: i64 },
    Rounded { factor: f64, shift: f64 },
}

impl Regrid {
    pub(crate) const NONE: Self = Self::Exact { factor: 1, shift: 0 };

    /// Values far outside 32 bits saturate.
    #[inline]
    pub(crate) fn apply(self, stored: i32) -> i64 {
        match self {
            Self::Exact { factor, shift } => i64::from(stored).saturating_mul(factor).saturating_add(shift),
            Self::Rounded { factor, shift } => (f64::from(stored) * factor + shift).round() as i64,
        }
    }
}

/// The way from one file's columns to the merged ones.
pub(crate) struct Conform {
    schema: Arc<Schema>,
    axes: [Regrid; 3],
    /// For each of the file's attributes, its position in the merged schema, if it has one.
    targets: Vec<Option<usize>>,
    added_bytes: usize,
}

impl Conform {
    /// `reused` is the number of bytes of a merged point whose columns the file has as they are.
    pub(crate) fn new(
        schema: Arc<Schema>,
        axes: [Regrid; 3],
        targets: Vec<Option<usize>>,
        reused: usize,
    ) -> Self {
        let added_bytes = schema.point_size() - reused;
        Self { schema, axes, targets, added_bytes }
    }

    /// The bytes for each point that [`Conform::apply`] allocates.
    pub(crate) fn added_bytes(&self) -> usize {
        self.added_bytes
    }

    pub(crate) fn apply(&self, columns: Vec<Column>) -> Result<Batch> {
        let points = columns[0].len();
        let fields = self.schema.fields();
        let mut merged: Vec<Column> = fields.iter().map(|field| Column::new(field.ty)).collect();
        let targets = [0, 1, 2].map(Some).into_iter().chain(self.targets.iter().copied());
        for (column, target) in columns.into_iter().zip(targets) {
            let Some(target) = target else { continue };
            let field = &fields[target];
            merged[target] = match column {
                Column::I32(values) if target < 3 => regrid(values, self.axes[target], &field.name)?,
                same if same.ty() == field.ty => same,
                Column::I8(ranks) if field.name == "scan_angle" => match scan_angles_from_ranks(&ranks) {
                    angles if angles.ty() == field.ty => angles,
                    angles => widen(&angles, field.ty),
                },
                narrow => widen(&narrow, field.ty),
            };
        }
        merged.iter_mut().for_each(|column| column.resize(points));
        Batch::new(self.schema.clone(), merged)
    }
}

fn regrid(mut values: Vec<i32>, regrid: Regrid, axis: &str) -> Result<Column> {
    if regrid != Regrid::NONE {
        for value in &mut values {
            *value = regrid.apply(*value).try_into().map_err(|_| {
                Error::input(format!(
                    "a point lies so far outside the header's bounds that its {axis} does not fit the grid \
                     shared with the other inputs; build this file by itself"
                ))
            })?;
        }
    }
    Ok(values.into())
}
