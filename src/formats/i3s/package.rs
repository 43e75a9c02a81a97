//! The files in a scene layer package, and its index of their names.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use md5::{Digest, Md5};
use serde_json::{Value, json};

use super::attributes::{INTENSITY_KEY, NodeBuffer, RGB_KEY};
use super::layer::SceneLayer;
use super::stored_zip::StoredZip;
use crate::error::Result;

/// The last file, which lets a reader find the others without the ZIP directory.
const INDEX_NAME: &str = "@specialIndexFileHASH128@";
const GZIP_LEVEL: u32 = 2;

/// One file of a package.
pub(crate) struct PackageEntry {
    name: String,
    bytes: Vec<u8>,
}

impl PackageEntry {
    fn gzipped(name: String, bytes: &[u8]) -> Result<Self> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(GZIP_LEVEL));
        encoder.write_all(bytes)?;
        Ok(Self { name: name + ".gz", bytes: encoder.finish()? })
    }

    fn of_json(stem: &str, document: &Value) -> Result<Self> {
        Self::gzipped(format!("{stem}.json"), document.to_string().as_bytes())
    }

    /// The layer's document, and its statistics.
    pub(crate) fn of_layer(layer: &SceneLayer) -> Result<Vec<Self>> {
        let statistics = |key| Some(Self::of_json(&format!("statistics/{key}"), &layer.statistics(key)?));
        let document = Self::of_json("3dSceneLayer", &layer.document());
        [document].into_iter().chain(layer.keys().filter_map(statistics)).collect()
    }

    pub(crate) fn of_page(page: usize, nodes: Vec<Value>) -> Result<Self> {
        Self::of_json(&format!("nodepages/{page}"), &json!({ "nodes": nodes }))
    }

    pub(crate) fn of_buffer(node: usize, buffer: NodeBuffer, bytes: Vec<u8>) -> Result<Self> {
        let name = match buffer {
            NodeBuffer::Geometry => format!("nodes/{node}/geometries/0.bin.pccxyz"),
            NodeBuffer::Attribute(key @ INTENSITY_KEY) => format!("nodes/{node}/attributes/{key}.bin.pccint"),
            NodeBuffer::Attribute(key @ RGB_KEY) => format!("nodes/{node}/attributes/{key}.bin.pccrgb"),
            NodeBuffer::Attribute(key) => {
                return Self::gzipped(format!("nodes/{node}/attributes/{key}.bin"), &bytes);
            }
        };
        Ok(Self { name, bytes })
    }
}

pub(crate) struct PackageWriter<W: Write> {
    zip: StoredZip<W>,
    /// For each file, the two halves of the MD5 of its name, and its position.
    index: Vec<[u64; 3]>,
}

impl<W: Write> PackageWriter<W> {
    /// A temporary file goes into `folder`.
    pub(crate) fn new(writer: W, folder: &Path) -> Result<Self> {
        Ok(Self { zip: StoredZip::new(writer, folder)?, index: Vec::new() })
    }

    pub(crate) fn add(&mut self, entry: &PackageEntry) -> Result<()> {
        let position = self.zip.add(&entry.name, &entry.bytes)?;
        let digest = u128::from_le_bytes(Md5::digest(entry.name.to_ascii_lowercase()).into());
        self.index.push([digest as u64, (digest >> u64::BITS) as u64, position]);
        Ok(())
    }

    pub(crate) fn finish(mut self, nodes: usize) -> Result<()> {
        let metadata = json!({
            "folderPattern": "BASIC",
            "archiveCompressionType": "STORE",
            "resourceCompressionType": "GZIP",
            "I3SVersion": "2.0",
            "nodeCount": nodes,
        });
        self.add(&PackageEntry { name: "metadata.json".to_owned(), bytes: metadata.to_string().into() })?;
        self.index.sort_unstable();
        self.index.as_flattened_mut().iter_mut().for_each(|word| *word = word.to_le());
        self.zip.add(INDEX_NAME, bytemuck::cast_slice(&self.index))?;
        self.zip.finish()
    }
}
