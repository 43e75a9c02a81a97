//! `/ept` and `/ept-zstandard`: one tree of Entwine Point Tiles, with two kinds of tile.

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::routing::{MethodRouter, get};

use super::problem::{Answer, BYTES, JSON, Problem};
use super::state::{Server, Visit};
use crate::error::Result;
use crate::formats::ept::TileEncoding;
use crate::levels::{LevelKey, LiveEpt};
use crate::query::Query;

const FOLDERS: [(&str, TileEncoding); 2] =
    [("ept", TileEncoding::Laz), ("ept-zstandard", TileEncoding::Zstandard)];

/// `ept.json`.
pub(super) fn document(encoding: TileEncoding) -> MethodRouter<Arc<Server>> {
    get(move |visit: Visit| async move {
        let document = with_tree(&visit, move |tree, _| tree.document(encoding)).await?;
        Answer::Ok(visit.answer(JSON, document.to_string()))
    })
}

/// What lies beside `ept.json`.
pub(super) fn routes() -> impl Iterator<Item = (String, MethodRouter<Arc<Server>>)> {
    FOLDERS.into_iter().flat_map(|(folder, encoding)| {
        let routes = [
            ("ept-hierarchy/{file}", get(hierarchy_page)),
            ("ept-data/{file}", get(move |visit, headers| tile(visit, headers, encoding))),
            ("ept-sources/manifest.json", get(async |visit: Visit| visit.answer(JSON, "[]"))),
        ];
        routes.map(|(path, route)| (format!("/archives/{{name}}/{folder}/{path}"), route))
    })
}

async fn with_tree<T: Send + 'static>(
    visit: &Visit,
    work: impl FnOnce(&LiveEpt, &Query) -> Result<T> + Send + 'static,
) -> Answer<T> {
    let cache = visit.server.cache.clone();
    visit.compute(move |version, source| work(version.ept(&cache)?, source)).await
}

/// The key in the name of the file that is asked for.
fn key(visit: &Visit, extension: &str) -> Answer<LevelKey> {
    let key = visit.segment("file").strip_suffix(extension).and_then(LevelKey::parse);
    key.ok_or_else(|| Problem::not_found(format!("the name must be a node's key, D-X-Y-Z, and {extension}")))
}

async fn hierarchy_page(visit: Visit) -> Answer {
    let key = key(&visit, ".json")?;
    let page = with_tree(&visit, move |tree, source| tree.hierarchy_page(source, key)).await?;
    let page = page.ok_or_else(|| Problem::not_found(format!("no hierarchy page begins at {key}")))?;
    Ok(visit.answer(JSON, page.to_string()))
}

async fn tile(visit: Visit, headers: HeaderMap, encoding: TileEncoding) -> Answer {
    let key = key(&visit, encoding.extension())?;
    let tile = with_tree(&visit, move |tree, source| tree.tile(source, key, encoding)).await?;
    let tile = tile.ok_or_else(|| Problem::not_found(format!("there is no node {key}")))?;
    Ok(visit.answer_in_part(&headers, BYTES, tile))
}
