//! Reads the vertices of a binary PLY file.

use std::io::{self, BufReader, Read};
use std::path::PathBuf;
use std::sync::Arc;

use super::header::PlyElement;
use crate::error::Result;
use crate::formats::las::layout::gather;
use crate::formats::reading::file::open_at;
use crate::formats::table::{Cells, Parsed, RowBlock, Rows};
use crate::model::widening::doubles;
use crate::model::{Column, ColumnType, with_values};

const BLOCK_BYTES: usize = 128 << 10;

pub(super) struct BinaryRows {
    pub(super) path: PathBuf,
    pub(super) start: u64,
    /// The elements that come before the vertices.
    pub(super) before: Vec<PlyElement>,
    pub(super) vertices: PlyElement,
    pub(super) shape: Arc<VertexShape>,
}

/// A vertex without its lists.
pub(super) struct VertexShape {
    pub(super) types: Vec<ColumnType>,
    pub(super) axes: [usize; 3],
    pub(super) big_endian: bool,
}

struct BinaryBlock {
    bytes: Vec<u8>,
    first: u64,
    shape: Arc<VertexShape>,
}

impl VertexShape {
    fn len(&self) -> usize {
        self.types.iter().map(|ty| ty.size()).sum()
    }
}

impl BinaryRows {
    /// Reads up to `count` whole items of an element, without their lists. It gives fewer only at
    /// the end of the file.
    fn read(&self, reader: &mut impl Read, element: &PlyElement, count: u64) -> io::Result<(Vec<u8>, u64)> {
        let scalars = element.properties.iter().filter(|property| property.list.is_none());
        let len: u64 = scalars.clone().map(|property| property.ty.size() as u64).sum();
        let mut bytes = Vec::with_capacity((count * len) as usize);
        let mut whole = 0;
        if scalars.count() == element.properties.len() {
            whole = reader.take(count * len).read_to_end(&mut bytes)? as u64 / len;
        } else {
            while whole < count && self.read_item(reader, element, &mut bytes)? {
                whole += 1;
            }
        }
        bytes.truncate((whole * len) as usize);
        Ok((bytes, whole))
    }

    fn read_item(
        &self,
        reader: &mut impl Read,
        element: &PlyElement,
        bytes: &mut Vec<u8>,
    ) -> io::Result<bool> {
        for property in &element.properties {
            let mut value = [0; 8];
            let size = property.list.unwrap_or(property.ty).size();
            match reader.read_exact(&mut value[..size]) {
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => return Ok(false),
                other => other?,
            }
            if property.list.is_none() {
                bytes.extend_from_slice(&value[..size]);
                continue;
            }
            if self.shape.big_endian {
                value[..size].reverse();
            }
            let list_len = u64::from_le_bytes(value).saturating_mul(property.ty.size() as u64);
            if io::copy(&mut reader.take(list_len), &mut io::sink())? < list_len {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Passes on an element's items in blocks. False if the file ends within them.
    fn each_block(
        &self,
        reader: &mut impl Read,
        element: &PlyElement,
        take: &mut dyn FnMut(Vec<u8>, u64) -> Result<()>,
    ) -> Result<bool> {
        let Some(step) = (BLOCK_BYTES / 8).checked_div(element.properties.len()) else { return Ok(true) };
        for first in (0..element.count).step_by(step + 1) {
            let count = (element.count - first).min(step as u64 + 1);
            let (bytes, whole) = self.read(reader, element, count)?;
            take(bytes, first)?;
            if whole < count {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Rows for BinaryRows {
    fn are_cheap(&self) -> bool {
        true
    }

    fn blocks(&self, take: &mut dyn FnMut(Box<dyn RowBlock>) -> Result<()>) -> Result<()> {
        let mut reader = BufReader::new(open_at(&self.path, self.start)?);
        for element in &self.before {
            if !self.each_block(&mut reader, element, &mut |_, _| Ok(()))? {
                return Ok(());
            }
        }
        let mut take = |bytes, first| take(Box::new(BinaryBlock { bytes, first, shape: self.shape.clone() }));
        self.each_block(&mut reader, &self.vertices, &mut take).map(drop)
    }
}

impl RowBlock for BinaryBlock {
    fn most_rows(&self) -> usize {
        self.bytes.len() / self.shape.len()
    }

    fn parse(self: Box<Self>, _: &[usize], salvage: bool) -> Result<Parsed> {
        let (len, mut at) = (self.shape.len(), 0);
        let mut columns = Vec::new();
        for &ty in &self.shape.types {
            let mut column = Column::new(ty);
            with_values!(&mut column, values => gather(&self.bytes, len, at, values));
            if self.shape.big_endian {
                column.as_bytes_mut().chunks_exact_mut(ty.size()).for_each(<[u8]>::reverse);
            }
            columns.push(column);
            at += ty.size();
        }
        let mut parsed = Parsed::new();
        let axes = self.shape.axes.map(|at| doubles(&columns[at]));
        let (kept, bad): (Vec<u32>, Vec<u32>) = (0..self.most_rows() as u32)
            .partition(|&row| axes.iter().all(|values| values[row as usize].is_finite()));
        for &row in &bad {
            parsed.skip(
                format!("vertex {}: a coordinate is not a finite number", self.first + u64::from(row)),
                salvage,
            )?;
        }
        for column in columns.iter_mut().filter(|_| !bad.is_empty()) {
            let all = std::mem::replace(column, Column::new(column.ty()));
            column.extend_rows(&all, &kept);
        }
        parsed.columns = columns.into_iter().map(Cells::new).collect();
        Ok(parsed)
    }
}
