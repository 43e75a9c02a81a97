//! Sorts the rows of points by the cells that they are in, on several threads.

use super::cells::CellHistogram;
use crate::error::Result;
use crate::model::Batch;
use crate::simd::Isa;
use crate::support::parallel;

/// Fewer rows than this are not worth handing to another thread.
const MIN_STRIPE_ROWS: usize = 16 << 10;

/// Some rows of a batch, in ascending order.
#[derive(Clone, Copy)]
pub(super) enum Rows<'a> {
    All,
    Listed(&'a [u32]),
}

/// The rows that each thread takes, of so many in all.
fn stripe_rows(threads: usize, rows: usize) -> usize {
    rows.div_ceil(threads).max(MIN_STRIPE_ROWS)
}

/// The histogram's code for each of some rows.
pub(super) fn codes_of(
    threads: usize,
    points: &Batch,
    rows: Rows,
    histogram: &CellHistogram,
) -> Result<Vec<u32>> {
    let [x, y, z] = points.xyz();
    let mut codes = vec![0; if let Rows::Listed(rows) = rows { rows.len() } else { points.len() }];
    let stripe = stripe_rows(threads, codes.len());
    parallel::map(
        threads,
        (0..).step_by(stripe).zip(codes.chunks_mut(stripe)).collect(),
        |(first, codes): (usize, &mut [u32])| {
            match rows {
                Rows::All => Isa::best().run(
                    #[inline(always)]
                    || {
                        let positions = x[first..].iter().zip(&y[first..]).zip(&z[first..]);
                        for (code, ((&x, &y), &z)) in codes.iter_mut().zip(positions) {
                            *code = histogram.code([x, y, z]);
                        }
                    },
                ),
                Rows::Listed(rows) => {
                    for (code, &row) in codes.iter_mut().zip(&rows[first..]) {
                        *code = histogram.code([x, y, z].map(|axis| axis[row as usize]));
                    }
                }
            }
            Ok(())
        },
    )?;
    Ok(codes)
}

/// Adds codes to their histogram.
pub(super) fn count(threads: usize, codes: &[u32], histogram: &CellHistogram) -> Result<()> {
    let stripes = codes.chunks(stripe_rows(threads, codes.len())).collect();
    parallel::map(threads, stripes, |codes| {
        histogram.count(codes);
        Ok(())
    })?;
    Ok(())
}

/// Sorts rows by the group of their code, keeping their order. Returns them and each group's end.
pub(super) fn group(
    threads: usize,
    rows: Rows,
    codes: &[u32],
    group_of: impl Fn(u32) -> usize + Sync,
    groups: usize,
) -> Result<(Vec<u32>, Vec<usize>)> {
    let stripe = stripe_rows(threads, codes.len());
    let counts = parallel::map(threads, codes.chunks(stripe).collect(), |codes: &[u32]| {
        let mut counts = vec![0; groups];
        codes.chunk_by(|a, b| a == b).for_each(|run| counts[group_of(run[0])] += run.len());
        Ok(counts)
    })?;

    // Within a group, each stripe has its own part to fill, after those of the stripes before it.
    let (mut sorted, mut ends) = (vec![0; codes.len()], Vec::with_capacity(groups));
    let mut parts: Vec<Vec<&mut [u32]>> = counts.iter().map(|_| Vec::with_capacity(groups)).collect();
    let mut rest = &mut sorted[..];
    for group in 0..groups {
        for (parts, counts) in parts.iter_mut().zip(&counts) {
            parts.extend(rest.split_off_mut(..counts[group]));
        }
        ends.push(codes.len() - rest.len());
    }
    let stripes = (0..).step_by(stripe).zip(codes.chunks(stripe)).zip(parts).collect();
    parallel::map(threads, stripes, |((mut next, codes), mut parts): ((usize, &[u32]), Vec<&mut [u32]>)| {
        for run in codes.chunk_by(|a, b| a == b) {
            let slots = parts[group_of(run[0])].split_off_mut(..run.len()).unwrap_or_default();
            match rows {
                Rows::All => slots.iter_mut().zip(next as u32..).for_each(|(slot, row)| *slot = row),
                Rows::Listed(rows) => slots.copy_from_slice(&rows[next..next + run.len()]),
            }
            next += run.len();
        }
        Ok(())
    })?;
    Ok((sorted, ends))
}
