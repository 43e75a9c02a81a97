//! The columns of a LAS record, named and typed as laspy has them, and their extraction.
//!
//! This repeats a little of k3pc's reader on purpose: the peers and the reference scan owe it nothing.

use k3pc::ColumnType::{self, *};
use k3pc::{Column, Value};
use k3pc_datasets::{Layout, Query};

use crate::answer::Answer;

/// Evaluates `$body` with `$values` bound to the vector inside a column, whatever its type.
macro_rules! with_values {
    ($column:expr, $values:ident => $body:expr) => {
        with_values!($column, $values => $body; U8 I8 U16 I16 U32 I32 U64 I64 F32 F64)
    };
    ($column:expr, $values:ident => $body:expr; $($variant:ident)+) => {
        match $column { $(k3pc::Column::$variant($values) => $body,)+ }
    };
}
pub(crate) use with_values;

/// A field's name, its type and its width in bits.
type Standard = (&'static str, ColumnType, usize);

const COMMON: &[Standard] = &[("x", I32, 32), ("y", I32, 32), ("z", I32, 32), ("intensity", U16, 16)];
const LEGACY: &[Standard] = &[
    ("return_number", U8, 3),
    ("number_of_returns", U8, 3),
    ("scan_direction_flag", U8, 1),
    ("edge_of_flight_line", U8, 1),
    ("classification", U8, 5),
    ("synthetic", U8, 1),
    ("key_point", U8, 1),
    ("withheld", U8, 1),
    ("scan_angle_rank", I8, 8),
    ("user_data", U8, 8),
    ("point_source_id", U16, 16),
];
const EXTENDED: &[Standard] = &[
    ("return_number", U8, 4),
    ("number_of_returns", U8, 4),
    ("synthetic", U8, 1),
    ("key_point", U8, 1),
    ("withheld", U8, 1),
    ("overlap", U8, 1),
    ("scanner_channel", U8, 2),
    ("scan_direction_flag", U8, 1),
    ("edge_of_flight_line", U8, 1),
    ("classification", U8, 8),
    ("user_data", U8, 8),
    ("scan_angle", I16, 16),
    ("point_source_id", U16, 16),
];
const TIME: &[Standard] = &[("gps_time", F64, 64)];
const COLOUR: &[Standard] = &[("red", U16, 16), ("green", U16, 16), ("blue", U16, 16)];
const NIR: &[Standard] = &[("nir", U16, 16)];
const WAVES: &[Standard] = &[
    ("wavepacket_index", U8, 8),
    ("wavepacket_offset", U64, 64),
    ("wavepacket_size", U32, 32),
    ("return_point_wave_location", F32, 32),
    ("x_t", F32, 32),
    ("y_t", F32, 32),
    ("z_t", F32, 32),
];

/// The place of one column in a record.
#[derive(Debug, Clone)]
pub struct Slot {
    pub name: String,
    pub ty: ColumnType,
    first_bit: usize,
    bits: usize,
}

/// The columns of a layout, which together hold every bit of a record.
pub fn slots(layout: &Layout) -> Vec<Slot> {
    let groups = [
        (true, COMMON),
        (!layout.is_extended(), LEGACY),
        (layout.is_extended(), EXTENDED),
        (layout.time_offset().is_some(), TIME),
        (layout.colour_offset().is_some(), COLOUR),
        (matches!(layout.format, 8 | 10), NIR),
        (matches!(layout.format, 4 | 5 | 9 | 10), WAVES),
    ];
    let (mut slots, mut first_bit) = (Vec::new(), 0);
    for &(name, ty, bits) in groups.into_iter().filter(|group| group.0).flat_map(|group| group.1) {
        slots.push(Slot { name: name.to_owned(), ty, first_bit, bits });
        first_bit += bits;
    }
    let mut described = extra_types(layout, layout.record_len - first_bit / 8).into_iter();
    for number in 0.. {
        if first_bit == 8 * layout.record_len {
            break;
        }
        let ty = described.next().unwrap_or(U8);
        slots.push(Slot { name: format!("extra_{number}"), ty, first_bit, bits: 8 * ty.size() });
        first_bit += 8 * ty.size();
    }
    slots
}

/// The types that the header gives to the extra bytes, as far as they fit in `room`.
fn extra_types(layout: &Layout, mut room: usize) -> Vec<ColumnType> {
    let records =
        layout.vlrs.iter().filter(|vlr| vlr.user_id.starts_with(b"LASF_Spec\0") && vlr.record_id == 4);
    let fields = records.flat_map(|vlr| vlr.data.as_chunks::<192>().0).map_while(|descriptor| {
        let (ty, count) = match usize::from(descriptor[2]) {
            0 => (U8, usize::from(descriptor[3])),
            code @ 1..=30 => (ColumnType::ALL[(code - 1) % 10], (code - 1) / 10 + 1),
            _ => return None,
        };
        room = room.checked_sub(count * ty.size())?;
        Some(vec![ty; count])
    });
    fields.flatten().collect()
}

/// The number of leading columns that a query returns.
pub fn wanted(query: &Query, columns: usize) -> usize {
    if query.coordinates_only { 3 } else { columns }
}

impl Slot {
    /// Replaces a column's values with this field of each record.
    pub fn unpack(&self, records: &[u8], record_len: usize, column: &mut Column) {
        fn gather<T: Value>(records: &[u8], record_len: usize, at: usize, values: &mut Vec<T>) {
            let read = |record: &[u8]| bytemuck::pod_read_unaligned::<T>(&record[at..at + size_of::<T>()]);
            values.clear();
            values.extend(records.chunks_exact(record_len).map(read));
        }
        let at = self.first_bit / 8;
        match column {
            // Only a slot borrowed from a COPC file is wider than its type: an angle in 0.006 degrees.
            Column::I8(degrees) if self.bits == 16 => {
                let steps = records
                    .chunks_exact(record_len)
                    .map(|record| i16::from_le_bytes([record[at], record[at + 1]]));
                degrees.clear();
                degrees.extend(steps.map(|steps| (i32::from(steps) * 6 + 500).div_euclid(1000) as i8));
            }
            Column::U8(values) if self.bits < 8 => {
                gather(records, record_len, at, values);
                let (shift, mask) = (self.first_bit % 8, (1 << self.bits) - 1);
                values.iter_mut().for_each(|value| *value = *value >> shift & mask);
            }
            column => with_values!(column, values => gather(records, record_len, at, values)),
        }
    }
}

/// Turns the matching records of a LAS, LAZ or COPC file into columns.
pub struct RecordFilter {
    layout: Layout,
    slots: Vec<Slot>,
    columns: Vec<Column>,
    kept: Vec<u8>,
}

impl RecordFilter {
    /// A filter of records in the `stored` layout that yields the columns of the `original` one.
    pub fn new(stored: &Layout, original: &Layout) -> Result<Self, String> {
        let available = slots(stored);
        let find = |slot: Slot| {
            let name = if stored.is_extended() { slot.name.trim_end_matches("_rank") } else { &slot.name };
            let found = available.iter().find(|other| other.name == name);
            found.map(|found| Slot { ty: slot.ty, ..found.clone() }).ok_or(format!("the file lacks {name}"))
        };
        let slots: Vec<Slot> = slots(original).into_iter().map(find).collect::<Result<_, _>>()?;
        let columns = slots.iter().map(|slot| Column::new(slot.ty)).collect();
        Ok(Self { layout: stored.clone(), slots, columns, kept: Vec::new() })
    }

    /// Delivers the records that match, and returns whether there was one.
    pub fn deliver(&mut self, records: &[u8], query: &Query, answer: &mut Answer) -> bool {
        /// So many records stay in the first cache while each column is taken from them.
        const RUN: usize = 512;
        let record_len = self.layout.record_len;
        let takes_all = Query { coordinates_only: false, ..*query } == Query::ALL;
        let columns = &mut self.columns[..wanted(query, self.slots.len())];
        let mut any = false;
        let mut emit = |records: &[u8]| {
            self.slots
                .iter()
                .zip(&mut *columns)
                .for_each(|(slot, column)| slot.unpack(records, record_len, column));
            answer.take_columns(columns);
            any = true;
        };
        if takes_all {
            records.chunks(RUN * record_len).for_each(emit);
            return any;
        }
        self.kept.clear();
        for record in records.chunks_exact(record_len).filter(|record| query.matches(&self.layout, record)) {
            self.kept.extend_from_slice(record);
            if self.kept.len() == RUN * record_len {
                emit(&self.kept);
                self.kept.clear();
            }
        }
        if !self.kept.is_empty() {
            emit(&self.kept);
        }
        any
    }
}
