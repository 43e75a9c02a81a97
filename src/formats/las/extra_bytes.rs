//! The descriptors that give names and types to the bytes after a record's standard fields.

use super::header::{Head, Tail};
use super::layout::Layout;
use super::vlr::{SPEC, Vlr};
use super::{bytes_at, text_field, text_of};
use crate::error::{Error, Result};
use crate::model::names::Names;
use crate::model::no_data::KeyRange;
use crate::model::point_format::standard_fields;
use crate::model::widening::{key_of_value, value_of_key};
use crate::model::{ColumnType, Field, Schema};

const RECORD_ID: u16 = 4;
const DESCRIPTOR_LEN: usize = 192;
/// The most bytes in the name of a field.
pub(crate) const NAME_LEN: usize = 32;

// Positions in a descriptor, and bits of its options.
const TYPE: usize = 2;
const OPTIONS: usize = 3;
const NAME: usize = 4;
const NO_DATA: usize = 40;
const MIN: usize = 64;
const MAX: usize = 88;
const SCALE: usize = 112;
const OFFSET: usize = 136;
const DESCRIPTION: usize = 160;
const HAS_NO_DATA: u8 = 1;
const HAS_MIN: u8 = 2;
const HAS_MAX: u8 = 4;
const HAS_SCALE: u8 = 8;
const HAS_OFFSET: u8 = 16;

pub(crate) fn holds_descriptors(record: &Vlr) -> bool {
    record.is(SPEC, RECORD_ID)
}

/// The descriptors in all of the records. Some writers add a record for each new field.
fn descriptors<'a>(records: impl Iterator<Item = &'a Vlr<'a>>) -> impl Iterator<Item = &'a [u8]> {
    records
        .filter(|record| holds_descriptors(record))
        .flat_map(|record| record.data.chunks_exact(DESCRIPTOR_LEN))
}

/// The layout of a file's records, and what is wrong with its descriptors, if anything.
pub(crate) fn layout_of(head: &Head, tail: &Tail) -> Result<(Layout, Option<String>)> {
    let mut layout = Layout::new(head.point_format())?;
    let record_len = usize::from(head.header.point_data_record_length);
    if record_len < layout.record_len {
        return Err(Error::input(format!(
            "records have {record_len} bytes, but point format {} needs {}",
            layout.point_format, layout.record_len
        )));
    }
    let standard_len = layout.record_len;
    // Names of other point formats are reserved too, so that files merge and convert by name.
    let mut names = Names::reserving(standard_fields().map(|(name, ..)| name));
    let mut add = |layout: &mut Layout, field: Field| {
        if layout.slots.len() == Schema::MAX_COLUMNS {
            let most = Schema::MAX_COLUMNS;
            return Err(Error::limit(format!(
                "records of {record_len} bytes pass the limit of {most} columns"
            )));
        }
        layout.push(Field { name: names.claim(&field.name), ..field });
        Ok(())
    };
    let mut fault = None;
    for descriptor in descriptors(head.vlrs.iter().chain(&tail.evlrs)) {
        let room = record_len - layout.record_len;
        let fields = fields_of(descriptor, layout.record_len - standard_len).and_then(|fields| {
            let fits = fields.iter().map(|field| field.ty.size()).sum::<usize>() <= room;
            if fits { Ok(fields) } else { Err("does not fit in the record") }
        });
        match fields {
            Ok(fields) => fields.into_iter().try_for_each(|field| add(&mut layout, field))?,
            Err(cause) => {
                let name = text_of(&descriptor[NAME..][..NAME_LEN]);
                fault = Some(format!(
                    "the extra bytes descriptor {name:?} {cause}; it and those after it are ignored"
                ));
                break;
            }
        }
    }
    while layout.record_len < record_len {
        let name = format!("extra_{}", layout.record_len - standard_len);
        add(&mut layout, Field::new(name, ColumnType::U8))?;
    }
    Ok((layout, fault))
}

/// A field for each element of the descriptor whose data begins at extra byte `position`.
fn fields_of(descriptor: &[u8], position: usize) -> Result<Vec<Field>, &'static str> {
    let (ty, elements, options) = match usize::from(descriptor[TYPE]) {
        0 => (ColumnType::U8, usize::from(descriptor[OPTIONS]), 0),
        code @ 1..=30 => (ColumnType::ALL[(code - 1) % 10], (code - 1) / 10 + 1, descriptor[OPTIONS]),
        _ => return Err("has an unknown type"),
    };
    let mut name = text_of(&descriptor[NAME..][..NAME_LEN]);
    if name.is_empty() {
        name = format!("extra_{position}");
    }
    let field = |element: usize| {
        let number = |bit: u8, at: usize| {
            let value =
                (options & bit != 0).then(|| f64::from_le_bytes(bytes_at(descriptor, at + 8 * element)));
            value.filter(|value| value.is_finite() && *value != 0.0)
        };
        let name = if elements == 1 { name.clone() } else { format!("{name}_{element}") };
        let marker =
            (options & HAS_NO_DATA != 0).then(|| key_of(ty, bytes_at(descriptor, NO_DATA + 8 * element)));
        Field { marker: marker.flatten(), ..Field::new(name, ty) }
            .scaled(number(HAS_SCALE, SCALE).unwrap_or(1.0), number(HAS_OFFSET, OFFSET).unwrap_or(0.0))
    };
    Ok((0..elements).map(field).collect())
}

/// The key of a value that a descriptor holds in eight bytes, unless the type has no such value.
fn key_of(ty: ColumnType, bytes: [u8; 8]) -> Option<u64> {
    if ty.is_float() {
        return Some(key_of_value(ty, f64::from_le_bytes(bytes)));
    }
    // Writers differ in whether they extend the sign, so only the type's own bits count.
    let (whole, spare_bits) = (u64::from_le_bytes(bytes), 8 * (8 - ty.size()));
    let own = whole << spare_bits >> spare_bits;
    let fits = whole == own || whole == ((whole << spare_bits) as i64 >> spare_bits) as u64;
    fits.then(|| own ^ u64::from(ty.is_signed()) << (8 * ty.size() - 1))
}

/// A value as a descriptor holds it: as a double, or as a signed or unsigned integer of 64 bits.
fn widest_bytes(ty: ColumnType, key: u64) -> [u8; 8] {
    match ty {
        _ if ty.is_float() => value_of_key(ty, key).to_le_bytes(),
        _ if ty.is_signed() => key.wrapping_sub(1 << (8 * ty.size() - 1)).to_le_bytes(),
        _ => key.to_le_bytes(),
    }
}

/// The descriptors of an export's extra bytes. They go into one record, since many readers take only one.
#[derive(Default)]
pub(crate) struct Descriptors(Vec<u8>);

impl Descriptors {
    /// Those of a source whose extra bytes the export has just as they were.
    pub(crate) fn kept(records: &[Vlr]) -> Self {
        Self(descriptors(records.iter()).flatten().copied().collect())
    }

    /// New ones for a layout. Descriptions are taken from the descriptors in `known` that have the same name.
    pub(crate) fn new(layout: &Layout, known: &[Vlr]) -> Self {
        let mut data = Vec::new();
        for field in layout.extra_fields() {
            let mut descriptor = [0; DESCRIPTOR_LEN];
            (descriptor[TYPE], descriptor[OPTIONS]) = (field.ty as u8 + 1, HAS_MIN | HAS_MAX);
            descriptor[NAME..][..NAME_LEN].copy_from_slice(&text_field::<NAME_LEN>(&field.name));
            if let Some(old) =
                descriptors(known.iter()).find(|old| text_of(&old[NAME..][..NAME_LEN]) == field.name)
            {
                descriptor[DESCRIPTION..].copy_from_slice(&old[DESCRIPTION..]);
            }
            if let Some(marker) = field.marker {
                descriptor[OPTIONS] |= HAS_NO_DATA;
                descriptor[NO_DATA..][..8].copy_from_slice(&widest_bytes(field.ty, marker));
            }
            if field.is_scaled() {
                descriptor[OPTIONS] |= HAS_SCALE | HAS_OFFSET;
                descriptor[SCALE..][..8].copy_from_slice(&field.scale.to_le_bytes());
                descriptor[OFFSET..][..8].copy_from_slice(&field.offset.to_le_bytes());
            }
            data.extend(descriptor);
        }
        Self(data)
    }

    /// Their record, if there are any.
    pub(crate) fn record(&self) -> Option<Vlr<'static>> {
        (!self.0.is_empty()).then(|| Vlr::new(SPEC, RECORD_ID, "Extra bytes", self.0.clone()))
    }

    /// Their bytes with these minima and maxima, given for each extra field in its order. A
    /// descriptor states them if it did before, unless they are not known.
    pub(crate) fn with_ranges(&self, mut ranges: impl Iterator<Item = Option<KeyRange>>) -> Vec<u8> {
        let mut data = self.0.clone();
        for descriptor in data.chunks_exact_mut(DESCRIPTOR_LEN) {
            let fields = fields_of(descriptor, 0).unwrap_or_default();
            let own: Vec<Option<KeyRange>> = ranges.by_ref().take(fields.len()).collect();
            // In a descriptor of type 0 the options are the number of bytes.
            if descriptor[TYPE] == 0 || descriptor[OPTIONS] & (HAS_MIN | HAS_MAX) == 0 {
                continue;
            }
            descriptor[MIN..SCALE].fill(0);
            if own.contains(&None) {
                descriptor[OPTIONS] &= !(HAS_MIN | HAS_MAX);
                continue;
            }
            for (element, (field, (least, most))) in fields.iter().zip(own.into_iter().flatten()).enumerate()
            {
                descriptor[MIN + 8 * element..][..8].copy_from_slice(&widest_bytes(field.ty, least));
                descriptor[MAX + 8 * element..][..8].copy_from_slice(&widest_bytes(field.ty, most));
            }
        }
        data
    }
}
