//! Compresses records into chunks that decode to the same bits.

use std::io::Cursor;

use ::laz::record::{LayeredPointRecordCompressor, RecordCompressor, SequentialPointRecordCompressor};

use super::{ChunkDecoder, LazCodec};
use crate::error::{Error, Result};
use crate::formats::las::bytes_at;

// Positions in a record of formats 6 to 10, and in a wave packet.
const CHANNEL_BYTE: usize = 15;
const GPS_TIME: usize = 22;
const WAVE_FLOATS: usize = 13;
const WAVE_LEN: usize = 29;

impl LazCodec {
    /// Compresses one or more records as one chunk.
    pub(crate) fn compress(&self, records: &[u8]) -> Result<Vec<u8>> {
        let out = Vec::with_capacity(records.len() / 4);
        let mut compressor: Box<dyn RecordCompressor<Vec<u8>>> = match self.is_layered() {
            true => Box::new(LayeredPointRecordCompressor::new(out)),
            false => Box::new(SequentialPointRecordCompressor::new(out)),
        };
        compressor
            .set_fields_from(self.vlr.items())
            .map_err(|cause| Error::unsupported(cause.to_string()))?;
        compressor.compress_many(records)?;
        compressor.done()?;
        let chunk = compressor.box_into_inner();
        if self.waves_at.is_some() && self.exact_len(records) == records.len() {
            self.check(&chunk, records)?;
        }
        Ok(chunk)
    }

    /// LAZ confuses a wave packet of 2 GiB or more with a step back. Such records are refused.
    fn check(&self, chunk: &[u8], records: &[u8]) -> Result<()> {
        let mut decoded = vec![0; records.len()];
        ChunkDecoder::new(self, Cursor::new(chunk.to_vec()), chunk.len() as u64)?.read(&mut decoded)?;
        match decoded == records {
            true => Ok(()),
            false => {
                Err(Error::unsupported("LAZ cannot hold these wave packets exactly; export LAS instead"))
            }
        }
    }

    /// The length of the longest run at the start of `records` that one chunk keeps bit for bit.
    ///
    /// The layered compressor compares floats as numbers, so it takes -0.0 after 0.0 (and the
    /// reverse) for no change. The first record of a chunk is stored raw, so a new chunk cures it.
    pub(crate) fn exact_len(&self, records: &[u8]) -> usize {
        if !self.is_layered() {
            return records.len();
        }
        let mut channel_times = [None; 4];
        let mut last_time = None;
        let mut unchanged_waves = self.waves_at;
        for (number, record) in records.chunks_exact(self.record_len).enumerate() {
            let time = f64::from_le_bytes(bytes_at(record, GPS_TIME));
            let channel_time = &mut channel_times[usize::from(record[CHANNEL_BYTE] >> 4 & 3)];
            let before: Option<f64> = channel_time.replace(time).or(last_time.replace(time));
            let mut is_lost =
                before.is_some_and(|before| before == time && before.to_bits() != time.to_bits());
            if let Some(at) = unchanged_waves {
                let (first, wave) = (&records[at..][..WAVE_LEN], &record[at..][..WAVE_LEN]);
                match waves_look_equal(first, wave) {
                    true => is_lost |= first != wave,
                    false if number > 0 => unchanged_waves = None,
                    false => {}
                }
            }
            if is_lost {
                return number * self.record_len;
            }
        }
        records.len()
    }
}

fn waves_look_equal(first: &[u8], second: &[u8]) -> bool {
    let float = |wave, at| f32::from_le_bytes(bytes_at(wave, at));
    first[..WAVE_FLOATS] == second[..WAVE_FLOATS]
        && (WAVE_FLOATS..WAVE_LEN).step_by(4).all(|at| float(first, at) == float(second, at))
}
