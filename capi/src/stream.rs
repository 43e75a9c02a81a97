//! The points of a query as an Arrow C stream.

use std::io;

use k3pc::arrow_array::ffi_stream::FFI_ArrowArrayStream;
use k3pc::arrow_array::{RecordBatch, RecordBatchIterator};
use k3pc::arrow_schema::{ArrowError, SchemaRef};
use k3pc::{Error, ErrorKind, Query, Result};

use crate::boundary::caught;

pub fn of_query(query: &Query) -> Result<FFI_ArrowArrayStream> {
    let mut batches = query.batches()?;
    let schema = batches.schema().to_arrow(query.archive().crs());
    // Arrow would panic over such a name later, in a call from C that is not ours.
    if let Some(field) = schema.fields().iter().find(|field| field.name().contains('\0')) {
        let cause = format!("the name of column {:?} has a zero byte, which C cannot take", field.name());
        return Err(Error::new(ErrorKind::Unsupported, cause));
    }
    let batch_schema = schema.clone();
    Ok(of_batches(schema, move || {
        batches.next_batch()?.map(|batch| batch.to_arrow(&batch_schema)).transpose()
    }))
}

/// After a failure the stream goes on failing, so that a part is never taken for the whole.
fn of_batches(
    schema: SchemaRef,
    mut next: impl FnMut() -> Result<Option<RecordBatch>> + Send + 'static,
) -> FFI_ArrowArrayStream {
    let mut failure = None;
    let batches = std::iter::from_fn(move || {
        if failure.is_none() {
            match caught(&mut next) {
                Ok(batch) => return batch.map(Ok),
                Err(cause) => failure = Some(cause.message.to_string_lossy().into_owned()),
            }
        }
        failure.clone().map(|message| Err(ArrowError::IoError(message, io::ErrorKind::Other.into())))
    });
    FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches, schema)))
}

#[cfg(test)]
mod tests {
    use k3pc::arrow_array::ffi_stream::RecordBatchStreamReader;
    use k3pc::arrow_schema::Schema;

    use super::*;

    #[test]
    fn a_panic_in_a_stream_becomes_its_error() {
        let stream = of_batches(Schema::empty().into(), || panic!("a fault"));
        let mut reader = RecordBatchStreamReader::try_new(stream).unwrap();
        for _ in 0..2 {
            assert!(reader.next().unwrap().unwrap_err().to_string().contains("k3pc has a fault: a fault"));
        }
    }
}
