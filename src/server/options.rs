//! The settings of a server.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::error::{Error, Result};

/// The most bytes in a request's path and query string.
pub(super) const MAX_URL_BYTES: usize = 16 << 10;
/// The most bytes in a request's body.
pub(super) const MAX_BODY_BYTES: usize = 2 << 20;
/// The most vertices in all polygons of a query.
pub(super) const MAX_VERTICES: usize = 50_000;
/// The most nearest points, which are all held in memory.
pub(super) const MAX_NEAREST: u64 = 100_000;

const MAX_QUERIES: usize = 4096;
const MAX_CLIENT_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);

type Log = Arc<dyn Fn(&str) + Send + Sync>;

/// Who may ask a server, and for how much.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The token that requests for archives must carry: as a bearer token, or in a path that begins
    /// with `/token/TOKEN`.
    pub token: Option<String>,
    /// The origins whose pages may read answers, such as `https://maps.example`, or `*` for all.
    pub cors_origins: Vec<String>,
    /// The names that a `Host` header may have beside `localhost` and IP addresses, or `*` for all.
    /// This keeps a foreign page from reaching the server by pointing its own name at it.
    pub hosts: Vec<String>,
    /// The number of large queries that compute at once. Zero, the default, means one for each core.
    pub threads: usize,
    /// The most large queries under way, computing or not. Further ones are refused. 128 by default.
    pub max_queries: usize,
    /// The most points in one result. 100 million by default.
    pub max_result_points: u64,
    /// The most bytes of EPT and I3S nodes that are kept for later requests. 256 MiB by default.
    pub cache_bytes: usize,
    /// The most bytes of decoded tiles that are kept for later queries of the same place.
    /// Zero, the default, turns this cache off.
    pub tile_cache_bytes: usize,
    /// How long a client may take to send a request or to accept more of an answer. 30 s by default.
    pub client_timeout: Duration,
    /// How long [`serve`](super::serve) waits for requests when told to stop. 5 s by default.
    pub grace: Duration,
    /// Takes a line for each request. It must not block.
    pub log: Option<Log>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            token: None,
            cors_origins: Vec::new(),
            hosts: Vec::new(),
            threads: 0,
            max_queries: 128,
            max_result_points: 100_000_000,
            cache_bytes: 256 << 20,
            tile_cache_bytes: 0,
            client_timeout: Duration::from_secs(30),
            grace: Duration::from_secs(5),
            log: None,
        }
    }
}

impl Options {
    /// Fails if a server could not work with these settings.
    pub fn check(&self) -> Result<()> {
        let is_word = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        let is_origin = |text: &str| {
            text.split_once("://")
                .is_some_and(|(_, host)| is_word(text) && is_word(host) && !host.contains('/'))
        };
        let fault = if self.token.as_deref().is_some_and(|token| !is_word(token)) {
            "a token must be one or more visible ASCII characters".into()
        } else if let Some(origin) = self.cors_origins.iter().find(|text| *text != "*" && !is_origin(text)) {
            format!("{origin:?} is not an origin such as https://maps.example, with no path, nor *")
        } else if let Some(host) = self.hosts.iter().find(|host| !is_word(host) || host.contains([':', '/']))
        {
            format!("{host:?} is not a host name such as lidar.example, with no port, nor *")
        } else if !(1..=MAX_QUERIES).contains(&self.max_queries) {
            format!("the most queries under way must be from 1 to {MAX_QUERIES}")
        } else if !(Duration::from_millis(1)..=MAX_CLIENT_TIMEOUT).contains(&self.client_timeout) {
            "the client timeout must be from a millisecond to a day".into()
        } else {
            return Ok(());
        };
        Err(Error::argument(fault))
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("token", &self.token.as_ref().map(|_| "(hidden)"))
            .field("cors_origins", &self.cors_origins)
            .field("hosts", &self.hosts)
            .field("threads", &self.threads)
            .field("max_queries", &self.max_queries)
            .field("max_result_points", &self.max_result_points)
            .field("cache_bytes", &self.cache_bytes)
            .field("tile_cache_bytes", &self.tile_cache_bytes)
            .field("client_timeout", &self.client_timeout)
            .field("grace", &self.grace)
            .finish_non_exhaustive()
    }
}
