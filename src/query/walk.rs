//! Finds the tiles that may hold a match, depth first, one archive file after another.

use std::ops::Range;
use std::sync::Arc;

use k3pc_index::Node;

use super::plan::Open;
use super::request::Request;
use super::stage::{Hit, Stage, Target};
use super::stats::Stats;
use crate::archive::{Bounds, Cover, Part, REMOTE_OPENS};
use crate::codec::Roles;
use crate::container::ArchiveFile;
use crate::error::Result;
use crate::support::parallel;

/// Each request to a remote store costs a round trip, so it is asked for at least this many points at once.
const MIN_REMOTE_POINTS: u64 = 1 << 21;

pub(super) struct Walk {
    pub request: Arc<Request>,
    /// The parts not yet begun: their numbers, or their places in `cover` if there is one.
    pub parts: Range<usize>,
    /// Keeps only the points with these numbers in their first order.
    pub sequence: Option<(u64, u64)>,
    /// Passes over the archives that have no overview to stand in.
    pub only_overviews: bool,
    /// The distinct resolutions of the layers met so far, with zero for the points themselves.
    pub resolutions_met: Vec<f64>,
    /// A count ends once it has passed this.
    pub enough: u64,
    /// What the last hits belong to.
    pub stage: Option<Arc<Stage>>,
    /// An overview may stand in if it is at least this fine.
    resolution: Option<f64>,
    /// What stands for a data set, if that includes overviews across its archives.
    cover: Option<Cover>,
    /// Counts whole subtrees that match in the statistics, instead of handing out their tiles.
    counting: bool,
    stack: Vec<(Node, Open)>,
}

impl Walk {
    pub fn new(request: Arc<Request>) -> Self {
        let parts = 0..request.archive.parts().len();
        Self {
            request,
            parts,
            sequence: None,
            only_overviews: false,
            resolutions_met: Vec::new(),
            enough: u64::MAX,
            stage: None,
            resolution: None,
            cover: None,
            counting: false,
            stack: Vec::new(),
        }
    }

    pub fn counting(request: Arc<Request>) -> Self {
        Self { counting: true, ..Self::new(request) }
    }

    /// Lets overviews stand in that are at least this fine. The walk must not have begun.
    pub fn allow_overviews(&mut self, resolution: f64) -> Result<()> {
        self.resolution = Some(resolution);
        let coarsest = self.request.coarsest_overview(resolution);
        if let Some(overviews) = self.request.archive.overviews().filter(|_| coarsest > 0.0) {
            self.cover = overviews.cover(coarsest, self.request.meeting())?;
            if self.cover.is_some() && !self.only_overviews {
                overviews.check_current(self.request.meeting())?;
            }
            self.parts.end = self.cover.as_ref().map_or(self.parts.end, Vec::len);
        }
        Ok(())
    }

    /// What the last hits belong to.
    pub fn target(&self) -> Option<Target<'_>> {
        self.stage.as_deref().map(Stage::target)
    }

    /// Sets `hits` to the next tiles of one part, with about `points` points. None are left if it
    /// stays empty.
    pub fn next_hits(&mut self, points: u64, hits: &mut Vec<Hit>, stats: &mut Stats) -> Result<()> {
        hits.clear();
        while hits.is_empty()
            && stats.points <= self.enough
            && (!self.stack.is_empty() || self.begin_part(stats)?)
        {
            self.request.check_cancelled()?;
            let Some(stage) = &self.stage else { continue };
            let Target { file, layer, plan, .. } = stage.target();
            let mut wanted = if file.storage.is_remote() { points.max(MIN_REMOTE_POINTS) } else { points };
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

    /// The parts not yet begun that may hold a match: each one's place, its number, and its
    /// resolution if it is an overview across archives.
    fn upcoming(&self) -> impl Iterator<Item = (usize, usize, Option<f64>)> {
        let meets = self.request.meeting();
        self.parts.clone().filter_map(move |place| {
            let (number, resolution) = self.cover.as_ref().map_or((place, None), |cover| cover[place]);
            meets(self.request.archive.part(number)).then_some((place, number, resolution))
        })
    }

    /// The number of a member's own overviews that will do. It is that of the layer to read.
    fn layer_for(&self, part: &Part) -> usize {
        let coarsest = self.resolution.map_or(0.0, |resolution| self.request.coarsest_overview(resolution));
        part.info.overviews.iter().take_while(|&&overview| overview <= coarsest).count()
    }

    /// The points of a part, if they all match and a count need not open it. Only a local folder
    /// has been checked against its catalogue.
    fn counted_whole(&self, part: &Part, layer: usize) -> Option<u64> {
        let is_known = self.counting && layer == 0 && !self.request.archive.is_remote_folder();
        (is_known && !part.is_open() && self.request.holds_all_of(part) && !part.has_changed())
            .then_some(part.info.points)
    }

    /// Each opening at a URL takes two round trips, so the next archives are opened together.
    fn open_ahead(&self, part: &Part) -> Result<()> {
        let archive = &self.request.archive;
        if archive.is_remote_folder() && !part.is_open() && self.enough == u64::MAX && !self.only_overviews {
            let next = self.upcoming().take(REMOTE_OPENS - 1).map(|(_, number, _)| archive.part(number));
            let opened =
                parallel::map(
                    REMOTE_OPENS,
                    [part].into_iter().chain(next).collect(),
                    |part| Ok(part.file()),
                )?;
            // Another archive's failure is reported when its turn comes.
            opened.into_iter().next().transpose()?;
        }
        Ok(())
    }

    /// Goes on to the next part, which may leave nothing to walk. Returns false at the end.
    fn begin_part(&mut self, stats: &mut Stats) -> Result<bool> {
        let Some((place, number, across)) = self.upcoming().next() else {
            self.parts.start = self.parts.end;
            return Ok(false);
        };
        (self.parts.start, self.stage) = (place + 1, None);
        let part = self.request.archive.part(number);
        let layer = self.layer_for(part);
        let resolution = layer.checked_sub(1).map(|overview| part.info.overviews[overview]).or(across);
        if self.resolution.is_some() && !self.resolutions_met.contains(&resolution.unwrap_or(0.0)) {
            self.resolutions_met.push(resolution.unwrap_or(0.0));
        }
        stats.used_overview |= resolution.is_some();
        stats.filtered_overview |= resolution.is_some() && !self.request.filters.is_empty();
        if self.only_overviews && resolution.is_none() {
            return Ok(true);
        }
        if let Some(points) = self.counted_whole(part, layer) {
            stats.points = stats.points.saturating_add(points);
            return Ok(true);
        }
        self.open_ahead(part)?;
        let mut stage = Stage::new(&self.request, number, self.sequence)?;
        stage.layer = layer;
        if let Some(resolution) = self.resolution.filter(|_| self.request.approximate) {
            stage.plan.cell_size = self.cell_size(part, &stage.file, resolution);
        }
        self.stack.extend(stage.plan.root(&stage.file.layers[layer]));
        self.stage = Some(Arc::new(stage));
        Ok(true)
    }

    /// The steps in a cell of an approximation. It will do only if it has every column that the data
    /// set's would have.
    fn cell_size(&self, part: &Part, file: &ArchiveFile, resolution: f64) -> u64 {
        let shared = Roles::new(self.request.archive.schema(), false);
        let mut columns =
            part.columns.iter().enumerate().filter(|(column, _)| shared.can_be_approximated(*column));
        match columns.all(|(_, own)| own.is_none_or(|own| file.layers[0].roles.can_be_approximated(own))) {
            true => (resolution / part.grid.scale.into_iter().fold(0.0, f64::max)) as u64,
            false => 1,
        }
    }

    /// Boxes that hold every tile not yet handed out.
    pub fn ahead(&self) -> Vec<Bounds> {
        let parts = self.upcoming().map(|(_, number, _)| self.request.archive.part(number));
        let mut boxes: Vec<Bounds> = parts.filter_map(|part| part.info.bounds).collect();
        if let Some(Target { file, layer, .. }) = self.target() {
            boxes.extend(
                self.stack
                    .iter()
                    .rev()
                    .map(|&(node, _)| Bounds::of_node(&file.description.schema, layer, node)),
            );
        }
        boxes
    }
}
