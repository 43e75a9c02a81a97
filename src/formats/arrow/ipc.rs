//! Writes Arrow IPC: the file format to a file, and the stream format to a stream.

use std::io::Write;

use arrow_array::RecordBatch;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::SchemaRef;

use super::{RECORD_BATCH_BYTES, failure, into_arrow};
use crate::error::Result;
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::regroup::Regrouper;
use crate::model::Batch;
use crate::support::pipeline::Pipeline;

/// The Arrow crates write into memory, and the bytes are passed on from there, so that a closed
/// pipe or a full disk shows as one.
enum Writer {
    File(FileWriter<Vec<u8>>),
    Stream(StreamWriter<Vec<u8>>),
}

pub(crate) struct ArrowEncoder<'a> {
    destination: Destination<'a>,
    writer: Writer,
    schema: SchemaRef,
    groups: Regrouper,
    converting: Pipeline<RecordBatch>,
}

impl<'a> ArrowEncoder<'a> {
    pub(crate) fn new(destination: Destination<'a>, setup: &Setup) -> Result<Self> {
        let schema = setup.columns.to_arrow(setup.metadata.crs.as_deref());
        let writer = if destination.is_stream() {
            Writer::Stream(StreamWriter::try_new(Vec::new(), &schema).map_err(failure)?)
        } else {
            Writer::File(FileWriter::try_new(Vec::new(), &schema).map_err(failure)?)
        };
        Ok(Self {
            destination,
            writer,
            schema,
            groups: Regrouper::of_bytes(setup.columns, RECORD_BATCH_BYTES),
            converting: Pipeline::new(setup.options.threads, setup.options.memory / 2),
        })
    }
}

impl Writer {
    fn write(&mut self, batch: &RecordBatch, destination: &mut Destination) -> Result<()> {
        let bytes = match self {
            Self::File(writer) => writer.write(batch).map(|()| writer.get_mut()).map_err(failure),
            Self::Stream(writer) => writer.write(batch).map(|()| writer.get_mut()).map_err(failure),
        }?;
        destination.write_all(bytes)?;
        bytes.clear();
        Ok(())
    }

    /// The last bytes.
    fn finish(self) -> Result<Vec<u8>> {
        match self {
            Self::File(writer) => writer.into_inner().map_err(failure),
            Self::Stream(writer) => writer.into_inner().map_err(failure),
        }
    }
}

impl Encoder for ArrowEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        self.groups.push(batch, |group| {
            let schema = self.schema.clone();
            self.converting.submit(2 * RECORD_BATCH_BYTES, move || into_arrow(group, &schema), &mut |rows| {
                self.writer.write(&rows, &mut self.destination)
            })
        })
    }

    fn finish(mut self: Box<Self>, _: &mut Vec<String>) -> Result<()> {
        self.converting.drain(&mut |rows| self.writer.write(&rows, &mut self.destination))?;
        if let Some(rest) = self.groups.rest() {
            self.writer.write(&into_arrow(rest, &self.schema)?, &mut self.destination)?;
        }
        self.destination.write_all(&self.writer.finish()?)?;
        self.destination.finish()
    }
}
