//! The nodes of a data set's indexes that searches have reached, and the tiles that they have decoded.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use k3pc_index::Node;

use super::kd_tree::{Corners, KdPoint, arrange, corners_of};
use crate::archive::Bounds;
use crate::error::Result;
use crate::model::{AXES, Batch};
use crate::query::distance::Ruler;
use crate::query::plan::Open;
use crate::query::projection::schema_of;
use crate::query::request::Request;
use crate::query::stage::{Hit, RecentStages, Target};
use crate::query::stats::Stats;

/// The matches of one tile.
pub(super) struct Leaf {
    /// Its part, and its number there. That orders points that are equally near.
    pub id: (usize, usize),
    /// The columns asked for, and then any others that give the positions.
    pub points: Batch,
    pub tree: Vec<KdPoint>,
}

/// A whole part, or a node of one.
pub(super) struct Branch {
    pub corners: Corners,
    part: usize,
    node: Option<(Node, Open)>,
    children: OnceLock<Vec<Branch>>,
    leaf: Mutex<Weak<Leaf>>,
}

/// The leaves that are kept, the oldest first, and the work of decoding them.
struct Kept {
    leaves: VecDeque<Arc<Leaf>>,
    bytes: usize,
    stats: Stats,
}

pub(super) struct Branches<'a> {
    pub roots: Vec<Branch>,
    pub ruler: Ruler,
    request: &'a Request,
    columns: Vec<usize>,
    stages: RecentStages,
    memory: usize,
    kept: Mutex<Kept>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The value of a cell, which two threads may both make.
fn get_or_make<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get().map_or_else(|| make().map(|made| cell.get_or_init(|| made)), Ok)
}

impl Leaf {
    fn bytes(&self) -> usize {
        self.points.len() * (self.points.schema().point_size() + size_of::<KdPoint>())
    }
}

impl<'a> Branches<'a> {
    /// Leaves are dropped once they take more than `memory` bytes.
    pub fn new(request: &'a Request, mut columns: Vec<usize>, memory: usize) -> Self {
        let (archive, schema) = (&request.archive, request.archive.schema());
        let needed = (0..3).chain(AXES.into_iter().filter_map(|axis| schema.remainder_of(axis)));
        columns.extend(needed.filter(|column| !columns.contains(column)).collect::<Vec<_>>());
        let stats = Stats::new(schema.fields().len());
        let mut branches = Self {
            roots: Vec::new(),
            ruler: Ruler::of(archive),
            request,
            columns,
            stages: RecentStages::default(),
            memory,
            kept: Mutex::new(Kept { leaves: VecDeque::new(), bytes: 0, stats }),
        };
        let meets = request.meeting();
        let parts = archive.parts().iter().enumerate().filter(|(_, part)| meets(part));
        let roots = parts.filter_map(|(number, part)| Some(branches.branch(number, part.info.bounds?, None)));
        branches.roots = roots.collect();
        branches
    }

    pub fn stats(&self) -> Stats {
        locked(&self.kept).stats.clone().with_skipped(&self.request.archive)
    }

    fn branch(&self, part: usize, Bounds { min, max }: Bounds, node: Option<(Node, Open)>) -> Branch {
        // A step of room covers rounding, and the remainders of coordinates.
        let step = |axis: usize| self.request.archive.parts()[part].grid.scale[axis];
        let roomy = Bounds::new(
            [0, 1, 2].map(|axis| min[axis] - step(axis)),
            [0, 1, 2].map(|axis| max[axis] + step(axis)),
        );
        Branch {
            corners: self.ruler.embed_box(roomy),
            part,
            node,
            children: OnceLock::new(),
            leaf: Mutex::default(),
        }
    }

    /// The branches below one that may hold a match.
    pub fn children<'b>(&self, branch: &'b Branch) -> Result<&'b [Branch]> {
        let make = || {
            let stage = self.stages.get(self.request, branch.part)?;
            let Target { file, layer, plan, .. } = stage.target();
            let nodes: Vec<(Node, Open)> = match branch.node {
                Some((node, open)) => layer.index.children(node).map(|child| (child, open)).collect(),
                None => plan.root(layer).into_iter().collect(),
            };
            let child = |(node, open): (Node, Open)| {
                let bounds = Bounds::of_node(&file.description.schema, layer, node);
                Some(self.branch(branch.part, bounds, Some((node, plan.narrow(layer, node, open)?))))
            };
            Ok(nodes.into_iter().filter_map(child).collect())
        };
        get_or_make(&branch.children, make).map(Vec::as_slice)
    }

    /// The matches of a branch that is a tile. Threads that need the same one wait for the first.
    pub fn leaf(&self, branch: &Branch) -> Result<Option<Arc<Leaf>>> {
        let Some(((tile, open), number)) = branch.node.and_then(|node| Some((node, node.0.tile()?))) else {
            return Ok(None);
        };
        let mut slot = locked(&branch.leaf);
        if let Some(leaf) = slot.upgrade() {
            return Ok(Some(leaf));
        }
        self.request.check_cancelled()?;
        let mut stats =
            Stats { tiles_visited: 1, ..Stats::new(self.request.archive.schema().fields().len()) };
        let stage = self.stages.get(self.request, branch.part)?;
        let target = stage.target();
        let mut points = Batch::empty(schema_of(self.request.archive.schema(), &self.columns));
        for bytes in target.file.read_tiles(target.layer, [tile].into_iter())? {
            target.append_matches(Hit { tile, open }, &bytes, &self.columns, &mut points, &mut stats)?;
        }
        let (x, y, z) = (points.to_f64("x")?, points.to_f64("y")?, points.to_f64("z")?);
        let point = |row: usize| KdPoint::new(self.ruler.embed([x[row], y[row], z[row]]), row as u32);
        let mut tree: Vec<KdPoint> = (0..points.len()).map(point).collect();
        let corners = corners_of(&tree);
        arrange(&mut tree, corners);
        let leaf = Arc::new(Leaf { id: (branch.part, number), points, tree });
        *slot = Arc::downgrade(&leaf);

        let mut kept = locked(&self.kept);
        kept.stats.add(&stats);
        kept.bytes += leaf.bytes();
        kept.leaves.push_back(leaf.clone());
        while kept.bytes > self.memory
            && let Some(oldest) = kept.leaves.pop_front()
        {
            kept.bytes -= oldest.bytes();
        }
        Ok(Some(leaf))
    }
}
