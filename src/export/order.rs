//! Puts points in an order that compresses well.
//!
//! A query returns points tile by tile, which cuts every scan line into pieces. LAZ and Parquet
//! predict each point from the one before, so they are about half the size in the order in which
//! the scanner took the points. That order is found again within windows of many tiles.

use rayon::slice::ParallelSliceMut;

use super::hilbert;
use crate::error::Result;
use crate::formats::writing::Format;
use crate::model::{Batch, Column};
use crate::support::parallel;

/// The bytes of points in a window. It is a constant, so that an export's bytes depend on no setting.
const WINDOW_BYTES: usize = 32 << 20;
/// The orders are tried on this many points from the middle of a window.
const SAMPLE_POINTS: usize = 8 << 10;
/// A sample has only short pieces of scan lines, so an order by time does better on the whole window
/// than on it. The estimated cost of such an order is lowered by one part in this many.
const LONG_LINES_GAIN: u64 = 8;

#[derive(Clone, Copy)]
enum Order {
    /// As they came. Tiles of the `scan` codec keep the scanner's order by themselves.
    Unchanged,
    /// By time, and the returns of a pulse by their numbers.
    Time,
    /// Likewise, where many beams share a time and `user_data` numbers them.
    TimeAndBeam,
    /// Along a Hilbert curve over the ground, or through space: for points without times.
    Ground,
    Space,
}

impl Order {
    /// Parquet codes coordinates by a dictionary and not by their steps, so a curve makes it larger.
    fn candidates(format: Format) -> &'static [Self] {
        match format {
            Format::Parquet => &[Self::Unchanged, Self::Time, Self::TimeAndBeam],
            _ => &[Self::Unchanged, Self::Time, Self::TimeAndBeam, Self::Ground, Self::Space],
        }
    }

    /// The rows in this order, unless the points lack a column for it. With several threads,
    /// this must be called on their pool.
    fn rows(self, points: &Batch, threads: usize) -> Option<Vec<u32>> {
        let keys = |name: &str| points.column(name).ok().map(Column::keys);
        let axis = |name: &str| points.values::<i32>(name).ok();
        let returns = || keys("return_number").unwrap_or_else(|| vec![0; points.len()]);
        let (first, second): (Vec<u64>, Vec<u64>) = match self {
            Self::Unchanged => return Some((0..points.len() as u32).collect()),
            Self::Time => (keys("gps_time")?, returns()),
            Self::TimeAndBeam => {
                let beams = keys("user_data")?.into_iter().zip(returns());
                (keys("gps_time")?, beams.map(|(beam, number)| beam << u8::BITS | number).collect())
            }
            Self::Ground => (hilbert::indices([axis("x")?, axis("y")?]), keys("z")?),
            Self::Space => (hilbert::indices([axis("x")?, axis("y")?, axis("z")?]), vec![0; points.len()]),
        };
        let mut rows: Vec<(u64, u32, u32)> = first
            .into_iter()
            .zip(second)
            .zip(0..)
            .map(|((first, second), row)| (first, second as u32, row))
            .collect();
        if threads == 1 {
            rows.sort_unstable()
        } else {
            rows.par_sort_unstable()
        }
        Some(rows.into_iter().map(|(.., row)| row).collect())
    }
}

/// Passes on some points a window at a time, each in the order that suits the format.
pub(super) fn in_windows(
    batches: impl Iterator<Item = Result<Batch>>,
    format: Format,
    threads: usize,
    mut write: impl FnMut(Batch) -> Result<()>,
) -> Result<()> {
    let mut end_window = |pieces: Vec<Batch>| {
        write(parallel::within(threads, || for_compression(joined(pieces, threads)?, format, threads))??)
    };
    let (mut pieces, mut held) = (Vec::new(), 0);
    for batch in batches {
        let mut batch = batch?;
        let window_points = (WINDOW_BYTES / batch.schema().point_size()).max(1);
        while held + batch.len() >= window_points {
            let mut rest = Batch::empty(batch.schema().clone());
            rest.extend_range(&batch, window_points - held..batch.len());
            batch.resize(window_points - held);
            pieces.push(std::mem::replace(&mut batch, rest));
            end_window(std::mem::take(&mut pieces))?;
            held = 0;
        }
        held += batch.len();
        // A few matches can come in a large buffer, and many such would take much memory.
        match pieces.last_mut().filter(|_| 2 * batch.len() < batch.capacity()) {
            Some(last) => last.extend_range(&batch, 0..batch.len()),
            None => pieces.push(batch),
        }
    }
    if held == 0 { Ok(()) } else { end_window(pieces) }
}

/// One batch of at least one, with each column copied on a thread of its own.
fn joined(pieces: Vec<Batch>, threads: usize) -> Result<Batch> {
    let (mut points, len) = (Batch::empty(pieces[0].schema().clone()), pieces.iter().map(Batch::len).sum());
    points.reserve(len, len);
    parallel::map(threads, points.columns_mut().iter_mut().enumerate().collect(), |(at, column)| {
        pieces.iter().for_each(|piece| column.extend_range(&piece.columns()[at], 0..piece.len()));
        Ok(())
    })?;
    Ok(points)
}

/// The same points, in whichever order makes a sample of them cheapest.
fn for_compression(points: Batch, format: Format, threads: usize) -> Result<Batch> {
    let mut sample = Batch::empty(points.schema().clone());
    let start = points.len().saturating_sub(SAMPLE_POINTS) / 2;
    sample.extend_range(&points, start..points.len().min(start + SAMPLE_POINTS));
    let columns: Vec<Vec<u64>> =
        sample.columns().iter().map(Column::keys).filter(|keys| varies(keys)).collect();
    let has_times = sample.column("gps_time").is_ok_and(|times| varies(&times.keys()));
    let cost = |order: Order| {
        let rows = order.rows(&sample, 1)?;
        let bits: u64 = columns.iter().map(|keys| estimated_bits(keys, &rows)).sum();
        let follows_lines = has_times && matches!(order, Order::Time | Order::TimeAndBeam);
        Some((if follows_lines { bits - bits / LONG_LINES_GAIN } else { bits }, order))
    };
    let rows = match Order::candidates(format).iter().copied().filter_map(cost).min_by_key(|(bits, _)| *bits)
    {
        None | Some((_, Order::Unchanged)) => None,
        Some((_, order)) => order.rows(&points, threads),
    };
    let Some(rows) = rows else { return Ok(points) };
    let schema = points.schema().clone();
    let columns = parallel::map(threads, points.into_columns(), |column| {
        let mut ordered = Column::new(column.ty());
        ordered.extend_rows(&column, &rows);
        Ok(ordered)
    })?;
    Batch::new(schema, columns)
}

fn varies(keys: &[u64]) -> bool {
    keys.iter().any(|key| *key != keys[0])
}

/// About the bits that a column takes when each value is predicted as the last one, or as the last
/// one and its step.
fn estimated_bits(keys: &[u64], rows: &[u32]) -> u64 {
    let bits = |difference: i64| {
        u64::from(u64::BITS - difference.unsigned_abs().leading_zeros()) + u64::from(difference != 0)
    };
    let (mut by_value, mut by_step, mut last_step) = (0, 0, 0_i64);
    for pair in rows.windows(2) {
        let step = keys[pair[1] as usize].wrapping_sub(keys[pair[0] as usize]) as i64;
        by_value += bits(step);
        // The returns of one pulse share a time, which must not spoil the step from pulse to pulse.
        if step != 0 {
            by_step += bits(step.wrapping_sub(std::mem::replace(&mut last_step, step))).max(1);
        }
    }
    by_value.min(by_step)
}
