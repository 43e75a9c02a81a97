//! Decodes the columns of a tile as they are asked for, each at most once.

use std::ops::Range;

use super::coordinates::{BlobScratch, CoordinateCodec, CoordinateRequest, EVERYWHERE, StoredBox};
use super::dependencies::{BlobInputs, Dependencies};
use super::directory::{Directory, DirectoryEntry};
use super::entropy::{ByteCursor, StreamReader};
use super::gather::ColumnGatherer;
use super::places;
use super::return_context::{ContextBasis, ContextCache};
use super::roles::Roles;
use super::tag::Tag;
use super::{attributes, coordinate_codec};
use crate::error::{Error, Result};
use crate::model::{Column, ColumnType, Value, with_values};
use crate::simd::Isa;

/// The longest chain of columns that depend on one another. The limit also ends a circle, which
/// only a damaged tile can have.
const MAX_DEPTH: usize = 6;
/// A `labels` blob has keys of 64 bits, so it can hold this many columns of one byte.
const MAX_SHARING_COLUMNS: u32 = 8;

/// The buffers of one thread, reused from tile to tile.
#[derive(Default)]
pub(crate) struct TileDecoder {
    pub(super) directory: Directory,
    /// Each column in the order of its blob, which for attributes need not be that of the rows.
    pub(super) columns: Vec<Column>,
    /// Which entries of the directory have been decoded.
    pub(super) decoded: Vec<bool>,
    /// Which columns the query has said that it will need.
    expected: Vec<bool>,
    /// What the last entry holds: each row's place among the attributes. Then the same for the
    /// selected rows alone.
    pub(super) order: Vec<u32>,
    pub(super) selected_order: Vec<u32>,
    pub(super) gatherer: ColumnGatherer,
    contexts: ContextCache,
    scratch: BlobScratch,
    /// The coordinate codecs that this thread has met. That of the open tile is first.
    codecs: Vec<(Tag, Box<dyn CoordinateCodec>)>,
}

/// An open tile. It is of no further use after an error.
pub(crate) struct Tile<'a> {
    pub(super) decoder: &'a mut TileDecoder,
    pub(super) roles: &'a Roles,
    bytes: &'a [u8],
    /// All columns, if they were decoded before. The tile then has no bytes.
    pub(super) kept: Option<&'a [Column]>,
    pub(super) count: usize,
    /// The rows in view. Callers count rows from its start.
    pub(super) view: Range<usize>,
    /// The box that matters to the query, and the axes on which all rows in view lie within it.
    pub(super) bounds: StoredBox,
    pub(super) within_bounds: [bool; 3],
    coordinates_checked: bool,
    pub(super) bytes_read: usize,
}

impl TileDecoder {
    /// Reads the directory of a tile of `count` points, at least one.
    pub fn open<'a>(&'a mut self, bytes: &'a [u8], count: usize, roles: &'a Roles) -> Result<Tile<'a>> {
        self.directory.read(bytes, roles.types.len()).map_err(|error| error.at("directory"))?;
        self.select_codec().map_err(|error| error.at("coordinates"))?;
        if !self.columns.iter().map(Column::ty).eq(roles.types.iter().copied()) {
            self.columns = roles.types.iter().map(|&ty| Column::new(ty)).collect();
        }
        for flags in [&mut self.decoded, &mut self.expected] {
            flags.clear();
            flags.resize(roles.types.len() + 1, false);
        }
        self.contexts.clear();
        let bytes_read = self.directory.length;
        Ok(Tile { bytes, bytes_read, ..self.blank_tile(count, roles) })
    }

    /// A tile whose columns have all been decoded before.
    pub fn view<'a>(&'a mut self, columns: &'a [Column], roles: &'a Roles) -> Tile<'a> {
        // No entry is a constant or an order, so every column is taken as it stands.
        self.directory.entries.clear();
        self.directory.entries.resize(columns.len() + 1, DirectoryEntry::Shared(0));
        for flags in [&mut self.decoded, &mut self.expected] {
            flags.clear();
            flags.resize(columns.len() + 1, true);
        }
        Tile { kept: Some(columns), ..self.blank_tile(columns[0].len(), roles) }
    }

    fn blank_tile<'a>(&'a mut self, count: usize, roles: &'a Roles) -> Tile<'a> {
        Tile {
            decoder: self,
            roles,
            bytes: &[],
            kept: None,
            count,
            view: 0..count,
            bounds: EVERYWHERE,
            within_bounds: [false; 3],
            coordinates_checked: false,
            bytes_read: 0,
        }
    }

    /// Moves the codec of the tile's coordinates to the front, making it if it is new.
    fn select_codec(&mut self) -> Result<()> {
        let DirectoryEntry::Blob(tag, _) = self.directory.entries[0] else { return Err(missing_blob()) };
        let index = self.codecs.iter().position(|(known, _)| *known == tag).unwrap_or(self.codecs.len());
        if index == self.codecs.len() {
            self.codecs.push((tag, coordinate_codec(tag)?));
        }
        self.codecs.swap(0, index);
        Ok(())
    }

    /// The codec of the open tile's coordinates.
    pub(super) fn codec(&self) -> &dyn CoordinateCodec {
        &*self.codecs[0].1
    }
}

impl<'a> Tile<'a> {
    /// Says that a column will be needed, in case the codec decodes it with the coordinates.
    pub fn expect_attribute(&mut self, column: usize) {
        self.decoder.expected[column] = true;
    }

    /// The blob of an entry, if its checksum is right.
    pub(super) fn blob(&mut self, entry: usize) -> Result<(Tag, &'a [u8])> {
        let DirectoryEntry::Blob(tag, location) = &self.decoder.directory.entries[entry] else {
            return Err(missing_blob());
        };
        // The coordinates' blob can be visited again for another axis or an attribute.
        if entry == 0 && std::mem::replace(&mut self.coordinates_checked, true) {
            return Ok((*tag, &self.bytes[location.bytes.clone()]));
        }
        self.bytes_read += location.bytes.len();
        Ok((*tag, location.checked(self.bytes)?))
    }

    /// Decodes an entry unless that has been done. `depth` counts the blobs that wait for it.
    pub(super) fn require(&mut self, entry: usize, depth: usize) -> Result<()> {
        if self.decoder.decoded[entry] {
            return Ok(());
        }
        let in_column = |error: Error| error.at(format!("column {entry}"));
        match self.decoder.directory.entries[entry] {
            _ if depth > MAX_DEPTH => return Err(Error::corrupt("columns need one another in a circle")),
            _ if entry < 3 => self.decode_coordinates([0, 1, 2].map(|axis| axis == entry), 1, depth)?,
            _ if entry == self.roles.types.len() => self.decode_order().map_err(|error| error.at("order"))?,
            DirectoryEntry::Constant(key) => with_values!(&mut self.decoder.columns[entry], values => {
                values.clear();
                values.resize(self.count, Value::from_key(key));
            }),
            DirectoryEntry::Shared(owner) => self.decode_shared(entry, owner, depth)?,
            DirectoryEntry::Blob(..) => self.decode_attribute(entry, depth).map_err(in_column)?,
        }
        self.decoder.decoded[entry] = true;
        Ok(())
    }

    /// Decodes a column that lies in the blob of another.
    fn decode_shared(&mut self, column: usize, owner: usize, depth: usize) -> Result<()> {
        if owner == 0 {
            self.expect_attribute(column);
            self.decode_coordinates([false; 3], 1, depth + 1)?;
        } else {
            self.require(owner, depth + 1)?;
        }
        match self.decoder.decoded[column] {
            true => Ok(()),
            false => Err(Error::corrupt(format!("column {column} is not in the blob of column {owner}"))),
        }
    }

    /// Decodes the columns that a blob depends on. Returns those, and the rest of the blob.
    fn decode_dependencies(&mut self, blob: &'a [u8], depth: usize) -> Result<(Dependencies, &'a [u8])> {
        let mut cursor = ByteCursor(blob);
        let dependencies = Dependencies::read(&mut cursor, self.roles.types.len())?;
        let Dependencies { basis, references } = dependencies;
        for column in basis.columns(self.roles).chain(references.into_iter().flatten()) {
            if column < 3 {
                return Err(Error::corrupt("a blob refers to the coordinates"));
            }
            self.require(column, depth + 1)?;
        }
        self.decoder.contexts.prepare(basis, self.roles, &self.decoder.columns, self.count);
        Ok((dependencies, cursor.0))
    }

    fn decode_attribute(&mut self, entry: usize, depth: usize) -> Result<()> {
        let (tag, blob) = self.blob(entry)?;
        let (dependencies, body) = self.decode_dependencies(blob, depth)?;
        let TileDecoder { directory, columns, decoded, contexts, scratch, .. } = &mut *self.decoder;
        // The column is taken out for a moment, so that the others can be lent to its decoder.
        let mut out = std::mem::replace(&mut columns[entry], Column::new(ColumnType::U8));
        let inputs = inputs(dependencies, self.count, contexts, |column| &columns[column]);
        let mut reader = StreamReader::new(body, &mut scratch.streams);
        let result = attributes::decode(tag, &mut reader, inputs, &mut scratch.buffers, &mut out);
        columns[entry] = out;
        if matches!(tag, Tag::Labels | Tag::Symbols) && result.is_ok() {
            let shares = |&other: &usize| directory.entries[other] == DirectoryEntry::Shared(entry);
            for (byte, other) in (1..MAX_SHARING_COLUMNS).zip((entry + 1..columns.len()).filter(shares)) {
                attributes::look_up(&scratch.buffers, byte, &mut columns[other]);
                decoded[other] = true;
            }
        }
        result
    }

    fn decode_order(&mut self) -> Result<()> {
        let (tag, blob) = self.blob(self.roles.types.len())?;
        let TileDecoder { scratch, order, .. } = &mut *self.decoder;
        let mut reader = StreamReader::new(blob, &mut scratch.streams);
        match tag {
            Tag::Places => {
                return places::decode(&mut reader, self.count, &mut scratch.buffers.narrow[0], order);
            }
            Tag::Order => reader.values(self.count, None, order)?,
            _ => return Err(Error::corrupt("another kind of blob stands in its place")),
        }
        let greatest = Isa::best().run(
            #[inline(always)]
            || order.iter().fold(0, |greatest, &index| index.max(greatest)),
        );
        match (greatest as usize) < self.count {
            true => Ok(()),
            false => Err(Error::corrupt(format!("place {greatest} is not among {} points", self.count))),
        }
    }

    /// Has the tile's codec decode at least these axes, which also settles the rows in view.
    pub(super) fn decode_coordinates(&mut self, axes: [bool; 3], cell_size: u64, depth: usize) -> Result<()> {
        self.run_codec(axes, cell_size, depth).map_err(|error| error.at("coordinates"))
    }

    fn run_codec(&mut self, axes: [bool; 3], cell_size: u64, depth: usize) -> Result<()> {
        let (_, blob) = self.blob(0)?;
        let (dependencies, blob) = match self.decoder.codec().has_dependencies() {
            true => self.decode_dependencies(blob, depth)?,
            false => (Dependencies::on_contexts(ContextBasis::Nothing), blob),
        };
        let TileDecoder { directory, columns, decoded, expected, contexts, scratch, codecs, .. } =
            &mut *self.decoder;
        let [Column::I32(x), Column::I32(y), Column::I32(z), attributes @ ..] = &mut columns[..] else {
            return Err(Error::corrupt("the first three columns are not x, y and z"));
        };
        let request = CoordinateRequest {
            blob,
            origin: directory.origin,
            inputs: inputs(dependencies, self.count, contexts, |column| &attributes[column - 3]),
            roles: self.roles,
            axes,
            expected,
            bounds: self.bounds,
            cell_size,
        };
        let result = codecs[0].1.decode(&request, scratch, [x, y, z])?;
        (self.view, self.within_bounds) = (result.rows, result.within_bounds);
        (0..3).for_each(|axis| decoded[axis] |= result.axes[axis]);
        for (column, values) in result.attributes {
            (columns[column], decoded[column]) = (values, true);
        }
        Ok(())
    }
}

fn inputs<'a>(
    dependencies: Dependencies,
    count: usize,
    contexts: &'a ContextCache,
    column: impl Fn(usize) -> &'a Column,
) -> BlobInputs<'a> {
    let references = dependencies.references.map(|reference| reference.map(&column));
    BlobInputs { count, contexts: contexts.get(dependencies.basis), references }
}

fn missing_blob() -> Error {
    Error::corrupt("there is no blob where one must be")
}
