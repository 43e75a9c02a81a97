//! Puts the replies of ordinary servers into the one form that `object_store` accepts.

use std::io::{self, Read};
use std::pin::Pin;
use std::sync::{Arc, OnceLock};

use flate2::read::MultiGzDecoder;
use futures_util::TryStreamExt;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody,
    HttpService, ReqwestConnector,
};
use object_store::path::Path;
use reqwest::StatusCode;
use reqwest::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderMap, RANGE};

/// The most bytes of a reply that is taken whole here, before and after it is unpacked.
const MAX_BODY_BYTES: usize = 1 << 30;
const MAX_ERROR_BYTES: usize = 1 << 20;
const REGION_HEADER: &str = "x-amz-bucket-region";

/// Makes the HTTP client of a store.
#[derive(Clone, Debug, Default)]
pub(super) struct Connector {
    /// The bucket's region, once a reply has said that another was asked.
    pub named_region: Arc<OnceLock<String>>,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let inner = ReqwestConnector::default().connect(options)?;
        Ok(HttpClient::new(Service { inner, named_region: self.named_region.clone() }))
    }
}

#[derive(Debug)]
struct Service {
    inner: HttpClient,
    named_region: Arc<OnceLock<String>>,
}

type Reply = Result<HttpResponse, HttpError>;

impl HttpService for Service {
    fn call<'a: 'f, 'f>(&'a self, request: HttpRequest) -> Pin<Box<dyn Future<Output = Reply> + Send + 'f>> {
        Box::pin(self.exchange(request))
    }
}

impl Service {
    async fn exchange(&self, request: HttpRequest) -> Reply {
        let is_ranged = request.headers().contains_key(RANGE);
        let is_listing = request.uri().query().is_some_and(|query| query.contains("list-type=2"));
        let (mut head, body) = self.inner.execute(request).await?.into_parts();
        let headers = &mut head.headers;
        drop_unreadable(headers);
        let is_packed = headers.get(CONTENT_ENCODING).is_some_and(|coding| {
            ["gzip", "x-gzip"].iter().any(|name| coding.as_bytes().eq_ignore_ascii_case(name.as_bytes()))
        });
        let body = match head.status {
            StatusCode::OK
                if !is_ranged && (is_packed || is_listing || !headers.contains_key(CONTENT_LENGTH)) =>
            {
                let mut bytes = whole(body, MAX_BODY_BYTES).await?;
                if is_packed {
                    bytes = unpacked(&bytes)?;
                    headers.remove(CONTENT_ENCODING);
                }
                if is_listing {
                    bytes = without_odd_keys(&String::from_utf8_lossy(&bytes)).into();
                }
                headers.insert(CONTENT_LENGTH, bytes.len().into());
                bytes.into()
            }
            StatusCode::OK | StatusCode::PARTIAL_CONTENT => {
                // A chunked reply has none. The store insists on it, but goes by `Content-Range`.
                headers.entry(CONTENT_LENGTH).or_insert(0.into());
                body
            }
            StatusCode::MOVED_PERMANENTLY | StatusCode::TEMPORARY_REDIRECT | StatusCode::BAD_REQUEST => {
                let bytes = whole(body, MAX_ERROR_BYTES).await?;
                if let Some(region) = region_in(headers, &String::from_utf8_lossy(&bytes)) {
                    self.named_region.get_or_init(|| region);
                }
                bytes.into()
            }
            _ => body,
        };
        Ok(HttpResponse::from_parts(head, body))
    }
}

/// The store refuses a reply for any header that is not ASCII, such as a file's name in UTF-8.
fn drop_unreadable(headers: &mut HeaderMap) {
    let unreadable = headers.iter().filter(|(_, value)| value.to_str().is_err());
    for name in unreadable.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
        headers.remove(name);
    }
}

fn unusable(cause: String) -> HttpError {
    HttpError::new(HttpErrorKind::Decode, io::Error::other(cause))
}

fn too_long(most: usize) -> HttpError {
    unusable(format!("the reply has more than the limit of {most} bytes"))
}

async fn whole(body: HttpResponseBody, most: usize) -> Result<Vec<u8>, HttpError> {
    let (mut pieces, mut bytes) = (body.bytes_stream(), Vec::new());
    while let Some(piece) = pieces.try_next().await? {
        if bytes.len() + piece.len() > most {
            return Err(too_long(most));
        }
        bytes.extend_from_slice(&piece);
    }
    Ok(bytes)
}

fn unpacked(packed: &[u8]) -> Result<Vec<u8>, HttpError> {
    let mut bytes = Vec::new();
    match MultiGzDecoder::new(packed).take(MAX_BODY_BYTES as u64 + 1).read_to_end(&mut bytes) {
        Ok(..=MAX_BODY_BYTES) => Ok(bytes),
        Ok(_) => Err(too_long(MAX_BODY_BYTES)),
        Err(cause) => Err(unusable(format!("the reply is not the gzip that it claims to be: {cause}"))),
    }
}

/// The text of the first XML element with this name.
fn element<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    Some(xml.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
}

/// The store fails a whole listing for one key that is no path, such as `logs//today`. Archives with
/// such keys stay in, so that they cause an error and are not silently missed.
fn without_odd_keys(listing: &str) -> String {
    let is_unrelated = |key: &str| {
        (Path::parse(key).is_err() || key.contains("&#")) && !key.to_ascii_lowercase().ends_with(".k3pc")
    };
    let pieces = listing.split_inclusive("</Contents>").map(|piece| match piece.split_once("<Contents>") {
        Some((before, object)) if element(object, "Key").is_some_and(is_unrelated) => before,
        _ => piece,
    });
    pieces.collect()
}

/// The name becomes a part of a host's name, so anything but a plain word is ignored.
fn region_in(headers: &HeaderMap, body: &str) -> Option<String> {
    let header = headers.get(REGION_HEADER).and_then(|value| value.to_str().ok());
    let is_word = |name: &&str| {
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    header.or_else(|| element(body, "Region")).filter(is_word).map(Into::into)
}
