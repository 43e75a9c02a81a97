//! `/ept` and `/ept-zstandard`: one tree of Entwine Point Tiles, with two kinds of tile.

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::routing::{MethodRouter, get};

use super::context::{RequestContext, Server};
use super::problem::{Answer, BYTES, JSON, Problem};
use crate::error::Result;
use crate::formats::ept::TileEncoding;
use crate::levels::{LevelKey, LiveEpt};
use crate::query::Query;

const FOLDERS: [(&str, TileEncoding); 2] =
    [("ept", TileEncoding::Laz), ("ept-zstandard", TileEncoding::Zstandard)];

/// `ept.json`.
pub(super) fn document(encoding: TileEncoding) -> MethodRouter<Arc<Server>> {
    get(move |context: RequestContext| async move {
        let document = with_tree(&context, move |tree, _| tree.document(encoding)).await?;
        Answer::Ok(context.answer(JSON, document.to_string()))
    })
}

/// What lies beside `ept.json`.
pub(super) fn routes() -> impl Iterator<Item = (String, MethodRouter<Arc<Server>>)> {
    FOLDERS.into_iter().flat_map(|(folder, encoding)| {
        let routes = [
            ("ept-hierarchy/{file}", get(hierarchy_page)),
            ("ept-data/{file}", get(move |context, headers| tile(context, headers, encoding))),
            ("ept-sources/manifest.json", get(async |context: RequestContext| context.answer(JSON, "[]"))),
        ];
        routes.map(|(path, route)| (format!("/archives/{{name}}/{folder}/{path}"), route))
    })
}

async fn with_tree<T: Send + 'static>(
    context: &RequestContext,
    work: impl FnOnce(&LiveEpt, &Query) -> Result<T> + Send + 'static,
) -> Answer<T> {
    let cache = context.server.cache.clone();
    context.compute(move |version, source| work(version.ept(&cache)?, source)).await
}

/// The key in the name of the file that is asked for.
fn key(context: &RequestContext, extension: &str) -> Answer<LevelKey> {
    let key = context.segment("file").strip_suffix(extension).and_then(LevelKey::parse);
    key.ok_or_else(|| Problem::not_found(format!("the name must be a node's key, D-X-Y-Z, and {extension}")))
}

async fn hierarchy_page(context: RequestContext) -> Answer {
    let key = key(&context, ".json")?;
    let page = with_tree(&context, move |tree, source| tree.hierarchy_page(source, key)).await?;
    let page = page.ok_or_else(|| Problem::not_found(format!("no hierarchy page begins at {key}")))?;
    Ok(context.answer(JSON, page.to_string()))
}

async fn tile(context: RequestContext, headers: HeaderMap, encoding: TileEncoding) -> Answer {
    let key = key(&context, encoding.extension())?;
    let tile = with_tree(&context, move |tree, source| tree.tile(source, key, encoding)).await?;
    let tile = tile.ok_or_else(|| Problem::not_found(format!("there is no node {key}")))?;
    Ok(context.answer_in_part(&headers, BYTES, tile))
}
