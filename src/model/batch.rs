//! Points as typed columns of equal length.

use std::ops::Range;
use std::sync::Arc;

use super::column::{Column, Value, with_values};
use super::schema::Schema;
use crate::error::{Error, Result};

/// Some points, as one typed column for each field of a schema.
///
/// Columns hold stored values, so coordinates are integers on the schema's grid.
/// [`Batch::to_f64`] gives them in world units.
#[derive(Clone, Debug, PartialEq)]
pub struct Batch {
    schema: Arc<Schema>,
    columns: Vec<Column>,
}

impl Batch {
    /// Joins columns that match `schema` in number and type, and each other in length.
    pub fn new(schema: Arc<Schema>, columns: Vec<Column>) -> Result<Self> {
        let fields = schema.fields();
        if columns.len() != fields.len() {
            return Err(Error::argument(format!("{} columns for {} fields", columns.len(), fields.len())));
        }
        for (column, field) in columns.iter().zip(fields) {
            if column.ty() != field.ty || column.len() != columns[0].len() {
                return Err(Error::argument(format!(
                    "column {:?} has {} values of {}, but needs {} of {}",
                    field.name,
                    column.len(),
                    column.ty().name(),
                    columns[0].len(),
                    field.ty.name()
                )));
            }
        }
        Ok(Self { schema, columns })
    }

    /// A batch of no points.
    pub fn empty(schema: Arc<Schema>) -> Self {
        let columns = schema.fields().iter().map(|field| Column::new(field.ty)).collect();
        Self { schema, columns }
    }

    /// The description of the columns.
    pub fn schema(&self) -> &Arc<Schema> {
        &self.schema
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, Column::len)
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The columns, in the schema's order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Takes the columns out without copying them.
    pub fn into_columns(self) -> Vec<Column> {
        self.columns
    }

    /// The column with this name.
    pub fn column(&self, name: &str) -> Result<&Column> {
        Ok(&self.columns[self.schema.require(name)?])
    }

    /// The stored values of the column with this name, which must be of type `T`.
    pub fn values<T: Value>(&self, name: &str) -> Result<&[T]> {
        let column = self.column(name)?;
        column.values().ok_or_else(|| {
            Error::argument(format!("column {name:?} holds {}, not {}", column.ty().name(), T::TYPE.name()))
        })
    }

    /// The values of the column with this name, with scale and offset applied, and NaN for its
    /// no-data value. A coordinate takes in its [remainder](super::REMAINDER_COLUMNS), if it has one.
    pub fn to_f64(&self, name: &str) -> Result<Vec<f64>> {
        let scaled = |at: usize| -> Vec<f64> {
            let field = &self.schema.fields()[at];
            with_values!(&self.columns[at], values => {
                let world = |&value| if field.is_no_data(value) { f64::NAN } else { field.to_world(Value::as_f64(value)) };
                values.iter().map(world).collect()
            })
        };
        let mut values = scaled(self.schema.require(name)?);
        let remainders = self.schema.remainder_of(name).map(scaled).unwrap_or_default();
        values.iter_mut().zip(remainders).for_each(|(value, remainder)| *value += remainder);
        Ok(values)
    }

    /// The caller must keep the types of the columns, and leave their lengths equal.
    pub(crate) fn columns_mut(&mut self) -> &mut [Column] {
        &mut self.columns
    }

    /// The stored coordinates of a batch of whole points.
    pub(crate) fn xyz(&self) -> [&[i32]; 3] {
        [0, 1, 2].map(|axis| self.columns[axis].values().expect("whole points begin with x, y and z"))
    }

    /// Cuts the batch, or pads it with zeros.
    pub(crate) fn resize(&mut self, len: usize) {
        self.columns.iter_mut().for_each(|column| column.resize(len));
    }

    /// The points that there is room for.
    pub(crate) fn capacity(&self) -> usize {
        self.columns.first().map_or(0, |column| with_values!(column, values => values.capacity()))
    }

    /// Makes room for `more` points, growing as a `Vec` does but not past `most` in all.
    pub(crate) fn reserve(&mut self, more: usize, most: usize) {
        let needed = self.len() + more;
        for column in &mut self.columns {
            with_values!(column, values => if needed > values.capacity() {
                values.reserve_exact((2 * needed).min(most).max(needed) - values.len());
            });
        }
    }

    /// Makes room for exactly `points` in all. Returns false if the system lacks the memory.
    pub(crate) fn try_hold(&mut self, points: usize) -> bool {
        let more = points.saturating_sub(self.len());
        self.columns
            .iter_mut()
            .all(|column| with_values!(column, values => values.try_reserve_exact(more).is_ok()))
    }

    /// Appends a range of `other`, whose columns have the same types.
    pub(crate) fn extend_range(&mut self, other: &Self, rows: Range<usize>) {
        for (column, from) in self.columns.iter_mut().zip(&other.columns) {
            column.extend_range(from, rows.clone());
        }
    }

    /// Appends the given rows of `other`, whose columns have the same types.
    pub(crate) fn extend_rows(&mut self, other: &Self, rows: &[u32]) {
        for (column, from) in self.columns.iter_mut().zip(&other.columns) {
            column.extend_rows(from, rows);
        }
    }

    /// A copy of the given rows.
    pub(crate) fn take(&self, rows: &[u32]) -> Self {
        /// Rows that follow one another are copied this many at a time, past their end if need be.
        const BLOCK: usize = 16;
        fn copy_blocks<T: Value>(from: &[T], blocks: &[(usize, usize)], count: usize) -> Column {
            let mut values = vec![T::default(); count + BLOCK];
            for &(source, place) in blocks {
                match from[source..].first_chunk::<BLOCK>() {
                    Some(block) => values[place..place + BLOCK].copy_from_slice(block),
                    None => values[place..place + from.len() - source].copy_from_slice(&from[source..]),
                }
            }
            values.truncate(count);
            values.into()
        }
        let mut taken = Self::empty(self.schema.clone());
        if rows.windows(2).filter(|pair| pair[1].wrapping_sub(pair[0]) != 1).count() > rows.len() / 4 {
            taken.extend_rows(self, rows);
            return taken;
        }
        let (mut blocks, mut place) = (Vec::new(), 0);
        for block in rows.chunk_by(|row, next| next.wrapping_sub(*row) == 1).flat_map(|run| run.chunks(BLOCK))
        {
            blocks.push((block[0] as usize, place));
            place += block.len();
        }
        for (column, from) in taken.columns.iter_mut().zip(&self.columns) {
            *column = with_values!(from, from => copy_blocks(from, &blocks, rows.len()));
        }
        taken
    }
}
