//! The totals that headers state before the points.

use std::collections::BTreeMap;

use super::Format;
use crate::error::{Error, Result};
use crate::formats::numbers::{borrow_doubles, finite_range};
use crate::merge::colour::{COLOUR_COLUMNS, is_fractional};
use crate::model::no_data::{KeyRange, union};
use crate::model::point_format::standard_fields;
use crate::model::{AXES, Batch, Column, Field, Schema, Value};
use crate::simd::Isa;

/// The fields in which LAZ takes -0.0 for 0.0, unless its chunks may vary in size.
const SIGNED_ZERO_COLUMNS: [&str; 5] = ["gps_time", "return_point_wave_location", "x_t", "y_t", "z_t"];

/// The count, bounds and returns of some points: what a LAS, LAZ or PLY stream must know first.
#[derive(Clone, Debug, PartialEq)]
pub struct Totals {
    pub(crate) points: u64,
    /// The least and greatest stored coordinates.
    pub(crate) extent: [[i32; 2]; 3],
    /// The number of points with each return number from 0 to 15.
    pub(crate) returns: [u64; 16],
    pub(crate) has_negative_zero: bool,
    /// The least and greatest GPS time, if any was counted in.
    pub(crate) time_range: Option<[f64; 2]>,
    /// The same for colours that are floats or scaled.
    pub(crate) fractional_colours: Option<[f64; 2]>,
    /// The range of each column that LAS has as extra bytes, by its name.
    extra_ranges: BTreeMap<String, KeyRange>,
}

impl Default for Totals {
    fn default() -> Self {
        Self {
            points: 0,
            extent: [[i32::MAX, i32::MIN]; 3],
            returns: [0; 16],
            has_negative_zero: false,
            time_range: None,
            fractional_colours: None,
            extra_ranges: BTreeMap::new(),
        }
    }
}

impl Totals {
    /// The few of an export's `columns` that the batches given to [`Totals::add`] must have.
    /// There is always at least one.
    pub fn columns(format: Format, columns: &Schema) -> Vec<&str> {
        let names = columns.fields().iter().map(|field| field.name.as_str());
        let is_needed = |name: &&str| {
            AXES.contains(name)
                || *name == "return_number"
                || is_extra(name)
                || (format == Format::Laz && SIGNED_ZERO_COLUMNS.contains(name))
        };
        match format {
            Format::Las | Format::Laz if columns.grid().is_some() => names.filter(is_needed).collect(),
            _ => names.take(1).collect(),
        }
    }

    /// Counts in more points.
    pub fn add(&mut self, batch: &Batch) {
        self.points += batch.len() as u64;
        for (field, column) in batch.schema().fields().iter().zip(batch.columns()) {
            if is_extra(&field.name)
                && let Some(range) =
                    union(self.range_of(&field.name), column.range_of_numbers(field.marker.as_slice()))
            {
                self.extra_ranges.insert(field.name.clone(), range);
            }
            if field.name == "gps_time" {
                widen_range(&mut self.time_range, field, column);
            } else if is_fractional(field) && COLOUR_COLUMNS.contains(&field.name.as_str()) {
                widen_range(&mut self.fractional_colours, field, column);
            }
            match (field.name.as_str(), column) {
                (name @ ("x" | "y" | "z"), Column::I32(_)) if !batch.is_empty() => {
                    let ends = &mut self.extent[usize::from(name.as_bytes()[0] - b'x')];
                    let (least, most) = column.key_range();
                    *ends = [ends[0].min(i32::from_key(least)), ends[1].max(i32::from_key(most))];
                }
                ("return_number", Column::U8(values)) if !field.is_scaled() => {
                    Isa::best().run(
                        #[inline(always)]
                        || count_returns(values, &mut self.returns),
                    );
                }
                (name, Column::F64(values)) if SIGNED_ZERO_COLUMNS.contains(&name) => {
                    self.has_negative_zero |= Isa::best().run(
                        #[inline(always)]
                        || bytemuck::cast_slice(values).contains(&(-0.0_f64).to_bits()),
                    );
                }
                (name, Column::F32(values)) if SIGNED_ZERO_COLUMNS.contains(&name) => {
                    self.has_negative_zero |=
                        values.iter().any(|value| value.to_bits() == (-0.0_f32).to_bits());
                }
                _ => {}
            }
        }
    }

    /// The number of points.
    pub fn points(&self) -> u64 {
        self.points
    }

    /// The range of the values in a column of extra bytes, if any were counted in.
    pub(crate) fn range_of(&self, name: &str) -> Option<KeyRange> {
        self.extra_ranges.get(name).copied()
    }

    /// Fails if a stream's header has promised other points than these.
    pub(crate) fn check_promise(&self, promised: &Self) -> Result<()> {
        if (self.points, self.extent, self.returns) == (promised.points, promised.extent, promised.returns) {
            return Ok(());
        }
        Err(Error::argument(format!(
            "the {} points written differ from the {} of the totals in count, bounds or returns",
            self.points, promised.points
        )))
    }
}

fn is_extra(name: &str) -> bool {
    !standard_fields().any(|(standard, ..)| standard == name)
}

fn widen_range(range: &mut Option<[f64; 2]>, field: &Field, column: &Column) {
    let values = borrow_doubles(column);
    let [low, high] = Isa::best().run(
        #[inline(always)]
        || finite_range([f64::INFINITY, f64::NEG_INFINITY], &values),
    );
    if low <= high {
        let ends = [low, high].map(|end| field.to_world(end));
        *range = Some(finite_range(range.unwrap_or([ends[0]; 2]), &ends));
    }
}

/// Points have few return numbers, and a vectorised pass for each beats one pass that counts all.
#[inline(always)]
fn count_returns(numbers: &[u8], counts: &mut [u64; 16]) {
    for numbers in numbers.chunks(u16::MAX.into()) {
        for number in 0..=numbers.iter().fold(0, |last, &number| last.max(number & 15)) {
            let count =
                numbers.iter().fold(0_u16, |count, &own| count.wrapping_add(u16::from(own & 15 == number)));
            counts[usize::from(number)] += u64::from(count);
        }
    }
}
