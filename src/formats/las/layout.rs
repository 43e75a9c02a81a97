//! Where each column lies in a point record, and the conversion between records and columns.

use crate::error::{Error, Result};
use crate::model::{Column, Field, Parts, Value, with_values};

/// Records are converted in runs of this many bytes, which stay in the cache for every column.
pub(crate) const RUN_BYTES: usize = 32 << 10;

/// The place of one column in a record.
#[derive(Clone, PartialEq)]
pub(crate) struct Slot {
    pub(crate) field: Field,
    pub(crate) at: usize,
    /// The shift and the mask, if the field shares its byte.
    bits: Option<(u8, u8)>,
}

/// The columns of a record, in order. Every bit of the record belongs to one of them.
#[derive(Clone, PartialEq)]
pub(crate) struct Layout {
    pub(crate) point_format: u8,
    pub(crate) parts: Parts,
    pub(crate) slots: Vec<Slot>,
    pub(crate) record_len: usize,
    standard_slots: usize,
}

impl Layout {
    /// A point format without extra bytes.
    pub(crate) fn new(point_format: u8) -> Result<Self> {
        let parts = Parts::of(point_format)?;
        let mut slots = Vec::new();
        let mut bit = 0;
        for (name, ty, width) in parts.fields() {
            let bits = (width > 0).then(|| ((bit % 8) as u8, (1 << width) - 1));
            slots.push(Slot { field: Field::new(name, ty), at: bit / 8, bits });
            bit += if width > 0 { usize::from(width) } else { 8 * ty.size() };
        }
        Ok(Self { point_format, parts, standard_slots: slots.len(), slots, record_len: bit / 8 })
    }

    /// Adds a column of extra bytes.
    pub(crate) fn push(&mut self, field: Field) {
        let at = self.record_len;
        self.record_len += field.ty.size();
        self.slots.push(Slot { field, at, bits: None });
    }

    /// The fields after `x`, `y` and `z`.
    pub(crate) fn attributes(&self) -> impl Iterator<Item = &Field> {
        self.slots[3..].iter().map(|slot| &slot.field)
    }

    pub(crate) fn extra_fields(&self) -> impl Iterator<Item = &Field> {
        self.slots[self.standard_slots..].iter().map(|slot| &slot.field)
    }

    pub(crate) fn extra_len(&self) -> usize {
        self.extra_fields().map(|field| field.ty.size()).sum()
    }

    /// Bytes that one point takes in columns.
    pub(crate) fn unpacked_len(&self) -> usize {
        self.slots.iter().map(|slot| slot.field.ty.size()).sum()
    }

    /// The number of records that are converted at a time.
    pub(crate) fn run_points(&self) -> usize {
        (RUN_BYTES / self.record_len).max(16)
    }

    /// Empty columns with room for `points`.
    pub(crate) fn columns(&self, points: usize) -> Vec<Column> {
        let mut columns: Vec<Column> = self.slots.iter().map(|slot| Column::new(slot.field.ty)).collect();
        columns.iter_mut().for_each(|column| with_values!(column, values => values.reserve_exact(points)));
        columns
    }

    /// Appends whole records to the columns.
    pub(crate) fn unpack(&self, records: &[u8], columns: &mut [Column]) {
        let mut shared_bytes: Vec<u8> = Vec::new();
        for run in records.chunks(self.run_points() * self.record_len) {
            for (slot, column) in self.slots.iter().zip(&mut *columns) {
                match (slot.bits, column) {
                    (Some((shift, mask)), Column::U8(values)) => {
                        if shift == 0 {
                            shared_bytes.clear();
                            gather(run, self.record_len, slot.at, &mut shared_bytes);
                        }
                        values.extend(shared_bytes.iter().map(|byte| (byte >> shift) & mask));
                    }
                    (_, column) => {
                        with_values!(column, values => gather(run, self.record_len, slot.at, values))
                    }
                }
            }
        }
    }

    /// Appends records made from a column of the slot's type, or none for zeros, for each slot.
    pub(crate) fn pack(
        &self,
        columns: &[Option<&Column>],
        points: usize,
        records: &mut Vec<u8>,
    ) -> Result<()> {
        let mut shared_bytes: Vec<u8> = Vec::new();
        records.reserve(points * self.record_len);
        for first in (0..points).step_by(self.run_points()) {
            let (rows, start) = (first..points.min(first + self.run_points()), records.len());
            records.resize(start + rows.len() * self.record_len, 0);
            let run = &mut records[start..];
            for (slot, column) in self.slots.iter().zip(columns) {
                let Some((shift, mask)) = slot.bits else {
                    if let Some(column) = column {
                        with_values!(column, values => scatter(&values[rows.clone()], run, self.record_len, slot.at));
                    }
                    continue;
                };
                // The fields of one byte are joined first, and stored with the last of them.
                shared_bytes.resize(rows.len(), 0);
                let values = column.map_or(&[][..], |column| &column.as_bytes()[rows.clone()]);
                let greatest = values.iter().fold(0, |greatest, &value| value.max(greatest));
                if greatest > mask {
                    return Err(Error::argument(format!(
                        "{} is {greatest}, but point format {} holds at most {mask}",
                        slot.field.name, self.point_format
                    )));
                }
                shared_bytes.iter_mut().zip(values).for_each(|(byte, value)| *byte |= value << shift);
                if mask << shift >= 0x80 {
                    scatter(&shared_bytes, run, self.record_len, slot.at);
                    shared_bytes.clear();
                }
            }
        }
        Ok(())
    }
}

/// Swaps between this machine's byte order and that of the files.
#[inline(always)]
fn little_endian<T: Value>(mut value: T) -> T {
    if cfg!(target_endian = "big") {
        bytemuck::bytes_of_mut(&mut value).reverse();
    }
    value
}

/// Appends the little-endian value at byte `at` of each record.
pub(crate) fn gather<T: Value>(records: &[u8], record_len: usize, at: usize, values: &mut Vec<T>) {
    let field = at..at + size_of::<T>();
    let read = |record: &[u8]| little_endian::<T>(bytemuck::pod_read_unaligned(&record[field.clone()]));
    values.extend(records.chunks_exact(record_len).map(read));
}

/// Stores each value, little-endian, at byte `at` of its record.
pub(crate) fn scatter<T: Value>(values: &[T], records: &mut [u8], record_len: usize, at: usize) {
    for (record, &value) in records.chunks_exact_mut(record_len).zip(values) {
        record[at..at + size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&little_endian(value)));
    }
}
