//! Decodes the columns of a tile as they are asked for, each at most once.

use std::ops::{Range, RangeInclusive};

use super::attributes::{self, Buffers, Given, Needs};
use super::curve;
use super::directory::{Directory, Entry, Tag};
use super::entropy::{Cursor, Reader, ReaderScratch};
use super::gather::Packer;
use super::kinds::{Basis, Kinds};
use super::roles::Roles;
use super::sweep::{self, SweepScratch};
use super::{lepcc, octree};
use crate::error::{Error, Result};
use crate::model::{Column, ColumnType, Value, with_values};
use crate::simd::Isa;

/// The longest chain of columns that need one another. It also ends circles.
const MAX_DEPTH: usize = 6;

/// The buffers of one thread, reused from tile to tile.
#[derive(Default)]
pub(crate) struct TileDecoder {
    pub(super) directory: Directory,
    /// In the order of their blobs, which for attributes need not be the order of the rows.
    pub(super) columns: Vec<Column>,
    /// Which entries of the directory have been decoded.
    pub(super) decoded: Vec<bool>,
    /// The place of each row among the attributes, and of each selected row.
    pub(super) order: Vec<u32>,
    pub(super) selected_order: Vec<u32>,
    kinds: [(Option<Basis>, Kinds); 2],
    pub(super) packer: Packer,
    reader: ReaderScratch,
    buffers: Buffers,
    sweep: SweepScratch,
    lepcc: lepcc::grid::Scratch,
}

/// An open tile. It is of no further use after an error.
pub(crate) struct Tile<'a> {
    pub(super) decoder: &'a mut TileDecoder,
    pub(super) roles: &'a Roles,
    pub(super) bytes: &'a [u8],
    pub(super) count: usize,
    /// The rows in view, and the y range that they were found by. Row numbers count from its start.
    pub(super) view: Range<usize>,
    pub(super) y: RangeInclusive<i32>,

    /// Whether an octree's colour and intensity will be needed.
    layers_expected: [bool; 2],
    coordinates_checked: bool,
    pub(super) bytes_read: usize,
}

impl TileDecoder {
    /// Reads the directory of a tile of `count` points, at least one.
    pub fn open<'a>(&'a mut self, bytes: &'a [u8], count: usize, roles: &'a Roles) -> Result<Tile<'a>> {
        self.directory.read(bytes, roles.types.len()).map_err(|error| error.at("directory"))?;
        if !self.columns.iter().map(Column::ty).eq(roles.types.iter().copied()) {
            self.columns = roles.types.iter().map(|&ty| Column::new(ty)).collect();
        }
        self.decoded.clear();
        self.decoded.resize(roles.types.len() + 1, false);
        self.kinds.iter_mut().for_each(|(basis, _)| *basis = None);
        let (view, y, bytes_read) = (0..count, i32::MIN..=i32::MAX, self.directory.length);
        Ok(Tile {
            decoder: self,
            roles,
            bytes,
            count,
            view,
            y,

            layers_expected: [false; 2],
            coordinates_checked: false,
            bytes_read,
        })
    }
}

impl<'a> Tile<'a> {
    /// Says that a column will be needed, in case an octree can decode it with the coordinates.
    pub fn expect_attribute(&mut self, column: usize) {
        if column >= 3 && self.roles.is_in_octree(column) {
            self.layers_expected[usize::from(self.roles.intensity == Some(column))] = true;
        }
    }

    /// The checked blob of an entry.
    fn blob(&mut self, entry: usize) -> Result<(Tag, &'a [u8])> {
        let Entry::Blob(tag, place) = &self.decoder.directory.entries[entry] else {
            return Err(Error::corrupt("there is no blob where one must be"));
        };
        // Coordinates can be visited again for another axis, or for colour.
        if entry == 0 && std::mem::replace(&mut self.coordinates_checked, true) {
            return Ok((*tag, &self.bytes[place.bytes.clone()]));
        }
        self.bytes_read += place.bytes.len();
        Ok((*tag, place.checked(self.bytes)?))
    }

    pub(super) fn require(&mut self, entry: usize, depth: usize) -> Result<()> {
        if self.decoder.decoded[entry] {
            return Ok(());
        }
        let columns = self.roles.types.len();
        match self.decoder.directory.entries[entry] {
            _ if depth > MAX_DEPTH => return Err(Error::corrupt("columns need one another in a circle")),
            _ if entry < 3 => {
                self.decode_coordinates(entry, depth).map_err(|error| error.at("coordinates"))?
            }
            _ if entry == columns => self.decode_order().map_err(|error| error.at("order"))?,
            Entry::Constant(key) => with_values!(&mut self.decoder.columns[entry], values => {
                values.clear();
                values.resize(self.count, Value::from_key(key));
            }),
            Entry::Shared(0) => {
                self.expect_attribute(entry);
                self.decode_octree(1).map_err(|error| error.at(format!("column {entry}")))?;
                if !self.decoder.decoded[entry] {
                    return Err(Error::corrupt(format!("column {entry} is not in the octree")));
                }
            }
            Entry::Shared(owner) => {
                self.require(owner, depth + 1)?;
                if !self.decoder.decoded[entry] {
                    return Err(Error::corrupt(format!(
                        "column {entry} is not in the blob of column {owner}"
                    )));
                }
            }
            Entry::Blob(..) => {
                self.decode_attribute(entry, depth).map_err(|error| error.at(format!("column {entry}")))?
            }
        }
        self.decoder.decoded[entry] = true;
        Ok(())
    }

    /// Decodes the columns that a blob needs. Returns those needs, and the rest of the blob.
    fn prepare(&mut self, blob: &'a [u8], depth: usize) -> Result<(Needs, &'a [u8])> {
        let mut cursor = Cursor(blob);
        let needs = Needs::read(&mut cursor, self.roles.types.len())?;
        for column in needs.basis.columns(self.roles).chain(needs.references.into_iter().flatten()) {
            if column < 3 {
                return Err(Error::corrupt("a blob refers to the coordinates"));
            }
            self.require(column, depth + 1)?;
        }
        let (known, kinds) = &mut self.decoder.kinds[usize::from(needs.basis != Basis::Returns)];
        if needs.basis != Basis::Nothing && known.replace(needs.basis) != Some(needs.basis) {
            needs.basis.kinds(self.roles, &self.decoder.columns, self.count, kinds);
        }
        Ok((needs, cursor.0))
    }

    fn decode_attribute(&mut self, entry: usize, depth: usize) -> Result<()> {
        let (tag, blob) = self.blob(entry)?;
        let (needs, body) = self.prepare(blob, depth)?;
        let TileDecoder { directory, columns, decoded, kinds, reader, buffers, .. } = &mut *self.decoder;
        let mut out = std::mem::replace(&mut columns[entry], Column::new(ColumnType::U8));
        let given = given(needs, self.count, kinds, |column| &columns[column]);
        let result = attributes::decode(tag, &mut Reader::new(body, reader), given, buffers, &mut out);
        columns[entry] = out;
        if tag == Tag::Symbols && result.is_ok() {
            let sharers =
                (entry + 1..columns.len()).filter(|&other| directory.entries[other] == Entry::Shared(entry));
            for (byte, sharer) in (1..8).zip(sharers) {
                attributes::decode_sharer(buffers, byte, &mut columns[sharer]);
                decoded[sharer] = true;
            }
        }
        result
    }

    fn decode_order(&mut self) -> Result<()> {
        let (Tag::Order, blob) = self.blob(self.roles.types.len())? else {
            return Err(Error::corrupt("another kind of blob stands in its place"));
        };
        let TileDecoder { reader, order, .. } = &mut *self.decoder;
        Reader::new(blob, reader).values(self.count, None, order)?;
        let last = Isa::best().run(
            #[inline(always)]
            || order.iter().fold(0, |last, &place| place.max(last)),
        );
        match (last as usize) < self.count {
            true => Ok(()),
            false => Err(Error::corrupt(format!("place {last} is not among {} points", self.count))),
        }
    }

    pub(super) fn decode_raster(&mut self, axes: [bool; 3]) -> Result<()> {
        let (_, blob) = self.blob(0)?;
        let TileDecoder { directory, columns, decoded, lepcc, .. } = &mut *self.decoder;
        let mut wanted =
            columns.iter_mut().zip(axes).map(|(column, wanted)| i32::vec_mut(column).filter(|_| wanted));
        let out = [(); 3].map(|()| wanted.next().flatten());
        self.view = lepcc::grid::decode(blob, directory.origin, self.count, self.y.clone(), out, lepcc)?;
        (0..3).for_each(|axis| decoded[axis] |= axes[axis]);
        Ok(())
    }

    pub(super) fn decode_octree(&mut self, cell_size: u64) -> Result<()> {
        let (Tag::Octree, blob) = self.blob(0)? else {
            return Err(Error::corrupt("there is no octree where one must be"));
        };
        let [colour, intensity] = self.layers_expected;
        let options =
            octree::Options::new(self.count).colour(colour).intensity(intensity).cell_size(cell_size);
        let cloud = octree::decode_with(blob, options)?;
        if cloud.xyz[0].is_empty() || (cell_size == 1 && cloud.xyz[0].len() != self.count) {
            return Err(Error::corrupt("the octree has too few points"));
        }
        let bands =
            self.roles.colour.into_iter().flatten().zip(cloud.colour.into_iter().flatten().map(Column::from));
        let intensity = self.roles.intensity.zip(cloud.intensity.map(Column::from));
        for (column, values) in
            cloud.xyz.into_iter().map(Column::from).enumerate().chain(bands).chain(intensity)
        {
            (self.decoder.columns[column], self.decoder.decoded[column]) = (values, true);
        }
        Ok(())
    }

    fn decode_coordinates(&mut self, axis: usize, depth: usize) -> Result<()> {
        match self.decoder.directory.entries[0] {
            Entry::Blob(Tag::Lepcc, _) => return self.decode_raster([0, 1, 2].map(|other| other == axis)),
            Entry::Blob(Tag::Octree, _) => return self.decode_octree(1),
            _ => {}
        }
        let (tag, blob) = self.blob(0)?;
        let (needs, body) =
            if tag == Tag::Sweep { self.prepare(blob, depth)? } else { (Needs::kinds(Basis::Nothing), blob) };
        let TileDecoder { columns, decoded, kinds, reader, buffers, sweep, .. } = &mut *self.decoder;
        let (coordinates, attributes) = columns.split_at_mut(3);
        let mut axes = coordinates.iter_mut().filter_map(i32::vec_mut).map(|axis| {
            axis.resize(self.count, 0);
            &mut axis[..]
        });
        let xyz = [(); 3].map(|()| axes.next().unwrap_or_default());
        let mut reader = Reader::new(body, reader);
        match tag {
            Tag::Sweep => sweep::decode(
                &mut reader,
                given(needs, self.count, kinds, |column| &attributes[column - 3]),
                buffers,
                sweep,
                xyz,
            )?,
            Tag::Curve => curve::decode(&mut reader, self.count, buffers, xyz)?,
            _ => return Err(Error::corrupt(format!("a {} blob cannot hold them", tag.name()))),
        }
        decoded[..3].fill(true);
        Ok(())
    }
}

fn given<'a>(
    needs: Needs,
    count: usize,
    kinds: &'a [(Option<Basis>, Kinds); 2],
    column: impl Fn(usize) -> &'a Column,
) -> Given<'a> {
    let sides = (needs.basis != Basis::Nothing)
        .then(|| &kinds[usize::from(needs.basis != Basis::Returns)].1.sides[..]);
    Given { count, sides, references: needs.references.map(|reference| reference.map(&column)) }
}
