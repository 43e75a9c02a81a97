//! Writes a scene layer package: all of an I3S scene layer in one file.
//!
//! The points go into a temporary archive first. That sorts them by place in bounded memory, and
//! the package is then what a server would give for that archive.

use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use super::scene::{Scene, SceneNode, for_each_cell};
use crate::archive::Archive;
use crate::build::{ArchiveBuilder, BuildOptions};
use crate::error::{Error, InFile, Result};
use crate::formats::i3s::{PackageEntry, PackageWriter};
use crate::formats::writing::ExportOptions;
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::model::{AXES, Batch, Metadata, Schema};
use crate::query::Query;
use crate::support::atomic_file::folder_of;

/// It does not end with `.k3pc`, or a data set in the output's folder would take it for a member.
const TEMPORARY_ARCHIVE: &str = "points.partial";
/// What a thread can hold while it encodes a node.
const BYTES_PER_THREAD: usize = 16 << 20;

pub(crate) struct SlpkEncoder<'a> {
    destination: Destination<'a>,
    /// The layer's name: the stem of the file's.
    name: String,
    builder: ArchiveBuilder,
    /// The columns of the temporary archive, and where the export's batches have them.
    schema: Arc<Schema>,
    order: Vec<usize>,
    options: ExportOptions,
    /// It is last, so that the files in it are closed before it is removed.
    folder: TempDir,
}

impl<'a> SlpkEncoder<'a> {
    pub(crate) fn new(destination: Destination<'a>, setup: &Setup) -> Result<Self> {
        let Some(path) = destination.path() else {
            return Err(Error::argument("SLPK cannot be streamed; export it to a file"));
        };
        let axes = AXES.iter().filter_map(|axis| setup.columns.position(axis));
        let mut order: Vec<usize> = axes.collect();
        order.extend((0..setup.columns.fields().len()).filter(|at| !order.contains(at)).collect::<Vec<_>>());
        let schema = Arc::new(setup.columns.project(&order));
        if !schema.is_whole() {
            return Err(Error::argument("an export to slpk needs the columns x, y and z"));
        }

        let options = setup.options.clone();
        let parent: PathBuf = options.temp_dir.clone().unwrap_or_else(|| folder_of(path).to_owned());
        let folder = tempfile::Builder::new().prefix(".k3pc-").tempdir_in(&parent).in_file(&parent)?;
        let metadata = Metadata { crs: setup.metadata.crs.clone(), ..Metadata::new(schema.clone()) };
        let build_options = BuildOptions {
            memory: options.memory,
            threads: options.threads,
            cancel: options.cancel.clone(),
            ..BuildOptions::default()
        };
        let builder =
            ArchiveBuilder::create(folder.path().join(TEMPORARY_ARCHIVE), metadata, &build_options)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { destination, name, builder, schema, order, options, folder })
    }
}

impl Encoder for SlpkEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        let columns = self.order.iter().map(|&at| batch.columns()[at].clone()).collect();
        self.builder.add(&Batch::new(self.schema.clone(), columns)?)
    }

    fn finish(self: Box<Self>, warnings: &mut Vec<String>) -> Result<()> {
        let Self { mut destination, name, builder, options, folder, .. } = *self;
        builder.finish()?;
        let archive = Archive::open_unmapped(folder.path().join(TEMPORARY_ARCHIVE))?;
        let scene = Scene::new(&archive, &name, warnings)?;
        let mut source = archive.query().columns(scene.layer.columns()).threads(options.threads);
        if let Some(flag) = &options.cancel {
            source = source.cancel_on(flag.clone());
        }
        let nodes_at_once = (options.memory / BYTES_PER_THREAD).max(1);
        write_package(&scene, &source, nodes_at_once, &mut destination, folder.path())?;
        destination.finish()
    }
}

fn write_package(
    scene: &Scene,
    source: &Query,
    nodes_at_once: usize,
    destination: &mut Destination,
    folder: &Path,
) -> Result<()> {
    let mut package = PackageWriter::new(BufWriter::new(destination), folder)?;
    for entry in PackageEntry::of_layer(&scene.layer)? {
        package.add(&entry)?;
    }
    let mut node_count = 0;
    for page in 0.. {
        let nodes = scene.page(source, page)?;
        if nodes.is_empty() {
            break;
        }
        let mut descriptions = Vec::new();
        for group in nodes.chunks(nodes_at_once) {
            let encoded =
                for_each_cell(source, group.iter().collect(), |source, node| encode(scene, source, node))?;
            for (description, entries) in encoded {
                descriptions.push(description);
                entries.iter().try_for_each(|entry| package.add(entry))?;
            }
        }
        package.add(&PackageEntry::of_page(page, descriptions)?)?;
        node_count += nodes.len();
    }
    package.finish(node_count)
}

/// A node's description for its page, and its files.
fn encode(scene: &Scene, source: &Query, node: &SceneNode) -> Result<(serde_json::Value, Vec<PackageEntry>)> {
    let sample = scene.points(source, node)?;
    let buffers = if sample.points.is_empty() { Vec::new() } else { scene.layer.encode(&sample.points)? };
    let entries =
        buffers.into_iter().map(|(buffer, bytes)| PackageEntry::of_buffer(node.number, buffer, bytes));
    Ok((scene.describe(node, || Ok(&sample))?, entries.collect::<Result<_>>()?))
}
