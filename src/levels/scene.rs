//! An archive as an I3S scene layer: a tree whose nodes have numbers, and replace their parents.
//!
//! A leaf has all points of its cell, and an inner node has the cell's sample. Children must have
//! consecutive numbers, so nodes are numbered breadth first, and only as far as they are asked for.

use std::borrow::Borrow;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use serde_json::Value;

use super::tree::{LevelCell, LevelTree, NodeSample, NodeSize};
use crate::archive::Archive;
use crate::error::Result;
use crate::formats::i3s::{NODES_PER_PAGE, NodeOutline, SceneLayer};
use crate::query::Query;
use crate::support::parallel;

const NODE_SIZE: NodeSize = NodeSize { span: 64, leaf_points: 32_768 };

pub(super) struct Scene {
    pub layer: SceneLayer,
    cells: LevelTree,
    numbering: Mutex<NodeNumbering>,
}

struct NodeNumbering {
    /// The cells that have their numbers.
    cells: Vec<LevelCell>,
    /// The numbers of the children of the first of those cells.
    children: Vec<Range<usize>>,
}

pub(super) struct SceneNode {
    pub number: usize,
    pub cell: LevelCell,
    children: Range<usize>,
}

impl Scene {
    /// This reads no points. `warnings` gets what the layer cannot hold.
    pub fn new(archive: &Archive, name: &str, warnings: &mut Vec<String>) -> Result<Self> {
        let range_of = |column: &str| archive.column_range(column);
        let layer =
            SceneLayer::new(name, &archive.metadata_of(0)?, archive.info().points, range_of, warnings)?;
        let cells = LevelTree::new(archive, NODE_SIZE);
        let numbering = Mutex::new(NodeNumbering { cells: vec![cells.root()], children: Vec::new() });
        Ok(Self { layer, cells, numbering })
    }

    /// The nodes of a page; none, if it lies beyond the last.
    pub fn page(&self, source: &Query, page: usize) -> Result<Vec<SceneNode>> {
        let first = page.saturating_mul(NODES_PER_PAGE);
        self.nodes(source, first..first.saturating_add(NODES_PER_PAGE))
    }

    /// Those of these nodes that exist.
    pub fn nodes(&self, source: &Query, numbers: Range<usize>) -> Result<Vec<SceneNode>> {
        loop {
            // Letting go between steps keeps a request for a late node from holding up all others.
            let mut numbering = self.numbering.lock().unwrap_or_else(PoisonError::into_inner);
            let NodeNumbering { cells, children } = &mut *numbering;
            let (done, waiting) = (children.len(), &cells[children.len()..]);
            if done >= numbers.end || waiting.is_empty() || self.is_surely_beyond(cells, done, numbers.start)
            {
                let node = |number: usize| SceneNode {
                    number,
                    cell: cells[number],
                    children: children[number].clone(),
                };
                return Ok((numbers.start..numbers.end.min(done)).map(node).collect());
            }
            let step = waiting.iter().copied().take(NODES_PER_PAGE.min(numbers.end - done)).collect();
            for found in for_each_cell(source, step, |source, cell| self.children_of(source, cell))? {
                children.push(cells.len()..cells.len() + found.len());
                cells.extend(found);
            }
        }
    }

    /// Whether no node can have this number, however the cells after the first `done` turn out.
    fn is_surely_beyond(&self, cells: &[LevelCell], done: usize, number: usize) -> bool {
        let mut most = cells.len() as u64;
        for &cell in &cells[done..] {
            if most > number as u64 {
                break;
            }
            most += self.cells.most_descendants(cell);
        }
        most <= number as u64
    }

    fn children_of(&self, source: &Query, cell: LevelCell) -> Result<Vec<LevelCell>> {
        if self.cells.is_leaf(cell) { Ok(Vec::new()) } else { self.cells.children(source, cell) }
    }

    /// The points of a node that has any. A leaf's are not thinned, so their spacing is zero.
    pub fn points(&self, source: &Query, node: &SceneNode) -> Result<NodeSample> {
        match node.children.is_empty() {
            true => Ok(NodeSample { points: self.cells.read(source, node.cell)?, spacing: 0.0 }),
            false => self.cells.sample(source, node.cell),
        }
    }

    /// A node's entry in its page. `sample` gives the points of an inner node.
    pub fn describe<S: Borrow<NodeSample>>(
        &self,
        node: &SceneNode,
        sample: impl FnOnce() -> Result<S>,
    ) -> Result<Value> {
        let LevelCell { key, points } = node.cell;
        let (points, area) = if node.children.is_empty() {
            let as_a_sample = points as f64 * self.cells.spacing(key).powi(2);
            (points, as_a_sample.min(self.cells.side(key).powi(2)))
        } else {
            let sample = sample()?;
            let NodeSample { points, spacing } = sample.borrow();
            (points.len() as u64, points.len() as f64 * spacing.powi(2))
        };
        let space = self.cells.occupied_space(key);
        let (number, children) = (node.number, node.children.clone());
        Ok(self.layer.node(&NodeOutline { number, children, points, area, space: [space.min, space.max] }))
    }
}

/// Shares some work among the threads of `source`, and gives each piece a query for one thread.
pub(super) fn for_each_cell<T: Send, R: Send>(
    source: &Query,
    pieces: Vec<T>,
    work: impl Fn(&Query, T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let (threads, _) = source.settings();
    let source = if pieces.len() == 1 { source.clone() } else { source.clone().threads(1) };
    parallel::map(threads, pieces, |piece| work(&source, piece))
}
