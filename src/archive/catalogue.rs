//! The bytes of a catalogue: a summary of each archive in a folder. See `docs/format/data-set.md`.

use std::collections::HashMap;
use std::sync::Arc;

use super::local_file::Stamp;
use super::summary::Summary;
use crate::codec::{Codec, checksum_matches};
use crate::container::{Description, Meaning, NO_POINT_FORMAT, type_code, type_with_code};
use crate::error::{Error, Result};
use crate::model::{Field, Grid, Schema};

/// The name of the catalogue in its folder.
pub(super) const CATALOGUE: &str = "k3pc.catalogue";
/// A file of this name says that archives are still to come.
pub(super) const UNFINISHED: &str = "k3pc.unfinished";
pub(super) const MAX_CATALOGUE_BYTES: u64 = 1 << 30;

const MAGIC: [u8; 8] = *b"\x89K3CT\r\n\x1a";
const VERSION: u16 = 1;
/// The flag that says that each layout has its meaning. Release 1 has no flags.
const HAS_MEANINGS: u16 = 1;
/// The flag that says that each layout ends with its format version. Without it, that is 1.
const HAS_VERSIONS: u16 = 2;
/// The size of an entry without its name and its overviews.
const MIN_ENTRY_BYTES: usize = 167;
/// An entry gets a copy of its layout if its settings differ from the last one's. This bounds the copies.
const MAX_EXPANDED_BYTES: usize = 1 << 31;

pub(super) struct CatalogueEntry {
    /// The path within the folder, with slashes.
    pub name: String,
    pub stamp: Stamp,
    pub summary: Summary,
}

/// What most archives of a survey have in common.
struct SharedLayout {
    /// The description of the last entry read, which the next one shares if it has the same settings.
    description: Arc<Description>,
    stored_bytes: usize,
}

fn put_count(out: &mut Vec<u8>, count: usize) {
    out.extend((count as u32).to_le_bytes());
}

fn put_text(out: &mut Vec<u8>, text: &str) {
    put_count(out, text.len());
    out.extend(text.bytes());
}

fn put_doubles(out: &mut Vec<u8>, values: &[f64]) {
    out.extend(values.iter().flat_map(|value| value.to_le_bytes()));
}

/// The meaning of an archive, without the ranges in which archives differ. It is left out if the
/// archive has warnings, so that it is opened and they are given.
fn meaning_bytes(summary: &Summary) -> Result<Vec<u8>> {
    let meaning = summary.description.meaning.clone().filter(|_| summary.warnings.is_empty());
    meaning
        .map_or(Ok(Vec::new()), |meaning| Ok(Meaning { ranges: Vec::new(), ..meaning }.to_bytes()?.to_vec()))
}

fn layout_bytes(description: &Description, meaning: Option<&[u8]>, has_version: bool) -> Vec<u8> {
    let mut out = vec![description.point_format.unwrap_or(NO_POINT_FORMAT)];
    put_text(&mut out, description.crs.as_deref().unwrap_or_default());
    let attributes = &description.schema.fields()[3..];
    put_count(&mut out, attributes.len());
    for field in attributes {
        put_text(&mut out, &field.name);
        out.push(type_code(field.ty));
        put_doubles(&mut out, &[field.scale, field.offset]);
    }
    if let Some(meaning) = meaning {
        put_count(&mut out, meaning.len());
        out.extend(meaning);
    }
    if has_version {
        out.extend(description.format_version.to_le_bytes());
    }
    out
}

fn put_entry(out: &mut Vec<u8>, CatalogueEntry { name, stamp, summary }: &CatalogueEntry, layout: usize) {
    let description = &summary.description;
    put_text(out, name);
    put_count(out, layout);
    out.extend(summary.fingerprint.to_le_bytes());
    out.extend(
        [summary.bytes, summary.points, summary.tiles].iter().chain(stamp).flat_map(|n| n.to_le_bytes()),
    );
    out.extend(summary.extent.as_flattened().iter().flat_map(|end| end.to_le_bytes()));
    put_doubles(out, &summary.grid.scale);
    put_doubles(out, &summary.grid.offset);
    put_doubles(out, &description.max_error.unwrap_or_default());
    put_count(out, description.tile_points);
    out.extend([description.codec as u8, description.keep_order.into(), description.grid_bits.unwrap_or(0)]);
    put_count(out, summary.overviews.len());
    put_doubles(out, &summary.overviews);
}

/// The entries must be sorted by name.
pub(super) fn to_bytes(entries: &[CatalogueEntry]) -> Result<Vec<u8>> {
    let meanings = entries.iter().map(|entry| meaning_bytes(&entry.summary)).collect::<Result<Vec<_>>>()?;
    let has_meanings = !meanings.iter().all(Vec::is_empty);
    let has_versions = entries.iter().any(|entry| entry.summary.description.format_version != 1);
    let flags = (u16::from(has_meanings) * HAS_MEANINGS) | (u16::from(has_versions) * HAS_VERSIONS);
    let (mut numbers, mut layouts, mut body) = (HashMap::new(), Vec::new(), Vec::new());
    for (entry, meaning) in entries.iter().zip(&meanings) {
        let (next, meaning) = (numbers.len(), has_meanings.then_some(&meaning[..]));
        let layout = *numbers
            .entry(layout_bytes(&entry.summary.description, meaning, has_versions))
            .or_insert_with_key(|bytes| {
                layouts.extend_from_slice(bytes);
                next
            });
        put_entry(&mut body, entry, layout);
    }
    let mut out = [&MAGIC[..], &VERSION.to_le_bytes(), &flags.to_le_bytes()].concat();
    put_count(&mut out, numbers.len());
    put_count(&mut out, entries.len());
    out.extend(layouts.into_iter().chain(body));
    out.extend(crc32fast::hash(&out).to_le_bytes());
    Ok(out)
}

fn damaged() -> Error {
    Error::corrupt("the catalogue is damaged; write it again with `k3pc catalogue`")
}

struct CatalogueReader<'a> {
    /// The bytes not yet read.
    rest: &'a [u8],
    flags: u16,
    /// Why reading stopped, if that was not damage.
    unsupported: Option<Error>,
}

impl CatalogueReader<'_> {
    fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.rest.split_off(..N)?.try_into().ok()
    }

    fn count(&mut self) -> Option<usize> {
        self.bytes().map(|bytes| u32::from_le_bytes(bytes) as usize)
    }

    fn double(&mut self) -> Option<f64> {
        self.bytes().map(f64::from_le_bytes).filter(|value| value.is_finite())
    }

    fn text(&mut self) -> Option<String> {
        let length = self.count()?;
        String::from_utf8(self.rest.split_off(..length)?.into()).ok()
    }

    fn three<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<[T; 3]> {
        Some([read(self)?, read(self)?, read(self)?])
    }

    /// Grows as it reads, so a false count allocates nothing.
    fn list<T>(&mut self, count: usize, mut read: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..count).map(|_| read(self)).collect()
    }

    fn layout(&mut self) -> Option<SharedLayout> {
        let (before, [point_format], crs, count) =
            (self.rest.len(), self.bytes()?, self.text()?, self.count()?);
        let attributes = self.list(count, |reader| {
            let (name, [code]) = (reader.text()?, reader.bytes()?);
            let ty = type_with_code(code.into())?;
            Some(Field::new(name, ty).scaled(reader.double()?, reader.double()?))
        })?;
        let meaning_len = if self.flags & HAS_MEANINGS != 0 { self.count()? } else { 0 };
        let meaning = self.rest.split_off(..meaning_len)?;
        let mut description = Description {
            format_version: if self.flags & HAS_VERSIONS != 0 { self.count()? as u32 } else { 1 },
            schema: Arc::new(Schema::new(Grid { scale: [1.0; 3], offset: [0.0; 3] }, attributes).ok()?),
            crs: Some(crs).filter(|crs| !crs.is_empty()),
            point_format: Some(point_format).filter(|&format| format != NO_POINT_FORMAT),
            codec: Codec::default(),
            tile_points: 0,
            keep_order: false,
            max_error: None,
            grid_bits: None,
            overviews: Vec::new(),
            meaning: None,
        };
        if !meaning.is_empty() {
            description.set_meaning(Meaning::parse(meaning, &description.schema).ok()?);
        }
        Some(SharedLayout { description: Arc::new(description), stored_bytes: before - self.rest.len() })
    }

    /// Reads an entry's settings, and returns its layout's description with those.
    fn settings(&mut self, layout: &mut SharedLayout) -> Option<Arc<Description>> {
        let max_error = Some(self.three(Self::double)?).filter(|errors| *errors != [0.0; 3]);
        let (tile_points, [codec, keep_order, grid_bits]) = (self.count()?, self.bytes()?);
        let codec = Codec::numbered(codec).map_err(|error| self.unsupported = Some(error)).ok()?;
        let (keep_order, grid_bits) = (keep_order != 0, Some(grid_bits).filter(|&bits| bits != 0));
        let last = &*layout.description;
        if (codec, tile_points, keep_order, max_error, grid_bits)
            != (last.codec, last.tile_points, last.keep_order, last.max_error, last.grid_bits)
        {
            let own = Description { codec, tile_points, keep_order, max_error, grid_bits, ..last.clone() };
            layout.description = Arc::new(own);
        }
        Some(layout.description.clone())
    }

    fn entry(&mut self, layouts: &mut [SharedLayout], room: &mut usize) -> Option<CatalogueEntry> {
        let (name, layout) = (self.text()?, layouts.get_mut(self.count()?)?);
        *room = room.checked_sub(layout.stored_bytes)?;
        let fingerprint = u32::from_le_bytes(self.bytes()?);
        let long = |reader: &mut Self| reader.bytes().map(u64::from_le_bytes);
        let ([bytes, points, tiles], stamp) = (self.three(long)?, self.three(long)?);
        let extent = self.three(|reader| Some([reader.bytes()?, reader.bytes()?].map(i32::from_le_bytes)))?;
        let grid = Grid { scale: self.three(Self::double)?, offset: self.three(Self::double)? };
        let (description, overviews) = (self.settings(layout)?, self.count()?);
        let overviews = self.list(overviews, Self::double)?.into();
        let is_inside = name.split('/').all(|step| !step.is_empty() && !step.starts_with('.'));
        let is_valid = is_inside
            && tiles <= u32::MAX.into()
            && extent.iter().all(|[low, high]| low <= high)
            && grid.scale.iter().all(|&scale| scale > 0.0);
        let warnings = Vec::new();
        let summary =
            Summary { description, grid, overviews, bytes, fingerprint, points, tiles, extent, warnings };
        is_valid.then_some(CatalogueEntry { name, stamp, summary })
    }

    fn entries(&mut self) -> Option<Vec<CatalogueEntry>> {
        let (layouts, count, mut room) = (self.count()?, self.count()?, MAX_EXPANDED_BYTES);
        let mut layouts = self.list(layouts, Self::layout)?;
        // Growing would copy thousands of entries several times. The bytes keep a false count in check.
        let mut entries = Vec::with_capacity(count.min(self.rest.len() / MIN_ENTRY_BYTES));
        for _ in 0..count {
            entries.push(self.entry(&mut layouts, &mut room)?);
        }
        (self.rest.is_empty() && entries.is_sorted_by(|one, two| one.name < two.name)).then_some(entries)
    }
}

/// The entries, sorted by name.
pub(super) fn parse(bytes: &[u8]) -> Result<Vec<CatalogueEntry>> {
    let (body, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let mut reader =
        CatalogueReader { rest: body.strip_prefix(&MAGIC).ok_or_else(damaged)?, flags: 0, unsupported: None };
    if !checksum_matches(body, u32::from_le_bytes(*checksum)) {
        return Err(damaged());
    }
    let [version, flags] = [(); 2].map(|()| reader.bytes().map(u16::from_le_bytes));
    match version.zip(flags) {
        Some((VERSION, flags)) if flags & !(HAS_MEANINGS | HAS_VERSIONS) == 0 => {
            reader.flags = flags;
            reader.entries().ok_or_else(|| reader.unsupported.unwrap_or_else(damaged))
        }
        Some((version @ VERSION.., flags)) => Err(Error::unsupported(format!(
            "catalogue version {version} with flags {flags} is newer than this k3pc; upgrade k3pc to read it"
        ))),
        _ => Err(damaged()),
    }
}
