//! `/points` and `/count`.

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

use axum::extract::Request;
use axum::http::header::CONTENT_DISPOSITION;
use axum::http::{HeaderName, HeaderValue};

use super::archives::Version;
use super::problem::{Answer, JSON, Problem};
use super::raw;
use super::request::QueryRequest;
use super::small::{SmallResult, at_most, export};
use super::state::Visit;
use super::work::{Job, Output};
use crate::error::{Error, Result};

use crate::formats::writing::{ExportOptions, Format};
use crate::query::Query;

const WARNINGS: HeaderName = HeaderName::from_static("k3pc-warnings");
/// Proxies refuse headers of more than a few kilobytes.
const MAX_WARNINGS_LEN: usize = 2000;
/// What an export may hold at once. Only compressing on several threads comes near it.
const EXPORT_MEMORY: usize = 64 << 20;
/// The most bytes of stored values in a result that is encoded without a job.
const SMALL_BYTES: usize = 1536 << 10;

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Raw,
    Export(Format),
}

impl Encoding {
    fn named(name: Option<&str>) -> Answer<Self> {
        let name = name.unwrap_or("csv");
        match name.parse() {
            Ok(Format::Copc) => Err(Problem::bad_request("COPC cannot be streamed; ask for laz")),
            Ok(Format::Slpk) => Err(Problem::bad_request("SLPK cannot be streamed; use the I3S address")),
            Ok(format) => Ok(Self::Export(format)),
            Err(_) if name.eq_ignore_ascii_case("raw") => Ok(Self::Raw),
            Err(_) => Err(Problem::bad_request(
                "format must be csv, las, laz, arrow, parquet, geoparquet, ply or raw",
            )),
        }
    }

    fn content_type(self) -> &'static str {
        match self {
            Self::Export(Format::Csv) => "text/csv; charset=utf-8",
            Self::Export(Format::Las) => "application/vnd.las",
            Self::Export(Format::Laz) => "application/vnd.laszip",
            Self::Export(Format::Arrow) => "application/vnd.apache.arrow.stream",
            Self::Export(Format::Parquet | Format::GeoParquet) => "application/vnd.apache.parquet",
            _ => "application/octet-stream",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Raw => "bin",
            Self::Export(Format::Arrow) => "arrows",
            Self::Export(format) => format.extension(),
        }
    }

    /// The most points that it encodes in a few milliseconds, if any.
    fn small_points(self) -> Option<usize> {
        match self {
            Self::Raw | Self::Export(Format::Las | Format::Arrow | Format::Ply) => Some(raw::BLOCK_POINTS),
            Self::Export(Format::Csv) => Some(4096),
            Self::Export(_) => None,
        }
    }
}

/// Runs a small query on this thread. Like a job's, its panic costs only its own answer.
fn at_once<T>(version: &Version, work: impl FnOnce() -> Result<T>) -> Answer<T> {
    Ok(version.watch(catch_unwind(AssertUnwindSafe(work)).map_err(|_| Problem::crashed())?)?)
}

pub(super) async fn count(visit: Visit, request: Request) -> Answer {
    let asked = QueryRequest::read(&visit, request).await?;
    if asked.format.is_some() {
        return Err(Problem::bad_request("a count takes no format"));
    }
    if let Some(response) = asked.not_modified(&visit)? {
        return Ok(response);
    }
    let json = |count: u64| format!("{{\"count\":{count}}}");
    let mut response = if asked.is_small() {
        visit.answer(JSON, json(at_once(&visit.version, || asked.query.count())?))
    } else {
        let version = visit.version.clone();
        let work = move |job: &mut Job| {
            let count = version.watch(job.adopt(asked.query).count())?;
            Ok(job.write_all(json(count).as_bytes())?)
        };
        visit.answer(JSON, visit.server.workers.run(false, work).await?.body)
    };
    response.headers_mut().extend(warnings_header(&asked.notes));
    Ok(response)
}

pub(super) async fn points(visit: Visit, request: Request) -> Answer {
    let mut asked = QueryRequest::read(&visit, request).await?;
    let notes = std::mem::take(&mut asked.notes);
    let encoding = Encoding::named(asked.format.as_deref())?;
    if let Some(response) = asked.not_modified(&visit)? {
        return Ok(response);
    }
    let (version, limit) = (visit.version.clone(), visit.server.options.max_result_points);
    let output = match at_once(&version, || small_result(&version, &asked, encoding, limit))? {
        Some((bytes, warnings)) => Output { body: bytes.into(), warnings },
        None => {
            let work = move |job: &mut Job| Ok(version.watch(large_result(job, asked, encoding, limit))?);
            visit.server.workers.run(visit.can_stream, work).await?
        }
    };
    let mut response = visit.answer(encoding.content_type(), output.body);
    let headers = response.headers_mut();
    headers.extend(attachment(visit.segment("name"), encoding.extension()));
    headers.extend(warnings_header(&[notes, output.warnings].concat()));
    Ok(response)
}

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

/// The whole result, unless it calls for a job. The points are decoded once, even for LAS.
fn small_result(
    version: &Version,
    asked: &QueryRequest,
    encoding: Encoding,
    limit: u64,
) -> Result<Option<SmallResult>> {
    let Some(most) = encoding.small_points().filter(|_| asked.is_small()) else { return Ok(None) };
    let batches = asked.query.batches()?;
    let point_size = batches.schema().point_size();
    let most = (most.min(SMALL_BYTES / point_size) as u64).min(limit) as usize;
    if encoding == Encoding::Export(Format::Las) {
        return version.las.as_ref().map_or(Ok(None), |las| las.encode(batches, most));
    }
    let Some(points) = at_most(batches, most)? else { return Ok(None) };
    Ok(Some(match encoding {
        Encoding::Raw => {
            let mut bytes = Vec::with_capacity(points.len() * point_size + 8 * (points.columns().len() + 2));
            raw::finish(&mut bytes, Some(&points)).map(|()| (bytes.into(), Vec::new()))?
        }
        Encoding::Export(format) => export(format, &version.archive.metadata_of(0)?, &points)?,
    }))
}

fn large_result(job: &mut Job, asked: QueryRequest, encoding: Encoding, limit: u64) -> Result<()> {
    let query = job.adopt(asked.query);
    if asked.most > limit {
        check_size(&query, limit)?;
    }
    match encoding {
        Encoding::Raw => raw::write_all(job, query.batches()?),
        Encoding::Export(format) => {
            let options = ExportOptions { memory: EXPORT_MEMORY, ..ExportOptions::default() };
            job.warnings = query.export_to(&mut *job, format, &options)?.warnings;
            Ok(())
        }
    }
}

/// Counts first, so that too large a result is refused and not cut short.
fn check_size(query: &Query, limit: u64) -> Result<()> {
    match query.count()? {
        count if count <= limit => Ok(()),
        count => Err(Error::limit(format!(
            "the result has {count} points, but the limit is {limit}; narrow the query or set max-points"
        ))),
    }
}
