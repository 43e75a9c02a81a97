//! One remote object as the storage of an archive.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use object_store::path::Path;

use super::client::Client;
use super::ranges::join;
use crate::container::layout::HEADER_BYTES;
use crate::container::{ArchiveFile, Storage};
use crate::error::{Error, InFile, Result};

const HEADER: Range<u64> = 0..HEADER_BYTES as u64;
/// The requests that one read aims at, and the most that it has under way at once.
const REQUESTS: usize = 4;
const AT_ONCE: usize = 16;

#[derive(Clone)]
struct Object(Arc<OpenedObject>);

struct OpenedObject {
    client: Arc<Client>,
    path: Path,
    /// What every later reply must agree with.
    metadata: ObjectMeta,
    header: Bytes,
    /// Tells this version of this object from all else in the cache.
    version: u64,
}

fn changed() -> Error {
    Error::corrupt("the object has changed since it was opened; open it again")
}

impl Client {
    /// Opens the archive with this name in two requests, or three if the server gives no ETag.
    pub fn open(self: &Arc<Self>, name: &str) -> Result<ArchiveFile> {
        let object = self.path_of(name).and_then(|path| Object::open(self.clone(), path));
        ArchiveFile::open(self.url_of(name), Box::new(object.in_file(self.url_of(name))?))
    }
}

impl Object {
    /// One request gives the size, the version and the header.
    fn open(client: Arc<Client>, path: Path) -> Result<Self> {
        client.runtime.clone().wait(async move {
            let (header, metadata) = client.get(&path, Some(HEADER), HEADER.end).await?;
            let mut hasher = DefaultHasher::new();
            (&path, &header, &metadata.e_tag).hash(&mut hasher);
            Ok(Self(Arc::new(OpenedObject { client, path, metadata, header, version: hasher.finish() })))
        })
    }

    async fn get(self, range: Range<u64>) -> Result<Bytes> {
        let OpenedObject { client, path, metadata: known, .. } = &*self.0;
        let (bytes, now) = client.get(path, Some(range), known.size).await?;
        // Mirrors of one object may differ in their times, so those count only without an ETag.
        let same_time = known.e_tag.is_some() || now.last_modified == known.last_modified;
        if now.size == known.size && now.e_tag == known.e_tag && same_time {
            Ok(bytes)
        } else {
            Err(changed())
        }
    }

    /// Takes what it can from the cache, and aims at so many requests for the rest.
    fn read_in(&self, ranges: &[Range<u64>], requests: usize) -> Result<Vec<Bytes>> {
        let OpenedObject { client, header, version, .. } = &*self.0;
        if ranges.iter().all(|range| range.end <= header.len() as u64) {
            return header.read(ranges);
        }
        let known: Vec<Option<Bytes>> =
            ranges.iter().map(|range| client.cache.get(*version, range)).collect();
        let missing = ranges.iter().zip(&known).filter(|(_, known)| known.is_none());
        let missing: Vec<Range<u64>> = missing.map(|(range, _)| range.clone()).collect();
        let fetched = if missing.is_empty() { Vec::new() } else { self.fetch(&missing, requests)? };
        if client.cache.has_room_for(ranges) {
            missing
                .iter()
                .zip(&fetched)
                .for_each(|(range, bytes)| client.cache.insert(*version, range, bytes));
        }
        let mut fetched = fetched.into_iter();
        Ok(known.into_iter().filter_map(|known| known.or_else(|| fetched.next())).collect())
    }

    fn fetch(&self, ranges: &[Range<u64>], requests: usize) -> Result<Vec<Bytes>> {
        // A tile of another archive would pass its own checksums. Without an ETag the header tells
        // the two apart, so it is asked for again, last of all.
        let check_header = self.0.metadata.e_tag.is_none();
        let spans = join(ranges, requests - usize::from(check_header));
        let wanted = spans.iter().cloned().chain(check_header.then_some(HEADER));
        let requests: Vec<_> = wanted.map(|span| self.clone().get(span)).collect();
        let replies: Vec<Bytes> =
            self.0.client.runtime.wait(stream::iter(requests).buffered(AT_ONCE).try_collect())?;
        if check_header && replies.last() != Some(&self.0.header) {
            return Err(changed());
        }
        let piece = |range: &Range<u64>| {
            if range.is_empty() {
                return Bytes::new();
            }
            let at = spans.partition_point(|span| span.end < range.end);
            replies[at]
                .slice((range.start - spans[at].start) as usize..(range.end - spans[at].start) as usize)
        };
        Ok(ranges.iter().map(piece).collect())
    }
}

impl Storage for Object {
    fn size(&self) -> u64 {
        self.0.metadata.size
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.read_in(ranges, REQUESTS)
    }

    fn read_sparingly(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.read_in(ranges, usize::MAX)
    }
}
