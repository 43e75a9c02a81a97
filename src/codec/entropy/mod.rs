//! Streams: lists of integers in as few bits as their statistics allow.
//!
//! Every codec but LEPCC and the octree turns its column into streams. A long stream is coded with
//! interleaved rANS, under tables chosen by context; a short one with a simple code.

mod ans_plan;
mod bits;
mod cluster;
mod header;
mod reader;
mod table;
mod writer;

pub(super) use bits::{ByteCursor, put_varint};
pub(super) use reader::{StreamReader, StreamScratch};
pub(super) use writer::{Effort, StreamHints, StreamWriter, estimate_bits};

/// The bytes that the lanes' last states give back: the ones that follow the stream's words.
const CARRIED_BYTES: usize = 2 * crate::simd::LANES;

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn streams_of_every_shape_come_back() {
        let mut rng = StdRng::seed_from_u64(3);
        for case in 0..300 {
            let count = [0, 1, 31, 500, 513, 3000][case % 6];
            let contexts: Vec<u8> = (0..count).map(|_| rng.random_range(0..32)).collect();
            let spread = rng.random_range(1..=32);
            let values: Vec<u32> = contexts
                .iter()
                .map(|&context| {
                    rng.random::<u32>() >> (32 - spread + rng.random_range(0..=u32::from(context))).min(31)
                })
                .collect();
            let symbols: Vec<u8> = values.iter().map(|&value| value.min(255) as u8).collect();
            let wide: Vec<u64> = values.iter().map(|&value| u64::from(value) << (case % 33)).collect();

            let mut writer = StreamWriter::new([Effort::Fast, Effort::Thorough][case / 6 % 2]);
            writer.values(&values, StreamHints { contexts: Some(&contexts), signed: case % 5 < 2 });
            writer.varint(u64::MAX);
            writer.symbols(&symbols, None);
            writer.wide(&wide);
            let blob = writer.finish();

            let mut scratch = StreamScratch::default();
            let mut reader = StreamReader::new(&blob, &mut scratch);
            let (mut a, mut b, mut c) = (Vec::new(), Vec::new(), Vec::new());
            reader.values(count, Some(&contexts), &mut a).unwrap();
            assert_eq!(reader.varint().unwrap(), u64::MAX);
            reader.symbols(count, None, &mut b).unwrap();
            reader.wide(count, &mut c).unwrap();
            assert_eq!((a, b, c), (values, symbols, wide), "case {case}");
        }
    }

    #[test]
    fn size_is_close_to_the_entropy() {
        // Each context has four equally likely values of its own: two bits a value.
        let mut rng = StdRng::seed_from_u64(4);
        let contexts: Vec<u8> = (0..40_000).map(|_| rng.random_range(0..8)).collect();
        let symbols: Vec<u8> = contexts.iter().map(|context| 4 * context + rng.random_range(0..4)).collect();
        let mut writer = StreamWriter::new(Effort::Thorough);
        writer.symbols(&symbols, Some(&contexts));
        assert!((10_000..10_300).contains(&writer.finish().len()));
    }
}
