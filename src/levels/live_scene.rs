//! The pages and buffers of an I3S scene layer, each made when it is asked for.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::json;

use super::cache::{CacheShelf, WorkCache, kept_bytes};
use super::scene::{Scene, for_each_cell};
use crate::archive::Archive;
use crate::error::Result;
use crate::formats::i3s::{NodeBuffer, SceneLayer};
use crate::model::AXES;
use crate::query::Query;

pub(crate) struct LiveScene {
    scene: Scene,
    /// Each page is kept under the key of its first node.
    pages: CacheShelf<Bytes>,
    /// Clients ask for the buffers of a node one by one, and all have the order of its geometry.
    buffers: CacheShelf<Vec<(NodeBuffer, Bytes)>>,
}

impl LiveScene {
    /// This reads no points.
    pub(crate) fn new(archive: &Archive, name: &str, cache: &Arc<WorkCache>) -> Result<Self> {
        Ok(Self {
            scene: Scene::new(archive, name, &mut Vec::new())?,
            pages: cache.shelf(Bytes::len),
            buffers: cache.shelf(|buffers| buffers.iter().map(|(_, bytes)| bytes.len()).sum()),
        })
    }

    pub(crate) fn layer(&self) -> &SceneLayer {
        &self.scene.layer
    }

    /// A page of nodes, as JSON.
    pub(crate) fn node_page(&self, source: &Query, page: usize) -> Result<Option<Bytes>> {
        let nodes = self.scene.page(source, page)?;
        let Some(first) = nodes.first().map(|node| node.cell.key) else { return Ok(None) };
        let page = self.pages.get_or_make(first, || {
            let entries = for_each_cell(&source.clone().columns(AXES), nodes, |source, node| {
                self.scene.describe(&node, || self.scene.points(source, &node))
            })?;
            Ok(kept_bytes(json!({ "nodes": entries }).to_string().as_bytes()))
        })?;
        Ok(Some(Bytes::clone(&page)))
    }

    /// The geometry or one attribute of a node.
    pub(crate) fn buffer(&self, source: &Query, number: usize, wanted: NodeBuffer) -> Result<Option<Bytes>> {
        if !self.layer().has_buffer(wanted) {
            return Ok(None);
        }
        let node = self.scene.nodes(source, number..number.saturating_add(1))?.pop();
        let Some(node) = node.filter(|node| node.cell.points > 0) else { return Ok(None) };
        let buffers = self.buffers.get_or_make(node.cell.key, || {
            let sample = self.scene.points(&source.clone().columns(self.layer().columns()), &node)?;
            let (names, buffers): (Vec<_>, Vec<_>) = self.layer().encode(&sample.points)?.into_iter().unzip();
            let mut all = kept_bytes(&buffers.concat());
            Ok(names.into_iter().zip(buffers.iter().map(|buffer| all.split_to(buffer.len()))).collect())
        })?;
        Ok(buffers.iter().find(|(buffer, _)| *buffer == wanted).map(|(_, bytes)| bytes.clone()))
    }
}
