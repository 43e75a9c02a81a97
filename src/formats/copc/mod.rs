//! Writes COPC: a LAZ 1.4 file whose chunks are the nodes of an octree.

mod bucket;
mod octree;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::las::laz::{Chunk, Chunking, LazCodec, TABLE_POINTER_LEN, write_table};
use super::las::vlr::{Side, Vlr};
use super::las::write::{Envelope, Packer};
use super::writing::Totals;
use super::writing::destination::Destination;
use super::writing::encoder::{Encoder, Setup};
use super::writing::regroup::Regrouper;
use crate::crs::Crs;
use crate::error::{Error, Result, check_cancelled};
use crate::model::{Batch, Grid};
use crate::support::atomic_file::folder_of;
use crate::support::pipeline::Pipeline;
use bucket::Bucket;
use octree::{CELLS, Cube, Key, Octree, gps_time};

const INFO_ID: u16 = 1;
const INFO_LEN: usize = 160;
const HIERARCHY_ID: u16 = 1000;
const HIERARCHY_ENTRY_LEN: usize = 32;
const GROUP_BYTES: usize = 512 << 10;

pub(crate) struct CopcEncoder<'a> {
    destination: Destination<'a>,
    envelope: Envelope,
    groups: Regrouper,
    intake: Intake,
    grid: Grid,
    threads: usize,
    memory: usize,
    folder: Arc<PathBuf>,
    cancel: Option<Arc<AtomicBool>>,
}

/// Gathers the records, because the octree depends on the bounds of them all.
struct Intake {
    packer: Packer,
    records: Bucket,
    totals: Totals,
    times: Option<[f64; 2]>,
}

impl Intake {
    fn add(&mut self, batch: &Batch) -> Result<()> {
        self.totals.add(batch);
        for record in self.packer.pack(batch)?.chunks_exact(self.packer.layout.record_len) {
            let time = gps_time(record);
            if time.is_finite() {
                self.times =
                    Some(self.times.map_or([time; 2], |[first, last]| [first.min(time), last.max(time)]));
            }
            self.records.push(record)?;
        }
        Ok(())
    }
}

impl<'a> CopcEncoder<'a> {
    pub(crate) fn new(
        destination: Destination<'a>,
        setup: &Setup,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let path = destination
            .path()
            .ok_or_else(|| Error::argument("COPC cannot be streamed; export it to a file"))?;
        let folder = Arc::new(setup.options.temp_dir.clone().unwrap_or_else(|| folder_of(path).to_owned()));
        let packer = Packer::new(setup, warnings)?;
        let mut envelope = Envelope::new(setup, &packer.layout, warnings)?;
        if setup.metadata.crs.as_deref().and_then(Crs::parse).is_some_and(|crs| crs.is_geographic()) {
            warnings.push(
                "COPC's octree is a cube, which mixes degrees with heights in a geographic CRS; viewers handle such a file badly"
                    .to_owned(),
            );
        }
        let first = [
            Vlr::new("copc", INFO_ID, "COPC info", vec![0; INFO_LEN]),
            LazCodec::describe(&packer.layout, Chunking::Variable),
        ];
        envelope.vlrs.splice(..0, first);
        // Half of the memory holds the records being split, and the rest those being compressed.
        let memory = setup.options.memory / 2;
        let records = Bucket::new(packer.layout.record_len, memory, folder.clone());
        Ok(Self {
            destination,
            grid: envelope.grid,
            envelope,
            groups: Regrouper::of_bytes(setup.columns, GROUP_BYTES),
            intake: Intake { packer, records, totals: Totals::default(), times: None },
            threads: setup.options.threads,
            memory,
            folder,
            cancel: setup.options.cancel.clone(),
        })
    }
}

impl Encoder for CopcEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        self.groups.push(batch, |group| self.intake.add(&group))
    }

    fn finish(mut self: Box<Self>, warnings: &mut Vec<String>) -> Result<()> {
        self.groups.rest().map_or(Ok(()), |rest| self.intake.add(&rest))?;
        let Self { mut destination, mut envelope, intake, grid, threads, memory, folder, cancel, .. } = *self;
        let Intake { packer, records, totals, times } = intake;
        let cube = Cube::around(if totals.points > 0 { totals.extent } else { [[0; 2]; 3] }, grid);
        let record_len = packer.layout.record_len;
        let codec = Arc::new(LazCodec::new(&packer.layout, Chunking::Variable)?);
        envelope.set_totals(&totals)?;
        warnings.extend(envelope.warning_about(&totals));
        destination.write_all(&envelope.head(0)?)?;
        destination.write_all(&[0; TABLE_POINTER_LEN])?;

        let mut nodes: Vec<(Key, Chunk)> = Vec::new();
        let mut append = |(key, points, bytes): (Key, usize, Vec<u8>)| {
            nodes.push((
                key,
                Chunk { start: destination.position(), len: bytes.len() as u64, points: points as u64 },
            ));
            Ok(destination.write_all(&bytes)?)
        };
        let mut pipeline = Pipeline::new(threads, memory / 2);
        Octree { cube, grid, record_len, memory, folder }.build(records, |key, records| {
            check_cancelled(cancel.as_deref())?;
            let (cost, codec) = (3 * records.len() + codec.model_bytes(), codec.clone());
            let job = move || {
                Ok((key, records.len() / record_len, codec.compress(&in_time_order(&records, record_len))?))
            };
            pipeline.submit(cost, job, &mut append)
        })?;
        pipeline.drain(&mut append)?;

        let table_start = destination.position();
        destination
            .write_all(&write_table(&nodes.iter().map(|&(_, chunk)| chunk).collect::<Vec<_>>(), &codec)?)?;
        let tail_start = destination.position();
        let page = hierarchy_page(&nodes)?;
        let page_place = [tail_start + Side::After.header_len() as u64, page.len() as u64];
        envelope.vlrs[0].data = info(cube, page_place, times.unwrap_or_default()).into();
        envelope.evlrs.insert(0, Vlr::new("copc", HIERARCHY_ID, "COPC hierarchy", page));
        destination.write_all(&envelope.tail())?;
        destination.finish_with_head(&[envelope.head(tail_start)?, table_start.to_le_bytes().into()].concat())
    }
}

/// Points of one time stay in their order, which is that of a pulse's returns.
fn in_time_order(records: &[u8], record_len: usize) -> Vec<u8> {
    let mut order: Vec<&[u8]> = records.chunks_exact(record_len).collect();
    order.sort_by(|one, two| gps_time(one).total_cmp(&gps_time(two)));
    order.concat()
}

/// One page for all nodes. A file without points has an empty root.
fn hierarchy_page(nodes: &[(Key, Chunk)]) -> Result<Vec<u8>> {
    let mut page = vec![0; if nodes.is_empty() { HIERARCHY_ENTRY_LEN } else { 0 }];
    for (key, chunk) in nodes {
        page.extend([key.depth].into_iter().chain(key.place).flat_map(i32::to_le_bytes));
        page.extend(chunk.start.to_le_bytes());
        for size in [chunk.len, chunk.points] {
            page.extend(
                i32::try_from(size).map_err(|_| Error::limit("a COPC node passes 2 GiB"))?.to_le_bytes(),
            );
        }
    }
    Ok(page)
}

fn info(cube: Cube, page_place: [u64; 2], times: [f64; 2]) -> Vec<u8> {
    let half = cube.side / 2.0;
    let geometry = cube
        .corner
        .map(|corner| corner + half)
        .into_iter()
        .chain([half + cube.slack, cube.side / CELLS as f64]);
    let words = geometry.map(f64::to_bits).chain(page_place).chain(times.map(f64::to_bits));
    let mut info: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
    info.resize(INFO_LEN, 0);
    info
}
