//! `k3pc serve`

use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use k3pc::server::{Archives, Options};
use k3pc::{Error, ErrorKind, Result};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::request_log::Log;
use crate::values::bytes;
use crate::{interrupt, terminal};

const TOKEN_VARIABLE: &str = "K3PC_TOKEN";
/// What other programs can open, and its path below an archive's.
const ADDRESSES: [(&str, &str); 3] = [
    ("EPT, for QGIS, PDAL and Potree", "ept/ept.json"),
    ("EPT with Zstandard tiles", "ept-zstandard/ept.json"),
    ("I3S, for ArcGIS and PDAL", "i3s/SceneServer"),
];
/// With more archives than this, only the first has its addresses printed.
const MAX_LISTED_ARCHIVES: usize = 4;
/// What must be escaped in one segment of a path.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Serve archives over HTTP, read-only, with a 3D viewer
#[derive(Args)]
#[command(after_help = "Examples:
  k3pc serve survey.k3pc
  curl -o clip.laz 'http://127.0.0.1:8080/archives/survey/points?box=885100,629200,885150,629250&format=laz'
  K3PC_TOKEN=secret k3pc serve north.k3pc south.k3pc --bind 0.0.0.0:8080

The viewer is at /, and the description of the API at /openapi.json.
The addresses for QGIS, PDAL and ArcGIS are printed at the start.")]
pub struct Arguments {
    /// The archives, each served under its file name without the extension
    #[arg(required = true, value_name = "ARCHIVE")]
    archives: Vec<PathBuf>,
    /// Where to listen; port 0 takes any free one
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8080", value_parser = address)]
    bind: SocketAddr,
    /// Require this bearer token; other users can see arguments, so prefer the variable K3PC_TOKEN
    #[arg(long)]
    token: Option<String>,
    /// Allow web pages of this origin to read responses (CORS), or all origins with *; can be repeated
    #[arg(long, value_name = "ORIGIN")]
    cors: Vec<String>,
    /// Accept this host name besides localhost and IP addresses, or all names with *; can be repeated
    /// [default: no other name when listening on loopback, and otherwise all names]
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Refuse a result that has more points than this
    #[arg(long, value_name = "N", default_value_t = Options::default().max_result_points)]
    max_result_points: u64,
    /// Refuse large queries while this many are under way
    #[arg(long, value_name = "N", default_value_t = Options::default().max_queries)]
    max_queries: usize,
    /// Drop a client that sends or reads nothing for this long
    #[arg(long, value_name = "SECONDS", default_value_t = Options::default().client_timeout.as_secs())]
    client_timeout: u64,
    /// The size of the cache of EPT and I3S nodes, such as 64M or 2G
    #[arg(long, value_name = "SIZE", value_parser = bytes, default_value = "256M")]
    cache: usize,
    /// The size of the cache of decoded tiles, which speeds up repeated queries of one place [default: none]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    tile_cache: Option<usize>,
    /// Log no requests
    #[arg(long)]
    quiet: bool,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let mut found = text.to_socket_addrs().map_err(|cause| format!("{cause}; try 127.0.0.1:8080"))?;
    found.next().ok_or_else(|| "the name has no address".into())
}

impl Arguments {
    fn options(&self, threads: usize) -> Result<Options> {
        let mut options = Options::default();
        let from_environment = || Some(std::env::var_os(TOKEN_VARIABLE)?.to_string_lossy().into_owned());
        options.token = self.token.clone().or_else(from_environment);
        options.cors_origins = self.cors.clone();
        options.hosts = self.allow_host.clone();
        if options.hosts.is_empty() && !self.is_local() {
            options.hosts.push("*".into());
        }
        (options.threads, options.max_queries) = (threads, self.max_queries);
        options.max_result_points = self.max_result_points;
        options.cache_bytes = self.cache;
        options.tile_cache_bytes = self.tile_cache.unwrap_or(0);
        options.client_timeout = Duration::from_secs(self.client_timeout);
        options.check().map(|()| options)
    }

    fn is_local(&self) -> bool {
        self.bind.ip().to_canonical().is_loopback()
    }
}

/// Standard error is also the log, so the token is not filled in.
fn print_addresses(home: SocketAddr, names: &[&str], has_token: bool) {
    let prefix = if has_token { "/token/TOKEN" } else { "" };
    let listed = if names.len() > MAX_LISTED_ARCHIVES { &names[..1] } else { names };
    let width = ADDRESSES.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    for name in listed {
        let name = utf8_percent_encode(name, RESERVED);
        for (label, path) in ADDRESSES {
            terminal::note(format!("  {label:width$}  http://{home}{prefix}/archives/{name}/{path}"));
        }
    }
    if listed.len() < names.len() {
        terminal::note("The other archives have the same addresses with their own names.");
    }
    if has_token {
        terminal::note("Put the token in place of TOKEN, or copy the addresses from the viewer.");
    }
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let mut options = arguments.options(threads)?;
    let mut archives = Archives::new();
    arguments.archives.iter().try_for_each(|path| archives.open(path))?;
    let listener = TcpListener::bind(arguments.bind).map_err(|cause| {
        Error::new(ErrorKind::Io(cause.kind()), format!("cannot listen on {}: {cause}", arguments.bind))
    })?;
    let stop = interrupt::flag()?;

    let bound = listener.local_addr()?;
    writeln!(io::stdout(), "http://{bound}/")?;
    let names: Vec<&str> = archives.names().collect();
    let ip = if bound.ip().is_unspecified() { IpAddr::from(Ipv4Addr::LOCALHOST) } else { bound.ip() };
    let home = SocketAddr::new(ip, bound.port());
    terminal::note(format!("Serving {} at http://{home}/ until Ctrl-C.", names.join(", ")));
    print_addresses(home, &names, options.token.is_some());
    if options.token.is_none() && !arguments.is_local() {
        terminal::note(format!(
            "warning: without {TOKEN_VARIABLE}, all who can reach this address can read them"
        ));
    }

    let log = Arc::new(Log::default());
    if !arguments.quiet {
        let log = log.clone();
        options.log = Some(Arc::new(move |line| log.add(line)));
    }
    log.write_during(|| k3pc::server::serve(listener, archives, &options, &stop))
}
