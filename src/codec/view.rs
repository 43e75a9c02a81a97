//! What a query asks of an open tile: a band of its rows, and some of its columns in their order.

use std::ops::RangeInclusive;

use super::decode::{Tile, TileDecoder};
use super::directory::{Entry, Tag};
use super::gather::gather;
use super::lepcc;
use crate::error::Result;
use crate::model::{Column, Value, with_values};

impl Tile<'_> {
    /// The number of rows in view.
    pub fn len(&self) -> usize {
        self.view.len()
    }

    /// The stored bytes that have been looked at.
    pub fn bytes_read(&self) -> usize {
        self.bytes_read
    }

    /// Whether a blob has been decoded for this column.
    pub fn has_decoded(&self, column: usize) -> bool {
        self.decoder.decoded[column] && !matches!(self.decoder.directory.entries[column], Entry::Constant(_))
    }

    /// Before anything else, makes the rows of an octree tile one for each cell of at most this
    /// side. Only what octrees hold can then be asked for. Returns whether the rows changed.
    pub fn approximate(&mut self, cell_size: u64) -> Result<bool> {
        if cell_size < 2 || !matches!(self.decoder.directory.entries[0], Entry::Blob(Tag::Octree, _)) {
            return Ok(false);
        }
        self.decode_octree(cell_size).map_err(|error| error.at("coordinates"))?;
        self.count = self.decoder.columns[0].len();
        self.view = 0..self.count;
        Ok(true)
    }

    /// Says that these axes will be needed, since they cost less together.
    pub fn expect(&mut self, axes: [bool; 3]) -> Result<()> {
        let missing = [0, 1, 2].map(|axis| axes[axis] && !self.decoder.decoded[axis]);
        self.focus(self.y.clone(), missing).map(|_| ())
    }

    /// The coordinates of the rows in view. Unless z is wanted, y stands in for it.
    pub fn coordinates(&mut self, with_z: bool) -> Result<[&[i32]; 3]> {
        let axes = [0, 1, 1 + usize::from(with_z)];
        axes.iter().try_for_each(|&axis| self.require(axis, 0))?;
        Ok(axes.map(|axis| self.decoder.columns[axis].values().unwrap_or_default()))
    }

    /// Says, before anything else, which axes will be needed and that only this range of y
    /// matters. Returns true if exactly the rows in that range stay in view; otherwise all do.
    pub fn focus(&mut self, y: RangeInclusive<i32>, axes: [bool; 3]) -> Result<bool> {
        let raster = matches!(self.decoder.directory.entries[0], Entry::Blob(Tag::Lepcc, _));
        if raster && (axes.contains(&true) || y != self.y) {
            self.y = y;
            self.decode_raster(axes).map_err(|error| error.at("coordinates"))?;
        }
        Ok(raster)
    }

    /// The rows in view of one column. `spare` is used if they must be put in order.
    pub fn column<'b>(&'b mut self, column: usize, spare: &'b mut Column) -> Result<&'b Column> {
        if column < 3 || !(self.is_reordered() || self.len() < self.count) {
            self.require(column, 0)?;
            return Ok(&self.decoder.columns[column]);
        }
        if spare.ty() != self.roles.types[column] {
            *spare = Column::new(self.roles.types[column]);
        }
        spare.resize(0);
        self.append([(column, &mut *spare)].into_iter(), None)?;
        Ok(spare)
    }

    /// Appends some rows, or all in view, of each given column to its partner.
    pub fn append<'b>(
        &mut self,
        columns: impl Iterator<Item = (usize, &'b mut Column)>,
        rows: Option<&[u32]>,
    ) -> Result<()> {
        let (reordered, view) = (self.is_reordered(), self.view.clone());
        let mut scattered = Vec::new();
        for (column, out) in columns {
            if let (3.., &Entry::Constant(key)) = (column, &self.decoder.directory.entries[column]) {
                let length = out.len() + rows.map_or(view.len(), <[u32]>::len);
                with_values!(out, values => values.resize(length, Value::from_key(key)));
                continue;
            }
            self.require(column, 0)?;
            let from = &self.decoder.columns[column];
            match rows {
                // Coordinates are decoded for the rows in view only.
                None if column < 3 => out.extend_range(from, 0..from.len()),
                Some(rows) if column < 3 => gather(from, rows, out),
                None if !reordered => out.extend_range(from, view.clone()),
                _ => scattered.push((column, out)),
            }
        }
        if scattered.is_empty() {
            return Ok(());
        }
        if reordered {
            self.require(self.roles.types.len(), 0)?;
        }
        let TileDecoder { columns, order, selected_order, packer, .. } = &mut *self.decoder;
        let places = match rows {
            None => &order[view],
            Some(rows) => {
                let rows = rows.iter().map(|&row| view.start + row as usize);
                selected_order.clear();
                selected_order.extend(rows.map(|row| if reordered { order[row] } else { row as u32 }));
                selected_order
            }
        };
        packer.gather(
            &mut scattered.into_iter().map(|(column, out)| (&columns[column], out)).collect::<Vec<_>>(),
            places,
        );
        Ok(())
    }

    /// Checks what decoding does not: the checksums inside a LEPCC blob.
    pub fn check_foreign_sums(&self) -> Result<()> {
        match &self.decoder.directory.entries[0] {
            Entry::Blob(Tag::Lepcc, place) => lepcc::grid::check(&self.bytes[place.bytes.clone()]),
            _ => Ok(()),
        }
    }

    fn is_reordered(&self) -> bool {
        matches!(self.decoder.directory.entries.last(), Some(Entry::Blob(..)))
    }
}
