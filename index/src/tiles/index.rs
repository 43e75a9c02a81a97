//! Reading a tile index in place.

use std::ops::Range;
use std::{fmt, iter};

use sucds::bit_vectors::Rank9Sel;
use sucds::serial::Bytes;

use super::{ARITY, MAX_COLUMNS, MAX_LEVEL, array};
use crate::Error;
use crate::error::ensure;
use crate::succinct::{Bitmap, Dacs, EliasFano, IndexReader, K3Tree, TreeSlot};

/// An inner node, a leaf or a tile. It has a meaning only in the index that returned it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node {
    /// The row of its summaries. Tiles come first, so tiles sort in their own order.
    row: usize,
    /// Its number among the inner nodes and then the leaves, or `TILE`.
    number: usize,
}

impl Node {
    const TILE: usize = usize::MAX;

    fn of_tile(tile: usize) -> Self {
        Self { row: tile, number: Self::TILE }
    }

    /// The tile's number in the order of pushing, if this node is a tile.
    #[inline]
    pub fn tile(self) -> Option<usize> {
        (self.number == Self::TILE).then_some(self.row)
    }
}

/// A k³-tree over tiles, with the range of every column and the set of classes at every node.
///
/// A node with a single child has that child's summaries, so the child is always given in its place.
///
/// ```
/// use k3pc_index::{Cell, TileEntry, TileIndex, TileIndexBuilder};
///
/// let mut builder = TileIndexBuilder::new(1);
/// for (path, range) in [(0, (10, 19)), (5, (40, 45))] {
///     let cell = Cell { level: 1, path };
///     builder.push(TileEntry { cell, points: 100, bytes: 700, ranges: &[range], classes: [0; 4] })?;
/// }
/// let index = TileIndex::load(builder.finish())?;
/// let root = index.root().unwrap();
/// assert_eq!(index.range(root, 0), (10, 45));
/// let high = index.children(root).find(|&node| index.range(node, 0).1 >= 30).unwrap();
/// assert_eq!(index.tile_bytes(high.tile().unwrap()), 700..1400);
/// # Ok::<(), k3pc_index::Error>(())
/// ```
pub struct TileIndex {
    columns: usize,
    tree: K3Tree,
    /// For each inner node and then each leaf, whether it has two or more children.
    is_branch: Rank9Sel,
    ends: EliasFano,
    arrays: Dacs,
    root: Option<Node>,
}

impl TileIndex {
    /// Opens the bytes from [`TileIndexBuilder::finish`](super::TileIndexBuilder::finish), which are
    /// not copied if they are aligned to 8.
    ///
    /// One pass checks the tree, the offsets and the point counts, so that no bytes can make a later
    /// call panic or loop. Ranges and classes are not read: damage to them needs a checksum to find.
    ///
    /// # Errors
    ///
    /// [`Error::Corrupt`] if the bytes are not a whole, consistent index.
    pub fn load(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, Error> {
        let mut reader = IndexReader::new(Bytes::from_owner(bytes))?;
        let columns = reader.count("the number of columns", MAX_COLUMNS)?;
        let tree = K3Tree::read(&mut reader, ARITY, MAX_LEVEL.into())?;
        let is_branch = Rank9Sel::new(reader.bits("bitmap B")?);
        let nodes = tree.inner_nodes() + tree.leaves();
        ensure!(is_branch.len() == nodes, Corrupt, "B has {} bits for {nodes} nodes", is_branch.len());
        let ends = EliasFano::read(&mut reader)?;
        let by_leaf = iter::repeat_n(tree.leaves(), array::POINTS);
        let by_row =
            iter::repeat_n(ends.len() + is_branch.num_ones(), array::RANGES - array::POINTS + 2 * columns);
        let arrays = Dacs::read(&mut reader, by_leaf.chain(by_row))?;
        reader.finish()?;

        let mut index = Self { columns, tree, is_branch, ends, arrays, root: None };
        if index.tiles() > 0 || nodes > 1 {
            let mut reached = 0;
            index.check(index.tree.root(), &mut reached)?;
            ensure!(
                reached == index.tiles(),
                Corrupt,
                "the leaves hold {reached} of {} tiles",
                index.tiles()
            );
            index.root = Some(index.node(index.tree.root()));
        }
        Ok(index)
    }

    /// The number of ranges that each node has.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The number of tiles.
    #[inline]
    pub fn tiles(&self) -> usize {
        self.ends.len()
    }

    /// The number of points in all tiles.
    pub fn points(&self) -> u64 {
        self.root.map_or(0, |root| self.points_in(root))
    }

    /// The stored size of all tiles.
    pub fn data_bytes(&self) -> u64 {
        self.tiles().checked_sub(1).map_or(0, |last| self.ends.range(last).end)
    }

    /// The node that covers every tile, unless there is none.
    pub fn root(&self) -> Option<Node> {
        self.root
    }

    /// An inner node's non-empty cells or a leaf's tiles, in the order of pushing. A tile has none.
    #[inline]
    pub fn children(&self, node: Node) -> impl DoubleEndedIterator<Item = Node> + use<> {
        let (mut cells, mut cell_count, mut tiles) = ([node; ARITY], 0, 0..0);
        if node.number < self.tree.inner_nodes() {
            for slot in self.tree.children(node.number) {
                cells[cell_count] = self.node(slot);
                cell_count += 1;
            }
        } else if node.tile().is_none() {
            let (first, count) = self.leaf_tiles(node.number - self.tree.inner_nodes());
            tiles = first as usize..(first + count) as usize;
        }
        cells.into_iter().take(cell_count).chain(tiles.map(Node::of_tile))
    }

    /// The node of a tile.
    ///
    /// # Panics
    ///
    /// If `tile` is not less than [`tiles`](Self::tiles).
    pub fn tile(&self, tile: usize) -> Node {
        assert!(tile < self.tiles(), "tile {tile} of {}", self.tiles());
        Node::of_tile(tile)
    }

    /// The minimum and maximum of a column over the node's points. The first never exceeds the second.
    ///
    /// # Panics
    ///
    /// If `column` is not less than [`columns`](Self::columns).
    #[inline]
    pub fn range(&self, node: Node, column: usize) -> (u64, u64) {
        let minima = array::RANGES + 2 * column;
        let min = self.arrays.get(minima, node.row);
        (min, min.saturating_add(self.arrays.get(minima + 1, node.row)))
    }

    /// The set of classes among the node's points.
    #[inline]
    pub fn classes(&self, node: Node) -> [u64; 4] {
        std::array::from_fn(|word| self.arrays.get(array::CLASSES + word, node.row))
    }

    /// The number of points below a node: the sum over its children, and for a tile at most `u32::MAX`.
    #[inline]
    pub fn points_in(&self, node: Node) -> u64 {
        self.arrays.get(array::POINTS, node.row)
    }

    /// Where a tile lies among the tiles, which lie end to end from 0.
    ///
    /// # Panics
    ///
    /// If `tile` is not less than [`tiles`](Self::tiles).
    pub fn tile_bytes(&self, tile: usize) -> Range<u64> {
        self.ends.range(self.tile(tile).row)
    }

    /// The first node with summaries at or below a slot.
    #[inline]
    fn node(&self, mut slot: TreeSlot) -> Node {
        loop {
            match (self.branch(slot), slot) {
                (Some(node), _) => return node,
                (None, TreeSlot::Leaf(leaf)) => {
                    return Node::of_tile(self.arrays.get(array::FIRST_TILE, leaf) as usize);
                }
                (None, TreeSlot::Inner(inner)) => {
                    slot = self.tree.children(inner).next().expect("load found a child in every node");
                }
            }
        }
    }

    #[inline]
    fn branch(&self, slot: TreeSlot) -> Option<Node> {
        let number = match slot {
            TreeSlot::Inner(inner) => inner,
            TreeSlot::Leaf(leaf) => self.tree.inner_nodes() + leaf,
        };
        self.is_branch.bit(number).then(|| Node { row: self.tiles() + self.is_branch.rank(number), number })
    }

    /// A leaf's first tile and its number of tiles.
    #[inline]
    fn leaf_tiles(&self, leaf: usize) -> (u64, u64) {
        (self.arrays.get(array::FIRST_TILE, leaf), self.arrays.get(array::TILE_COUNT, leaf))
    }

    /// Checks a subtree whose first tile must be `next_tile`, and returns its number of points.
    fn check(&self, slot: TreeSlot, next_tile: &mut usize) -> Result<u64, Error> {
        let (mut children, mut points) = (0, 0u128);
        match slot {
            TreeSlot::Inner(inner) => {
                for child in self.tree.children(inner) {
                    points += u128::from(self.check(child, next_tile)?);
                    children += 1;
                }
            }
            TreeSlot::Leaf(leaf) => {
                let (first, count) = self.leaf_tiles(leaf);
                let fits = first == *next_tile as u64 && count <= (self.tiles() - *next_tile) as u64;
                ensure!(fits, Corrupt, "leaf {leaf} claims {count} tiles from tile {first}");
                children = count as usize;
                for tile in *next_tile..*next_tile + children {
                    let in_tile = self.points_in(Node::of_tile(tile));
                    ensure!(in_tile <= u32::MAX.into(), Corrupt, "tile {tile} claims {in_tile} points");
                    points += u128::from(in_tile);
                }
                *next_tile += children;
            }
        }
        let consistent = match self.branch(slot) {
            Some(node) => children > 1 && points == self.points_in(node).into(),
            None => children == 1,
        };
        ensure!(consistent, Corrupt, "{slot:?} disagrees with its {children} children of {points} points");
        Ok(points as u64)
    }
}

impl fmt::Debug for TileIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TileIndex")
            .field("columns", &self.columns)
            .field("tiles", &self.tiles())
            .field("points", &self.points())
            .finish_non_exhaustive()
    }
}
