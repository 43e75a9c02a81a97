//! The memory of results, as bytes that NumPy and Arrow can share.
//!
//! Filling fresh memory in small pages costs more than decoding the points, so large results lie
//! in huge pages, as NumPy's own large arrays do.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::{cast_slice, cast_slice_mut};
use bytes::Bytes;
use k3pc::{Batches, Column, ColumnType, Field};
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;
const SMALL_PAGE: usize = 4 << 10;
/// Results of fewer points than this are left to the allocator.
pub const MANY_POINTS: u64 = 1 << 19;

/// Evaluates `$body` with `$values` bound to some bytes as a slice of their type.
macro_rules! with_values {
    ($ty:expr, $bytes:expr, $values:ident => $body:expr) => {
        with_values!($ty, $bytes, $values => $body; U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F32 f32, F64 f64)
    };
    ($ty:expr, $bytes:expr, $values:ident => $body:expr; $($variant:ident $number:ty),*) => {
        match $ty {
            $(ColumnType::$variant => {
                let $values: &[$number] = if $bytes.is_empty() { &[] } else { cast_slice($bytes) };
                $body
            })*
        }
    };
}

struct Owned(Column);

impl AsRef<[u8]> for Owned {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

pub fn share(column: Column) -> Bytes {
    Bytes::from_owner(Owned(column))
}

pub fn to_column(ty: ColumnType, bytes: &[u8]) -> Column {
    with_values!(ty, bytes, values => values.to_vec().into())
}

/// Zeros, which take no room until they are written.
fn pages(bytes: usize) -> io::Result<MmapMut> {
    let pages =
        MmapMut::map_anon(bytes.checked_next_multiple_of(HUGE_PAGE).ok_or(io::ErrorKind::OutOfMemory)?)?;
    // Without huge pages it is only slower.
    #[cfg(target_os = "linux")]
    let _ = pages.advise(memmap2::Advice::HugePage);
    Ok(pages)
}

/// The sum of some columns of equal length, each in world units.
#[allow(clippy::unnecessary_cast)]
pub fn in_world_units(terms: &[(&Field, &[u8])]) -> io::Result<Bytes> {
    let length = terms[0].1.len() / terms[0].0.ty.size();
    let fill = |sums: &mut [f64]| {
        let (field, bytes) = terms[0];
        with_values!(field.ty, bytes, values => for (sum, &value) in sums.iter_mut().zip(values) {
            *sum = value as f64 * field.scale + field.offset;
        });
        for &(field, bytes) in &terms[1..] {
            with_values!(field.ty, bytes, values => for (sum, &value) in sums.iter_mut().zip(values) {
                *sum += field.to_world(value as f64);
            });
        }
    };
    if (length as u64) < MANY_POINTS {
        let mut sums = vec![0.0; length];
        fill(&mut sums);
        return Ok(share(sums.into()));
    }
    let mut sums = pages(8 * length)?;
    fill(cast_slice_mut(&mut sums));
    Ok(Bytes::from_owner(sums).slice(..8 * length))
}

/// Room for the columns of a result of at most a known size.
pub struct Room {
    columns: Vec<MmapMut>,
    batches: Batches,
}

impl Room {
    pub fn new(batches: Batches, points: u64) -> io::Result<Self> {
        let points = usize::try_from(points).unwrap_or(usize::MAX);
        let columns =
            batches.schema().fields().iter().map(|field| pages(points.saturating_mul(field.ty.size())));
        Ok(Self { columns: columns.collect::<io::Result<_>>()?, batches })
    }

    /// Has the system clear all pages now, on several threads, rather than later on one.
    pub fn prepare(&mut self, threads: usize, cancel: &AtomicBool) {
        let mut huge: Vec<&mut [u8]> =
            self.columns.iter_mut().flat_map(|column| column.chunks_mut(HUGE_PAGE)).collect();
        let each = huge.len().div_ceil(threads).max(1);
        std::thread::scope(|scope| {
            for share in huge.chunks_mut(each) {
                scope.spawn(|| {
                    for page in share.iter_mut().take_while(|_| !cancel.load(Ordering::Relaxed)) {
                        page.iter_mut().step_by(SMALL_PAGE).for_each(|byte| *byte = 0);
                    }
                });
            }
        });
    }

    pub fn fill(mut self) -> k3pc::Result<Vec<Bytes>> {
        let mut ends = vec![0; self.columns.len()];
        while let Some(batch) = self.batches.next_batch()? {
            for ((room, end), column) in self.columns.iter_mut().zip(&mut ends).zip(batch.columns()) {
                let bytes = column.as_bytes();
                room[*end..][..bytes.len()].copy_from_slice(bytes);
                *end += bytes.len();
            }
        }
        Ok(self
            .columns
            .into_iter()
            .zip(ends)
            .map(|(room, end)| Bytes::from_owner(room).slice(..end))
            .collect())
    }
}
