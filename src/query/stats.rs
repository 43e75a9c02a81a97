//! What a query had to do.

use crate::archive::Archive;

/// The work of a query so far, with all that it took to choose a level of detail.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The nodes of the tree whose summaries were looked at, tiles included.
    pub nodes_visited: u64,
    /// The tiles that bounds and summaries could not rule out.
    pub tiles_visited: u64,
    /// The archive's other tiles.
    pub tiles_skipped: u64,
    /// The tiles of which at least one blob was decoded.
    pub tiles_decoded: u64,
    /// For each column of the archive's schema, the tiles in which its blob was decoded.
    pub column_decodes: Vec<u64>,
    /// The bytes of tile directories and blobs that were read.
    pub bytes_read: u64,
    /// The points returned or counted.
    pub points: u64,
    /// The resolution that a level of detail was thinned to.
    pub resolution: Option<f64>,
    /// Whether an overview stood in for the points themselves.
    pub used_overview: bool,
    /// Whether filters were applied to an overview, so that rare matches may be missing. See
    /// [`Query::filter_overviews`](crate::Query::filter_overviews).
    pub filtered_overview: bool,
    /// Whether some positions are a codec's approximation, and not real points.
    pub approximate: bool,
}

impl Stats {
    pub(super) fn new(columns: usize) -> Self {
        Self { column_decodes: vec![0; columns], ..Self::default() }
    }

    pub(super) fn with_skipped(self, archive: &Archive) -> Self {
        let tiles: u64 = archive.parts().iter().map(|part| part.info.tiles).sum();
        Self { tiles_skipped: tiles.saturating_sub(self.tiles_visited), ..self }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.nodes_visited += other.nodes_visited;
        self.tiles_visited += other.tiles_visited;
        self.tiles_decoded += other.tiles_decoded;
        self.column_decodes.iter_mut().zip(&other.column_decodes).for_each(|(sum, decodes)| *sum += decodes);
        self.bytes_read += other.bytes_read;
        self.points += other.points;
        self.used_overview |= other.used_overview;
        self.filtered_overview |= other.filtered_overview && other.used_overview;
        self.approximate |= other.approximate;
    }
}
