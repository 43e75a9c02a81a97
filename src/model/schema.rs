//! The names, types and units of columns.

use std::collections::HashSet;

use super::column::{ColumnType, Value};
use super::no_data::is_marker;
use crate::error::{Error, Result};

/// The names of the coordinates.
pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];
/// The columns that hold the part of `x`, `y` and `z` that lies between two steps of the grid.
///
/// They exist where text or doubles had more digits than 32 bits hold, and where the archives of a
/// data set have no exact common grid. [`Batch::to_f64`](super::Batch::to_f64) and CSV, PLY and Arrow
/// exports add them back.
pub const REMAINDER_COLUMNS: [&str; 3] = ["x_remainder", "y_remainder", "z_remainder"];

/// The least and greatest stored coordinate along each axis.
pub(crate) type Extent = [[i32; 2]; 3];

/// The lattice that coordinates lie on: a stored integer `n` means `n * scale + offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// The step along x, y and z, in world units.
    pub scale: [f64; 3],
    /// The world position of the stored coordinates (0, 0, 0).
    pub offset: [f64; 3],
}

/// The description of one column. A stored value `n` means `n * scale + offset`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// The column's name; laspy's, for the fields of LAS.
    pub name: String,
    /// The stored type.
    pub ty: ColumnType,
    /// One, except for coordinates and scaled extra bytes.
    pub scale: f64,
    /// Zero, except for coordinates and scaled extra bytes.
    pub offset: f64,
    /// The [key](Value::key) of the no-data value.
    pub(crate) marker: Option<u64>,
}

impl Field {
    /// A column whose stored values mean themselves.
    pub fn new(name: impl Into<String>, ty: ColumnType) -> Self {
        Self { name: name.into(), ty, scale: 1.0, offset: 0.0, marker: None }
    }

    /// The same column with a scale and an offset.
    pub fn scaled(self, scale: f64, offset: f64) -> Self {
        Self { scale, offset, ..self }
    }

    /// The same column with a no-data value: a stored value that means that a point has none.
    ///
    /// # Panics
    ///
    /// If `T` is not the column's type.
    pub fn with_no_data<T: Value>(self, stored: T) -> Self {
        assert_eq!(T::TYPE, self.ty, "a no-data value must have the type of its column");
        Self { marker: Some(stored.key()), ..self }
    }

    /// Whether the column has a no-data value.
    pub fn has_no_data(&self) -> bool {
        self.marker.is_some()
    }

    /// The no-data value as it is stored, if there is one and `T` is the column's type.
    pub fn no_data<T: Value>(&self) -> Option<T> {
        self.marker.filter(|_| T::TYPE == self.ty).map(T::from_key)
    }

    /// Whether a stored value is the no-data value. If that is NaN, every NaN is.
    #[inline]
    pub fn is_no_data<T: Value>(&self, stored: T) -> bool {
        T::TYPE == self.ty && is_marker(stored, self.marker.as_slice())
    }

    /// Whether stored values differ from what they mean.
    pub fn is_scaled(&self) -> bool {
        self.scale != 1.0 || self.offset != 0.0
    }

    /// What a stored value means.
    #[inline]
    pub fn to_world(&self, stored: f64) -> f64 {
        if self.is_scaled() { stored * self.scale + self.offset } else { stored }
    }
}

/// An ordered list of fields with distinct names.
///
/// The schema of an archive begins with `x`, `y` and `z` as `i32`. The schema of a query's
/// result holds just the columns asked for.
#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    fields: Vec<Field>,
}

impl Schema {
    /// The most columns that a schema can have.
    pub const MAX_COLUMNS: usize = 4096;

    /// The schema of whole points: `x`, `y` and `z` on `grid`, then the attributes.
    pub fn new(grid: Grid, attributes: impl IntoIterator<Item = Field>) -> Result<Self> {
        if let Some(scale) = grid.scale.iter().find(|scale| **scale <= 0.0) {
            return Err(Error::argument(format!("a coordinate scale must be above zero, not {scale}")));
        }
        let axes = AXES.into_iter().enumerate().map(|(axis, name)| {
            Field::new(name, ColumnType::I32).scaled(grid.scale[axis], grid.offset[axis])
        });
        Self::from_fields(axes.chain(attributes).collect())
    }

    pub(crate) fn check_columns(count: usize) -> Result<()> {
        match count <= Self::MAX_COLUMNS {
            true => Ok(()),
            false => Err(Error::limit(format!("{count} columns, but the limit is {}", Self::MAX_COLUMNS))),
        }
    }

    /// A schema of any fields.
    pub(crate) fn from_fields(fields: Vec<Field>) -> Result<Self> {
        Self::check_columns(fields.len())?;
        let mut seen = HashSet::new();
        for Field { name, scale, offset, .. } in &fields {
            if !seen.insert(name) {
                return Err(Error::argument(format!("two columns are named {name:?}")));
            }
            if !scale.is_finite() || *scale == 0.0 || !offset.is_finite() {
                return Err(Error::argument(format!(
                    "column {name:?} has scale {scale} and offset {offset}"
                )));
            }
        }
        Ok(Self { fields })
    }

    /// Like [`Schema::from_fields`], for fields that the caller knows to be valid. Nothing is checked.
    pub(crate) fn of_checked(fields: Vec<Field>) -> Self {
        Self { fields }
    }

    /// Whether this is a schema of whole points.
    pub(crate) fn is_whole(&self) -> bool {
        let is_axis = |(field, name): (&Field, &str)| {
            field.name == name && field.ty == ColumnType::I32 && field.scale > 0.0
        };
        self.fields.len() >= 3 && self.fields.iter().zip(AXES).all(is_axis)
    }

    /// The fields at the given distinct positions.
    pub(crate) fn project(&self, columns: &[usize]) -> Self {
        Self { fields: columns.iter().map(|&column| self.fields[column].clone()).collect() }
    }

    /// The fields, in column order.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The position of the column with this name.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }

    /// Like [`Schema::position`], with an error that lists the columns there are.
    pub(crate) fn require(&self, name: &str) -> Result<usize> {
        self.position(name).ok_or_else(|| {
            let names: Vec<String> = self.fields.iter().map(|f| f.name.escape_debug().to_string()).collect();
            Error::argument(format!("no column is named {name:?}; there are {}", names.join(", ")))
        })
    }

    /// The position of the remainder of the column with this name, if that is a coordinate with one.
    pub(crate) fn remainder_of(&self, name: &str) -> Option<usize> {
        self.position(REMAINDER_COLUMNS[AXES.iter().position(|axis| *axis == name)?])
    }

    /// The grid of the coordinates, if `x`, `y` and `z` are all here.
    pub fn grid(&self) -> Option<Grid> {
        let axes = [self.position("x")?, self.position("y")?, self.position("z")?].map(|at| &self.fields[at]);
        Some(Grid { scale: axes.map(|field| field.scale), offset: axes.map(|field| field.offset) })
    }

    /// Bytes that one point takes in a batch.
    pub(crate) fn point_size(&self) -> usize {
        self.fields.iter().map(|field| field.ty.size()).sum()
    }
}
