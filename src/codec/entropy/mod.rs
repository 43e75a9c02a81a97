//! Streams: lists of integers in few bits, without tables.
//!
//! Every codec but LEPCC and the octree turns its column into streams. Most are adaptive Rice codes,
//! which need no set-up, so a tile can be small without being slow or large.

mod ans;
mod ans_table;
mod bits;
mod header;
mod reader;
mod rice;
mod settings;
mod trial;
mod writer;

pub(super) use bits::{ByteCursor, put_varint};
pub(super) use reader::{StreamReader, StreamScratch};
pub(super) use settings::{Contexts, Effort};
pub(super) use writer::StreamWriter;

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn streams_of_every_shape_come_back() {
        let mut rng = StdRng::seed_from_u64(3);
        for case in 0..600 {
            let count = [0, 1, 31, 500, 513, 3000][case % 6];
            let contexts: Vec<u8> = (0..count).map(|_| rng.random_range(0..32)).collect();
            let (spread, zeros) = (rng.random_range(1..=32), [0.0, 0.0, 0.7, 0.98][case / 12 % 4]);
            let mut value = |&context: &u8| {
                let shift = (32 - spread + rng.random_range(0..=u32::from(context))).min(31);
                if rng.random_bool(zeros) { 0 } else { rng.random::<u32>() >> shift }
            };
            let values: Vec<u32> = contexts.iter().map(&mut value).collect();
            let symbols: Vec<u8> = values.iter().map(|&value| value.min(255) as u8).collect();
            let narrow: Vec<u16> = values.iter().map(|&value| value as u16 | 1).collect();
            let wide: Vec<u64> = values.iter().map(|&value| u64::from(value) << (case % 33)).collect();

            let mut writer = StreamWriter::new([Effort::Fast, Effort::Thorough][case / 6 % 2]);
            writer.values(&values, Some(Contexts { of_values: &contexts, count: 2 << (case % 5) }));
            writer.varint(u64::MAX);
            writer.symbols(&symbols);
            writer.values(&narrow.iter().map(|&value| value.into()).collect::<Vec<_>>(), None);
            writer.wide(&wide);
            let blob = writer.finish();

            let mut scratch = StreamScratch::default();
            let mut reader = StreamReader::new(&blob, &mut scratch);
            let (mut a, mut b, mut c, mut d) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
            reader.values(count, Some(&contexts), &mut a).unwrap();
            assert_eq!(reader.varint().unwrap(), u64::MAX);
            reader.values(count, None, &mut b).unwrap();
            reader.values(count, None, &mut c).unwrap();
            reader.wide(count, &mut d).unwrap();
            assert_eq!((a, b, c, d), (values, symbols, narrow, wide), "case {case}");
        }
    }

    /// The bits for each value of a stream whose values are geometric, with the given means.
    fn bits_and_entropy(means: impl Iterator<Item = f64>, contexts: Option<Contexts>) -> (f64, f64) {
        let (mut rng, mut entropy) = (StdRng::seed_from_u64(4), 0.0);
        let mut draw = |mean: f64| {
            entropy += (mean + 1.0) * (mean + 1.0).log2() - mean * mean.log2();
            (rng.random::<f64>().ln() / (mean / (mean + 1.0)).ln()) as u32
        };
        let values: Vec<u32> = means.map(&mut draw).collect();
        let mut writer = StreamWriter::new(Effort::Thorough);
        writer.values(&values, contexts);
        (8.0 * writer.finish().len() as f64 / values.len() as f64, entropy / values.len() as f64)
    }

    #[test]
    fn size_is_close_to_the_entropy() {
        let contexts: Vec<u8> = (0..8000).map(|at: u32| (at * at / 7 % 4) as u8).collect();
        let by_context = contexts.iter().map(|&context| 3.0 * 8_f64.powi(context.into()));
        let cases = [
            bits_and_entropy([0.05; 8000].into_iter(), None),
            bits_and_entropy([700.0; 8000].into_iter(), None),
            bits_and_entropy((0..8000).map(|at| (8.0 + 6.0 * (f64::from(at) / 100.0).sin()).exp2()), None),
            bits_and_entropy(by_context, Some(Contexts { of_values: &contexts, count: 4 })),
        ];
        for (bits, entropy) in cases {
            assert!(bits < entropy + 0.25, "{bits} bits for an entropy of {entropy}");
        }
    }
}
