//! The headers that several routes read or write.

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

const WARNINGS: HeaderName = HeaderName::from_static("k3pc-warnings");
/// Proxies refuse headers of more than a few kilobytes.
const MAX_WARNINGS_LEN: usize = 2000;
/// Enough for any response, so that its map of headers never has to grow.
const RESERVED_HEADERS: usize = 8;

/// The header that carries notes and warnings, if there are any.
pub(super) fn warnings_header(warnings: &[String]) -> Option<(HeaderName, HeaderValue)> {
    let plain = |c: char| if c.is_ascii_graphic() { c } else { ' ' };
    let text: String = warnings.join("; ").chars().take(MAX_WARNINGS_LEN).map(plain).collect();
    Some((WARNINGS, HeaderValue::try_from(text).ok().filter(|text| !text.is_empty())?))
}

/// The header that has a browser save an answer under the archive's name.
pub(super) fn attachment(name: &str, extension: &str) -> Option<(HeaderName, HeaderValue)> {
    let plain = |c: char| if c.is_ascii_alphanumeric() || "-_. ".contains(c) { c } else { '_' };
    let stem: String = name.chars().map(plain).collect();
    Some((CONTENT_DISPOSITION, format!("attachment; filename=\"{stem}.{extension}\"").try_into().ok()?))
}

/// The entity tags in all headers of this name.
pub(super) fn etags(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lists = headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    lists.flat_map(|list| list.split(',')).map(str::trim)
}

/// Whether the client says that it has this version.
pub(super) fn is_known(headers: &HeaderMap, etag: &HeaderValue) -> bool {
    etags(headers, IF_NONE_MATCH).any(|known| known == "*" || known.trim_start_matches("W/") == etag)
}

fn cache_headers(etag: &HeaderValue) -> [(HeaderName, HeaderValue); 2] {
    [(ETAG, etag.clone()), (CACHE_CONTROL, HeaderValue::from_static("no-cache"))]
}

pub(super) fn not_modified(etag: &HeaderValue) -> Response {
    (StatusCode::NOT_MODIFIED, cache_headers(etag)).into_response()
}

pub(super) fn tagged(etag: &HeaderValue, content_type: &'static str, body: Body) -> Response {
    let mut response = Response::new(body);
    let headers = response.headers_mut();
    headers.reserve(RESERVED_HEADERS);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.extend(cache_headers(etag));
    response
}
