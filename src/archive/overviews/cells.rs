//! The quadtree that groups the archives of a data set for their overviews.

use std::collections::BTreeMap;

use crate::archive::part::Part;

/// A cell is this many cubes of its level wide, so that its file has some tens of thousands of points.
const CELL_CUBES: f64 = 192.0;
pub(super) const EXTENSION: &str = ".overview";

/// The archives whose centres lie in one square.
pub(crate) struct OverviewCell {
    place: [i64; 2],
    /// The sum of the archives' digests.
    digest: u64,
    /// In the finest level the numbers of the archives, and in any other those of cells in the one below.
    pub inputs: Vec<usize>,
}

/// The cells that have points, at one resolution.
pub(crate) struct OverviewLevel {
    pub resolution: f64,
    pub cells: Vec<OverviewCell>,
}

impl OverviewLevel {
    pub fn finest(parts: &[Part], resolution: f64) -> Self {
        let inputs = parts
            .iter()
            .enumerate()
            .filter_map(|(number, part)| Some((number, place_of(part, resolution)?, part.digest())));
        Self::of(resolution, inputs)
    }

    /// The next level, which is twice as coarse.
    pub fn above(&self) -> Self {
        let cells = self.cells.iter().enumerate();
        Self::of(
            2.0 * self.resolution,
            cells.map(|(number, cell)| (number, cell.place.map(|at| at >> 1), cell.digest)),
        )
    }

    fn of(resolution: f64, inputs: impl Iterator<Item = (usize, [i64; 2], u64)>) -> Self {
        let mut cells = BTreeMap::new();
        for (number, place, digest) in inputs {
            let cell = cells.entry(place).or_insert(OverviewCell { place, digest: 0, inputs: Vec::new() });
            cell.digest = cell.digest.wrapping_add(digest);
            cell.inputs.push(number);
        }
        Self { resolution, cells: cells.into_values().collect() }
    }

    /// The name of a cell's file. It says what the file was made from, so a stale one has another.
    pub fn name_of(&self, cell: &OverviewCell) -> String {
        format!("{}{:016x}{EXTENSION}", prefix(self.resolution, cell.place), cell.digest)
    }
}

fn place_of(part: &Part, resolution: f64) -> Option<[i64; 2]> {
    let bounds = part.info.bounds?;
    Some(
        [0, 1].map(|axis| {
            ((bounds.min[axis] + bounds.max[axis]) / 2.0 / (CELL_CUBES * resolution)).floor() as i64
        }),
    )
}

fn prefix(resolution: f64, [x, y]: [i64; 2]) -> String {
    format!("{resolution:e}_{x}_{y}_")
}

/// How the name begins of the finest file that an archive belongs in, whatever else is in its cell.
pub(super) fn prefix_for(part: &Part, resolution: f64) -> Option<String> {
    Some(prefix(resolution, place_of(part, resolution)?))
}

/// The resolution in the name of a file.
pub(super) fn resolution_in(name: &str) -> Option<f64> {
    name.split_once('_')?
        .0
        .parse()
        .ok()
        .filter(|resolution: &f64| resolution.is_normal() && *resolution > 0.0)
}
