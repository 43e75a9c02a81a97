//! Finds the chunks of a LAZ file and decodes them, side by side where it can.

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::formats::las::layout::Layout;
use crate::formats::las::laz::{Chunk, ChunkDecoder, Chunking, LazCodec, TABLE_POINTER_LEN, read_table};
use crate::formats::reading::feed::Feed;
use crate::formats::reading::file::{PointReader, open_at, read_at};
use crate::model::Column;

/// Old coders wrote a few bytes that decoders do not read.
const WHOLE_STREAM_SLACK: u64 = 4;
/// What may be left of a lost chunk table: its opening and a pointer, and two words for each chunk.
const TABLE_SLACK: u64 = 28;
const TABLE_SLACK_PER_CHUNK: u64 = 8;

#[derive(Clone)]
pub(super) struct LazReader {
    path: Arc<Path>,
    layout: Arc<Layout>,
    codec: Arc<LazCodec>,
    /// The chunks and their table lie within these bytes.
    data: Range<u64>,
    stated: u64,
}

/// Where the chunks of a file are, as far as that is known before decoding.
#[derive(Default)]
struct ChunkPlan {
    /// Chunks whose place and count are known.
    chunks: Vec<Chunk>,
    /// What follows them, and can only be counted by decoding it.
    rest: Option<Rest>,
    table_is_lost: bool,
}

struct Rest {
    bytes: Range<u64>,
    /// The bytes that may be left at the end without being points.
    slack: u64,
}

impl ChunkPlan {
    fn counted(&self) -> u64 {
        self.chunks.iter().map(|chunk| chunk.points).sum()
    }
}

impl LazReader {
    pub(super) fn new(
        path: Arc<Path>,
        layout: Arc<Layout>,
        codec: LazCodec,
        data: Range<u64>,
        stated: u64,
    ) -> Self {
        Self { path, layout, codec: Arc::new(codec), data, stated }
    }

    /// About the number of points, and zero only if there are none. A wrong count that shows
    /// without decoding is refused here, before any work is done.
    pub(super) fn expected_points(&self, file: &File, salvage: bool) -> Result<u64> {
        let plan = self.plan(file, salvage)?;
        Ok(if plan.rest.is_some() { self.stated.max(1) } else { plan.counted() })
    }

    fn plan(&self, file: &File, salvage: bool) -> Result<ChunkPlan> {
        let plan = match self.codec.chunking {
            Chunking::Whole => self.in_sequence(self.data.clone(), WHOLE_STREAM_SLACK),
            _ => match read_table(file, self.data.clone(), &self.codec) {
                Some(chunks) => self.with_table(file, chunks, salvage)?,
                None => ChunkPlan { table_is_lost: true, ..self.without_table(file)? },
            },
        };
        if plan.rest.is_none() && plan.counted() != self.stated && !salvage {
            return Err(self.miscount(&plan.counted().to_string(), plan.counted()));
        }
        Ok(plan)
    }

    fn in_sequence(&self, bytes: Range<u64>, slack: u64) -> ChunkPlan {
        let has_points = bytes.end.saturating_sub(bytes.start) >= self.codec.prefix_len() as u64;
        ChunkPlan { rest: has_points.then_some(Rest { bytes, slack }), ..ChunkPlan::default() }
    }

    /// A table of fixed-size chunks does not say how full the last one is.
    fn with_table(&self, file: &File, mut chunks: Vec<Chunk>, salvage: bool) -> Result<ChunkPlan> {
        let (Chunking::Fixed(size), Some(&last)) = (self.codec.chunking, chunks.last()) else {
            return Ok(ChunkPlan { chunks, ..ChunkPlan::default() });
        };
        chunks.pop();
        let before = chunks.len() as u64 * u64::from(size);
        let is_possible = |points: &u64| (1..=size.into()).contains(points);
        let by_header = self.stated.checked_sub(before).filter(is_possible);
        let points = if self.codec.is_layered() {
            let prefix = read_at(file, last.start, self.codec.prefix_len())?;
            Some(self.codec.layered_size(&prefix).0).filter(is_possible).or(by_header)
        } else if salvage {
            return Ok(ChunkPlan { chunks, ..self.in_sequence(last.start..last.start + last.len, 0) });
        } else {
            by_header
        };
        match points {
            Some(points) => chunks.push(Chunk { points, ..last }),
            None if salvage => {}
            None => {
                return Err(self.miscount(&format!("{} to {}", before + 1, before + u64::from(size)), before));
            }
        }
        Ok(ChunkPlan { chunks, ..ChunkPlan::default() })
    }

    fn without_table(&self, file: &File) -> Result<ChunkPlan> {
        let mut start = self.data.start + TABLE_POINTER_LEN as u64;
        if !self.codec.is_layered() {
            let Chunking::Fixed(size) = self.codec.chunking else {
                return Err(Error::corrupt(
                    "the chunk table is lost, and chunks of varying size cannot be found without it",
                ));
            };
            let chunks = (self.stated / u64::from(size)).min(self.data.end / self.codec.prefix_len() as u64);
            return Ok(self.in_sequence(start..self.data.end, TABLE_SLACK + TABLE_SLACK_PER_CHUNK * chunks));
        }
        // Layered chunks begin with their own count and size.
        let mut plan = ChunkPlan::default();
        while start + self.codec.prefix_len() as u64 <= self.data.end {
            let (points, len) = self.codec.layered_size(&read_at(file, start, self.codec.prefix_len())?);
            if points == 0 || start + len > self.data.end {
                break;
            }
            plan.chunks.push(Chunk { start, len, points });
            start += len;
        }
        Ok(plan)
    }

    fn miscount(&self, found: &str, at_least: u64) -> Error {
        let kind = if at_least < self.stated { ErrorKind::Truncated } else { ErrorKind::InvalidInput };
        let stated = self.stated;
        Error::new(
            kind,
            format!(
                "the header counts {stated} points, but the file holds {found}; use --salvage to keep those"
            ),
        )
    }

    fn decoder(&self, start: u64, len: u64) -> Result<ChunkDecoder> {
        ChunkDecoder::new(&self.codec, open_at(&self.path, start)?, len)
    }

    /// Decodes the next points of a chunk, which must have them.
    fn decode(&self, decoder: &mut ChunkDecoder, chunk: Chunk, points: usize) -> Result<Vec<Column>> {
        let mut columns = self.layout.columns(points);
        let step = points.min(self.layout.run_points());
        let mut buffer = vec![0; step * self.layout.record_len];
        for done in (0..points).step_by(step) {
            let count = step.min(points - done);
            let records = &mut buffer[..count * self.layout.record_len];
            if decoder.read(records)? < count {
                return Err(mismatch(chunk, "fewer"));
            }
            self.layout.unpack(records, &mut columns);
        }
        Ok(columns)
    }

    /// An intact stream, and each intact layer, ends with the last point.
    fn check_end(&self, decoder: &ChunkDecoder, chunk: Chunk) -> Result<()> {
        match decoder.is_at_end() {
            true => Ok(()),
            false => Err(mismatch(chunk, "more")),
        }
    }

    fn read_chunk(&self, chunk: Chunk, feed: &mut Feed) -> Result<()> {
        let point_cost = feed.point_cost(self.layout.unpacked_len());
        let layers = if self.codec.is_layered() { chunk.len } else { 0 };
        let cost = chunk.points * point_cost as u64 + layers + self.codec.model_bytes() as u64;
        if cost <= feed.job_limit() as u64 {
            let reader = self.clone();
            return feed.submit(cost as usize, move || {
                let mut decoder = reader.decoder(chunk.start, chunk.len)?;
                let columns = reader.decode(&mut decoder, chunk, chunk.points as usize)?;
                reader.check_end(&decoder, chunk).map(|()| columns)
            });
        }
        // Too large to hold. A salvage tries it first, so as to pass on no part of a damaged chunk.
        let slice = feed.slice_points(self.layout.unpacked_len());
        if feed.salvage()
            && let Err(error) = self.in_slices(chunk, slice, &mut |_| Ok(()))
        {
            return feed.submit(0, move || Err(error));
        }
        self.in_slices(chunk, slice, &mut |columns| feed.submit(slice * point_cost, move || Ok(columns)))
    }

    fn in_slices(
        &self,
        chunk: Chunk,
        slice: usize,
        take: &mut dyn FnMut(Vec<Column>) -> Result<()>,
    ) -> Result<()> {
        let mut decoder = self.decoder(chunk.start, chunk.len)?;
        for done in (0..chunk.points).step_by(slice) {
            take(self.decode(&mut decoder, chunk, (chunk.points - done).min(slice as u64) as usize)?)?;
        }
        self.check_end(&decoder, chunk)
    }

    /// Decodes chunk after chunk, while the header promises more points or unused bytes show that
    /// there are more. Returns the number of points, with the `found` before.
    fn read_rest(&self, rest: &Rest, mut found: u64, feed: &mut Feed) -> Result<u64> {
        let chunk_points =
            if let Chunking::Fixed(size) = self.codec.chunking { size.into() } else { u64::MAX };
        let slice = feed.slice_points(self.layout.unpacked_len());
        let cost = slice * feed.point_cost(self.layout.unpacked_len());
        let mut record = vec![0; self.layout.record_len];
        let mut records = Vec::new();
        let mut submit = |records: Vec<u8>| {
            let layout = self.layout.clone();
            feed.submit(2 * cost, move || {
                let mut columns = layout.columns(records.len() / layout.record_len);
                layout.unpack(&records, &mut columns);
                Ok(columns)
            })
        };
        let mut start = rest.bytes.start;
        let mut slack = rest.slack;
        'chunks: while rest.bytes.end - start >= self.codec.prefix_len() as u64 {
            let len = rest.bytes.end - start;
            let mut decoder = self.decoder(start, len)?;
            for _ in 0..chunk_points {
                if found >= self.stated {
                    if len - decoder.bytes_used() <= slack {
                        break 'chunks;
                    }
                    // A writer that never came back to the count wrote no table either.
                    if self.stated == 0 && self.codec.chunking != Chunking::Whole {
                        slack = 0;
                    }
                }
                if decoder.read(&mut record)? == 0 {
                    break 'chunks;
                }
                found += 1;
                records.extend_from_slice(&record);
                if records.len() == slice * record.len() {
                    submit(std::mem::take(&mut records))?;
                }
            }
            start += decoder.bytes_used();
        }
        submit(records).map(|()| found)
    }
}

fn mismatch(chunk: Chunk, comparison: &str) -> Error {
    Error::corrupt(format!(
        "the chunk at byte {} is damaged, or holds {comparison} than the {} points counted for it; \
         use --salvage to keep what can be read",
        chunk.start, chunk.points
    ))
}

impl PointReader for LazReader {
    fn read(&self, feed: &mut Feed) -> Result<()> {
        let plan = self.plan(&File::open(&self.path)?, feed.salvage())?;
        for &chunk in &plan.chunks {
            self.read_chunk(chunk, feed)?;
        }
        let found = match &plan.rest {
            Some(rest) => self.read_rest(rest, plan.counted(), feed)?,
            None => plan.counted(),
        };
        if found != self.stated {
            if !feed.salvage() {
                return Err(self.miscount(&found.to_string(), found));
            }
            feed.warn(format!(
                "the header counts {} points, but the file holds {found}; salvaged {found}",
                self.stated
            ));
        } else if plan.table_is_lost && found > 0 {
            feed.warn("the chunk table is lost or damaged; the points were read in sequence".to_owned());
        }
        Ok(())
    }
}
