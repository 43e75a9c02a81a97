//! Writes Parquet with a column for each of the points' columns.

use std::io::Write;
use std::sync::Arc;

use arrow_schema::SchemaRef;

use super::parquet_columns::TakeArray;
use super::row_groups::{RowGroup, RowGroupWriter, parquet_properties};
use super::{RECORD_BATCH_BYTES, into_arrow};
use crate::error::Result;
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::regroup::Regrouper;
use crate::formats::writing::world::WorldColumn;
use crate::model::{Batch, Column};

const ROW_GROUP_BYTES: usize = 32 << 20;

pub(crate) struct ParquetEncoder<'a> {
    writer: RowGroupWriter<'a>,
    groups: Regrouper,
}

impl<'a> ParquetEncoder<'a> {
    pub(crate) fn new(destination: Destination<'a>, setup: &Setup) -> Result<Self> {
        let schema = setup.columns.to_arrow(setup.metadata.crs.as_deref());
        let properties = parquet_properties(&schema, setup.columns).build();
        Ok(Self {
            writer: RowGroupWriter::new(destination, &schema, properties, setup.options)?,
            groups: Regrouper::of_bytes(setup.columns, ROW_GROUP_BYTES),
        })
    }
}

impl RowGroup for Batch {
    fn bytes(&self) -> usize {
        self.len() * self.schema().point_size()
    }

    fn column(&self, column: usize, take: TakeArray) -> Result<()> {
        let WorldColumn { at, remainder, .. } = WorldColumn::all(self.schema()).swap_remove(column);
        let needed: Vec<usize> = [at].into_iter().chain(remainder).collect();
        let schema = Arc::new(self.schema().project(&needed));
        let arrow_schema: SchemaRef = schema.to_arrow(None);
        let piece_points = (RECORD_BATCH_BYTES / self.schema().point_size()).max(1);
        for start in (0..self.len()).step_by(piece_points) {
            let piece = needed.iter().map(|&at| {
                let mut piece = Column::new(self.columns()[at].ty());
                piece.extend_range(&self.columns()[at], start..self.len().min(start + piece_points));
                piece
            });
            take(into_arrow(Batch::new(schema.clone(), piece.collect())?, &arrow_schema)?.column(0))?;
        }
        Ok(())
    }
}

impl Encoder for ParquetEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        self.groups.push(batch, |group| self.writer.write(group))
    }

    fn write_owned(&mut self, batch: Batch) -> Result<()> {
        self.groups.push_owned(batch, |group| self.writer.write(group))
    }

    fn finish(mut self: Box<Self>, _: &mut Vec<String>) -> Result<()> {
        self.groups.rest().map_or(Ok(()), |rest| self.writer.write(rest))?;
        let (mut destination, end) = self.writer.finish(None)?;
        destination.write_all(&end)?;
        destination.finish()
    }
}
