//! The k nearest points: nodes are opened in the order of their distance, until none can improve.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use k3pc_index::Node;

use super::distance::{Metric, Ruler};
use super::plan::Open;
use super::projection::schema_of;
use super::request::Request;
use super::stage::{Hit, RecentStages, Target};
use super::stats::Stats;
use crate::error::Result;
use crate::merge::nearest_shared;
use crate::model::Batch;

/// The bits of a squared distance, which sort as the distances do.
type Distance = u64;

/// A part not yet opened, or a node of one.
type Unvisited = (usize, Option<(Node, Open)>);

/// A match: its part, its tile and its place among the tile's matches.
type Candidate = (usize, Node, Open, u32);

struct Search<'a> {
    request: &'a Request,
    stages: RecentStages,
}

impl Search<'_> {
    /// Some columns of all matches in a tile.
    fn matches(&self, part: usize, hit: Hit, columns: &[usize], stats: &mut Stats) -> Result<Batch> {
        let stage = self.stages.get(self.request, part)?;
        let target = stage.target();
        let mut batch = Batch::empty(schema_of(self.request.archive.schema(), columns));
        for bytes in target.file.read_tiles(target.layer, [hit.tile].into_iter())? {
            target.append_matches(hit, &bytes, columns, &mut batch, stats)?;
        }
        Ok(batch)
    }

    /// The nearest matches, in order. Equally near ones come in the order that they are stored in.
    fn find(&self, position: [f64; 3], k: usize, stats: &mut Stats) -> Result<Vec<(Distance, Candidate)>> {
        let (request, schema) = (self.request, self.request.archive.schema());
        let metric = Metric::new(Ruler::of(&request.archive), schema, position, 3);
        let mut queue: BinaryHeap<Reverse<(Distance, Unvisited)>> = BinaryHeap::new();
        let (meets, position_columns) = (request.meeting(), Vec::from_iter(request.position_columns()));
        for (number, part) in request.archive.parts().iter().enumerate().filter(|(_, part)| meets(part)) {
            let Some(bounds) = part.info.bounds else { continue };
            let steps = |axis: usize, world: f64| {
                (world - schema.fields()[axis].offset) / schema.fields()[axis].scale
            };
            let extent = [0, 1, 2].map(|axis| {
                [steps(axis, bounds.min[axis]).floor() as i32, steps(axis, bounds.max[axis]).ceil() as i32]
            });
            queue.push(Reverse((metric.range_to(extent)[0].to_bits(), (number, None))));
        }

        let mut best: BinaryHeap<(Distance, Candidate)> = BinaryHeap::new();
        while let Some(Reverse((distance, (number, unvisited)))) = queue.pop() {
            if best.len() == k && best.peek().is_none_or(|worst| worst.0 < distance) {
                break;
            }
            request.check_cancelled()?;
            let part = &request.archive.parts()[number];
            let stage = self.stages.get(request, number)?;
            let Target { file, layer, plan, rounded, .. } = stage.target();
            let Some((node, open)) = unvisited.or_else(|| plan.root(layer)) else { continue };
            stats.nodes_visited += 1;
            let Some(open) = plan.narrow(layer, node, open) else { continue };
            for child in layer.index.children(node) {
                let mut extent = layer.extent(child);
                for (ends, regrid) in extent.iter_mut().zip(part.conversion.regrids) {
                    regrid.apply_to_fitting(ends);
                }
                for axis in (0..3).filter(|&axis| rounded[axis].is_some()) {
                    let (own, shared) = (&file.description.schema.fields()[axis], &schema.fields()[axis]);
                    let [low, high] = extent[axis].map(|end| nearest_shared(own, shared, end));
                    extent[axis] = [(low - 1.0) as i32, (high + 1.0) as i32];
                }
                queue.push(Reverse((metric.range_to(extent)[0].to_bits(), (number, Some((child, open))))));
            }
            if node.tile().is_none() {
                continue;
            }
            stats.tiles_visited += 1;
            let batch = self.matches(number, Hit { tile: node, open }, &position_columns, stats)?;
            let [x, y, z] = batch.xyz();
            let mut given = batch.columns()[3..].iter().filter_map(|column| column.values::<f64>());
            let remainders = rounded.map(|axis| axis.and_then(|_| given.next()));
            for (row, ((&x, &y), &z)) in x.iter().zip(y).zip(z).enumerate() {
                let rest = |axis: usize| {
                    remainders[axis].map_or(0.0, |rest| rest[row] / schema.fields()[axis].scale)
                };
                let steps = [f64::from(x) + rest(0), f64::from(y) + rest(1), f64::from(z) + rest(2)];
                let candidate = (metric.to(steps).to_bits(), (number, node, open, row as u32));
                if best.len() < k {
                    best.push(candidate);
                } else if let Some(mut worst) = best.peek_mut().filter(|worst| candidate < **worst) {
                    *worst = candidate;
                }
            }
        }
        Ok(best.into_sorted_vec())
    }
}

/// The given columns of the `k` matches nearest to a position, the nearest first.
pub(super) fn nearest(
    request: &Request,
    position: [f64; 3],
    k: usize,
    columns: &[usize],
    stats: &mut Stats,
) -> Result<Batch> {
    let search = Search { request, stages: RecentStages::default() };
    let found = search.find(position, k, stats)?;
    let mut by_tile: Vec<(Candidate, usize)> =
        found.into_iter().enumerate().map(|(rank, (_, found))| (found, rank)).collect();
    by_tile.sort_unstable();

    let mut gathered = Batch::empty(schema_of(request.archive.schema(), columns));
    for group in by_tile.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1)) {
        let ((part, tile, open, _), _) = group[0];
        let rows: Vec<u32> = group.iter().map(|((.., row), _)| *row).collect();
        gathered.extend_rows(&search.matches(part, Hit { tile, open }, columns, stats)?, &rows);
    }
    let mut order = vec![0; by_tile.len()];
    by_tile.iter().enumerate().for_each(|(row, &(_, rank))| order[rank] = row as u32);
    Ok(gathered.take(&order))
}
