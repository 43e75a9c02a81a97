//! The loaded structure: its parts, and access to single points.

use std::{fmt, io, iter};

use sucds::bit_vectors::Rank9Sel;
use sucds::serial::Bytes;

use super::{FIRST_ATTRIBUTE, MAGIC, MAX_K, Points, Values, last_level};
use crate::Error;
use crate::error::ensure;
use crate::succinct::{Bitmap, Dacs, IndexReader, K3Tree};

/// A point cloud in the k³-lidar structure of Ladra, Luaces, Paramá and Silva-Coira: compressed,
/// indexed on all three axes, and with direct access to every point.
///
/// ```
/// use k3pc_index::{K3Lidar, K3LidarBuilder};
///
/// let mut builder = K3LidarBuilder::new(&[[0, 0, 0], [5, 1, -2], [90, 7, 3]])?;
/// builder.add_attribute::<u16>("intensity", &[10, 200, 30])?;
/// let mut saved = Vec::new();
/// builder.finish().save(&mut saved)?;
///
/// let cloud = K3Lidar::load(saved)?;
/// assert_eq!(cloud.get_region([0, 0, -9], [9, 9, 9]).len(), 2);
/// let bright = cloud.filter_attribute_region([0, 0, -9], [9, 9, 9], "intensity", 100..=255u16)?;
/// assert_eq!(bright.position(0), [5, 1, -2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct K3Lidar {
    bytes: Bytes,
    scale: [f64; 3],
    offset: [f64; 3],
    pub(super) k: usize,
    /// The depth at which the cells are single positions.
    pub(super) last_level: u32,
    /// The corner of the root's cell.
    pub(super) min: [i32; 3],
    /// Each attribute's name, and its type in the form of no values.
    pub(super) attributes: Vec<(String, Values)>,
    pub(super) tree: K3Tree,
    /// The bitmap N: a one at the last point of each leaf.
    pub(super) leaf_ends: Rank9Sel,
    /// The points above the last level. They come first, and only they are in X, Y and Z.
    pub(super) with_coordinates: usize,
    pub(super) arrays: Dacs,
}

impl K3Lidar {
    /// Opens the bytes from [`save`](Self::save). If they are aligned to 8, as a memory map is, they
    /// are used in place. The bitmaps are read once, to check them and to index them for rank.
    ///
    /// # Errors
    ///
    /// [`Error::Corrupt`] if the parts do not fit together. There is no checksum: other damage gives
    /// wrong points, though never a panic.
    pub fn load(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, Error> {
        let bytes = Bytes::from_owner(bytes);
        let mut reader = IndexReader::new(bytes.clone())?;
        ensure!(reader.number("a signature")? == MAGIC, Corrupt, "this is not version 1 of k³-lidar");
        let k = reader.count("k", MAX_K)?;
        ensure!(k >= 2, Corrupt, "k is {k}");
        let last_level = last_level(k, reader.count("the extent", u32::MAX as usize)? as u32);
        let (mut min, mut scale, mut offset) = ([0; 3], [0.0; 3], [0.0; 3]);
        for axis in 0..3 {
            min[axis] = reader.count("a least coordinate", u32::MAX as usize)? as i32;
            scale[axis] = f64::from_bits(reader.number("a scale")?);
            offset[axis] = f64::from_bits(reader.number("an offset")?);
        }
        let attributes = read_attributes(&mut reader)?;

        let tree = K3Tree::read(&mut reader, k.pow(3), last_level as usize)?;
        ensure!(tree.inner_nodes() > 0, Corrupt, "the tree has no root");
        let leaf_ends = Rank9Sel::new(reader.bits("bitmap N")?).select1_hints();
        let matches = leaf_ends.num_ones() == tree.leaves()
            && first_point(&leaf_ends, tree.leaves()) == leaf_ends.len();
        ensure!(matches, Corrupt, "N does not divide the points among {} leaves", tree.leaves());
        let with_coordinates = first_point(&leaf_ends, tree.leaves_above(last_level as usize));
        let lengths =
            iter::repeat_n(with_coordinates, 3).chain(iter::repeat_n(leaf_ends.len(), attributes.len()));
        let arrays = Dacs::read(&mut reader, lengths)?;
        ensure!((0..3).all(|axis| arrays.bits(axis) <= 32), Corrupt, "a coordinate has over 32 bits");
        reader.finish()?;
        Ok(Self {
            bytes,
            scale,
            offset,
            k,
            last_level,
            min,
            attributes,
            tree,
            leaf_ends,
            with_coordinates,
            arrays,
        })
    }

    /// Writes the bytes that [`load`](Self::load) reads.
    pub fn save(&self, mut writer: impl io::Write) -> io::Result<()> {
        writer.write_all(&self.bytes)
    }

    /// The number of bytes that [`save`](Self::save) writes.
    pub fn saved_size(&self) -> usize {
        self.bytes.len()
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.leaf_ends.len()
    }

    /// Whether there is no point.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The scale and the offset that turn the integer coordinates into real ones.
    pub fn grid(&self) -> ([f64; 3], [f64; 3]) {
        (self.scale, self.offset)
    }

    /// The names of the attributes, in the order of [`Points::attributes`].
    pub fn attribute_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.attributes.iter().map(|(name, _)| name.as_str())
    }

    /// One point, by its place in the stored order, which is that of a query for everything.
    pub fn point(&self, index: usize) -> Option<Points> {
        let mut point =
            Points { coordinates: self.position(index)?.map(|value| vec![value]), attributes: Vec::new() };
        for ((_, no_values), array) in self.attributes.iter().zip(FIRST_ATTRIBUTE..) {
            point.attributes.push_mut(no_values.clone()).extend(0, iter::once(self.arrays.get(array, index)));
        }
        Some(point)
    }

    /// The position of one point, found by climbing from its leaf to the root.
    pub fn position(&self, index: usize) -> Option<[i32; 3]> {
        if index >= self.len() {
            return None;
        }
        let (k, mut cell, mut cells_per_slot, mut depth) = (self.k, [0; 3], 1, 0);
        for slot in self.tree.ancestry(self.leaf_ends.rank(index)) {
            let choice = [slot / (k * k) % k, slot / k % k, slot % k];
            cell = [0, 1, 2].map(|axis| cell[axis] + choice[axis] as u64 * cells_per_slot);
            cells_per_slot *= k as u64;
            depth += 1;
        }
        let side = (k as u64).pow(self.last_level - depth);
        Some([0, 1, 2].map(|axis| {
            let local = if index < self.with_coordinates { self.arrays.get(axis, index) } else { 0 };
            self.min[axis].wrapping_add((cell[axis] * side).wrapping_add(local) as i32)
        }))
    }
}

/// Each attribute's name, and an empty list of its type.
fn read_attributes(reader: &mut IndexReader) -> Result<Vec<(String, Values)>, Error> {
    let mut attributes = Vec::new();
    for _ in 0..reader.number("the number of attributes")? {
        let (name, tag) = (reader.text("an attribute's name")?, reader.number("an attribute's type")?);
        let values =
            Values::from_tag(tag).ok_or_else(|| Error::Corrupt(format!("{name:?} has type {tag}")))?;
        attributes.push((name, values));
    }
    Ok(attributes)
}

/// The first point of a leaf, or the number of points for the leaf after the last.
#[inline]
pub(super) fn first_point(leaf_ends: &Rank9Sel, leaf: usize) -> usize {
    leaf.checked_sub(1).map_or(0, |previous| leaf_ends.select(previous) + 1)
}

impl fmt::Debug for K3Lidar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("K3Lidar").field("k", &self.k).field("points", &self.len()).finish_non_exhaustive()
    }
}
