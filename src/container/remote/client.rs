//! The requests to one URL, and to the objects below it.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta, ObjectStore};

use super::cache::RangeCache;
use super::replies::Connector;
use super::runtime::Runtime;
use super::settings::StoreSettings;
use crate::error::{Error, ErrorKind, InFile, Result};

/// A store's error can quote a whole web page, of which only the start is worth showing.
const MAX_MESSAGE_CHARS: usize = 300;
/// A reply may announce more than it has, so no more than this is allocated before its bytes arrive.
const MAX_RESERVED_BYTES: u64 = 16 << 20;
/// The store has already retried each attempt, so a reply that ends too soon gets only a few more.
const MAX_SHORT_REPLY_RETRIES: usize = 2;

/// An object that a listing found.
pub(crate) struct Listing {
    /// The path below the URL.
    pub name: String,
    pub bytes: u64,
    /// In milliseconds.
    pub modified: i64,
}

pub(crate) struct Client {
    /// The URL without its password, its query and any slash at its end.
    url: String,
    /// Whether the URL ended in a slash, or had no path.
    pub is_folder: bool,
    /// Whether the store has listings, and the settings allow them.
    pub should_list: bool,
    /// It may hold a signature, so it is never shown.
    query: String,
    store: Arc<dyn ObjectStore>,
    /// The name of the bucket in S3, and the store for its true region, once a reply has named that.
    bucket: Option<String>,
    moved_store: OnceLock<Arc<dyn ObjectStore>>,
    connector: Connector,
    /// Where the URL is in the store.
    prefix: String,
    settings: StoreSettings,
    /// What the user should be told about the settings.
    pub warning: Option<String>,
    pub(super) cache: RangeCache,
    pub(super) runtime: Runtime,
}

fn io_error(kind: io::ErrorKind, message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Io(kind), message)
}

impl Client {
    /// This makes no request.
    pub fn new(url: &str, settings: &BTreeMap<String, String>) -> Result<Arc<Self>> {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let scheme = scheme.to_lowercase();
        let is_s3 = scheme == "s3";
        let (rest, query) = rest.split_at(rest.find(['?', '#']).filter(|_| !is_s3).unwrap_or(rest.len()));
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (user, host) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (is_folder, path) = (path.is_empty() || path.ends_with('/'), path.trim_end_matches('/'));
        let shown = format!("{scheme}://{host}/{path}").trim_end_matches('/').to_owned();
        let make = || {
            let (settings, connector) = (StoreSettings::new(settings)?, Connector::default());
            let store = match scheme.as_str() {
                _ if host.is_empty() => return Err(Error::argument("the URL has no host or bucket")),
                "s3" => settings.s3_store(host, &connector)?,
                "http" | "https" => settings.web_store(&format!("{scheme}://{host}/{path}{query}"), user)?,
                _ => return Err(Error::argument("a URL must begin with http://, https:// or s3://")),
            };
            Ok(Arc::new(Self {
                url: shown.clone(),
                is_folder,
                should_list: is_s3 && settings.list,
                query: query.into(),
                store,
                prefix: if is_s3 { path.to_owned() } else { String::new() },
                bucket: is_s3.then(|| host.into()),
                moved_store: OnceLock::new(),
                connector,
                warning: settings.ignored_profile().filter(|_| is_s3),
                cache: RangeCache::new(settings.cache_bytes),
                settings,
                runtime: Runtime::shared()?,
            }))
        };
        make().in_file(&shown)
    }

    /// The URL of an object below this one, or for an empty name this one, as messages show it.
    pub fn url_of(&self, name: &str) -> String {
        if name.is_empty() { self.url.clone() } else { format!("{}/{name}", self.url) }
    }

    pub(super) fn path_of(&self, name: &str) -> Result<Path> {
        Path::parse(format!("{}/{name}", self.prefix)).map_err(|cause| Error::argument(cause.to_string()))
    }

    /// A whole object of at most so many bytes.
    pub fn read(self: &Arc<Self>, name: &str, most: u64) -> Result<Bytes> {
        let (client, path) = (self.clone(), self.path_of(name)?);
        self.runtime
            .wait(async move { Ok(client.get(&path, None, most).await?.0) })
            .in_file(self.url_of(name))
    }

    /// Every object below the URL, sorted by name.
    pub fn list(self: &Arc<Self>) -> Result<Vec<Listing>> {
        let (client, prefix) = (self.clone(), self.path_of("")?);
        let objects: Vec<ObjectMeta> = self
            .runtime
            .wait(async move { client.ask(|store| store.list(Some(&prefix)).try_collect()).await })?;
        let listing = |object: &ObjectMeta| {
            let name = object.location.as_ref().strip_prefix(&self.prefix)?.trim_start_matches('/');
            Some(Listing {
                name: name.into(),
                bytes: object.size,
                modified: object.last_modified.timestamp_millis(),
            })
        };
        let mut listed: Vec<Listing> = objects.iter().filter_map(listing).collect();
        listed.sort_by(|one, two| one.name.cmp(&two.name));
        Ok(listed)
    }

    /// Some bytes of an object, cut off at its end, with what the reply says of the object.
    ///
    /// The store itself tries again after a transient failure, and resumes a broken reply that has
    /// an ETag. Any other reply that ends too soon is asked for again here.
    pub(super) async fn get(
        &self,
        path: &Path,
        range: Option<Range<u64>>,
        most: u64,
    ) -> Result<(Bytes, ObjectMeta)> {
        let mut attempts = 0;
        loop {
            let options = GetOptions { range: range.clone().map(Into::into), ..GetOptions::default() };
            let reply = self.ask(|store| store.get_opts(path, options.clone())).await?;
            let (metadata, promised) = (reply.meta.clone(), reply.range.end - reply.range.start);
            if promised > most {
                return Err(Error::limit(format!("it has {promised} bytes, but the limit is {most}")));
            }
            let (mut body, mut bytes) =
                (reply.into_stream(), Vec::with_capacity(promised.min(MAX_RESERVED_BYTES) as usize));
            while let Ok(Some(piece)) = body.try_next().await {
                if (bytes.len() + piece.len()) as u64 > promised {
                    return Err(io_error(
                        io::ErrorKind::InvalidData,
                        "the server sent more than it announced",
                    ));
                }
                bytes.extend_from_slice(&piece);
            }
            if bytes.len() as u64 == promised {
                return Ok((bytes.into(), metadata));
            }
            attempts += 1;
            if attempts > self.settings.retries.min(MAX_SHORT_REPLY_RETRIES) {
                let cause = format!("the server's reply ended after {} of {promised} bytes", bytes.len());
                return Err(io_error(io::ErrorKind::UnexpectedEof, cause));
            }
        }
    }

    /// Makes a request, and makes it again in another region if the reply has named one.
    async fn ask<'a, T, F: Future<Output = object_store::Result<T>>>(
        &'a self,
        request: impl Fn(&'a Arc<dyn ObjectStore>) -> F,
    ) -> Result<T> {
        let moved = self.moved_store.get();
        let cause = match request(moved.unwrap_or(&self.store)).await {
            Ok(reply) => return Ok(reply),
            Err(cause) => cause,
        };
        let may_move = moved.is_none() && self.connector.named_region.get().is_some();
        let Some(bucket) = self.bucket.as_ref().filter(|_| may_move) else {
            return Err(self.failure(&cause));
        };
        let store = self.settings.s3_store(bucket, &self.connector)?;
        request(self.moved_store.get_or_init(|| store)).await.map_err(|cause| self.failure(&cause))
    }

    fn failure(&self, failure: &object_store::Error) -> Error {
        use object_store::Error as Failure;
        let first: &dyn std::error::Error = failure;
        let root = std::iter::successors(Some(first), |error| error.source()).last().unwrap_or(first);
        let text = root.to_string().replace(&self.query, "");
        // A server's page of error text can be long, and is not to be trusted on a terminal.
        let text: String =
            text.chars().map(|c| if c.is_control() { ' ' } else { c }).take(MAX_MESSAGE_CHARS).collect();
        let has_status = |status: &str| text.contains(&format!("status code: {status}"));
        match failure {
            Failure::NotFound { .. } => io_error(io::ErrorKind::NotFound, "not found on the server"),
            _ if matches!(failure, Failure::NotSupported { .. }) || text.contains("non-partial response") => {
                Error::unsupported(
                    "the server ignores Range requests; download the archive, or serve it from one that does not",
                )
            }
            _ if has_status("401") || has_status("403") => io_error(
                io::ErrorKind::PermissionDenied,
                format!(
                    "access is denied; {}: {}",
                    self.warning.as_deref().unwrap_or("check the credentials"),
                    text.trim()
                ),
            ),
            _ if has_status("416") => {
                Error::truncated("the object is empty, or has changed since it was opened")
            }
            _ => io_error(io::ErrorKind::Other, format!("the request failed: {}", text.trim())),
        }
    }
}
