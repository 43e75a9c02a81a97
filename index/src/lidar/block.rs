//! Testing and decoding a block: consecutive points, often of many leaves, one array at a time.

use std::iter;
use std::ops::Range;

use super::{FIRST_ATTRIBUTE, K3Lidar, Points, Values};
use crate::succinct::{DacCode, Dacs};

/// The most points in a block, so that its buffers stay in the first cache.
const CAPACITY: usize = 1024;
/// Direct access beats decoding a run if fewer than one point in this many is wanted.
const SPARSE: usize = 8;

/// What a point must pass.
#[derive(Clone, Copy, Default)]
pub(super) struct PointTests {
    pub min: [i32; 3],
    pub max: [i32; 3],
    /// An array, and its least and greatest key.
    pub filter: Option<(usize, [u64; 2])>,
}

pub(super) struct PointBlock<'a> {
    /// The answer so far.
    pub found: Points,
    lidar: &'a K3Lidar,
    tests: PointTests,
    points: Range<usize>,
    /// Where each leaf ends in the block, and the position of its corner.
    leaves: Vec<(usize, [i32; 3])>,
    /// Whether every leaf lies within the box.
    inside: bool,
    coordinates: [Vec<i32>; 3],
    /// One for each point that has passed the tests so far, and zero for the others.
    passed: Vec<u8>,
    /// The points that passed, counted from the block's first.
    rows: Vec<u16>,
    /// Decoded codes, for arrays of up to 8, 32 and 64 bits.
    bytes: Vec<u8>,
    narrow: Vec<u32>,
    wide: Vec<u64>,
}

impl<'a> PointBlock<'a> {
    pub fn new(lidar: &'a K3Lidar) -> Self {
        Self {
            found: Points::default(),
            lidar,
            tests: PointTests::default(),
            points: 0..0,
            leaves: Vec::new(),
            inside: true,
            coordinates: Default::default(),
            passed: Vec::new(),
            rows: Vec::new(),
            bytes: Vec::new(),
            narrow: Vec::new(),
            wide: Vec::new(),
        }
    }

    pub fn start(&mut self, tests: PointTests, with_attributes: bool) {
        self.tests = tests;
        self.found.clear();
        if !with_attributes {
            self.found.attributes.clear();
        } else if self.found.attributes.is_empty() {
            self.found
                .attributes
                .extend(self.lidar.attributes.iter().map(|(_, no_values)| no_values.clone()));
        }
    }

    /// Adds the points of a leaf, which may be `inside` the box as a whole.
    #[inline]
    pub fn push(
        &mut self,
        mut points: Range<usize>,
        corner: [i32; 3],
        inside: bool,
        grown: &mut dyn FnMut(&mut Points),
    ) {
        while !points.is_empty() {
            // A long run that needs no test is worth keeping apart from a leaf that does.
            let spoils_run = self.inside && !inside && self.points.len() > CAPACITY / 4;
            let continues = points.start == self.points.end && points.start != self.lidar.with_coordinates;
            if !continues || spoils_run || self.points.len() == CAPACITY {
                self.flush(grown);
                self.points = points.start..points.start;
            }
            self.points.end = points.end.min(self.points.start + CAPACITY);
            self.leaves.push((self.points.len(), corner));
            self.inside &= inside;
            points.start = self.points.end;
        }
    }

    /// Moves the block's points that pass the tests to `found`.
    pub fn flush(&mut self, grown: &mut dyn FnMut(&mut Points)) {
        if self.points.is_empty() {
            return;
        }
        if self.inside && self.tests.filter.is_none() {
            self.take_all();
        } else {
            self.take_passing();
        }
        self.points.start = self.points.end;
        self.leaves.clear();
        self.inside = true;
        grown(&mut self.found);
    }

    fn take_all(&mut self) {
        for (axis, found) in self.found.coordinates.iter_mut().enumerate() {
            decode_axis(self.lidar, axis, &self.points, &self.leaves, &mut self.narrow, found);
        }
        self.take_attributes(true);
    }

    /// Sets `passed`, decoding the coordinates on the way. Returns false if it finds early that no
    /// point passes.
    #[inline]
    fn run_tests(&mut self) -> bool {
        let arrays = &self.lidar.arrays;
        self.passed.clear();
        self.passed.resize(self.points.len(), 1);
        if let Some((array, keys)) = self.tests.filter {
            let (start, passed) = (self.points.start, &mut self.passed[..]);
            match arrays.bits(array) {
                0..=8 => test_keys(arrays, array, start, keys, &mut self.bytes, passed),
                9..=32 => test_keys(arrays, array, start, keys, &mut self.narrow, passed),
                _ => test_keys(arrays, array, start, keys, &mut self.wide, passed),
            }
        }
        for (axis, values) in self.coordinates.iter_mut().enumerate() {
            if !self.passed.contains(&1) {
                return false;
            }
            values.clear();
            decode_axis(self.lidar, axis, &self.points, &self.leaves, &mut self.narrow, values);
            if !self.inside {
                let (min, max) = (self.tests.min[axis], self.tests.max[axis]);
                for (passed, &value) in self.passed.iter_mut().zip(values.iter()) {
                    *passed &= u8::from(min <= value) & u8::from(value <= max);
                }
            }
        }

        true
    }

    fn take_passing(&mut self) {
        if !self.run_tests() {
            return;
        }
        self.rows.resize(self.passed.len(), 0);
        let (rows, mut count) = (&mut self.rows[..], 0);
        for (row, &passed) in self.passed.iter().enumerate() {
            rows[count] = row as u16;
            count += usize::from(passed);
        }
        self.rows.truncate(count);
        let all = count == self.points.len();
        for (found, values) in self.found.coordinates.iter_mut().zip(&self.coordinates) {
            let values = &values[..];
            found.extend(self.rows.iter().map(|&row| values[usize::from(row)]));
        }
        if count > 0 {
            self.take_attributes(all);
        }
    }

    /// Appends the attributes of `all` the points, or else of `rows`.
    fn take_attributes(&mut self, all: bool) {
        let (arrays, rows) = (&self.lidar.arrays, (!all).then_some(&self.rows[..]));
        for (values, array) in self.found.attributes.iter_mut().zip(FIRST_ATTRIBUTE..) {
            match arrays.bits(array) {
                0 => values.extend(
                    arrays.base(array),
                    iter::repeat_n(0u32, rows.map_or(self.points.len(), <[_]>::len)),
                ),
                1..=8 => append(arrays, array, &self.points, rows, &mut self.bytes, values),
                9..=32 => append(arrays, array, &self.points, rows, &mut self.narrow, values),
                _ => append(arrays, array, &self.points, rows, &mut self.wide, values),
            }
        }
    }
}

/// Appends one coordinate of every point: its leaf's corner plus its local value.
fn decode_axis(
    lidar: &K3Lidar,
    axis: usize,
    points: &Range<usize>,
    leaves: &[(usize, [i32; 3])],
    buffer: &mut Vec<u32>,
    values: &mut Vec<i32>,
) {
    let stored = points.start < lidar.with_coordinates;
    let (base, locals) = match stored {
        true => {
            (lidar.arrays.base(axis) as i32, lidar.arrays.decode(axis, points.start, points.len(), buffer))
        }
        false => (0, &[0; CAPACITY][..]),
    };
    let mut start = 0;
    for &(end, corner) in leaves {
        let origin = corner[axis].wrapping_add(base);
        values.extend(locals[start..end].iter().map(|&local| origin.wrapping_add_unsigned(local)));
        start = end;
    }
}

/// Clears `passed` for the points from `start` on whose key is not from `low` to `high`.
fn test_keys<C: DacCode>(
    arrays: &Dacs,
    array: usize,
    start: usize,
    [low, high]: [u64; 2],
    buffer: &mut Vec<C>,
    passed: &mut [u8],
) {
    let (base, greatest) = (arrays.base(array), C::MAX.into());
    if high < base || low.saturating_sub(base) > greatest {
        return passed.fill(0);
    }
    let (low, high) = (C::truncate(low.saturating_sub(base)), C::truncate((high - base).min(greatest)));
    let codes = arrays.decode(array, start, passed.len(), buffer);
    for (passed, &code) in passed.iter_mut().zip(codes) {
        *passed = u8::from(low <= code) & u8::from(code <= high);
    }
}

/// Appends an array's values for some `rows` of the points, or for all.
fn append<C: DacCode>(
    arrays: &Dacs,
    array: usize,
    points: &Range<usize>,
    rows: Option<&[u16]>,
    buffer: &mut Vec<C>,
    values: &mut Values,
) {
    let base = arrays.base(array);
    let Some(rows) = rows else {
        return values.extend(base, arrays.decode(array, points.start, points.len(), buffer).iter().copied());
    };
    let (first, last) = (usize::from(rows[0]), usize::from(rows[rows.len() - 1]));
    let rows = rows.iter().map(|&row| usize::from(row));
    if rows.len() * SPARSE < last - first + SPARSE * 2 {
        values.extend(0, rows.map(|row| arrays.get(array, points.start + row)));
    } else {
        let codes = arrays.decode(array, points.start + first, last - first + 1, buffer);
        values.extend(base, rows.map(|row| codes[row - first]));
    }
}
