//! Writes LAS and LAZ files byte by byte, without the code under test.

use std::io::Cursor;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub const RECORD_LENS: [usize; 11] = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67];

/// The owner, number and data of a VLR or EVLR.
pub type Record = (&'static str, u16, Vec<u8>);

#[derive(Clone)]
pub struct Las {
    pub minor: u8,
    pub format: u8,
    pub record_len: usize,
    pub encoding: u16,
    pub scale: [f64; 3],
    pub offset: [f64; 3],
    pub vlrs: Vec<Record>,
    pub padding: Vec<u8>,
    pub records: Vec<u8>,
    pub evlrs: Vec<Record>,
}

impl Las {
    /// Records of random bits, with coordinates from 0 to 99,999.
    pub fn random(format: u8, extra_bytes: usize, points: usize) -> Self {
        let mut rng = StdRng::seed_from_u64(u64::from(format) + points as u64);
        let record_len = RECORD_LENS[usize::from(format)] + extra_bytes;
        let mut records: Vec<u8> = (0..points * record_len).map(|_| rng.random()).collect();
        for record in records.chunks_exact_mut(record_len) {
            for axis in 0..3 {
                put(record, 4 * axis, &rng.random_range(0..100_000_i32).to_le_bytes());
            }
        }
        Self {
            minor: [2, 2, 2, 2, 3, 3, 4, 4, 4, 4, 4][usize::from(format)],
            format,
            record_len,
            encoding: if format >= 6 { 16 } else { 0 },
            scale: [0.01; 3],
            offset: [500_000.0, 4_000_000.0, 0.0],
            vlrs: Vec::new(),
            padding: Vec::new(),
            records,
            evlrs: Vec::new(),
        }
    }

    pub fn set(&mut self, point: usize, at: usize, bytes: &[u8]) {
        put(&mut self.records, point * self.record_len + at, bytes);
    }

    pub fn world(&self, axis: usize) -> Vec<f64> {
        let stored = |record: &[u8]| i32::from_le_bytes(record[4 * axis..][..4].try_into().unwrap());
        let world = |record| f64::from(stored(record)) * self.scale[axis] + self.offset[axis];
        self.records.chunks_exact(self.record_len).map(world).collect()
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut file = self.head();
        file.extend(&self.records);
        self.with_tail(file)
    }

    /// LAZ with chunks of this many points, listed as variable ones if asked.
    pub fn compressed(&self, chunk_points: u32, variable: bool) -> Vec<u8> {
        let extra = self.record_len - RECORD_LENS[usize::from(self.format)];
        let builder = laz::LazVlrBuilder::default().with_point_format(self.format, extra as u16).unwrap();
        let vlr = if variable {
            builder.with_variable_chunk_size()
        } else {
            builder.with_fixed_chunk_size(chunk_points)
        }
        .build();
        let mut data = Vec::new();
        vlr.write_to(&mut data).unwrap();
        let mut las = self.clone();
        las.vlrs.push(("laszip encoded", 22204, data));
        let mut file = Cursor::new(las.head());
        file.get_mut()[104] |= 0x80;
        file.set_position(file.get_ref().len() as u64);
        let mut compressor = laz::LasZipCompressor::new(file, vlr).unwrap();
        match variable {
            true => compressor.compress_chunks(self.records.chunks(chunk_points as usize * self.record_len)),
            false => compressor.compress_many(&self.records),
        }
        .unwrap();
        compressor.done().unwrap();
        self.with_tail(compressor.into_inner().into_inner())
    }

    fn head(&self) -> Vec<u8> {
        let header_len: u16 = [227, 227, 227, 235, 375, 393][usize::from(self.minor)];
        let mut file = vec![0; header_len.into()];
        put(&mut file, 0, b"LASF");
        put(&mut file, 6, &self.encoding.to_le_bytes());
        put(&mut file, 24, &[1, self.minor]);
        put(&mut file, 26, b"Vermessung M\xfcller");
        put(&mut file, 94, &header_len.to_le_bytes());
        put(&mut file, 100, &(self.vlrs.len() as u32).to_le_bytes());
        file[104] = self.format;
        put(&mut file, 105, &(self.record_len as u16).to_le_bytes());
        let mut counts = [0_u64; 16];
        for record in self.records.chunks_exact(self.record_len) {
            counts[usize::from(record[14] & if self.format < 6 { 7 } else { 15 })] += 1;
        }
        counts[0] = counts.iter().sum();
        for (at, count) in counts.into_iter().enumerate() {
            if self.format < 6 && at < 6 {
                put(&mut file, 107 + 4 * at, &(count as u32).to_le_bytes());
            }
            if self.minor >= 4 {
                put(&mut file, 247 + 8 * at, &count.to_le_bytes());
            }
        }
        for axis in 0..3 {
            let end = |pick: fn(f64, f64) -> f64| {
                self.world(axis).into_iter().reduce(pick).unwrap_or(0.0).to_le_bytes()
            };
            put(&mut file, 131 + 8 * axis, &self.scale[axis].to_le_bytes());
            put(&mut file, 155 + 8 * axis, &self.offset[axis].to_le_bytes());
            put(&mut file, 179 + 16 * axis, &[end(f64::max), end(f64::min)].concat());
        }
        self.vlrs.iter().for_each(|record| append(&mut file, record, 2));
        file.extend(&self.padding);
        let start = file.len() as u32;
        put(&mut file, 96, &start.to_le_bytes());
        file
    }

    fn with_tail(&self, mut file: Vec<u8>) -> Vec<u8> {
        for (number, record) in self.evlrs.iter().enumerate() {
            let position = (file.len() as u64).to_le_bytes();
            if record.1 == 65535 {
                put(&mut file, 227, &position);
                file[6] |= 2;
            }
            if number == 0 && self.minor >= 4 {
                put(&mut file, 235, &position);
                put(&mut file, 243, &(self.evlrs.len() as u32).to_le_bytes());
            }
            append(&mut file, record, 8);
        }
        file
    }
}

pub fn put(bytes: &mut [u8], at: usize, part: &[u8]) {
    bytes[at..at + part.len()].copy_from_slice(part);
}

fn append(file: &mut Vec<u8>, (user, id, data): &Record, len_bytes: usize) {
    let mut header = vec![0; 52 + len_bytes];
    put(&mut header, 2, user.as_bytes());
    put(&mut header, 18, &id.to_le_bytes());
    put(&mut header, 20, &(data.len() as u64).to_le_bytes()[..len_bytes]);
    file.extend(header);
    file.extend(data);
}

/// The VLR for extra bytes, each with a name, a type code and a scale.
pub fn extra_bytes(fields: &[(&str, u8, f64)]) -> Record {
    let descriptor = |&(name, code, scale): &(&str, u8, f64)| {
        let mut descriptor = vec![0; 192];
        put(&mut descriptor, 2, &[code, if scale == 1.0 { 0 } else { 8 }]);
        put(&mut descriptor, 4, name.as_bytes());
        put(&mut descriptor, 112, &scale.to_le_bytes());
        descriptor
    };
    ("LASF_Spec", 4, fields.iter().flat_map(descriptor).collect())
}

/// The VLR for GeoTIFF keys whose values are codes.
pub fn geo_keys(keys: &[(u16, u16)]) -> Record {
    let entries = keys.iter().flat_map(|&(key, value)| [key, 0, 1, value]);
    let words = [1, 1, 0, keys.len() as u16].into_iter().chain(entries);
    ("LASF_Projection", 34735, words.flat_map(u16::to_le_bytes).collect())
}
