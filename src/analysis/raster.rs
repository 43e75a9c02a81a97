//! Rasters of a statistic, in memory or as GeoTIFF.

use std::io::{self, Seek, Write};
use std::path::Path;

use super::cells::{CellRange, cell_size, reached};
use super::options::AnalysisOptions;
use super::raster_piece::{Piece, RasterRequest};
use super::scheduler::Scheduler;
use super::statistic::Statistic;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::geotiff::{self, GeoTiff, Samples, TILE_SIDE};
use crate::formats::numbers::multiple_of;
use crate::formats::writing::check_not_an_input;
use crate::model::Length;
use crate::query::Query;
use crate::support::atomic_file::AtomicFile;
use crate::support::{memory, parallel};

/// The sides that a piece may have. A larger one has fewer tiles on its edge, which are decoded twice.
const PIECE_SIDES: [usize; 3] = [4 * TILE_SIDE, 2 * TILE_SIDE, TILE_SIDE];
/// The pieces that each thread computes before any is written.
const PIECES_PER_ROUND: usize = 4;
/// A cell takes its value and its count, and its bytes in each piece that waits to be written.
const BYTES_PER_CELL: usize = (2 + PIECES_PER_ROUND) * size_of::<f64>();
/// A raster with more cells than this, and more than so many for each point, is taken for a mistake.
const MAX_CELLS: u64 = 1 << 32;
const MAX_CELLS_PER_POINT: u64 = 100;

/// What a raster shows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RasterSettings {
    /// The side of a cell. Edges lie at multiples of it, and a cell includes its western and southern edges.
    pub cell: Length,
    /// The column that the statistic is taken of. The default is `z`.
    pub column: String,
    /// The count, minimum, maximum or mean. The default is the maximum.
    pub statistic: Statistic,
}

impl RasterSettings {
    /// A surface model with cells of this size.
    pub fn new(cell: impl Into<Length>) -> Self {
        Self { cell: cell.into(), column: "z".into(), statistic: Statistic::Max }
    }
}

/// Where a raster lies. It covers the archive as far as the query's regions reach, whatever the filters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RasterLayout {
    /// The number of columns.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
    /// The x of its western edge, and the y of its northern one.
    pub corner: [f64; 2],
    /// The side of a cell, in the unit of the coordinates.
    pub cell: f64,
    /// What the user should be told about how the query was understood.
    pub notes: Vec<String>,
    cells: CellRange,
}

/// A raster in memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Raster {
    /// Where it lies.
    pub layout: RasterLayout,
    /// Row by row, from the north-west. A cell without points is NaN, or 0 for a count.
    pub values: Vec<f64>,
}

impl Query {
    /// Where a raster would lie, or why there can be none. This reads nothing.
    pub fn raster_layout(&self, settings: &RasterSettings) -> Result<RasterLayout> {
        use Statistic::{Count, Max, Mean, Min};
        if ![Count, Min, Max, Mean].contains(&settings.statistic) {
            return Err(Error::argument(format!(
                "a raster shows count, min, max or mean, not {}",
                settings.statistic
            )));
        }
        self.check_takes_all_matches("a raster")?;
        let (archive, mut notes) = (self.archive(), Vec::new());
        archive.schema().require(&settings.column)?;
        let (query, cell) = (self.settled(&mut notes)?, cell_size(settings.cell, archive, &mut notes)?);
        let Some(bounds) = reached(&query, archive.bounds())? else {
            let miss = notes.into_iter().find(|note| note.contains("misses"));
            return Err(Error::argument(format!(
                "the raster has no cells: {}",
                miss.as_deref().unwrap_or("no point can match")
            )));
        };
        let cells = CellRange::holding(bounds, cell, archive)?;
        let [width, height] = cells.size();
        let most = MAX_CELLS.max(archive.info().points.saturating_mul(MAX_CELLS_PER_POINT));
        if cells.count() > most || width.max(height) > i32::MAX as u64 {
            return Err(Error::limit(format!(
                "a raster of {width} by {height} cells is too large; use larger cells or a smaller region"
            )));
        }
        let corner = [multiple_of(cell, cells.0[0][0]), multiple_of(cell, cells.0[1][1])];
        Ok(RasterLayout { width: width as usize, height: height as usize, corner, cell, notes, cells })
    }

    /// A statistic of the matches in each cell of a grid.
    ///
    /// ```
    /// # fn ground(archive: &k3pc::Archive) -> k3pc::Result<k3pc::Raster> {
    /// let mut settings = k3pc::RasterSettings::new(1.0);
    /// settings.statistic = k3pc::Statistic::Min;
    /// archive.query().filter_values("classification", [2]).raster(&settings, &Default::default())
    /// # }
    /// ```
    pub fn raster(&self, settings: &RasterSettings, options: &AnalysisOptions) -> Result<Raster> {
        let layout = self.raster_layout(settings)?;
        let (width, height, mut values) = (layout.width, layout.height, Vec::new());
        let bytes = layout.cells.count().saturating_mul(size_of::<f64>() as u64);
        if memory::available().is_some_and(|free| bytes > free)
            || values.try_reserve_exact(width.saturating_mul(height)).is_err()
        {
            let cause =
                format!("a raster of {width} by {height} cells does not fit in memory; write it to a file");
            return Err(Error::new(ErrorKind::Io(io::ErrorKind::OutOfMemory), cause));
        }
        values.resize(width * height, 0.0);
        let place = |[left, top]: [usize; 2], piece: Piece| {
            for (row, cells) in values[top * width..].chunks_mut(width).zip(piece.rows()) {
                row[left..left + cells.len()].copy_from_slice(cells);
            }
            Ok(())
        };
        self.in_pieces(settings, &layout, options, |piece, _| Ok(piece), place)?;
        Ok(Raster { layout, values })
    }

    /// Writes a [raster](Query::raster) of any size as a tiled, compressed GeoTIFF, which appears whole
    /// or not at all. Counts are 32-bit integers. Other values are doubles, with NaN as their no-data value.
    pub fn export_raster(
        &self,
        path: impl AsRef<Path>,
        settings: &RasterSettings,
        options: &AnalysisOptions,
    ) -> Result<RasterLayout> {
        let (path, layout) = (path.as_ref(), self.raster_layout(settings)?);
        check_not_an_input(path, &self.archive().info().files)?;
        if !path
            .extension()
            .is_some_and(|ending| ["tif", "tiff"].iter().any(|own| ending.eq_ignore_ascii_case(own)))
        {
            return Err(Error::argument("the name must end with .tif or .tiff").in_file(path));
        }
        let mut file = AtomicFile::create(path, options.export.overwrite)?;
        self.write_geotiff(&mut file, settings, &layout, options).map_err(|error| error.in_file(path))?;
        file.commit().map(|()| layout)
    }

    pub(crate) fn write_geotiff(
        &self,
        writer: impl Write + Seek,
        settings: &RasterSettings,
        layout: &RasterLayout,
        options: &AnalysisOptions,
    ) -> Result<()> {
        let samples = if settings.statistic == Statistic::Count { Samples::Counts } else { Samples::Doubles };
        let image = GeoTiff {
            size: [layout.width, layout.height],
            corner: layout.corner,
            cell: layout.cell,
            samples,
            crs: self.archive().crs(),
            holds_heights: settings.column == "z" && samples == Samples::Doubles,
        };
        let blank = geotiff::encode_tile(samples, std::iter::empty())?;
        // Each tile of a piece, with the place of its first cell there.
        let encode = |piece: Piece, threads: usize| {
            let rows: Vec<&[f64]> = piece.rows().collect();
            let starts = |length: usize| (0..length).step_by(TILE_SIDE);
            let tiles = starts(rows.len()).flat_map(|top| starts(rows[0].len()).map(move |left| [left, top]));
            parallel::map(threads, tiles.collect(), |[left, top]| {
                let own =
                    rows[top..].iter().take(TILE_SIDE).map(|row| &row[left..row.len().min(left + TILE_SIDE)]);
                Ok((
                    [left, top],
                    if piece.is_empty { blank.clone() } else { geotiff::encode_tile(samples, own)? },
                ))
            })
        };
        image.write(writer, |put| {
            self.in_pieces(settings, layout, options, encode, |[left, top], tiles| {
                tiles.into_iter().try_for_each(|([x, y], bytes)| {
                    put([(left + x) / TILE_SIDE, (top + y) / TILE_SIDE], &bytes)
                })
            })
        })
    }

    /// Computes and `prepare`s pieces on all threads, and gives each to `take` with the column and row of its first cell.
    fn in_pieces<T: Send>(
        &self,
        settings: &RasterSettings,
        layout: &RasterLayout,
        options: &AnalysisOptions,
        prepare: impl Fn(Piece, usize) -> Result<T> + Sync,
        mut take: impl FnMut([usize; 2], T) -> Result<()>,
    ) -> Result<()> {
        let query = &self.settled(&mut Vec::new())?;
        let request = RasterRequest {
            query,
            column: &settings.column,
            statistic: settings.statistic,
            size: layout.cell,
            whole: layout.cells,
        };
        let bytes = |side: usize| side * side * BYTES_PER_CELL;
        let side =
            PIECE_SIDES.into_iter().find(|&side| bytes(side) <= options.memory / 4).unwrap_or(TILE_SIDE);
        let scheduler = Scheduler::new(
            self,
            options,
            layout.width.div_ceil(side) * layout.height.div_ceil(side),
            bytes(side),
        );
        let starts = |length: usize| (0..length).step_by(side);
        let mut pieces = starts(layout.height)
            .flat_map(|top| starts(layout.width).map(move |left| [left, top]))
            .peekable();
        let compute = |[left, top]: [usize; 2]| {
            let [[west, east], [south, north]] = layout.cells.0;
            let (first, after) = (west + left as i64, north - top as i64);
            let cells =
                CellRange([[first, east.min(first + side as i64)], [south.max(after - side as i64), after]]);
            Ok(([left, top], prepare(Piece::compute(request, cells, &scheduler)?, scheduler.threads)?))
        };
        while pieces.peek().is_some() {
            let round = pieces.by_ref().take(PIECES_PER_ROUND * scheduler.tasks_at_once).collect();
            scheduler.map(round, compute)?.into_iter().try_for_each(|(place, piece)| take(place, piece))?;
        }
        Ok(())
    }
}
