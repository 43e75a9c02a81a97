//! Writes LAS and LAZ.

mod envelope;
mod packer;
mod records;

use std::io::Write;
use std::sync::Arc;

pub(crate) use envelope::Envelope;
pub(crate) use packer::Packer;

use super::crs;
use super::extra_bytes::layout_of;
use super::header::{CRS_IS_WKT, Head};
use super::layout::Layout;
use super::laz::{CHUNK_POINTS, Chunk, Chunking, LazCodec, TABLE_POINTER_LEN, write_table};
use crate::crs::StatedCrs;
use crate::error::{Error, Result};
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::regroup::Regrouper;
use crate::formats::writing::{Format, Totals};
use crate::model::{Batch, Source};
use crate::support::pipeline::Pipeline;

/// The most bytes of records in a chunk. Only records with many extra bytes reach it.
const MAX_CHUNK_BYTES: usize = 8 << 20;
/// The bytes of records in a job that compresses nothing.
const PLAIN_JOB_BYTES: usize = 512 << 10;
/// The warning for a chunk that could not be cut where [`LazCodec::exact_len`] asked.
const LOST_ZERO_WARNING: &str =
    "LAZ has lost the sign of a zero in gps_time or a wave packet; a .las or .laz file keeps it";

/// Some records as they go into the file.
struct Run {
    bytes: Vec<u8>,
    points: usize,
    /// Whether LAZ has lost the sign of a zero.
    is_inexact: bool,
}

/// Where the header and the records before and after the points come from.
enum HeaderOrigin {
    /// They are written for the points of this export.
    Fresh,
    /// The counts and bounds stay those of the LAZ source, which has this many points.
    SourceTotals(u64),
    /// They are those of the LAS source.
    Source(Source),
}

pub(crate) struct LasEncoder<'a> {
    file: PointData<'a>,
    envelope: Envelope,
    header_origin: HeaderOrigin,
    promised: Option<Totals>,
    totals: Totals,
    groups: Regrouper,
    pipeline: Pipeline<Vec<Run>>,
    run_encoder: Arc<RunEncoder>,
}

/// Packs and compresses batches. The jobs on all threads share it.
struct RunEncoder {
    packer: Packer,
    codec: Option<LazCodec>,
    group_points: usize,
    /// Whether a chunk may end early, to keep the sign of a zero.
    may_cut: bool,
}

/// The part of the file that the runs go to.
struct PointData<'a> {
    destination: Destination<'a>,
    /// None for LAS.
    chunks: Option<Vec<Chunk>>,
    is_inexact: bool,
}

impl<'a> LasEncoder<'a> {
    pub(crate) fn new(
        destination: Destination<'a>,
        setup: &Setup,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut changes = Vec::new();
        let packer = Packer::new(setup, &mut changes)?;
        let layout = &packer.layout;
        let mut envelope = Envelope::new(setup, layout, &mut changes)?;
        let header_origin = header_origin_for(setup, layout);
        if !matches!(header_origin, HeaderOrigin::Source(_)) {
            warnings.append(&mut changes);
        }
        let is_stream = destination.is_stream();
        let may_cut = !is_stream
            || (layout.parts.extended && setup.totals.is_some_and(|totals| totals.has_negative_zero));
        let mut group_points = (PLAIN_JOB_BYTES / layout.record_len).max(1);
        let mut codec = None;
        if setup.format == Format::Laz {
            group_points = (MAX_CHUNK_BYTES / layout.record_len).min(CHUNK_POINTS as usize);
            let chunking =
                if is_stream && may_cut { Chunking::Variable } else { Chunking::Fixed(group_points as u32) };
            if is_stream {
                envelope.move_tail_to_head(warnings);
            }
            envelope.vlrs.push(LazCodec::describe(layout, chunking));
            codec = Some(LazCodec::new(layout, chunking)?);
        }
        let mut encoder = Self {
            file: PointData { destination, chunks: codec.is_some().then(Vec::new), is_inexact: false },
            envelope,
            header_origin,
            promised: setup.totals.cloned(),
            totals: Totals::default(),
            groups: Regrouper::new(setup.columns, group_points),
            pipeline: Pipeline::new(setup.options.threads, setup.options.memory / 2),
            run_encoder: Arc::new(RunEncoder { packer, codec, group_points, may_cut }),
        };
        let promised = encoder.promised.clone().unwrap_or_default();
        let points_len = promised.points * encoder.run_encoder.packer.layout.record_len as u64;
        let head_len = encoder.head(&promised, 0, 0)?.len()
            - if setup.format == Format::Laz { TABLE_POINTER_LEN } else { 0 };
        // A pointer of all ones says that the last bytes of the file point to the chunk table.
        let head = encoder.head(&promised, head_len as u64 + points_len, u64::MAX)?;
        encoder.file.destination.write_all(&head)?;
        Ok(encoder)
    }

    /// Everything before the first record or chunk.
    fn head(&mut self, totals: &Totals, tail_start: u64, table_start: u64) -> Result<Vec<u8>> {
        match &self.header_origin {
            HeaderOrigin::Source(source) => return Ok(source.head.clone()),
            HeaderOrigin::SourceTotals(_) => {}
            HeaderOrigin::Fresh => self.envelope.set_totals(totals)?,
        }
        let mut head = self.envelope.head(tail_start)?;
        if self.run_encoder.codec.is_some() {
            head.extend(table_start.to_le_bytes());
        }
        Ok(head)
    }

    fn check_totals(&self) -> Result<()> {
        let written = self.totals.points;
        match self.header_origin {
            HeaderOrigin::SourceTotals(points) | HeaderOrigin::Source(Source { points, .. })
                if points != written =>
            {
                Err(Error::argument(format!(
                    "a verbatim export needs the source's {points} points, but got {written}"
                )))
            }
            _ => self.promised.as_ref().map_or(Ok(()), |promised| self.totals.check_promise(promised)),
        }
    }

    /// Writes the chunk table. If a chunk was cut short, the file's chunks become variable.
    fn write_table(&mut self) -> Result<()> {
        let (Some(codec), Some(chunks)) = (&self.run_encoder.codec, &self.file.chunks) else { return Ok(()) };
        let layout = &self.run_encoder.packer.layout;
        let is_regular =
            chunks.iter().rev().skip(1).all(|chunk| chunk.points == self.run_encoder.group_points as u64);
        let chunking = if is_regular { codec.chunking } else { Chunking::Variable };
        self.envelope.vlrs.pop();
        self.envelope.vlrs.push(LazCodec::describe(layout, chunking));
        let table_start = self.file.destination.position();
        let mut table = write_table(chunks, &LazCodec::new(layout, chunking)?)?;
        if self.file.destination.is_stream() {
            table.extend(table_start.to_le_bytes());
        }
        Ok(self.file.destination.write_all(&table)?)
    }
}

/// A source's own head can be used only if it still describes the records and counts them right.
fn header_origin_for(setup: &Setup, layout: &Layout) -> HeaderOrigin {
    let ([source], true) =
        (&setup.metadata.sources[..], setup.options.verbatim && setup.format == Format::Las)
    else {
        return HeaderOrigin::Fresh;
    };
    let Ok(head) = Head::parse(&source.head) else { return HeaderOrigin::Fresh };
    let same_records = layout_of(&head, &head.tail(source))
        .is_ok_and(|(own, _)| (own.point_format, own.record_len) == (layout.point_format, layout.record_len));
    let is_whole = *setup.columns == setup.metadata.schema && head.stated_points() == source.points;
    // A CRS that was given for the build is not in the source's records.
    let tail = head.tail(source);
    let own_crs =
        crs::from_records(head.vlrs.iter().chain(&tail.evlrs), head.header.global_encoding & CRS_IS_WKT != 0);
    let same_crs = setup.metadata.crs.clone().map(StatedCrs::Text).is_none_or(|crs| {
        own_crs.is_some_and(|own| {
            own.compare(&crs).is_acceptable() && own.vertical_detail() == crs.vertical_detail()
        })
    });
    match same_records && same_crs && is_whole && setup.columns.grid() == Some(head.grid()) {
        false => HeaderOrigin::Fresh,
        true if head.is_compressed() => HeaderOrigin::SourceTotals(source.points),
        true => HeaderOrigin::Source(source.clone()),
    }
}

impl RunEncoder {
    fn submit(
        self: &Arc<Self>,
        group: Batch,
        pipeline: &mut Pipeline<Vec<Run>>,
        file: &mut PointData,
    ) -> Result<()> {
        let cost = 3 * group.len() * self.packer.layout.record_len
            + self.codec.as_ref().map_or(0, LazCodec::model_bytes);
        let run_encoder = self.clone();
        pipeline.submit(cost, move || run_encoder.runs(&group), &mut |runs| file.append(runs))
    }

    fn runs(&self, batch: &Batch) -> Result<Vec<Run>> {
        let records = self.packer.pack(batch)?;
        let Some(codec) = &self.codec else {
            return Ok(vec![Run { bytes: records, points: batch.len(), is_inexact: false }]);
        };
        let mut runs = Vec::new();
        let mut rest = &records[..];
        while !rest.is_empty() {
            let exact_len = codec.exact_len(rest);
            let chunk;
            (chunk, rest) = rest.split_at(if self.may_cut { exact_len } else { rest.len() });
            let points = chunk.len() / self.packer.layout.record_len;
            runs.push(Run { bytes: codec.compress(chunk)?, points, is_inexact: exact_len < chunk.len() });
        }
        Ok(runs)
    }
}

impl PointData<'_> {
    fn append(&mut self, runs: Vec<Run>) -> Result<()> {
        for run in runs {
            if let Some(chunks) = &mut self.chunks {
                chunks.push(Chunk {
                    start: self.destination.position(),
                    len: run.bytes.len() as u64,
                    points: run.points as u64,
                });
            }
            self.is_inexact |= run.is_inexact;
            self.destination.write_all(&run.bytes)?;
        }
        Ok(())
    }
}

impl Encoder for LasEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        self.totals.add(batch);
        self.groups.push(batch, |group| self.run_encoder.submit(group, &mut self.pipeline, &mut self.file))
    }

    fn finish(mut self: Box<Self>, warnings: &mut Vec<String>) -> Result<()> {
        self.check_totals()?;
        if let Some(rest) = self.groups.rest() {
            self.run_encoder.submit(rest, &mut self.pipeline, &mut self.file)?;
        }
        self.pipeline.drain(&mut |runs| self.file.append(runs))?;
        warnings.extend(self.file.is_inexact.then(|| LOST_ZERO_WARNING.to_owned()));
        if matches!(self.header_origin, HeaderOrigin::Fresh) && !self.file.destination.is_stream() {
            // The descriptors of extra bytes may follow the points, and are written before the head is.
            self.envelope.set_totals(&self.totals)?;
        }
        warnings.extend(self.envelope.warning_about(&self.totals));
        let table_start = self.file.destination.position();
        self.write_table()?;
        let tail_start = self.file.destination.position();
        match &self.header_origin {
            HeaderOrigin::Source(source) => self.file.destination.write_all(&source.tail)?,
            _ => self.file.destination.write_all(&self.envelope.tail())?,
        }
        if self.file.destination.is_stream() {
            return self.file.destination.finish();
        }
        let head = self.head(&self.totals.clone(), tail_start, table_start)?;
        self.file.destination.finish_with_head(&head)
    }
}
