//! Converts one input's columns to the merged ones.

use std::sync::Arc;

use crate::error::{Error, Result};
#[cfg(feature = "formats")]
use crate::model::Batch;
use crate::model::point_format::SCAN_ANGLE_STEP;
use crate::model::widening::{doubles, key_of_value, widen};
use crate::model::{Column, ColumnType, Field, Schema, Value, with_values};

/// The class that stands for overlap in point formats 0 to 5. Later formats have a flag for it.
const OVERLAP_CLASS: u8 = 12;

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

    /// The same conversion for a grid whose origin is moved on by `steps`.
    pub(super) fn counted_from(self, steps: i64) -> Self {
        match self {
            Self::Exact { factor, shift } => Self::Exact { factor, shift: shift.saturating_sub(steps) },
            Self::Rounded { factor, shift } => Self::Rounded { factor, shift: shift - steps as f64 },
        }
    }

    /// The least and greatest of the input's values that lie from `low` to `high` on the merged grid.
    pub(crate) fn own_range(self, low: i32, high: i32) -> Option<(i32, i32)> {
        let (low, high) = match self {
            Self::NONE => return Some((low, high)),
            Self::Exact { factor, shift } => {
                (-(shift - i64::from(low)).div_euclid(factor), (i64::from(high) - shift).div_euclid(factor))
            }
            Self::Rounded { .. } => unreachable!("only builds round, and only data sets are queried"),
        };
        let (low, high) = (low.max(i32::MIN.into()), high.min(i32::MAX.into()));
        (low <= high).then_some((low as i32, high as i32))
    }

    /// Moves values that are known to fit 32 bits afterwards.
    pub(crate) fn apply_to_fitting(self, values: &mut [i32]) {
        match self {
            Self::NONE => {}
            // Wrapping arithmetic gives the true result if that fits, and it is vectorised.
            Self::Exact { factor, shift } => values
                .iter_mut()
                .for_each(|value| *value = value.wrapping_mul(factor as i32).wrapping_add(shift as i32)),
            Self::Rounded { .. } => values.iter_mut().for_each(|value| *value = self.apply(*value) as i32),
        }
    }
}

/// Where the values of one merged column come from.
#[derive(Clone, PartialEq)]
pub(crate) enum ColumnOrigin {
    /// The input's column at this position, as it is.
    Same(usize),
    Changed(usize, Change),
    /// The input has nothing for it, so every point gets the value with this key.
    Filled(u64),
}

/// What turns an input's column into a merged one.
#[derive(Clone, PartialEq)]
pub(crate) enum Change {
    /// The same numbers in the merged type. The values with these keys become its no-data value.
    Retyped {
        markers: Vec<u64>,
    },
    /// From whole degrees. Rounding the result to degrees gives them back.
    ScanAngleOfRank,
    OverlapOfClass,
    /// So many seconds are added to a GPS time.
    ShiftedTime(f64),
}

impl ColumnOrigin {
    /// What stands in for a column that an input lacks. LAS counts returns from 1, so a point
    /// that has no numbers for them is return 1 of 1.
    pub(crate) fn filling(field: &Field) -> Self {
        let value = if is_return_count(&field.name) { 1.0 } else { 0.0 };
        Self::Filled(field.marker.unwrap_or_else(|| key_of_value(field.ty, value)))
    }

    /// The origin of a column that an input lacks. It is computed from the matching field of point
    /// formats 0 to 5 if the input has that, and is otherwise filled in. `own` are the input's
    /// columns from position `first` on.
    pub(crate) fn of_absent(field: &Field, own: &[Field], first: usize, point_format: Option<u8>) -> Self {
        let is_legacy = point_format.is_some_and(|format| format < 6);
        let (name, ty, change) = match field.name.as_str() {
            _ if field.is_scaled() => return Self::filling(field),
            "scan_angle" => ("scan_angle_rank", ColumnType::I8, Change::ScanAngleOfRank),
            "overlap" if is_legacy => ("classification", ColumnType::U8, Change::OverlapOfClass),
            _ => return Self::filling(field),
        };
        match own.iter().position(|own| own.name == name && own.ty == ty && !own.is_scaled()) {
            Some(at) => Self::Changed(first + at, change),
            None => Self::filling(field),
        }
    }

    /// The position of the input's column that it needs, if any.
    pub(crate) fn column(&self) -> Option<usize> {
        match *self {
            Self::Same(at) | Self::Changed(at, _) => Some(at),
            Self::Filled(_) => None,
        }
    }
}

pub(super) fn is_return_count(name: &str) -> bool {
    matches!(name, "return_number" | "number_of_returns")
}

impl Change {
    /// The values of the merged column `field`, from those of the input's column.
    pub(crate) fn apply(&self, own: &Column, field: &Field) -> Result<Column> {
        let retyped =
            |column: Column| if column.ty() == field.ty { column } else { widen(&column, field.ty) };
        let bytes = own.as_bytes().iter();
        match self {
            Self::ScanAngleOfRank => {
                let angle = |&rank: &u8| (f64::from(rank as i8) / SCAN_ANGLE_STEP).round() as i16;
                Ok(retyped(Column::I16(bytes.map(angle).collect())))
            }
            Self::OverlapOfClass => {
                Ok(retyped(Column::U8(bytes.map(|&class| u8::from(class == OVERLAP_CLASS)).collect())))
            }
            Self::ShiftedTime(seconds) => {
                Ok(Column::F64(doubles(own).iter().map(|time| time + seconds).collect()))
            }
            Self::Retyped { markers } => {
                let mut merged = retyped(own.clone());
                if field.has_no_data() {
                    let is_missing = own.missing(markers);
                    with_values!(&mut merged, values => mark_missing(values, &is_missing, field))?;
                }
                Ok(merged)
            }
        }
    }
}

fn mark_missing<T: Value>(values: &mut [T], is_missing: &[bool], field: &Field) -> Result<()> {
    let Some(marker) = field.no_data::<T>() else { return Ok(()) };
    for (value, &is_missing) in values.iter_mut().zip(is_missing) {
        if is_missing {
            *value = marker;
        } else if *value == marker {
            // Only 64-bit integers come to this. Any other type is widened to make room.
            return Err(Error::input(format!(
                "column {:?} has the value {marker}, which means no data in another of the merged files",
                field.name
            )));
        }
    }
    Ok(())
}

/// How one input's columns are converted to the merged ones.
#[derive(Clone)]
pub(crate) struct Conversion {
    /// The merged schema.
    pub schema: Arc<Schema>,
    pub regrids: [Regrid; 3],
    /// One for each merged column. Archives with the same columns share them.
    pub origins: Arc<[ColumnOrigin]>,
}

impl Conversion {
    /// The conversion that leaves the first columns of an input as they are, and drops any others.
    pub(crate) fn unchanged(schema: Arc<Schema>) -> Self {
        let origins = (0..schema.fields().len()).map(ColumnOrigin::Same).collect();
        Self { schema, regrids: [Regrid::NONE; 3], origins }
    }

    /// The bytes for each point that [`Conversion::apply`] allocates.
    #[cfg(feature = "formats")]
    pub(crate) fn added_bytes(&self) -> usize {
        let fields = self.schema.fields().iter().zip(&*self.origins);
        fields
            .filter(|(_, origin)| !matches!(origin, ColumnOrigin::Same(_)))
            .map(|(field, _)| field.ty.size())
            .sum()
    }

    /// Turns all columns of some of an input's points into a batch of the merged schema.
    #[cfg(feature = "formats")]
    pub(crate) fn apply(&self, mut own: Vec<Column>) -> Result<Batch> {
        let (points, fields) = (own[0].len(), self.schema.fields());
        let made = fields.iter().zip(&*self.origins).map(|(field, origin)| match origin {
            ColumnOrigin::Same(_) => Ok(Column::new(field.ty)),
            ColumnOrigin::Changed(at, change) => change.apply(&own[*at], field),
            ColumnOrigin::Filled(key) => Ok(Column::filled(field.ty, *key, points)),
        });
        let mut merged = made.collect::<Result<Vec<_>>>()?;
        // These are moved last, because another column may have been made from them.
        for (column, origin) in merged.iter_mut().zip(&*self.origins) {
            if let ColumnOrigin::Same(at) = *origin {
                std::mem::swap(column, &mut own[at]);
            }
        }
        for ((column, field), regrid) in merged.iter_mut().zip(fields).zip(self.regrids) {
            for value in i32::vec_mut(column).filter(|_| regrid != Regrid::NONE).into_iter().flatten() {
                *value = regrid.apply(*value).try_into().map_err(|_| outside_the_grid(&field.name))?;
            }
        }
        Batch::new(self.schema.clone(), merged)
    }
}

#[cfg(feature = "formats")]
fn outside_the_grid(axis: &str) -> Error {
    Error::input(format!(
        "a point lies so far outside the header's bounds that its {axis} does not fit the grid \
         shared with the other inputs; build this file by itself"
    ))
}
