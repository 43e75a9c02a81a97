//! An octree over an archive, whose cells are counted, sampled and read by queries.
//!
//! The tree itself is only geometry, so it costs nothing to make. The samples of large cells come
//! from [`Query::resolution`], and so use whatever overviews the archive has.

use std::array;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::voxels::{VoxelFaces, VoxelSet};
use crate::archive::{Archive, Bounds};
use crate::error::{Error, Result};
use crate::model::float_bits::power_of_two_below;
use crate::model::{Batch, Schema};
use crate::query::{Batches, Query, cube_height};

/// Clients keep a cell's place in 32-bit integers.
const MAX_DEPTH: u32 = 30;
/// The most bytes of values in a leaf. It lowers the number of points if there are many columns.
const LEAF_BYTES: usize = 8 << 20;
/// The most bytes of values in a leaf that cannot be split, because its points coincide.
const UNSPLIT_LEAF_BYTES: u64 = 64 << 20;
/// A leaf spans fewer steps of the grid than this, so that LEPCC holds it exactly.
const LEAF_STEPS: i64 = 1 << 30;
/// A cell with more points than this is sampled from overviews. Smaller archives have none.
const SCANNED_POINTS: u64 = 4_000_000;
/// The root's corner and side are multiples of about this part of its side.
const ROOT_PARTS: f64 = 256.0;

/// The depth of a cell, and its place among those of that depth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct LevelKey {
    depth: u32,
    place: [u32; 3],
}

impl LevelKey {
    /// The bits of `octant`, from the lowest, choose the upper half along x, y and z.
    pub(super) fn child(self, octant: u32) -> Self {
        let place = array::from_fn(|axis| 2 * self.place[axis] + (octant >> axis & 1));
        Self { depth: self.depth + 1, place }
    }
}

#[cfg(feature = "server")]
impl LevelKey {
    /// Reads `D-X-Y-Z`. Only the spelling that [`Display`](fmt::Display) gives is a key.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let numbers: Vec<u32> = text.splitn(4, '-').map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let [depth, x, y, z] = numbers[..] else { return None };
        let key = Self { depth, place: [x, y, z] };
        let is_in_tree = depth <= MAX_DEPTH && key.place.iter().all(|place| place >> depth == 0);
        (is_in_tree && key.to_string() == text).then_some(key)
    }

    pub(super) fn parent(self) -> Option<Self> {
        Some(Self { depth: self.depth.checked_sub(1)?, place: self.place.map(|place| place / 2) })
    }
}

impl fmt::Display for LevelKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y, z] = self.place;
        write!(f, "{}-{x}-{y}-{z}", self.depth)
    }
}

/// A cell, and the number of points in it.
#[derive(Clone, Copy)]
pub(super) struct LevelCell {
    pub key: LevelKey,
    pub points: u64,
}

impl LevelCell {
    /// Whether its sample is taken from all of its points, and not from an overview.
    pub fn is_quick_to_scan(self) -> bool {
        self.points <= SCANNED_POINTS
    }
}

/// How large the nodes of a tree are.
#[derive(Clone, Copy)]
pub(super) struct NodeSize {
    /// A sample has about this many points along a side of its cell: a power of two, up to 256.
    pub span: u32,
    /// A cell with no more points than this is not split.
    pub leaf_points: usize,
}

/// An even sample of a cell.
pub(super) struct NodeSample {
    pub points: Batch,
    /// The distance between the points, in the unit of x.
    pub spacing: f64,
}

/// The methods that read take `source`: a query for all of the archive, with its threads set.
pub(super) struct LevelTree {
    schema: Arc<Schema>,
    size: NodeSize,
    points: u64,
    /// The least and greatest stored coordinate on each axis.
    extent: [[i64; 2]; 3],
    corner: [f64; 3],
    sides: [f64; 3],
}

/// Calls `append` for one batch after another, until there are `enough` points or no batches are left.
fn gather(mut batches: Batches, enough: usize, mut append: impl FnMut(&mut Batch, &Batch)) -> Result<Batch> {
    let mut points = Batch::empty(batches.schema().clone());
    while points.len() < enough
        && let Some(batch) = batches.next_batch()?
    {
        append(&mut points, batch);
    }
    Ok(points)
}

fn append_all(points: &mut Batch, more: &Batch) {
    points.extend_range(more, 0..more.len());
}

impl LevelTree {
    pub fn new(archive: &Archive, size: NodeSize) -> Self {
        let (schema, info) = (archive.schema().clone(), archive.info());
        let axes = &schema.fields()[..3];
        let extent: [[i64; 2]; 3] = array::from_fn(|axis| {
            let stored = |world: f64| ((world - axes[axis].offset) / axes[axis].scale).round() as i64;
            info.bounds.map_or([0; 2], |bounds| [bounds.min[axis], bounds.max[axis]].map(stored))
        });

        // With heights in metres over degrees, a true cube would only ever be cut into thin layers.
        let stretch = [1.0, 1.0, power_of_two_below(cube_height(&schema))];
        let low: [f64; 3] = array::from_fn(|axis| axes[axis].to_world(extent[axis][0] as f64 - 0.5));
        let high: [f64; 3] = array::from_fn(|axis| axes[axis].to_world(extent[axis][1] as f64 + 0.5));
        let lengths = (0..3).map(|axis| (high[axis] - low[axis]) / stretch[axis]);
        let longest = lengths.fold(f64::MIN_POSITIVE, f64::max);
        // Numbers with few binary digits let every client compute the same faces.
        let unit = power_of_two_below(longest) / ROOT_PARTS;
        let units = stretch.map(|stretch| stretch * unit);
        let corner = array::from_fn(|axis| (low[axis] / units[axis]).floor() * units[axis]);
        let sides = units.map(|axis_unit| ((longest / unit).ceil() + 1.0) * axis_unit);

        let leaf_points = size.leaf_points.min(LEAF_BYTES / schema.point_size());
        Self { size: NodeSize { leaf_points, ..size }, points: info.points, extent, corner, sides, schema }
    }

    pub fn root(&self) -> LevelCell {
        LevelCell { key: LevelKey::default(), points: self.points }
    }

    /// The lower face of the cells at a depth and a place along an axis.
    fn face(&self, axis: usize, depth: u32, place: u64) -> f64 {
        self.corner[axis] + self.sides[axis] * 0.5_f64.powi(depth as i32) * place as f64
    }

    /// The whole of a cell, in world units.
    pub fn space(&self, key: LevelKey) -> Bounds {
        let corner =
            |end: u64| array::from_fn(|axis| self.face(axis, key.depth, u64::from(key.place[axis]) + end));
        Bounds { min: corner(0), max: corner(1) }
    }

    /// A cell cut into `span` parts along each side, which is a power of two.
    pub fn voxel_faces(&self, key: LevelKey, span: u32) -> VoxelFaces {
        VoxelFaces(array::from_fn(|axis| {
            let first = u64::from(key.place[axis]) * u64::from(span);
            let places = first..=first + u64::from(span);
            places.map(|place| self.face(axis, key.depth + span.ilog2(), place)).collect()
        }))
    }

    /// The voxels along a side of a cell's sample.
    pub fn span(&self) -> u32 {
        self.size.span
    }

    /// No sample has more points than this.
    pub fn most_in_sample(&self) -> usize {
        2 * self.size.leaf_points
    }

    /// The stored coordinates that points in a cell can have. A face belongs to the cell above it.
    fn stored_ranges(&self, key: LevelKey) -> [RangeInclusive<i64>; 3] {
        let space = self.space(key);
        array::from_fn(|axis| {
            let (field, [least, most]) = (&self.schema.fields()[axis], self.extent[axis]);
            let first_from = |face: f64| {
                let guess = (((face - field.offset) / field.scale).ceil() as i64).clamp(least, most + 1);
                // The division can be off by one, and the world value decides.
                let reaches = |stored: &i64| field.to_world(*stored as f64) >= face;
                (guess - 1..=guess).find(reaches).unwrap_or(guess + 1).clamp(least, most + 1)
            };
            first_from(space.min[axis])..=first_from(space.max[axis]) - 1
        })
    }

    /// The part of a cell that can have points, with half a step of the grid to spare.
    pub fn occupied_space(&self, key: LevelKey) -> Bounds {
        let (ranges, axes) = (self.stored_ranges(key), self.schema.fields());
        Bounds {
            min: array::from_fn(|axis| axes[axis].to_world(*ranges[axis].start() as f64 - 0.5)),
            max: array::from_fn(|axis| axes[axis].to_world(*ranges[axis].end() as f64 + 0.5)),
        }
    }

    /// The side of a cell, in the unit of x.
    pub fn side(&self, key: LevelKey) -> f64 {
        self.sides[0] * 0.5_f64.powi(key.depth as i32)
    }

    /// The distance that a cell's sample aims to have between its points.
    pub fn spacing(&self, key: LevelKey) -> f64 {
        self.side(key) / f64::from(self.size.span)
    }

    /// Whether a cell with this number of points is not split.
    pub fn is_leaf(&self, cell: LevelCell) -> bool {
        let ranges = self.stored_ranges(cell.key);
        let steps = ranges.iter().map(|range| range.end() - range.start()).max().unwrap_or(0);
        let is_small = cell.points <= self.size.leaf_points as u64 && steps < LEAF_STEPS;
        is_small || steps <= 0 || cell.key.depth == MAX_DEPTH
    }

    /// No more cells than this lie below a cell, whatever the positions of its points.
    pub fn most_descendants(&self, cell: LevelCell) -> u64 {
        if self.is_leaf(cell) {
            return 0;
        }
        let finest_step = self.schema.fields()[..3].iter().map(|field| field.scale).fold(f64::MAX, f64::min);
        let side = self.space(cell.key).size().into_iter().fold(0.0, f64::max);
        let levels = ((side / finest_step).log2().ceil() as u64 + 1).min(MAX_DEPTH.into());
        // Cells that are split for their width alone are in the top three levels.
        let split_for_width = if cell.key.depth < 3 { 1 + 8 + 64 } else { 0 };
        8 * (levels.saturating_mul(cell.points / self.size.leaf_points as u64) + split_for_width)
    }

    /// The query for a cell, unless the cell lies beside all points.
    fn query(&self, source: &Query, key: LevelKey) -> Option<Query> {
        let (ranges, mut bounds) = (self.stored_ranges(key), Bounds::ALL);
        // An end that excludes nothing stays open, because a thin box would not use overviews.
        for (axis, range) in ranges.iter().enumerate() {
            let (field, [least, most]) = (&self.schema.fields()[axis], self.extent[axis]);
            if *range.start() > least {
                bounds.min[axis] = field.to_world(*range.start() as f64 - 0.25);
            }
            if *range.end() < most {
                bounds.max[axis] = field.to_world(*range.end() as f64 + 0.25);
            }
        }
        let is_empty = ranges.iter().any(RangeInclusive::is_empty);
        (!is_empty).then(|| source.clone().within(bounds).on_shared_grid().any_order())
    }

    fn query_of_occupied(&self, source: &Query, key: LevelKey) -> Result<Query> {
        self.query(source, key).ok_or_else(|| Error::argument(format!("cell {key} has no points")))
    }

    /// The points of a cell that has any, in the order in which they are stored.
    pub fn points_in(&self, source: &Query, key: LevelKey) -> Result<Batches> {
        self.query_of_occupied(source, key)?.batches()
    }

    pub fn count(&self, source: &Query, key: LevelKey) -> Result<LevelCell> {
        let points = self.query(source, key).map_or(Ok(0), |query| query.count())?;
        Ok(LevelCell { key, points })
    }

    /// The children that have points.
    pub fn children(&self, source: &Query, cell: LevelCell) -> Result<Vec<LevelCell>> {
        let count = |octant| self.count(source, cell.key.child(octant));
        let mut children = (0..8).map(count).collect::<Result<Vec<_>>>()?;
        children.retain(|child| child.points > 0);
        // No point may be lost or doubled, even on a grid that doubles can hardly express.
        let found: u64 = children.iter().map(|child| child.points).sum();
        if found != cell.points {
            let cause = format!("cell {} has {} points, but its parts have {found}", cell.key, cell.points);
            return Err(Error::corrupt(cause));
        }
        Ok(children)
    }

    /// Fails if a leaf is too large to hold in memory.
    pub fn check_leaf(&self, cell: LevelCell) -> Result<()> {
        match cell.points.saturating_mul(self.schema.point_size() as u64) <= UNSPLIT_LEAF_BYTES {
            true => Ok(()),
            false => {
                Err(Error::limit(format!("{} points at one position are too many for one node", cell.points)))
            }
        }
    }

    /// All points of a leaf.
    pub fn read(&self, source: &Query, cell: LevelCell) -> Result<Batch> {
        self.check_leaf(cell)?;
        self.points_in(source, cell.key)?.collect_rest()
    }

    /// At least so many points of a cell, if it has them, and not many more.
    pub fn read_some(&self, source: &Query, key: LevelKey, least: usize) -> Result<Batch> {
        gather(self.points_in(source, key)?, least, append_all)
    }

    /// An even sample of a cell that has points. It is never empty.
    pub fn sample(&self, source: &Query, cell: LevelCell) -> Result<NodeSample> {
        let (key, too_many) = (cell.key, self.most_in_sample() + 1);
        let mut span = self.span();
        loop {
            let spacing = self.side(key) / f64::from(span);
            let mut points = if cell.is_quick_to_scan() {
                let (faces, mut voxels) = (self.voxel_faces(key, span), VoxelSet::new(span));
                gather(self.points_in(source, key)?, too_many, |sample, points| {
                    let firsts = (0..).zip(faces.places(points)).filter(|&(_, place)| voxels.insert(place));
                    sample.extend_rows(points, &firsts.map(|(row, _)| row).collect::<Vec<_>>());
                })?
            } else {
                gather(
                    self.query_of_occupied(source, key)?.resolution(spacing).batches()?,
                    too_many,
                    append_all,
                )?
            };
            if points.is_empty() {
                // An overview can have the point for all of this cell's just beyond its faces.
                points = self.read_some(source, key, 1)?.take(&[0]);
            }
            if points.len() < too_many || span == 1 {
                return Ok(NodeSample { points, spacing });
            }
            // The points fill a volume, and not a surface.
            span /= 2;
        }
    }

    /// The rows of a batch that lie in a cell.
    #[cfg(feature = "server")]
    pub fn rows_in(&self, points: &Batch, key: LevelKey) -> Vec<u32> {
        let (ranges, axes) = (self.stored_ranges(key), points.xyz());
        let is_inside = |row: &usize| (0..3).all(|axis| ranges[axis].contains(&axes[axis][*row].into()));
        (0..points.len()).filter(is_inside).map(|row| row as u32).collect()
    }
}
