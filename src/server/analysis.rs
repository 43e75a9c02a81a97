//! `/stats`, `/raster` and `/nearest`.

use std::collections::BTreeMap;
use std::io::{Cursor, Write};

use axum::extract::Request;

use super::context::RequestContext;
use super::encoding::Encoding;
use super::headers::{attachment, warnings_header};
use super::problem::{Answer, JSON, Problem};
use super::request::{QueryRequest, check_limits};
use super::work::Job;
use crate::analysis::{AnalysisOptions, RasterSettings, Statistic};
use crate::error::{Error, Result};
use crate::features::Features;
use crate::formats::writing::{ExportOptions, Format};
use crate::model::Length;
use crate::query::{Demands, Query};

/// What one analysis may work in.
const MEMORY: usize = 64 << 20;
/// The most cells of a raster or of a table, which are held in memory.
const MAX_CELLS: usize = 1 << 22;
/// The features of one request may together read the archive once, and this many largest results more.
const RESULTS_PER_TABLE: u64 = 10;

/// A query, and the parameters that belong to the route.
struct AnalysisRequest {
    request: QueryRequest,
    own: BTreeMap<String, String>,
}

impl AnalysisRequest {
    /// A body that is no form is the parameter `body_name`. If there are features, `buffer` applies to them.
    async fn read(
        context: &RequestContext,
        request: Request,
        body_name: &'static str,
        names: &[&str],
    ) -> Answer<Self> {
        QueryRequest::read_with(context, request, body_name, |mut parameters| {
            let has_features = parameters.iter().any(|(name, _)| name == "features");
            let mut own = BTreeMap::new();
            for (name, value) in parameters
                .extract_if(.., |(name, _)| names.contains(&&**name) || (has_features && name == "buffer"))
            {
                if own.insert(name.to_string(), value.into_owned()).is_some() {
                    return Err(Problem::bad_request(format!("{name} is given twice")));
                }
            }
            Ok(Self { request: QueryRequest::from_parameters(context, &parameters)?, own })
        })
        .await
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.own.get(name).map(String::as_str)
    }

    fn required(&self, name: &str) -> Answer<&str> {
        self.get(name).ok_or_else(|| Problem::bad_request(format!("the parameter {name} is needed")))
    }

    /// The format asked for, which is the first of these by default.
    fn format<'a>(&self, known: &[&'a str]) -> Answer<&'a str> {
        let asked = self.request.format.as_deref().unwrap_or(known[0]);
        let found = known.iter().find(|name| name.eq_ignore_ascii_case(asked));
        found.copied().ok_or_else(|| Problem::bad_request(format!("format must be {}", known.join(" or "))))
    }
}

/// Features within the server's limits, in which one without a geometry counts as a vertex.
fn features(text: &str) -> Answer<Features> {
    let features = Features::parse(text)?;
    let vertices = features.geometries().map(|geometry| geometry.vertices().count().max(1)).sum();
    check_limits(Demands { vertices, ..Demands::default() }).map(|()| features)
}

/// Runs an analysis as a job. It must give the job its notes before it writes its answer, because the
/// headers of a large answer are sent with its first bytes.
async fn answer(
    context: &RequestContext,
    query: Query,
    (content_type, extension): (&'static str, &str),
    work: impl FnOnce(Query, &AnalysisOptions, &mut Job) -> Result<()> + Send + 'static,
) -> Answer {
    let version = context.version.clone();
    let job = move |job: &mut Job| {
        let options = AnalysisOptions { memory: MEMORY, ..AnalysisOptions::default() };
        Ok(version.reopen_on_failure(work(job.attach(query), &options, job))?)
    };
    let output = context.server.workers.run(context.can_stream, job).await?;
    let mut response = context.answer(content_type, output.body);
    let headers = response.headers_mut();
    headers.extend(attachment(context.segment("name"), extension).filter(|_| content_type != JSON));
    headers.extend(warnings_header(&output.warnings));
    Ok(response)
}

pub(super) async fn stats(context: RequestContext, request: Request) -> Answer {
    let asked = AnalysisRequest::read(&context, request, "features", &["features", "column", "stat"]).await?;
    let format = asked.format(&["csv", "json", "parquet"])?;
    let columns: Vec<String> =
        asked.get("column").unwrap_or("z").split(',').map(|name| name.trim().into()).collect();
    let statistics = match asked.get("stat") {
        Some(list) => list.split(',').map(str::parse).collect::<Result<_>>()?,
        None => Statistic::USUAL.to_vec(),
    };
    let buffer: Option<Length> = asked.get("buffer").map(str::parse).transpose()?;
    let features = asked
        .get("features")
        .map(features)
        .transpose()?
        .map(|own| buffer.into_iter().fold(own, Features::buffer));
    let (rows, properties) =
        features.as_ref().map_or((1, 0), |own| (own.len().max(1), own.property_names().len()));
    let cells_per_row = columns.len().saturating_mul(statistics.len()).saturating_add(properties);
    if rows.saturating_mul(cells_per_row) > MAX_CELLS {
        return Err(Problem::over_limit(format!("a table can have at most {MAX_CELLS} cells")));
    }
    let most_points = context.server.options.max_result_points.saturating_mul(RESULTS_PER_TABLE);
    let content_type = if format == "json" { JSON } else { Encoding::Export(format.parse()?).content_type() };
    answer(&context, asked.request.query, (content_type, format), move |query, options, job| {
        features.iter().try_for_each(|features| check_reach(&query, features, most_points))?;
        let columns: Vec<&str> = columns.iter().map(String::as_str).collect();
        let table = query.statistics(features.as_ref(), &columns, &statistics, options)?;
        job.warnings = table.notes().to_vec();
        match format {
            "json" => job.write_all(table.to_json().to_string().as_bytes())?,
            other => table.export_to(job, other.parse()?)?,
        }
        Ok(())
    })
    .await
}

/// Refuses features that overlap so much that they would read many more points than the archive has.
fn check_reach(query: &Query, features: &Features, more_points: u64) -> Result<()> {
    let (info, settled) = (query.archive().info(), query.settled(&mut Vec::new())?);
    let mut tiles_left = info.tiles.saturating_add(more_points / (info.points / info.tiles.max(1)).max(1));
    for region in query.regions_of(features, &mut Vec::new())? {
        tiles_left = tiles_left.checked_sub(settled.clone().within(region).tile_count()?).ok_or_else(|| {
            Error::limit(format!("the features would read {more_points} points more than the archive has; send fewer at once"))
        })?;
    }
    Ok(())
}

pub(super) async fn raster(context: RequestContext, request: Request) -> Answer {
    let asked = AnalysisRequest::read(&context, request, "polygon", &["cell", "column", "stat"]).await?;
    asked.format(&["tif", "tiff"])?;
    let mut settings = RasterSettings::new(asked.required("cell")?.parse::<Length>()?);
    settings.column = asked.get("column").map_or(settings.column, Into::into);
    settings.statistic = asked.get("stat").map_or(Ok(settings.statistic), str::parse)?;
    let layout = asked.request.query.raster_layout(&settings)?;
    if layout.width.saturating_mul(layout.height) > MAX_CELLS {
        let (width, height) = (layout.width, layout.height);
        return Err(Problem::over_limit(format!(
            "the raster has {width} by {height} cells, but the limit is {MAX_CELLS} in all"
        )));
    }
    answer(&context, asked.request.query, ("image/tiff", "tif"), move |query, options, job| {
        let mut file = Cursor::new(Vec::new());
        query.write_geotiff(&mut file, &settings, &layout, options)?;
        job.warnings = layout.notes;
        Ok(job.write_all(file.get_ref())?)
    })
    .await
}

pub(super) async fn nearest(context: RequestContext, request: Request) -> Answer {
    let asked = AnalysisRequest::read(&context, request, "positions", &["positions", "k"]).await?;
    let format: Format = asked.format(&["csv", "arrow", "parquet"])?.parse()?;
    let k: usize = asked
        .get("k")
        .unwrap_or("1")
        .parse()
        .map_err(|_| Problem::bad_request("k must be a whole number"))?;
    let positions = features(asked.required("positions")?)?;
    check_limits(Demands { nearest: Some(positions.len().saturating_mul(k) as u64), ..Demands::default() })?;
    let encoding = Encoding::Export(format);
    let QueryRequest { query, notes, .. } = asked.request;
    answer(&context, query, (encoding.content_type(), encoding.extension()), move |query, options, job| {
        let (positions, more_notes) = query.positions_of(&positions)?;
        job.warnings = [notes, more_notes].concat();
        let export = ExportOptions { threads: job.threads, memory: MEMORY, ..ExportOptions::default() };
        let report = query.nearest_to_each(&positions, k, options)?.export_to(&mut *job, format, &export)?;
        job.warnings.extend(report.warnings);
        Ok(())
    })
    .await
}
