//! COPC, written by k3pc and read through its octree.

use std::collections::HashMap;
use std::path::Path;

use k3pc::{ExportOptions, Exporter, InputOptions, Inputs};
use k3pc_datasets::{LasFile, Layout, Region};
use memmap2::Mmap;

use super::laz_chunks::ChunkReader;
use super::store::{Reader, Store};
use crate::error::Result;
use crate::system;

pub fn build(input: &Path, path: &Path) -> Result<()> {
    let (mut reading, mut writing) = (InputOptions::default(), ExportOptions::default());
    (reading.threads, writing.threads) = (1, 1);
    let inputs = Inputs::open(&[input], &reading)?;
    let mut exporter = Exporter::create(path, inputs.metadata(), &inputs.metadata().schema, &writing)?;
    inputs.read(|batch| exporter.write(&batch))?;
    exporter.finish()?;
    Ok(())
}

/// An octree node's level, x, y and z.
type Key = [i32; 4];

struct Copc {
    map: Mmap,
    header: LasFile,
    original: Layout,
    centre: [f64; 3],
    half_side: f64,
    /// Each node's chunk: its offset and its number of points.
    nodes: HashMap<Key, (usize, usize)>,
}

fn field<T: bytemuck::Pod>(bytes: &[u8], at: usize) -> T {
    bytemuck::pod_read_unaligned(&bytes[at..at + size_of::<T>()])
}

pub fn open(path: &Path, original: &Layout) -> Result<Box<dyn Store>> {
    let map = system::map(path)?;
    let header = LasFile::read_header(&map[..])?;
    let info = header.copc_info.as_ref().ok_or("the file is not COPC")?;
    let (centre, half_side) = (field(info, 0), field(info, 24));
    let mut pages = vec![(field::<u64>(info, 40) as usize, field::<u64>(info, 48) as usize)];
    let mut nodes = HashMap::new();
    while let Some((start, length)) = pages.pop() {
        for entry in map[start..start + length].as_chunks::<32>().0 {
            let offset = field::<u64>(entry, 16) as usize;
            match usize::try_from(field::<i32>(entry, 28)) {
                Ok(points) => _ = nodes.insert(field(entry, 0), (offset, points)),
                Err(_) => pages.push((offset, field::<i32>(entry, 24) as usize)),
            }
        }
    }
    Ok(Box::new(Copc { map, header, original: original.clone(), centre, half_side, nodes }))
}

impl Copc {
    /// Adds the chunks of a node and of those below it that meet a region.
    fn search(&self, key @ [level, x, y, z]: Key, region: &Region, chunks: &mut Vec<(usize, usize)>) {
        let Some(&chunk) = self.nodes.get(&key) else { return };
        let (layout, side) = (&self.header.layout, 2.0 * self.half_side / 2f64.powi(level));
        let corner = |step: i32, round: fn(f64) -> f64| {
            [0, 1, 2].map(|axis| {
                let world =
                    self.centre[axis] - self.half_side + (f64::from(key[axis + 1]) + f64::from(step)) * side;
                round((world - layout.offset[axis]) / layout.scale[axis]) as i32
            })
        };
        if region.meets(&Region { min: corner(0, f64::floor), max: corner(1, f64::ceil) }) {
            chunks.extend((chunk.1 > 0).then_some(chunk));
            for child in 0..8 {
                self.search(
                    [level + 1, 2 * x + (child & 1), 2 * y + (child >> 1 & 1), 2 * z + (child >> 2)],
                    region,
                    chunks,
                );
            }
        }
    }
}

impl Store for Copc {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut reader = ChunkReader::new(&self.header, &self.original)?;
        Ok(Box::new(move |query, answer| {
            let mut chunks = Vec::new();
            self.search([0; 4], &query.region, &mut chunks);
            reader.deliver(
                chunks.into_iter().map(|(start, points)| (&self.map[start..], points)),
                query,
                answer,
            )
        }))
    }
}
