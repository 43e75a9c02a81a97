//! One byte for each point, without loss.

use super::frame::{self, Kind};
use super::{block, huffman};
use crate::error::{Error, Result};

// The ways that the bytes can be stored.
const PACKED: u8 = 0;
const HUFFMAN: u8 = 1;

/// Encodes one byte or more, without loss: bit-packed or Huffman-coded, whichever is shorter.
pub fn encode_flags(values: &[u8]) -> Result<Vec<u8>> {
    let count = frame::count_field(values.len())?;
    let (least, greatest) = values.iter().fold((u8::MAX, 0), |(low, high), &v| (low.min(v), high.max(v)));
    let width = block::bit_length((greatest - least).into());
    let stream =
        huffman::encode(values).filter(|stream| (stream.len() as u64) < block::size(values.len(), width));
    let mut blob = Vec::new();
    frame::write(Kind::Flags, &mut blob, |out| {
        out.extend(count);
        if let Some(stream) = stream {
            out.extend([HUFFMAN, 0, 0, 0]);
            out.extend(stream);
        } else {
            out.extend([PACKED, least, 0, 0]);
            block::write(values, least.into(), width, out);
        }
    })?;
    Ok(blob)
}

/// Decodes a blob of at most `max_points` flag bytes.
pub fn decode_flags(blob: &[u8], max_points: usize) -> Result<Vec<u8>> {
    let (n, mut reader) = frame::open(blob, Kind::Flags, max_points)?;
    let _count = reader.u32()?;
    let [method, base, _, _] = reader.array()?;
    let values = match method {
        PACKED => block::read_exactly(&mut reader, n)?.iter().map(|&v| base.wrapping_add(v as u8)).collect(),
        HUFFMAN => huffman::decode(&mut reader, n)?,
        _ => return Err(Error::unsupported(format!("LEPCC flag bytes have no method {method}"))),
    };
    reader.finish()?;
    Ok(values)
}
