//! `/i3s/SceneServer`: an I3S service with one point cloud scene layer.

use std::str::FromStr;
use std::sync::Arc;

use axum::http::HeaderMap;
use axum::routing::{MethodRouter, get};
use serde_json::json;

use super::problem::{Answer, BYTES, JSON, Problem};
use super::state::{Server, Visit};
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
    visit: &Visit,
    work: impl FnOnce(&LiveScene, &Query) -> Result<T> + Send + 'static,
) -> Answer<T> {
    let (name, cache) = (visit.segment("name").to_owned(), visit.server.cache.clone());
    visit.compute(move |version, source| work(version.scene(&name, &cache)?, source)).await
}

fn missing(visit: &Visit, what: &str) -> Problem {
    Problem::not_found(format!("the scene layer has no {what} {:?}", visit.segment(what)))
}

/// The number in a named part of the path.
fn number<T: FromStr>(visit: &Visit, what: &str) -> Answer<T> {
    visit.segment(what).parse().map_err(|_| missing(visit, what))
}

pub(super) async fn service(visit: Visit) -> Answer {
    let layer = with_scene(&visit, |scene, _| Ok(scene.layer().document())).await?;
    let name = visit.segment("name");
    let service = json!({
        "serviceName": name,
        "name": name,
        "serviceVersion": "2.0",
        "supportedBindings": ["REST"],
        "layers": [layer],
    });
    Ok(visit.answer(JSON, service.to_string()))
}

async fn layer(visit: Visit) -> Answer {
    let layer = with_scene(&visit, |scene, _| Ok(scene.layer().document())).await?;
    Ok(visit.answer(JSON, layer.to_string()))
}

async fn statistics(visit: Visit) -> Answer {
    let key = number(&visit, "attribute")?;
    let statistics = with_scene(&visit, move |scene, _| Ok(scene.layer().statistics(key))).await?;
    Ok(visit.answer(JSON, statistics.ok_or_else(|| missing(&visit, "attribute"))?.to_string()))
}

async fn node_page(visit: Visit) -> Answer {
    let page = number(&visit, "page")?;
    let page = with_scene(&visit, move |scene, source| scene.node_page(source, page)).await?;
    Ok(visit.answer(JSON, page.ok_or_else(|| missing(&visit, "page"))?))
}

async fn geometry(visit: Visit, headers: HeaderMap) -> Answer {
    buffer(visit, headers, NodeBuffer::Geometry).await
}

async fn attribute(visit: Visit, headers: HeaderMap) -> Answer {
    let key = number(&visit, "attribute")?;
    buffer(visit, headers, NodeBuffer::Attribute(key)).await
}

async fn buffer(visit: Visit, headers: HeaderMap, wanted: NodeBuffer) -> Answer {
    let node = number(&visit, "node")?;
    let bytes = with_scene(&visit, move |scene, source| scene.buffer(source, node, wanted)).await?;
    let bytes = bytes.ok_or_else(|| Problem::not_found("the scene layer has no such node or attribute"))?;
    Ok(visit.answer_in_part(&headers, BYTES, bytes))
}
