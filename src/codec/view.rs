//! What a query asks of an open tile: the rows that may lie in a box, and some of their columns.

use super::coordinates::StoredBox;
use super::decode::{Tile, TileDecoder};
use super::directory::DirectoryEntry;
use super::gather::gather;
use crate::error::{Error, Result};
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
        self.kept.is_none()
            && self.decoder.decoded[column]
            && !matches!(self.decoder.directory.entries[column], DirectoryEntry::Constant(_))
    }

    /// If the tile's codec can approximate, leaves one row for each cell of at most this side, and
    /// returns true. This must come first, and afterwards only the columns that
    /// [can be approximated](super::Roles::can_be_approximated) may be asked for.
    pub fn approximate(&mut self, cell_size: u64) -> Result<bool> {
        if cell_size < 2 || self.kept.is_some() || !self.decoder.codec().can_approximate() {
            return Ok(false);
        }
        self.decode_coordinates([true; 3], cell_size, 0)?;
        self.count = self.view.len();
        Ok(true)
    }

    /// Says that only the points in a box matter, and decodes these axes. The codec may drop rows
    /// outside the box from the view, so this must come before any column is read. Returns the axes
    /// on which the rows in view need no further test against the box.
    pub fn focus(&mut self, bounds: StoredBox, axes: [bool; 3]) -> Result<[bool; 3]> {
        if axes.contains(&true) {
            self.bounds = bounds;
            self.expect(axes)?;
        }
        Ok(self.within_bounds)
    }

    /// Decodes these axes now, since they cost less together than one by one.
    pub fn expect(&mut self, axes: [bool; 3]) -> Result<()> {
        let missing = [0, 1, 2].map(|axis| axes[axis] && !self.decoder.decoded[axis]);
        if missing.contains(&true) { self.decode_coordinates(missing, 1, 0) } else { Ok(()) }
    }

    /// The coordinates of the rows in view. Unless z is wanted, y stands in for it.
    pub fn coordinates(&mut self, with_z: bool) -> Result<[&[i32]; 3]> {
        let axes = [0, 1, 1 + usize::from(with_z)];
        axes.iter().try_for_each(|&axis| self.require(axis, 0))?;
        Ok(axes.map(|axis| self.columns()[axis].values().unwrap_or_default()))
    }

    /// A column as it is decoded. An axis has the rows in view. An attribute has a value for every
    /// point of the tile, in the order of its blob.
    pub fn stored_column(&mut self, column: usize) -> Result<&Column> {
        self.require(column, 0)?;
        Ok(&self.columns()[column])
    }

    /// The number of values in a [stored](Self::stored_column) attribute.
    pub fn stored_len(&self) -> usize {
        self.count
    }

    /// Clears `keep` for each row in view whose [stored](Self::stored_column) attributes have a verdict of 0.
    pub fn apply_verdicts(&mut self, verdicts: &[u8], keep: &mut [u8]) -> Result<()> {
        let of_rows = match self.is_reordered() {
            true => {
                self.require(self.roles.types.len(), 0)?;
                let TileDecoder { order, gatherer, .. } = &mut *self.decoder;
                gatherer.bytes(verdicts, &order[self.view.clone()])
            }
            false => &verdicts[self.view.clone()],
        };
        keep.iter_mut().zip(of_rows).for_each(|(keep, verdict)| *keep &= verdict);
        Ok(())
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
            if let (3.., &DirectoryEntry::Constant(key)) = (column, &self.decoder.directory.entries[column]) {
                let length = out.len() + rows.map_or(view.len(), <[u32]>::len);
                with_values!(out, values => values.resize(length, Value::from_key(key)));
                continue;
            }
            self.require(column, 0)?;
            let from = &self.columns()[column];
            match rows {
                // Coordinates are decoded for the rows in view only.
                None if column < 3 => out.extend_range(from, 0..from.len()),
                Some(rows) if column < 3 => gather(from, rows, out),
                None if !reordered => out.extend_range(from, view.clone()),
                _ => scattered.push((column, out)),
            }
        }
        if scattered.is_empty() { Ok(()) } else { self.append_scattered(scattered, rows) }
    }

    /// Appends attributes whose wanted values do not lie side by side in their decoded columns.
    fn append_scattered(&mut self, wanted: Vec<(usize, &mut Column)>, rows: Option<&[u32]>) -> Result<()> {
        let (reordered, view) = (self.is_reordered(), self.view.clone());
        if reordered {
            self.require(self.roles.types.len(), 0)?;
        }
        let TileDecoder { columns, order, selected_order, gatherer, .. } = &mut *self.decoder;
        let indices = match rows {
            None => &order[view],
            Some(rows) => {
                let rows = rows.iter().map(|&row| view.start + row as usize);
                selected_order.clear();
                selected_order.extend(rows.map(|row| if reordered { order[row] } else { row as u32 }));
                selected_order
            }
        };
        let columns = self.kept.unwrap_or(columns);
        let mut pairs: Vec<_> = wanted.into_iter().map(|(column, out)| (&columns[column], out)).collect();
        gatherer.gather(&mut pairs, indices);
        Ok(())
    }

    /// Checks what decoding skips, such as a checksum that the codec keeps inside its blob.
    pub fn check_inner_checksums(&mut self) -> Result<()> {
        let (_, blob) = self.blob(0)?;
        self.decoder.codec().verify(blob)
    }

    /// Checks that no two rows have the attributes of the same point.
    pub fn check_order(&mut self) -> Result<()> {
        if !self.is_reordered() {
            return Ok(());
        }
        self.require(self.roles.types.len(), 0)?;
        let mut is_taken = vec![false; self.count];
        match self.decoder.order.iter().any(|&at| std::mem::replace(&mut is_taken[at as usize], true)) {
            true => Err(Error::corrupt("two rows have the same place").at("order")),
            false => Ok(()),
        }
    }

    fn columns(&self) -> &[Column] {
        self.kept.unwrap_or(&self.decoder.columns)
    }

    /// Whether the attributes are in another order than the rows.
    fn is_reordered(&self) -> bool {
        self.decoder.directory.order_tag().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::entropy::{Effort, StreamWriter};
    use crate::codec::math::zigzag;
    use crate::codec::tag::Tag;
    use crate::codec::{Roles, directory};
    use crate::model::{Grid, Schema};

    fn check(places: [i32; 3]) -> Result<()> {
        let mut writer = StreamWriter::new(Effort::Fast);
        writer.varint(0);
        writer.signed_varint(0);
        writer.values(&places.map(zigzag), None);
        let entries = [
            DirectoryEntry::Blob(Tag::Lepcc, vec![0]),
            DirectoryEntry::Shared(0),
            DirectoryEntry::Shared(0),
            DirectoryEntry::Blob(Tag::Places, writer.finish()),
        ];
        let roles = Roles::new(&Schema::new(Grid { scale: [1.0; 3], offset: [0.0; 3] }, [])?, false);
        TileDecoder::default().open(&directory::write(&entries, [0; 3]), places.len(), &roles)?.check_order()
    }

    #[test]
    fn an_order_that_leaves_out_a_row_is_damage() {
        check([2, 0, 1]).unwrap();
        for places in [[0, 1, 1], [0, 1, 3]] {
            assert!(check(places).unwrap_err().to_string().contains("the same place"), "{places:?}");
        }
    }
}
