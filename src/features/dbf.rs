//! The properties of a Shapefile, from its dBASE table.
//!
//! `dbase` reads the header. Cells are taken as the text that they are stored as, because `dbase`
//! would round long identifiers and the numbers that ArcGIS writes.

use std::io::Cursor;

use encoding_rs::Encoding;
use shapefile::dbase::encoding::EncodingRs;
use shapefile::dbase::{FieldType, ReaderBuilder};

use super::collection::{Features, Property};
use super::text::likely_encoding;
use crate::error::{Error, Result};
use crate::model::names::Names;

/// The first byte of a row that has been deleted.
const DELETED: u8 = b'*';
/// Where the header has its own length, the length of a row, and the code of the language driver.
const HEADER_LENGTH_AT: usize = 8;
const ROW_LENGTH_AT: usize = 10;
const LANGUAGE_DRIVER_AT: usize = 29;
/// The language drivers that mean a code page other than the western one.
const CODE_PAGES: [(u8, u16); 15] = [
    (0x13, 932),
    (0x26, 866),
    (0x4d, 936),
    (0x4e, 949),
    (0x4f, 950),
    (0x65, 866),
    (0x78, 950),
    (0x79, 949),
    (0x7a, 936),
    (0x7b, 932),
    (0x7c, 874),
    (0xc8, 1250),
    (0xc9, 1251),
    (0xca, 1254),
    (0xcb, 1253),
];

/// The values of each row, or `None` for a deleted one. `code_page` is the text of the `.cpg` file.
pub(super) fn rows(
    bytes: &[u8],
    code_page: Option<&str>,
    features: &mut Features,
) -> Result<Vec<Option<Vec<Property>>>> {
    let cut = || Error::truncated("the table ends before its rows do");
    let length_at = |at: usize| Some(usize::from(u16::from_le_bytes(*bytes.get(at..)?.first_chunk()?)));
    let body = length_at(HEADER_LENGTH_AT).and_then(|start| bytes.get(start..)).ok_or_else(cut)?;
    let by_driver = || {
        let (_, page) =
            CODE_PAGES.iter().find(|(driver, _)| Some(driver) == bytes.get(LANGUAGE_DRIVER_AT))?;
        codepage::to_encoding(*page)
    };
    let encoding = code_page.and_then(named).or_else(by_driver).unwrap_or_else(|| likely_encoding(body));
    let table = ReaderBuilder::new().with_encoding(EncodingRs::from(encoding)).build(Cursor::new(bytes));
    let table = table.map_err(|cause| Error::input(format!("invalid dBASE table: {cause}")))?;

    let mut names = Names::default();
    table.fields().iter().try_for_each(|field| features.declare(&names.claim(field.name())).map(drop))?;
    // Some writers pad each row. Others leave the byte that marks deletion out of the stated length.
    let cells_length: usize = table.fields().iter().map(|field| usize::from(field.length())).sum();
    let row_length = length_at(ROW_LENGTH_AT).ok_or_else(cut)?.max(1 + cells_length);
    let body = body.get(..row_length.saturating_mul(table.header().num_records as usize)).ok_or_else(cut)?;
    let values = |mut row: &[u8]| {
        let cells = table.fields().iter().map(|field| {
            let cell = row.split_off(..usize::from(field.length())).unwrap_or_default();
            value(field.field_type(), cell, encoding)
        });
        cells.collect()
    };
    Ok(body.chunks_exact(row_length).map(|row| (row[0] != DELETED).then(|| values(&row[1..]))).collect())
}

/// A `.cpg` file says `UTF-8`, `1252`, `ANSI 1251` or `88591`.
fn named(code_page: &str) -> Option<&'static Encoding> {
    let number = code_page.trim_start_matches(|letter: char| !letter.is_ascii_digit());
    let iso = || {
        Encoding::for_label(format!("iso-8859-{}", number.strip_prefix("8859")?.trim_matches('-')).as_bytes())
    };
    Encoding::for_label(code_page.as_bytes())
        .or_else(iso)
        .or_else(|| codepage::to_encoding(number.parse().ok()?))
}

fn value(kind: FieldType, cell: &[u8], encoding: &'static Encoding) -> Property {
    let text = encoding.decode_without_bom_handling(cell).0;
    let text = text.trim_matches([' ', '\0']);
    match kind {
        FieldType::Integer => cell
            .try_into()
            .map_or(Property::Null, |bytes| Property::Integer(i32::from_le_bytes(bytes).into())),
        FieldType::Double => {
            cell.try_into().map_or(Property::Null, |bytes| Property::Real(f64::from_le_bytes(bytes)))
        }
        _ if text.is_empty() => Property::Null,
        FieldType::Numeric | FieldType::Float if text.starts_with('*') => Property::Null,
        FieldType::Numeric | FieldType::Float => Property::of_number(text),
        FieldType::Logical if text == "?" => Property::Null,
        FieldType::Logical => Property::Boolean(text.starts_with(['T', 't', 'Y', 'y', '1'])),
        FieldType::Date if text == "00000000" => Property::Null,
        FieldType::Date if text.len() == 8 && text.is_ascii() => {
            Property::Text(format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..]))
        }
        _ => Property::Text(text.into()),
    }
}
