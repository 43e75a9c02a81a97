//! The first reading of a table, which learns its ranges and digits.

use super::cache::CachedRows;
use super::heading::Heading;
use super::packing;
use super::rows::{CELL_COST, Parsed};
use super::stats::ColumnStats;
use crate::error::{Result, check_cancelled};
use crate::formats::numbers::borrow_doubles;
use crate::formats::reading::options::InputOptions;
use crate::simd::Isa;
use crate::support::pipeline::Pipeline;

/// The totals of some blocks of rows.
pub(super) struct FirstPass {
    pub(super) stats: Vec<ColumnStats>,
    pub(super) rows: u64,
    pub(super) promised: Option<u64>,
    pub(super) invalid: u64,
    pub(super) skipped: u64,
    pub(super) first_skipped: Option<String>,
}

impl FirstPass {
    pub(super) fn of(
        heading: &Heading,
        options: &InputOptions,
        mut cached: Option<&mut CachedRows>,
    ) -> Result<Self> {
        let blank: Vec<ColumnStats> =
            heading.columns.iter().map(|column| ColumnStats::new(column, heading.holds_scans)).collect();
        let mut total = Self {
            stats: blank.clone(),
            rows: 0,
            promised: heading.stated_rows,
            invalid: 0,
            skipped: 0,
            first_skipped: None,
        };
        keep_heap_between_blocks();
        let is_cached = cached.is_some();
        let mut add = |(part, packed): (Self, Vec<u8>)| {
            cached.iter_mut().for_each(|cached| cached.add(&packed, part.rows as usize));
            total.merge(part);
            Ok(())
        };
        let mut pipeline = Pipeline::new(options.threads, options.memory);
        let salvage = options.salvage;
        let outcome = heading.rows.blocks(&mut |block| {
            check_cancelled(options.cancel.as_deref())?;
            let (cost, mut stats) = (block.most_rows() * blank.len() * CELL_COST, blank.clone());
            let job = move || {
                let Parsed { columns, promised, invalid, skipped, first_skipped } =
                    block.parse(&[], salvage)?;
                let rows = columns[0].values.len() as u64;
                let mut packed = Vec::new();
                for (stats, cells) in stats.iter_mut().zip(columns) {
                    stats.add(&cells);
                    if is_cached {
                        let (values, places) =
                            (borrow_doubles(&cells.values), cells.written_places.unwrap_or(0));
                        Isa::best().run(
                            #[inline(always)]
                            || packing::pack(&values, stats.range, places, &mut packed),
                        );
                    }
                }
                Ok((Self { stats, rows, promised: Some(promised), invalid, skipped, first_skipped }, packed))
            };
            pipeline.submit(cost, job, &mut add)
        });
        outcome.and_then(|()| pipeline.drain(&mut add))?;
        Ok(total)
    }

    fn merge(&mut self, part: Self) {
        self.stats.iter_mut().zip(&part.stats).for_each(|(total, part)| total.merge(part));
        self.rows += part.rows;
        self.promised = self.promised.map(|sum| sum.saturating_add(part.promised.unwrap_or(0)));
        self.invalid += part.invalid;
        self.skipped = self.skipped.saturating_add(part.skipped);
        self.first_skipped = self.first_skipped.take().or(part.first_skipped);
    }
}

/// After each block, glibc would give the block's buffers back to the system, and faulting them in
/// again took two fifths of the time. It keeps twice the largest buffer that has been freed, so
/// freeing one that is larger than a block's stops that. The buffer is never touched.
fn keep_heap_between_blocks() {
    const BUFFER_BYTES: usize = 4 << 20;
    drop(std::hint::black_box(Vec::<u8>::with_capacity(BUFFER_BYTES)));
}
