//! The ranges of each archive's columns, kept so that describing a data set opens no archive.

use std::collections::BTreeMap;

use crate::container::type_code;
use crate::model::Schema;

const MAGIC: [u8; 8] = *b"\x89K3RG\r\n\x1a";
const WORD: usize = size_of::<u64>();

/// The least and greatest value of each attribute in world units, where it has any.
pub(in crate::archive) type AttributeRanges = Vec<Option<[f64; 2]>>;
/// By the archive's digest.
pub(in crate::archive) type KnownRanges = BTreeMap<u64, AttributeRanges>;

/// What the file begins with. Ranges are of no use to a data set with other attributes.
fn head(schema: &Schema) -> Vec<u8> {
    let mut attributes = crc32fast::Hasher::new();
    for field in &schema.fields()[3..] {
        let marker = [field.marker.is_some().into(), field.marker.unwrap_or(0)];
        let words = [
            field.name.len() as u64,
            type_code(field.ty).into(),
            field.scale.to_bits(),
            field.offset.to_bits(),
        ];
        words.into_iter().chain(marker).for_each(|word| attributes.update(&word.to_le_bytes()));
        attributes.update(field.name.as_bytes());
    }
    [&MAGIC[..], &attributes.finalize().to_le_bytes()].concat()
}

pub(super) fn to_bytes(known: &KnownRanges, schema: &Schema) -> Vec<u8> {
    let mut bytes = head(schema);
    for (digest, ranges) in known {
        bytes.extend(digest.to_le_bytes());
        bytes.extend(
            ranges.iter().flat_map(|range| range.unwrap_or([f64::NAN; 2])).flat_map(f64::to_le_bytes),
        );
    }
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// None if the bytes are damaged, or are for other attributes.
pub(super) fn parse(bytes: &[u8], schema: &Schema) -> Option<KnownRanges> {
    let (body, _) =
        bytes.split_last_chunk().filter(|(body, sum)| crc32fast::hash(body) == u32::from_le_bytes(**sum))?;
    let words = body.strip_prefix(&head(schema)[..])?.as_chunks::<WORD>().0;
    let entries = words.chunks_exact(1 + 2 * (schema.fields().len() - 3)).map(|entry| {
        let ranges = entry[1..].as_chunks::<2>().0.iter().map(|ends| ends.map(f64::from_le_bytes));
        (u64::from_le_bytes(entry[0]), ranges.map(|ends| (!ends[0].is_nan()).then_some(ends)).collect())
    });
    Some(entries.collect())
}
