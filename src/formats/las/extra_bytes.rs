//! The descriptors that give names and types to the bytes after a record's standard fields.

use super::header::{Head, Tail};
use super::layout::{Layout, standard_fields};
use super::vlr::{SPEC, Vlr};
use super::{bytes_at, text_field, text_of};
use crate::error::{Error, Result};
use crate::model::names::Names;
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
const SCALE: usize = 112;
const OFFSET: usize = 136;
const DESCRIPTION: usize = 160;
const HAS_NO_DATA: u8 = 1;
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
        Field::new(name, ty)
            .scaled(number(HAS_SCALE, SCALE).unwrap_or(1.0), number(HAS_OFFSET, OFFSET).unwrap_or(0.0))
    };
    Ok((0..elements).map(field).collect())
}

/// The record that describes a layout's extra bytes. Descriptions and no-data values are taken
/// from the descriptors in `known` that have the same name and type.
pub(crate) fn describe(layout: &Layout, known: &[Vlr]) -> Option<Vlr<'static>> {
    let mut data = Vec::new();
    for field in layout.extra_fields() {
        let mut descriptor = [0; DESCRIPTOR_LEN];
        descriptor[TYPE] = field.ty as u8 + 1;
        descriptor[NAME..][..NAME_LEN].copy_from_slice(&text_field::<NAME_LEN>(&field.name));
        let is_same =
            |old: &&[u8]| old[TYPE] == descriptor[TYPE] && text_of(&old[NAME..][..NAME_LEN]) == field.name;
        if let Some(old) = descriptors(known.iter()).find(is_same) {
            descriptor[OPTIONS] = old[OPTIONS] & HAS_NO_DATA;
            descriptor[NO_DATA..][..8].copy_from_slice(&old[NO_DATA..][..8]);
            descriptor[DESCRIPTION..].copy_from_slice(&old[DESCRIPTION..]);
        }
        if field.is_scaled() {
            descriptor[OPTIONS] |= HAS_SCALE | HAS_OFFSET;
            descriptor[SCALE..][..8].copy_from_slice(&field.scale.to_le_bytes());
            descriptor[OFFSET..][..8].copy_from_slice(&field.offset.to_le_bytes());
        }
        data.extend(descriptor);
    }
    (!data.is_empty()).then(|| Vlr::new(SPEC, RECORD_ID, "Extra bytes", data))
}
