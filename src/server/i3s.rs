//! `/i3s/SceneServer`: an I3S service with one point cloud scene layer.

use std::str::FromStr;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::routing::{MethodRouter, get};
use serde_json::json;

use super::context::{RequestContext, Server};
use super::problem::{Answer, BYTES, JSON, Problem};
use crate::error::Result;
use crate::formats::i3s::NodeBuffer;
use crate::levels::LiveScene;
use crate::query::Query;

/// What lies below the service's address.
pub(super) fn routes() -> impl Iterator<Item = (String, MethodRouter<Arc<Server>>)> {
    let routes = [
        ("", get(service)),
        ("layers/0", get(layer)),
        ("layers/0/", get(layer)),
        ("layers/0/nodepages/{page}", get(node_page)),
        ("layers/0/nodes/{node}/geometries/0", get(geometry)),
        ("layers/0/nodes/{node}/attributes/{attribute}", get(attribute)),
        ("layers/0/statistics/{attribute}", get(statistics)),
    ];
    routes.into_iter().map(|(path, route)| (format!("/archives/{{name}}/i3s/SceneServer/{path}"), route))
}

async fn with_scene<T: Send + 'static>(
    context: &RequestContext,
    work: impl FnOnce(&LiveScene, &Query) -> Result<T> + Send + 'static,
) -> Answer<T> {
    let (name, cache) = (context.segment("name").to_owned(), context.server.cache.clone());
    context.compute(move |version, source| work(version.scene(&name, &cache)?, source)).await
}

fn missing(context: &RequestContext, what: &str) -> Problem {
    Problem::not_found(format!("the scene layer has no {what} {:?}", context.segment(what)))
}

/// The number in a named part of the path.
fn number<T: FromStr>(context: &RequestContext, what: &str) -> Answer<T> {
    context.segment(what).parse().map_err(|_| missing(context, what))
}

pub(super) async fn service(context: RequestContext) -> Answer {
    let layer = with_scene(&context, |scene, _| Ok(scene.layer().document())).await?;
    let name = context.segment("name");
    let service = json!({
        "serviceName": name,
        "name": name,
        "serviceVersion": "2.0",
        "supportedBindings": ["REST"],
        "layers": [layer],
    });
    Ok(context.answer(JSON, service.to_string()))
}

async fn layer(context: RequestContext) -> Answer {
    let layer = with_scene(&context, |scene, _| Ok(scene.layer().document())).await?;
    Ok(context.answer(JSON, layer.to_string()))
}

async fn statistics(context: RequestContext) -> Answer {
    let key = number(&context, "attribute")?;
    let statistics = with_scene(&context, move |scene, _| Ok(scene.layer().statistics(key))).await?;
    Ok(context.answer(JSON, statistics.ok_or_else(|| missing(&context, "attribute"))?.to_string()))
}

async fn node_page(context: RequestContext) -> Answer {
    let page = number(&context, "page")?;
    let page = with_scene(&context, move |scene, source| scene.node_page(source, page)).await?;
    Ok(context.answer(JSON, page.ok_or_else(|| missing(&context, "page"))?))
}

async fn geometry(context: RequestContext, headers: HeaderMap) -> Answer {
    buffer(context, headers, NodeBuffer::Geometry).await
}

async fn attribute(context: RequestContext, headers: HeaderMap) -> Answer {
    let key = number(&context, "attribute")?;
    buffer(context, headers, NodeBuffer::Attribute(key)).await
}

async fn buffer(context: RequestContext, headers: HeaderMap, wanted: NodeBuffer) -> Answer {
    let node = number(&context, "node")?;
    let bytes = with_scene(&context, move |scene, source| scene.buffer(source, node, wanted)).await?;
    let bytes = bytes.ok_or_else(|| Problem::not_found("the scene layer has no such node or attribute"))?;
    Ok(context.answer_in_part(&headers, BYTES, bytes))
}
