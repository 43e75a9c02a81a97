//! What all requests share, and how a request finds its archive.

use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::header::IF_MATCH;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::archives::{Archives, Version};
use super::headers::{etags, is_known, not_modified, tagged};
use super::options::Options;
use super::problem::{Answer, Problem};
use super::ranges::RequestedPart;
use super::work::{Job, Workers};
use crate::levels::WorkCache;
use crate::query::{Query, TileCache};

pub(super) struct Server {
    pub archives: Archives,
    pub workers: Workers,
    pub cache: Arc<WorkCache>,
    pub tiles: Option<TileCache>,
    pub options: Options,
}

impl Server {
    pub fn new(archives: Archives, options: Options) -> Self {
        Self {
            archives,
            workers: Workers::new(&options),
            cache: WorkCache::new(options.cache_bytes),
            tiles: (options.tile_cache_bytes > 0).then(|| TileCache::new(options.tile_cache_bytes)),
            options,
        }
    }
}

/// A request for something of one archive, whose preconditions have been met.
pub(super) struct RequestContext {
    pub server: Arc<Server>,
    pub version: Arc<Version>,
    /// HTTP/1.0 ends an answer of unknown length by closing, which is also how a failure looks.
    pub can_stream: bool,
    /// Whether the client has this version of what it asks for, if there is such a thing.
    is_known: bool,
    path: RawPathParams,
}

impl FromRequestParts<Arc<Server>> for RequestContext {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, server: &Arc<Server>) -> Result<Self, Response> {
        Self::new(request, server).await.map_err(Problem::into_response)
    }
}

impl RequestContext {
    async fn new(request: &mut Parts, server: &Arc<Server>) -> Answer<Self> {
        let path = RawPathParams::from_request_parts(request, server).await;
        let path = path.map_err(|cause| Problem::bad_request(cause.body_text()))?;
        let version = server.archives.current(segment(&path, "name")).await?;
        if request.headers.contains_key(IF_MATCH)
            && !etags(&request.headers, IF_MATCH).any(|etag| etag == "*" || etag == version.etag)
        {
            return Err(Problem::new(StatusCode::PRECONDITION_FAILED, "the archive has been replaced"));
        }
        let can_stream = request.version >= axum::http::Version::HTTP_11;
        let is_known = request.method.is_safe() && is_known(&request.headers, &version.etag);
        Ok(Self { server: server.clone(), version, can_stream, is_known, path })
    }

    /// A named part of the path, decoded.
    pub fn segment(&self, name: &str) -> &str {
        segment(&self.path, name)
    }

    /// A 304 response, if the client has this version already. Call it only once the request is known
    /// to name something that exists, because the archive's ETag does not tell that.
    pub fn not_modified(&self) -> Option<Response> {
        self.is_known.then(|| not_modified(&self.version.etag))
    }

    /// A successful answer, tagged with the archive's version.
    pub fn answer(&self, content_type: &'static str, body: impl Into<Body>) -> Response {
        self.not_modified().unwrap_or_else(|| tagged(&self.version.etag, content_type, body.into()))
    }

    /// Like [`RequestContext::answer`], with only the range of the bytes that the request asks for, if any.
    pub fn answer_in_part(&self, request: &HeaderMap, content_type: &'static str, bytes: Bytes) -> Response {
        let part = RequestedPart::new(request, &self.version.etag, bytes.len() as u64);
        part.answer(
            self.answer(content_type, bytes.slice(part.bytes.start as usize..part.bytes.end as usize)),
        )
    }

    /// Runs work whose result is small and comes all at once, off the threads that serve connections.
    ///
    /// It is given a query for the whole archive, on the threads that it may use. It goes on if the
    /// client leaves, so that one who gives up and asks again finds the result in the cache.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Version, &Query) -> crate::Result<T> + Send + 'static,
    ) -> Answer<T> {
        let version = self.version.clone();
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let job = move |job: &mut Job| {
            let source = version.archive.query().threads(job.threads);
            // Nobody is waiting if the client has left.
            let _ = sender.send(version.reopen_on_failure(work(&version, &source))?);
            Ok(())
        };
        self.server.workers.run(false, job).await?;
        receiver.await.map_err(|_| Problem::crashed())
    }
}

/// The last match is ours, if the router is nested under a parameter of the same name.
fn segment<'a>(path: &'a RawPathParams, name: &str) -> &'a str {
    path.iter().filter(|(key, _)| *key == name).last().map_or("", |(_, value)| value)
}
