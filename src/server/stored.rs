//! Archives as they are stored: their descriptions, tiles, blobs and bytes.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::Method;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::context::{RequestContext, Server};
use super::headers::{attachment, warnings_header};
use super::options::{MAX_BODY_BYTES, MAX_NEAREST, MAX_URL_BYTES, MAX_VERTICES};
use super::problem::{Answer, BYTES, JSON, Problem};
use super::ranges::RequestedPart;
use super::request::QueryRequest;
use super::work::Job;
use crate::archive::{Blob, Bounds};
use crate::crs::text_as_wkt;

const READ_BYTES: usize = 256 << 10;

fn corners(bounds: Bounds) -> Vec<f64> {
    [bounds.min, bounds.max].concat()
}

pub(super) async fn list(State(server): State<Arc<Server>>) -> Response {
    let mut listed = Vec::new();
    for name in server.archives.names() {
        listed.push(match server.archives.current(name).await {
            Ok(version) => {
                let info = &version.info;
                json!({ "name": name, "points": info.points, "bytes": info.bytes, "bounds": info.bounds.map(corners) })
            }
            Err(problem) => json!({ "name": name, "error": problem.cause }),
        });
    }
    let limits = json!({
        "url_bytes": MAX_URL_BYTES,
        "body_bytes": MAX_BODY_BYTES,
        "polygon_vertices": MAX_VERTICES,
        "nearest_points": MAX_NEAREST,
        "result_points": server.options.max_result_points,
        "large_queries": server.options.max_queries,
    });
    let body = json!({ "archives": listed, "limits": limits }).to_string();
    ([(CONTENT_TYPE, JSON), (CACHE_CONTROL, "no-cache")], body).into_response()
}

pub(super) async fn describe(context: RequestContext) -> Answer {
    if let Some(response) = context.not_modified() {
        return Ok(response);
    }
    let mut description = context.compute(|version, _| version.archive.describe()).await?;
    description["name"] = context.segment("name").into();
    description["crs_wkt"] = context.version.archive.crs().and_then(text_as_wkt).into();
    Ok(context.answer(JSON, description.to_string()))
}

pub(super) async fn tiles(context: RequestContext, request: Request) -> Answer {
    let asked = QueryRequest::read(&context, request).await?;
    let notes = warnings_header(&asked.notes);
    if let Some(option) = asked.shaping.or(asked.format.as_ref().map(|_| "format")) {
        return Err(Problem::bad_request(format!(
            "tiles are chosen by regions and filters, not by {option}"
        )));
    }
    if let Some(response) = asked.not_modified(&context)? {
        return Ok(response);
    }
    let version = context.version.clone();
    let work = move |job: &mut Job| {
        let tiles = version.reopen_on_failure(job.attach(asked.query).tiles())?;
        job.write_all(b"{\"tiles\":[")?;
        for (at, tile) in tiles.into_iter().enumerate() {
            let tile = json!({
                "id": tile.id,
                "points": tile.points,
                "bounds": corners(tile.bounds),
                "offset": tile.bytes.start,
                "length": tile.bytes.end - tile.bytes.start,
            });
            write!(job, "{}{tile}", if at == 0 { "" } else { "," })?;
        }
        Ok(job.write_all(b"]}")?)
    };
    let mut response = context.answer(JSON, context.server.workers.run(context.can_stream, work).await?.body);
    response.headers_mut().extend(notes);
    Ok(response)
}

async fn blobs(context: &RequestContext) -> Answer<(u64, Vec<Blob>)> {
    let (tile, tiles) = (context.segment("tile"), context.version.info.tiles);
    let Some(id) = tile.parse().ok().filter(|&id| id < tiles) else {
        return Err(Problem::not_found(format!("there is no tile {tile:?}; the archive has {tiles}")));
    };
    Ok((id, context.compute(move |version, _| version.archive.tile_blobs(id)).await?))
}

pub(super) async fn tile(context: RequestContext) -> Answer {
    let (id, blobs) = blobs(&context).await?;
    let describe = |(number, blob): (usize, &Blob)| json!({ "blob": number, "codec": blob.codec, "columns": blob.columns, "length": blob.bytes.len() });
    let blobs: Value = blobs.iter().enumerate().map(describe).collect();
    Ok(context.answer(JSON, json!({ "id": id, "blobs": blobs }).to_string()))
}

pub(super) async fn blob(context: RequestContext) -> Answer {
    let (id, mut blobs) = blobs(&context).await?;
    let wanted = context.segment("blob");
    let by_column = || blobs.iter().position(|blob| blob.columns.iter().any(|column| column == wanted));
    let Some(at) = wanted.parse().ok().filter(|&at| at < blobs.len()).or_else(by_column) else {
        return Err(Problem::not_found(format!(
            "tile {id} has no blob {wanted:?}; a constant column has none"
        )));
    };
    let blob = blobs.swap_remove(at);
    Ok(([("k3pc-codec", blob.codec)], context.answer(BYTES, blob.bytes)).into_response())
}

pub(super) async fn file(context: RequestContext, request: Request) -> Answer {
    let version = context.version.clone();
    if version.info.files.len() > 1 {
        return Err(Problem::not_found("a data set of several archives is not one file"));
    }
    if let Some(response) = context.not_modified() {
        return Ok(response);
    }
    let part = RequestedPart::new(request.headers(), &version.etag, version.info.bytes);
    let Range { start, end } = part.bytes.clone();
    let work = move |job: &mut Job| {
        (start..end).step_by(READ_BYTES).try_for_each(|from| {
            let bytes = version
                .reopen_on_failure(version.archive.read_bytes(from..end.min(from + READ_BYTES as u64)))?;
            Ok(job.write_all(&bytes)?)
        })
    };
    let body = match request.method() == Method::HEAD || start == end {
        true => Body::empty(),
        false => context.server.workers.run(true, work).await?.body,
    };
    let mut response = context.answer(BYTES, body);
    response.headers_mut().extend(attachment(context.segment("name"), "k3pc"));
    Ok(part.answer(response))
}
