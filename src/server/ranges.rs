//! Requests for a range of the bytes of an answer.

use std::ops::Range;

use axum::http::header::{ACCEPT_RANGES, CONTENT_LENGTH, CONTENT_RANGE, IF_RANGE, RANGE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use super::problem::Problem;

/// The part of an answer that a request asks for, which is usually all of it.
pub(super) struct RequestedPart {
    pub bytes: Range<u64>,
    is_range: bool,
    size: u64,
}

impl RequestedPart {
    /// `etag` and `size` are those of the whole answer.
    pub fn new(headers: &HeaderMap, etag: &HeaderValue, size: u64) -> Self {
        let is_current = headers.get(IF_RANGE).is_none_or(|known| known == etag);
        let range = headers.get(RANGE).filter(|_| is_current).and_then(|text| requested_range(text, size));
        Self { is_range: range.is_some(), bytes: range.unwrap_or(0..size), size }
    }

    /// Completes a response whose body is this part, or refuses a range that lies past the end.
    pub fn answer(&self, mut response: Response) -> Response {
        if response.status() == StatusCode::NOT_MODIFIED {
            return response;
        }
        let (Range { start, end }, size) = (self.bytes.clone(), self.size);
        if self.is_range && start == end {
            let problem =
                Problem::new(StatusCode::RANGE_NOT_SATISFIABLE, format!("the file has {size} bytes"));
            return ([(CONTENT_RANGE, format!("bytes */{size}"))], problem).into_response();
        }
        let headers = response.headers_mut();
        headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        headers.insert(CONTENT_LENGTH, (end - start).into());
        if !self.is_range {
            return response;
        }
        let place = [(CONTENT_RANGE, format!("bytes {start}-{}/{size}", end - 1))];
        (StatusCode::PARTIAL_CONTENT, place, response).into_response()
    }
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
