//! A tree in which every point is in exactly one node.
//!
//! An inner node has its cell's sample, and a leaf has all of its cell, each without the points
//! that its ancestors have. A node depends only on queries and on its parent, and can be made
//! again, the same, whenever the cache has dropped it.
//!
//! Most samples are the first point in each voxel, and their descendants can tell those points
//! from a scan of their own cells. The few samples that come from overviews, or that must be larger
//! or smaller than that rule gives, are kept as lists.

use std::sync::Arc;

use super::cache::{CacheShelf, WorkCache};
use super::ownership::{Ancestry, ListedPoints, PointOwner};
use super::tree::{LevelCell, LevelKey, LevelTree};
use crate::error::{Error, Result};
use crate::model::{AXES, Batch};
use crate::query::Query;

pub(super) struct AdditiveTree {
    cells: LevelTree,
    inner_nodes: CacheShelf<InnerNode>,
}

/// A node and all below it.
#[derive(Clone, Copy)]
pub(super) struct Subtree {
    pub cell: LevelCell,
    /// The points of the cell that no ancestor has. There is at least one.
    pub points: u64,
    pub is_leaf: bool,
}

pub(super) struct InnerNode {
    /// What the node and its ancestors have. If the node lists its own points, they come last.
    taken: Ancestry,
    pub own_count: usize,
    pub children: Vec<Subtree>,
}

/// Where a node hangs in the tree.
pub(super) struct NodePlace {
    pub subtree: Subtree,
    parent: Option<Arc<InnerNode>>,
}

impl AdditiveTree {
    pub fn new(cells: LevelTree, cache: &Arc<WorkCache>) -> Self {
        let size_of = |node: &InnerNode| {
            let (listed, children) = (&node.taken.listed, &node.children[..]);
            listed.capacity() * listed.schema().point_size()
                + size_of_val(listed.columns())
                + size_of_val(children)
        };
        Self { cells, inner_nodes: cache.shelf(size_of) }
    }

    /// The node with this key, if there is one.
    pub fn find(&self, source: &Query, key: LevelKey) -> Result<Option<NodePlace>> {
        // Counts come mostly from the index, and refuse most wrong keys before anything is sampled.
        if let Some(parent) = key.parent().filter(|&parent| self.inner_nodes.get(parent).is_none())
            && (self.cells.count(source, key)?.points == 0
                || self.cells.is_leaf(self.cells.count(source, parent)?))
        {
            return Ok(None);
        }
        self.descend_to(source, key)
    }

    fn descend_to(&self, source: &Query, key: LevelKey) -> Result<Option<NodePlace>> {
        let Some(parent_key) = key.parent() else {
            let root = self.cells.root();
            return Ok(self.subtree(root, root.points).map(|subtree| NodePlace { subtree, parent: None }));
        };
        let parent = match self.inner_nodes.get(parent_key) {
            Some(parent) => parent,
            None => match self.descend_to(source, parent_key)? {
                Some(place) if !place.subtree.is_leaf => self.inner_node(source, &place)?,
                _ => return Ok(None),
            },
        };
        let subtree = parent.children.iter().find(|child| child.cell.key == key).copied();
        Ok(subtree.map(|subtree| NodePlace { subtree, parent: Some(parent) }))
    }

    /// The subtree of so many of a cell's points, if that is any.
    fn subtree(&self, cell: LevelCell, points: u64) -> Option<Subtree> {
        (points > 0).then(|| Subtree {
            cell,
            points,
            is_leaf: self.cells.is_leaf(LevelCell { points, ..cell }),
        })
    }

    fn ancestry(&self, source: &Query, place: &NodePlace) -> Ancestry {
        let Some(Ancestry { listed, has_voxels }) = place.parent.as_ref().map(|parent| &parent.taken) else {
            return Ancestry { listed: Batch::empty(source.archive().schema().clone()), has_voxels: false };
        };
        let listed = listed.take(&self.cells.rows_in(listed, place.subtree.cell.key));
        Ancestry { listed, has_voxels: *has_voxels }
    }

    /// The node at a place that is not a leaf's.
    pub fn inner_node(&self, source: &Query, place: &NodePlace) -> Result<Arc<InnerNode>> {
        let cell = place.subtree.cell;
        self.inner_nodes.get_or_make(cell.key, || {
            let ancestry = self.ancestry(source, place);
            if cell.is_quick_to_scan() {
                let (own_count, children) = self.count_by_voxels(source, cell.key, &ancestry)?;
                if (1..=self.cells.most_in_sample()).contains(&own_count) {
                    return Ok(InnerNode {
                        taken: Ancestry { has_voxels: true, ..ancestry },
                        own_count,
                        children,
                    });
                }
            }
            self.listed_node(source, cell, ancestry)
        })
    }

    /// The number of points that a node has if it takes the first in each voxel, and its children.
    fn count_by_voxels(
        &self,
        source: &Query,
        key: LevelKey,
        ancestry: &Ancestry,
    ) -> Result<(usize, Vec<Subtree>)> {
        let (mut own_count, mut in_octant, mut left_in_octant) = (0, [0; 8], [0; 8]);
        let half = (self.cells.span() / 2) as u8;
        ancestry.scan(&self.cells, &source.clone().columns(AXES), key, |_, owners, places| {
            for (&owner, place) in owners.iter().zip(places) {
                let [x, y, z] = place.map(|index| usize::from(index >= half));
                let octant = x | y << 1 | z << 2;
                in_octant[octant] += 1;
                left_in_octant[octant] += u64::from(owner == PointOwner::Descendant);
                own_count += usize::from(owner == PointOwner::Node);
            }
        })?;
        let child = |octant: usize| {
            let cell = LevelCell { key: key.child(octant as u32), points: in_octant[octant] };
            self.subtree(cell, left_in_octant[octant])
        };
        Ok((own_count, (0..8).filter_map(child).collect()))
    }

    /// A node that lists its own points, and all that its ancestors have in its cell.
    fn listed_node(&self, source: &Query, cell: LevelCell, ancestry: Ancestry) -> Result<InnerNode> {
        let mut listed = match ancestry.has_voxels {
            true => {
                self.select(source, cell.key, &ancestry, &[PointOwner::Listed, PointOwner::Ancestor], 0)?
            }
            false => ancestry.listed,
        };
        let mut sample = self.cells.sample(source, cell)?.points;
        let mut rows = ListedPoints::new(&listed).rows_left(&sample);
        if rows.is_empty() {
            // Clients fail on an empty node, so it takes one point from below.
            sample = self.cells.read_some(source, cell.key, listed.len() + 1)?;
            rows = ListedPoints::new(&listed).rows_left(&sample);
            rows.truncate(1);
        }
        listed.reserve(rows.len(), 0);
        listed.extend_rows(&sample, &rows);

        let rest_of = |child: LevelCell| {
            self.subtree(
                child,
                child.points.saturating_sub(self.cells.rows_in(&listed, child.key).len() as u64),
            )
        };
        let children = self.cells.children(source, cell)?.into_iter().filter_map(rest_of).collect();
        Ok(InnerNode { taken: Ancestry { listed, has_voxels: false }, own_count: rows.len(), children })
    }

    /// The points of a cell that have one of these owners. About `expected` will be found.
    fn select(
        &self,
        source: &Query,
        key: LevelKey,
        ancestry: &Ancestry,
        wanted: &[PointOwner],
        expected: usize,
    ) -> Result<Batch> {
        let (mut selected, mut rows) = (Batch::empty(source.archive().schema().clone()), Vec::new());
        selected.reserve(expected, 0);
        ancestry.scan(&self.cells, source, key, |points, owners, _| {
            rows.clear();
            rows.extend((0..).zip(owners).filter(|(_, owner)| wanted.contains(owner)).map(|(row, _)| row));
            selected.extend_rows(points, &rows);
        })?;
        Ok(selected)
    }

    /// The points of the node itself.
    pub fn own_points(&self, source: &Query, place: &NodePlace) -> Result<Batch> {
        let Subtree { cell, points, is_leaf } = place.subtree;
        let (owners, count): (&[_], usize) = if is_leaf {
            self.cells.check_leaf(cell)?;
            (&[PointOwner::Node, PointOwner::Descendant], points as usize)
        } else {
            let InnerNode { taken, own_count, .. } = &*self.inner_node(source, place)?;
            if !taken.has_voxels {
                let mut own = Batch::empty(taken.listed.schema().clone());
                own.extend_range(&taken.listed, taken.listed.len() - own_count..taken.listed.len());
                return Ok(own);
            }
            (&[PointOwner::Node], *own_count)
        };
        let own = self.select(source, cell.key, &self.ancestry(source, place), owners, count)?;
        if own.len() != count {
            let cause = format!("node {} has {} points, but {count} were counted", cell.key, own.len());
            return Err(Error::corrupt(cause));
        }
        Ok(own)
    }
}
