//! Finds the matches in one tile: the tested columns first, the others only if a point is left.

use std::cell::RefCell;
use std::sync::Arc;

use super::filter;
use super::stage::{Hit, Target};
use super::stats::Stats;
use crate::codec::{EVERYWHERE, StoredBox, Tile, TileDecoder};
use crate::error::Result;
use crate::merge::{ColumnOrigin, Conversion};
use crate::model::{Batch, Column, Value};
use crate::simd::Isa;

/// Stands, in a list of a data set's columns, for the points' numbers in their first order.
pub(super) const SEQUENCE: usize = usize::MAX;

#[derive(Default)]
struct Scratch {
    /// Whether each row in view may still match, and whether each point's attributes do.
    keep: Vec<u8>,
    verdicts: Vec<u8>,
    rows: Vec<u32>,
}

thread_local! {
    /// Kept between queries, so that a small one does not spend its time allocating.
    static SCRATCH: RefCell<(TileDecoder, Scratch)> = RefCell::default();
}

impl Target<'_> {
    /// Appends the given columns of the data set, for the matches in a tile, to `out`.
    pub fn scan_tile(
        &self,
        hit: Hit,
        bytes: &[u8],
        columns: &[usize],
        out: &mut Batch,
        stats: &mut Stats,
    ) -> Result<()> {
        let scan = |(decoder, scratch): &mut (TileDecoder, Scratch)| {
            let cached = self.cached(hit, bytes, decoder, stats)?;
            let mut tile = match &cached {
                Some(columns) => decoder.view(columns, &self.layer.roles),
                None => self.layer.open_tile(hit.tile, bytes, decoder)?,
            };
            let returned = columns.iter().filter_map(|&column| *self.part.columns.get(column)?);
            returned
                .chain(self.plan.open_tests(hit.open).map(|test| test.column))
                .for_each(|column| tile.expect_attribute(column));
            stats.approximate |= tile.approximate(self.plan.cell_size)?;
            let rows = self.select(hit, &mut tile, columns, scratch)?;
            let found = rows.map_or(tile.len(), <[u32]>::len);
            if found > 0 {
                self.append(&mut tile, rows, columns, out)?;
            }
            stats.points += found as u64;
            self.count_decoding(&tile, stats);
            Ok(())
        };
        SCRATCH.with_borrow_mut(scan).map_err(|error| self.file.tile_error(self.layer, hit.tile, error))
    }

    /// All columns of a tile, if the query has a cache. An approximation is not worth keeping.
    fn cached(
        &self,
        hit: Hit,
        bytes: &[u8],
        decoder: &mut TileDecoder,
        stats: &mut Stats,
    ) -> Result<Option<Arc<[Column]>>> {
        let (Some(cache), Some(number), ..=1) = (&self.plan.cache, hit.tile.tile(), self.plan.cell_size)
        else {
            return Ok(None);
        };
        let decode = || {
            let mut tile = self.layer.open_tile(hit.tile, bytes, decoder)?;
            let mut columns: Vec<Column> = self.layer.roles.types.iter().map(|&ty| Column::new(ty)).collect();
            (0..columns.len()).for_each(|column| tile.expect_attribute(column));
            tile.expect([true; 3])?;
            tile.append(columns.iter_mut().enumerate(), None)?;
            self.count_decoding(&tile, stats);
            Ok(columns)
        };
        cache.get((self.layer.identity, number), decode).map(Some)
    }

    fn count_decoding(&self, tile: &Tile, stats: &mut Stats) {
        stats.bytes_read += tile.bytes_read() as u64;
        stats.tiles_decoded +=
            u64::from((0..self.layer.roles.types.len()).any(|column| tile.has_decoded(column)));
        for (decodes, own) in stats.column_decodes.iter_mut().zip(&*self.part.columns) {
            *decodes += u64::from(own.is_some_and(|own| tile.has_decoded(own)));
        }
    }

    /// The box, in stored integers, that the open tests confine the matches to.
    fn bounding_box(&self, hit: Hit) -> StoredBox {
        let mut bounds = EVERYWHERE;
        for test in self.plan.open_tests(hit.open) {
            if let (Some(ends), &[(low, high)]) = (bounds.get_mut(test.column), &test.ranges[..]) {
                *ends = [low, high].map(i32::from_key);
            }
        }
        bounds
    }

    /// The axes to decode before testing.
    fn axes_needed(&self, hit: Hit, columns: &[usize]) -> [bool; 3] {
        let mut axes = [false; 3];
        for test in self.plan.open_tests(hit.open).filter(|test| test.column < 3) {
            axes[test.column] = true;
        }
        for shape in self.plan.open_shapes(hit.open) {
            axes = [true, true, axes[2] || shape.needs_z()];
        }
        // Coordinates cost less together, so take those of the result along with any that are tested.
        if axes.contains(&true) || hit.open == 0 {
            columns.iter().filter(|&&column| column < 3).for_each(|&axis| axes[axis] = true);
        }
        axes
    }

    /// The rows in view that match, or `None` if all do.
    fn select<'s>(
        &self,
        hit: Hit,
        tile: &mut Tile,
        columns: &[usize],
        scratch: &'s mut Scratch,
    ) -> Result<Option<&'s [u32]>> {
        let Scratch { keep, verdicts, rows } = scratch;
        let tests = self.plan.open_tests(hit.open);
        let settled = tile.focus(self.bounding_box(hit), self.axes_needed(hit, columns))?;
        if hit.open == 0 || tile.len() == 0 {
            return Ok(None);
        }

        keep.clear();
        keep.resize(tile.len(), 1);
        let any_left = |keep: &[u8]| keep.contains(&1);
        for test in
            tests.clone().filter(|test| test.column < 3 && !(settled[test.column] && test.ranges.len() == 1))
        {
            filter::apply(tile.stored_column(test.column)?, &test.ranges, keep);
        }
        for shape in self.plan.open_shapes(hit.open) {
            shape.apply(tile.coordinates(shape.needs_z())?, self.layer.extent(hit.tile), keep);
        }
        // Attributes are tested as they are stored, so a tile without a match is never put in order.
        let mut attribute_tests = tests.filter(|test| test.column >= 3).peekable();
        if attribute_tests.peek().is_some() && any_left(keep) {
            verdicts.clear();
            verdicts.resize(tile.stored_len(), 1);
            for test in attribute_tests {
                filter::apply(tile.stored_column(test.column)?, &test.ranges, verdicts);
                if !any_left(verdicts) {
                    return Ok(Some(&[]));
                }
            }
            tile.apply_verdicts(verdicts, keep)?;
        }
        Isa::best().select(keep, rows);
        Ok((rows.len() < tile.len()).then_some(rows))
    }

    fn append(
        &self,
        tile: &mut Tile,
        rows: Option<&[u32]>,
        columns: &[usize],
        out: &mut Batch,
    ) -> Result<()> {
        let (start, found) = (out.len(), rows.map_or(tile.len(), <[u32]>::len));
        tile.expect([0, 1, 2].map(|axis| columns.contains(&axis)))?;
        let Conversion { schema, regrids, origins } = &self.part.conversion;
        let unchanged = |column: usize| match origins.get(column) {
            Some(ColumnOrigin::Same(own)) => Some(*own),
            Some(_) => None,
            None => self.layer.roles.sequence,
        };
        let outputs = columns.iter().zip(out.columns_mut());
        tile.append(outputs.filter_map(|(&column, values)| Some((unchanged(column)?, values))), rows)?;
        for (&column, values) in columns.iter().zip(out.columns_mut()) {
            match (origins.get(column), values) {
                (_, Column::I32(values)) if column < 3 => {
                    regrids[column].apply_to_fitting(&mut values[start..])
                }
                (Some(ColumnOrigin::Filled(key)), values) => values.pad(*key, start + found),
                (Some(ColumnOrigin::Changed(own, change)), values) => {
                    let mut stored = Column::new(self.layer.roles.types[*own]);
                    tile.append(std::iter::once((*own, &mut stored)), rows)?;
                    values.extend_range(&change.apply(&stored, &schema.fields()[column])?, 0..found);
                }
                (None, values) => values.resize(start + found),
                (Some(ColumnOrigin::Same(_)), _) => {}
            }
        }
        Ok(())
    }
}
