//! `/points` and `/count`.

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

use axum::extract::Request;

use super::archives::Version;
use super::context::RequestContext;
use super::encoding::Encoding;
use super::headers::{attachment, warnings_header};
use super::problem::{Answer, JSON, Problem};
use super::raw;
use super::request::QueryRequest;
use super::small::{SmallResult, at_most, export};
use super::work::{Job, Output};
use crate::error::{Error, Result};
use crate::formats::writing::{ExportOptions, Format};
use crate::query::Query;

/// What an export may hold at once. Only compressing on several threads comes near it.
const EXPORT_MEMORY: usize = 64 << 20;
/// The most bytes of stored values in a result that is encoded without a job.
const SMALL_BYTES: usize = 1536 << 10;

/// Runs a small query on this thread. Like a job's, its panic costs only its own answer.
fn run_inline<T>(version: &Version, work: impl FnOnce() -> Result<T>) -> Answer<T> {
    Ok(version.reopen_on_failure(catch_unwind(AssertUnwindSafe(work)).map_err(|_| Problem::crashed())?)?)
}

pub(super) async fn count(context: RequestContext, request: Request) -> Answer {
    let asked = QueryRequest::read(&context, request).await?;
    if asked.format.is_some() {
        return Err(Problem::bad_request("a count takes no format"));
    }
    if let Some(response) = asked.not_modified(&context)? {
        return Ok(response);
    }
    let json = |count: u64| format!("{{\"count\":{count}}}");
    let mut response = if asked.is_small() {
        context.answer(JSON, json(run_inline(&context.version, || asked.query.count())?))
    } else {
        let version = context.version.clone();
        let work = move |job: &mut Job| {
            let count = version.reopen_on_failure(job.attach(asked.query).count())?;
            Ok(job.write_all(json(count).as_bytes())?)
        };
        context.answer(JSON, context.server.workers.run(false, work).await?.body)
    };
    response.headers_mut().extend(warnings_header(&asked.notes));
    Ok(response)
}

pub(super) async fn points(context: RequestContext, request: Request) -> Answer {
    let mut asked = QueryRequest::read(&context, request).await?;
    let notes = std::mem::take(&mut asked.notes);
    let encoding = Encoding::named(asked.format.as_deref())?;
    if let Some(response) = asked.not_modified(&context)? {
        return Ok(response);
    }
    let (version, limit) = (context.version.clone(), context.server.options.max_result_points);
    let output = match run_inline(&version, || small_result(&version, &asked, encoding, limit))? {
        Some((bytes, warnings)) => Output { body: bytes.into(), warnings },
        None => {
            let work = move |job: &mut Job| {
                Ok(version.reopen_on_failure(large_result(job, asked, encoding, limit))?)
            };
            context.server.workers.run(context.can_stream, work).await?
        }
    };
    let mut response = context.answer(encoding.content_type(), output.body);
    let headers = response.headers_mut();
    headers.extend(attachment(context.segment("name"), encoding.extension()));
    headers.extend(warnings_header(&[notes, output.warnings].concat()));
    Ok(response)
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
    let query = job.attach(asked.query);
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
