//! Archives as they are stored: their descriptions, tiles, blobs and bytes.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{
    ACCEPT_RANGES, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, IF_RANGE, RANGE,
};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::archives::Version;
use super::options::{MAX_BODY_BYTES, MAX_NEAREST, MAX_URL_BYTES, MAX_VERTICES};
use super::points::{attachment, warnings_header};
use super::problem::{Answer, JSON, Problem};
use super::request::QueryRequest;
use super::state::{Server, Visit};
use super::work::Job;
use crate::archive::{Blob, Bounds};
use crate::crs::text_as_wkt;
use crate::error::Result;

const BYTES: &str = "application/octet-stream";
const READ_BYTES: usize = 256 << 10;

fn corners(bounds: Bounds) -> Vec<f64> {
    [bounds.min, bounds.max].concat()
}

/// Runs work whose result is small and comes all at once, off the threads that serve connections.
async fn read<T: Send + 'static>(
    visit: &Visit,
    work: impl FnOnce(&Version) -> Result<T> + Send + 'static,
) -> Answer<T> {
    let version = visit.version.clone();
    let (sender, receiver) = tokio::sync::oneshot::channel();
    let job = move |_: &mut Job| {
        // Nobody is waiting if the client has left.
        let _ = sender.send(version.watch(work(&version))?);
        Ok(())
    };
    visit.server.workers.run(false, job).await?;
    receiver.await.map_err(|_| Problem::crashed())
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

pub(super) async fn describe(visit: Visit) -> Answer {
    let mut description = read(&visit, |version| version.archive.describe()).await?;
    description["name"] = visit.segment("name").into();
    description["crs_wkt"] = visit.version.archive.crs().and_then(text_as_wkt).into();
    Ok(visit.answer(JSON, description.to_string()))
}

pub(super) async fn tiles(visit: Visit, request: Request) -> Answer {
    let asked = QueryRequest::read(&visit, request).await?;
    let notes = warnings_header(&asked.notes);
    if let Some(option) = asked.shaping.or(asked.format.as_ref().map(|_| "format")) {
        return Err(Problem::bad_request(format!(
            "tiles are chosen by regions and filters, not by {option}"
        )));
    }
    let version = visit.version.clone();
    let work = move |job: &mut Job| {
        let tiles = version.watch(job.adopt(asked.query).tiles())?;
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
    let mut response = visit.answer(JSON, visit.server.workers.run(visit.can_stream, work).await?.body);
    response.headers_mut().extend(notes);
    Ok(response)
}

async fn blobs(visit: &Visit) -> Answer<(u64, Vec<Blob>)> {
    let (tile, tiles) = (visit.segment("tile"), visit.version.info.tiles);
    let Some(id) = tile.parse().ok().filter(|&id| id < tiles) else {
        return Err(Problem::not_found(format!("there is no tile {tile:?}; the archive has {tiles}")));
    };
    Ok((id, read(visit, move |version| version.archive.tile_blobs(id)).await?))
}

pub(super) async fn tile(visit: Visit) -> Answer {
    let (id, blobs) = blobs(&visit).await?;
    let describe = |(number, blob): (usize, &Blob)| json!({ "blob": number, "codec": blob.codec, "columns": blob.columns, "length": blob.bytes.len() });
    let blobs: Value = blobs.iter().enumerate().map(describe).collect();
    Ok(visit.answer(JSON, json!({ "id": id, "blobs": blobs }).to_string()))
}

pub(super) async fn blob(visit: Visit) -> Answer {
    let (id, mut blobs) = blobs(&visit).await?;
    let wanted = visit.segment("blob");
    let by_column = || blobs.iter().position(|blob| blob.columns.iter().any(|column| column == wanted));
    let Some(at) = wanted.parse().ok().filter(|&at| at < blobs.len()).or_else(by_column) else {
        return Err(Problem::not_found(format!(
            "tile {id} has no blob {wanted:?}; a constant column has none"
        )));
    };
    let blob = blobs.swap_remove(at);
    Ok(([("k3pc-codec", blob.codec)], visit.answer(BYTES, blob.bytes)).into_response())
}

/// The bytes that a `Range` header asks for, which are none if they lie past the end. A header
/// that is malformed or has several ranges gives `None`, and HTTP has the whole file sent then.
fn requested_range(header: &HeaderValue, size: u64) -> Option<Range<u64>> {
    let (unit, range) = header.to_str().ok()?.split_once('=')?;
    let number = |text: &str| {
        let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| text.parse().unwrap_or(u64::MAX))
    };
    let (start, end) = match range.trim().split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))? {
        ("", length) => (size.saturating_sub(number(length)?), size),
        (first, "") => (number(first)?, size),
        (first, last) if number(first)? <= number(last)? => (number(first)?, number(last)?.saturating_add(1)),
        _ => return None,
    };
    Some(start.min(size)..end.min(size))
}

pub(super) async fn file(visit: Visit, request: Request) -> Answer {
    let (version, size) = (visit.version.clone(), visit.version.info.bytes);
    if version.info.files.len() > 1 {
        return Err(Problem::not_found("a data set of several archives is not one file"));
    }
    let is_current = request.headers().get(IF_RANGE).is_none_or(|etag| etag == version.etag);
    let part =
        request.headers().get(RANGE).filter(|_| is_current).and_then(|text| requested_range(text, size));
    if part.as_ref().is_some_and(Range::is_empty) {
        let problem = Problem::new(StatusCode::RANGE_NOT_SATISFIABLE, format!("the file has {size} bytes"));
        return Ok(([(CONTENT_RANGE, format!("bytes */{size}"))], problem).into_response());
    }

    let Range { start, end } = part.clone().unwrap_or(0..size);
    let work = move |job: &mut Job| {
        (start..end).step_by(READ_BYTES).try_for_each(|from| {
            let bytes = version.watch(version.archive.read_bytes(from..end.min(from + READ_BYTES as u64)))?;
            Ok(job.write_all(&bytes)?)
        })
    };
    let body = match *request.method() {
        Method::HEAD => Body::empty(),
        _ => visit.server.workers.run(true, work).await?.body,
    };
    let mut response = visit.answer(BYTES, body);
    let headers = response.headers_mut();
    headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    headers.insert(CONTENT_LENGTH, (end - start).into());
    headers.extend(attachment(visit.segment("name"), "k3pc"));
    if part.is_none() {
        return Ok(response);
    }
    let place = [(CONTENT_RANGE, format!("bytes {start}-{}/{size}", end - 1))];
    Ok((StatusCode::PARTIAL_CONTENT, place, response).into_response())
}
