//! Finds the tiles that may hold a match, depth first, one archive file after another.

use std::ops::Range;
use std::sync::Arc;

use k3pc_index::Node;

use super::plan::{Open, Plan};
use super::request::Request;
use super::stats::Stats;
use crate::archive::{Archive, Bounds, Part};
use crate::codec::Roles;
use crate::container::{ArchiveFile, Layer};
use crate::error::Result;

/// A tile, and the conditions that its points must still be tested against.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub tile: Node,
    pub open: Open,
}

/// One layer of one archive file, with its plan.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub part: &'a Part,
    pub file: &'a ArchiveFile,
    pub layer: &'a Layer,
    pub plan: &'a Plan,
}

/// A [`Target`] that another thread can be given.
pub(super) struct Stage {
    archive: Archive,
    pub part: usize,
    layer: usize,
    plan: Plan,
}

impl Stage {
    pub fn target(&self) -> Result<Target<'_>> {
        let part = &self.archive.parts()[self.part];
        let file = part.file()?;
        Ok(Target { part, file, layer: &file.layers[self.layer], plan: &self.plan })
    }
}

pub(super) struct Walk {
    pub request: Arc<Request>,
    /// The parts not yet begun.
    pub parts: Range<usize>,
    /// Keeps only the points with these numbers in their first order.
    pub sequence: Option<(u64, u64)>,
    /// An overview may stand in if it is at least this fine.
    pub resolution: Option<f64>,
    /// Counts whole subtrees that match in the statistics, instead of handing out their tiles.
    pub counting: bool,
    /// What the last hits belong to.
    pub stage: Option<Arc<Stage>>,
    stack: Vec<(Node, Open)>,
}

impl Walk {
    pub fn new(request: Arc<Request>) -> Self {
        let parts = 0..request.archive.parts().len();
        Self {
            request,
            parts,
            sequence: None,
            resolution: None,
            counting: false,
            stage: None,
            stack: Vec::new(),
        }
    }

    /// What the last hits belong to, and the number of its part.
    pub fn target(&self) -> Result<Option<(Target<'_>, usize)>> {
        self.stage.as_deref().map(|stage| Ok((stage.target()?, stage.part))).transpose()
    }

    /// Sets `hits` to the next tiles of one part, with about `points` points. None are left if it
    /// stays empty.
    pub fn next_hits(&mut self, points: u64, hits: &mut Vec<Hit>, stats: &mut Stats) -> Result<()> {
        hits.clear();
        while hits.is_empty() && (!self.stack.is_empty() || self.begin_part(stats)?) {
            self.request.check_cancelled()?;
            let Some(stage) = &self.stage else { break };
            let Target { file, layer, plan, .. } = stage.target()?;
            // Each request to a remote store costs a round trip, so ask it for more at once.
            let mut wanted = if file.storage.is_remote() { points.max(1 << 21) } else { points };
            while wanted > 0
                && let Some((node, open)) = self.stack.pop()
            {
                stats.nodes_visited += 1;
                let Some(open) = plan.narrow(layer, node, open) else { continue };
                if self.counting && open == 0 {
                    stats.points = stats.points.saturating_add(layer.index.points_in(node));
                } else if node.tile().is_some() {
                    stats.tiles_visited += 1;
                    wanted = wanted.saturating_sub(layer.index.points_in(node));
                    hits.push(Hit { tile: node, open });
                } else {
                    self.stack.extend(layer.index.children(node).rev().map(|child| (child, open)));
                }
            }
        }
        Ok(())
    }

    fn begin_part(&mut self, stats: &mut Stats) -> Result<bool> {
        let parts = self.request.archive.parts();
        let Some(number) = self.parts.find(|&number| self.request.may_meet(&parts[number])) else {
            return Ok(false);
        };
        let file = parts[number].file()?;
        let mut plan = Plan::new(&self.request, &parts[number], file, self.sequence)?;
        if let Some(resolution) = self.resolution.filter(|_| self.request.approximate) {
            let step =
                file.description.schema.fields()[..3].iter().map(|field| field.scale).fold(0.0, f64::max);
            // An approximation will do only if it has every column that the data set's would have.
            let shared = Roles::new(self.request.archive.schema(), false);
            let mut columns = parts[number]
                .columns
                .iter()
                .enumerate()
                .filter(|(column, _)| shared.can_be_approximated(*column));
            if columns.all(|(_, own)| own.is_none_or(|own| file.layers[0].roles.can_be_approximated(own))) {
                plan.cell_size = (resolution / step) as u64;
            }
        }
        let layer = self.layer_for(file);
        stats.used_overview |= layer > 0;
        self.stack.extend(plan.root(&file.layers[layer]));
        self.stage =
            Some(Arc::new(Stage { archive: self.request.archive.clone(), part: number, layer, plan }));
        Ok(true)
    }

    /// The coarsest layer that will do. An overview was thinned without regard to any condition,
    /// so it is no use under a filter, or for a region only a few of its cells across.
    fn layer_for(&self, file: &ArchiveFile) -> usize {
        let Some(resolution) = self.resolution.filter(|_| self.request.filters.is_empty()) else { return 0 };
        let finest =
            self.request.bounds().size().into_iter().fold(resolution, |finest, side| finest.min(side / 4.0));
        file.description.overviews.iter().take_while(|&&overview| overview <= finest).count()
    }

    /// Boxes that hold every tile not yet handed out.
    pub fn ahead(&self) -> Result<Vec<Bounds>> {
        let parts = self.parts.clone().map(|number| &self.request.archive.parts()[number]);
        let mut boxes: Vec<Bounds> =
            parts.filter(|part| self.request.may_meet(part)).filter_map(|part| part.info.bounds).collect();
        if let Some((Target { file, layer, .. }, _)) = self.target()? {
            boxes.extend(
                self.stack
                    .iter()
                    .rev()
                    .map(|&(node, _)| Bounds::of_node(&file.description.schema, layer, node)),
            );
        }
        Ok(boxes)
    }
}
