//! What is built into the binary: the viewer, the OpenAPI document and the health check.

use std::borrow::Cow;

use axum::extract::OriginalUri;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY};
use axum::http::{HeaderMap, HeaderValue, Uri};
use axum::response::{IntoResponse, Response};

use super::headers::{is_known, not_modified, tagged};
use super::openapi::document;
use super::problem::{Answer, JSON, Problem};

/// The viewer may use its own files and ask its own server, and nothing else.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'";

macro_rules! viewer_files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("viewer/", $name)))),*] };
}

const VIEWER_FILES: &[(&str, &str)] = viewer_files![
    "addresses.js",
    "api.js",
    "camera.js",
    "cells.js",
    "colours.js",
    "controls.js",
    "dom.js",
    "filters.js",
    "icon.svg",
    "legend.js",
    "line.js",
    "main.js",
    "measuring.js",
    "overlay.js",
    "profile.js",
    "profile_chart.js",
    "renderer.js",
    "selection.js",
    "shaders.js",
    "style.css",
    "survey.js",
];

fn page(headers: &HeaderMap, content_type: &'static str, text: Cow<'static, str>) -> Response {
    let etag = format!("\"{:08x}\"", crc32fast::hash(text.as_bytes()));
    let etag = HeaderValue::try_from(etag).expect("an ETag is ASCII");
    if is_known(headers, &etag) {
        return not_modified(&etag);
    }
    let policies = [(CONTENT_SECURITY_POLICY, POLICY), (REFERRER_POLICY, "no-referrer")];
    (policies, tagged(&etag, content_type, text.into())).into_response()
}

pub(super) async fn index(OriginalUri(uri): OriginalUri, headers: HeaderMap) -> Response {
    // Nested under `/lidar`, the page has that address, and its links must say `lidar/viewer/`.
    let last = uri.path().rsplit('/').next().unwrap_or("");
    let is_plain = last.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~%".contains(&byte));
    let mut html = Cow::from(include_str!("viewer/index.html"));
    if is_plain && !last.is_empty() {
        html = html.replace("\"viewer/", &format!("\"{last}/viewer/")).into();
    }
    page(&headers, "text/html; charset=utf-8", html)
}

pub(super) async fn viewer_file(uri: Uri, headers: HeaderMap) -> Answer {
    let found = VIEWER_FILES.iter().find(|(name, _)| uri.path().strip_prefix("/viewer/") == Some(name));
    let &(name, text) = found.ok_or_else(|| Problem::not_found("the viewer has no such file"))?;
    let content_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(page(&headers, content_type, text.into()))
}

pub(super) async fn openapi(headers: HeaderMap) -> Response {
    page(&headers, JSON, document().to_string().into())
}

pub(super) async fn health() -> Response {
    ([(CONTENT_TYPE, JSON), (CACHE_CONTROL, "no-store")], r#"{"status":"ok"}"#).into_response()
}
