//! Turns the parameters of a URL and a body into a query, within the server's limits.

use std::borrow::Cow;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::Response;
use http_body_util::{BodyExt, LengthLimitError, Limited};

use super::context::RequestContext;
use super::options::{MAX_BODY_BYTES, MAX_NEAREST, MAX_VERTICES};
use super::problem::{Answer, Problem};
use super::reach;
use crate::archive::Bounds;
use crate::query::{Demands, Query, QueryOption};

/// A query whose tiles hold at most this many points takes about a millisecond. Handing it to
/// another thread would add much to that, so the thread that read the request answers it.
const SMALL_REACH: u64 = 160_000;
const MAX_PARAMETERS: usize = 64;
/// What `max-points` may hold for one request.
const SAMPLE_BYTES: usize = 128 << 20;

/// What a client asks of `/points`, `/count` or `/tiles`.
pub(super) struct QueryRequest {
    pub query: Query,
    pub format: Option<String>,
    /// The most points that it can return, by the archive's size, `max-points` and `nearest`.
    pub most: u64,
    /// The first option that chooses among the matches or their columns.
    pub shaping: Option<&'static str>,
    /// What the client should be told about how its query is understood.
    pub notes: Vec<String>,
    bounds: Bounds,
    /// Whether it can cost much more than reading the tiles in its bounds.
    may_be_slow: bool,
}

impl QueryRequest {
    pub async fn read(context: &RequestContext, request: Request) -> Answer<Self> {
        Self::read_with(context, request, "polygon", |parameters| Self::from_parameters(context, &parameters))
            .await
    }

    /// Gives all parameters to `take`. A body that is no form is the parameter named `body_name`.
    pub async fn read_with<T>(
        context: &RequestContext,
        request: Request,
        body_name: &'static str,
        take: impl FnOnce(Vec<(Cow<str>, Cow<str>)>) -> Answer<T>,
    ) -> Answer<T> {
        let (head, body) = request.into_parts();
        let body = match head.method {
            Method::POST => read_body(context, &head.headers, body).await?,
            _ => Bytes::new(),
        };
        let text = std::str::from_utf8(&body).map_err(|_| Problem::bad_request("the body is not UTF-8"))?;
        let (form, polygon) = match is_polygon(&head.headers, text) {
            true => ("", Some((Cow::from(body_name), Cow::from(text)))),
            false => (text.trim(), None),
        };
        let texts = [head.uri.query().unwrap_or(""), form];
        let parameters = texts.into_iter().flat_map(|text| form_urlencoded::parse(text.as_bytes()));
        let parameters: Vec<_> = parameters.chain(polygon).take(MAX_PARAMETERS + 1).collect();
        if parameters.len() > MAX_PARAMETERS {
            return Err(Problem::over_limit(format!(
                "a request can have at most {MAX_PARAMETERS} parameters"
            )));
        }

        take(parameters)
    }

    pub fn from_parameters(context: &RequestContext, parameters: &[(Cow<str>, Cow<str>)]) -> Answer<Self> {
        // Restoring the order of the sources would take memory that many clients cannot share.
        let mut query = context.version.archive.query().any_order().threads(1).sample_memory(SAMPLE_BYTES);
        if let Some(tiles) = &context.server.tiles {
            query = query.cache(tiles);
        }
        let (mut format, mut shaping) = (None, None);
        for (at, (name, value)) in parameters.iter().enumerate() {
            let option = (name != "format").then(|| QueryOption::named(name)).transpose()?;
            let is_repeated = parameters[..at].iter().any(|(other, _)| other == name);
            if is_repeated && !option.is_some_and(|option| option.is_repeatable) {
                return Err(Problem::bad_request(format!("{name} is given twice")));
            }
            match option {
                Some(option) => {
                    query = query.option(name, value)?;
                    shaping = shaping.or(option.shapes_result.then_some(option.name));
                }
                None => format = Some(value.to_string()),
            }
        }
        let demands = query.demands();
        check_limits(demands)?;
        let most = demands.nearest.into_iter().chain(demands.max_points);
        Ok(Self {
            format,
            most: most.fold(context.version.info.points, u64::min),
            shaping,
            notes: query.notes()?,
            bounds: query.bounds()?,
            may_be_slow: demands != Demands::default(),
            query,
        })
    }

    /// The answer for a client that has the result already, unless the query is wrong.
    pub fn not_modified(&self, context: &RequestContext) -> Answer<Option<Response>> {
        Ok(context.not_modified().map(|response| self.query.check().map(|()| response)).transpose()?)
    }

    /// Whether it is sure to be so quick that it needs no job.
    pub fn is_small(&self) -> bool {
        !self.may_be_slow && reach::is_within(self.query.archive(), self.bounds, SMALL_REACH)
    }
}

pub(super) fn check_limits(Demands { vertices, nearest, .. }: Demands) -> Answer<()> {
    if nearest.is_some_and(|k| k > MAX_NEAREST) {
        return Err(Problem::over_limit(format!("nearest can find at most {MAX_NEAREST} points")));
    }
    if vertices > MAX_VERTICES {
        let cause = format!("the polygons have {vertices} vertices, but the limit is {MAX_VERTICES}");
        return Err(Problem::over_limit(cause));
    }
    Ok(())
}

/// A body is a form or a polygon. `curl --data` calls everything a form, so the text is looked at too.
fn is_polygon(headers: &HeaderMap, text: &str) -> bool {
    let text = text.trim_start_matches('\u{feff}').trim();
    let is_called_form = headers
        .get(CONTENT_TYPE)
        .is_none_or(|kind| kind.as_bytes().starts_with(b"application/x-www-form-urlencoded"));
    let is_wkt = text.starts_with("SRID=") || (text.ends_with(')') && !text.contains('='));
    let is_table = text.split_once('\n').is_some_and(|(header, _)| !header.contains('='));
    !text.is_empty() && (!is_called_form || text.starts_with('{') || is_wkt || is_table)
}

async fn read_body(context: &RequestContext, headers: &HeaderMap, body: Body) -> Answer<Bytes> {
    let too_large = || {
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, format!("a body can have at most {MAX_BODY_BYTES} bytes"))
    };
    let stated = headers.get(CONTENT_LENGTH).and_then(|text| text.to_str().ok()?.parse().ok());
    if stated.unwrap_or(body.size_hint().lower()) > MAX_BODY_BYTES as u64 {
        return Err(too_large());
    }
    let reading = Limited::new(body, MAX_BODY_BYTES).collect();
    match tokio::time::timeout(context.server.options.client_timeout, reading).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(cause)) if cause.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(cause)) => Err(Problem::bad_request(format!("the body cannot be read: {cause}"))),
        Err(_) => Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body did not arrive in time")),
    }
}
