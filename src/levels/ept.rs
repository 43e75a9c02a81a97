//! An archive as Entwine Point Tiles, each made when it is asked for.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::{Map, Value};

use super::additive::AdditiveTree;
use super::cache::{CacheShelf, WorkCache, kept_bytes};
use super::tree::{LevelKey, LevelTree, NodeSize};
use crate::archive::Archive;
use crate::error::Result;
use crate::formats::ept::{EptLayout, EptSummary, TileEncoding};
use crate::query::Query;

const NODE_SIZE: NodeSize = NodeSize { span: 128, leaf_points: 100_000 };
/// The count that says that a node has a hierarchy page of its own.
const SEE_OWN_PAGE: i64 = -1;

pub(crate) struct LiveEpt {
    tree: AdditiveTree,
    layout: EptLayout,
    summary: EptSummary,
    laz_tiles: CacheShelf<Bytes>,
    zstandard_tiles: CacheShelf<Bytes>,
}

impl LiveEpt {
    /// This reads no points.
    pub(crate) fn new(archive: &Archive, cache: &Arc<WorkCache>) -> Result<Self> {
        let (cells, info) = (LevelTree::new(archive, NODE_SIZE), archive.info());
        let cube = cells.space(LevelKey::default());
        let tight = info.bounds.unwrap_or(cube);
        let summary = EptSummary {
            points: info.points,
            span: NODE_SIZE.span,
            cube: [cube.min, cube.max],
            tight: [tight.min, tight.max],
        };
        Ok(Self {
            tree: AdditiveTree::new(cells, cache),
            layout: EptLayout::new(&archive.metadata_of(1)?, |column| archive.column_range(column))?,
            summary,
            laz_tiles: cache.shelf(Bytes::len),
            zstandard_tiles: cache.shelf(Bytes::len),
        })
    }

    /// `ept.json`.
    pub(crate) fn document(&self, encoding: TileEncoding) -> Result<Value> {
        self.layout.document(&self.summary, encoding)
    }

    /// The counts of a node and its children. The root and every inner node have such a page, so
    /// that none costs more than one sample.
    pub(crate) fn hierarchy_page(&self, source: &Query, key: LevelKey) -> Result<Option<Value>> {
        let (mut page, is_root) = (Map::new(), key.parent().is_none());
        match self.tree.find(source, key)? {
            Some(place) if !place.subtree.is_leaf => {
                let node = self.tree.inner_node(source, &place)?;
                page.insert(key.to_string(), node.own_count.into());
                for child in &node.children {
                    let count = if child.is_leaf { child.points.into() } else { SEE_OWN_PAGE.into() };
                    page.insert(child.cell.key.to_string(), count);
                }
            }
            root if is_root => page.extend(root.map(|root| (key.to_string(), root.subtree.points.into()))),
            _ => return Ok(None),
        }
        Ok(Some(page.into()))
    }

    /// The points of a node, encoded.
    pub(crate) fn tile(
        &self,
        source: &Query,
        key: LevelKey,
        encoding: TileEncoding,
    ) -> Result<Option<Bytes>> {
        let shelf = match encoding {
            TileEncoding::Laz => &self.laz_tiles,
            TileEncoding::Zstandard => &self.zstandard_tiles,
        };
        if let Some(tile) = shelf.get(key) {
            return Ok(Some(Bytes::clone(&tile)));
        }
        let Some(place) = self.tree.find(source, key)? else { return Ok(None) };
        let tile = shelf.get_or_make(key, || {
            let points = self.tree.own_points(source, &place)?;
            let (threads, _) = source.settings();
            Ok(kept_bytes(&self.layout.encode(points, &self.summary, encoding, threads)?))
        })?;
        Ok(Some(Bytes::clone(&tile)))
    }
}
