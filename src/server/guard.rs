//! What every request passes through: the checks of who asks, CORS and the log.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, AUTHORIZATION, HOST, ORIGIN, RANGE, VARY,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::context::Server;
use super::log::Entry;
use super::options::{MAX_URL_BYTES, Options};
use super::problem::{Answer, Problem};
use super::token;

const EXPOSED_HEADERS: &str =
    "accept-ranges, content-disposition, content-range, etag, k3pc-codec, k3pc-warnings, retry-after";

pub(super) async fn guard(State(server): State<Arc<Server>>, mut request: Request, next: Next) -> Response {
    // HTTP defines ranges only for GET, and clients learn the size of the whole from HEAD.
    if request.method() != Method::GET {
        request.headers_mut().remove(RANGE);
    }
    let options = &server.options;
    let entry = Entry::begin(options, &request);
    let origin = allowed_origin(options, &request);
    let mut response = if let Err(problem) = check_address(options, &request) {
        problem.into_response()
    } else if origin.is_some() && request.method() == Method::OPTIONS {
        preflight()
    } else if let Err(problem) = check_token(options, &request) {
        problem.into_response()
    } else {
        next.run(request).await
    };

    let headers = response.headers_mut();
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if !options.cors_origins.is_empty() {
        headers.insert(VARY, HeaderValue::from_static("origin"));
    }
    if let Some(origin) = origin {
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED_HEADERS));
    }
    match entry {
        Some(entry) => entry.follow(options, response),
        None => response,
    }
}

fn is_listed(list: &[String], name: &str) -> bool {
    list.iter().any(|listed| listed == "*" || listed.eq_ignore_ascii_case(name))
}

fn allowed_origin(options: &Options, request: &Request) -> Option<HeaderValue> {
    let origin = request.headers().get(ORIGIN)?;
    is_listed(&options.cors_origins, origin.to_str().ok()?).then(|| origin.clone())
}

fn preflight() -> Response {
    let headers = [
        (ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, POST"),
        (
            ACCESS_CONTROL_ALLOW_HEADERS,
            "authorization, content-type, if-match, if-none-match, if-range, range",
        ),
        (ACCESS_CONTROL_MAX_AGE, "3600"),
    ];
    (StatusCode::NO_CONTENT, headers).into_response()
}

fn check_address(options: &Options, request: &Request) -> Answer<()> {
    let uri = request.uri();
    if uri.path_and_query().is_some_and(|target| target.as_str().len() > MAX_URL_BYTES) {
        let cause = format!("a URL can have at most {MAX_URL_BYTES} bytes; POST a long polygon");
        return Err(Problem::new(StatusCode::URI_TOO_LONG, cause));
    }
    let header = request.headers().get(HOST).map(|host| host.to_str().unwrap_or("?"));
    // The check guards against DNS rebinding, which only affects browsers, and those always name a host.
    let Some(host) = uri.host().or(header) else { return Ok(()) };
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    };
    let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    if is_address || name.eq_ignore_ascii_case("localhost") || is_listed(&options.hosts, name) {
        return Ok(());
    }
    let cause = format!("this server does not answer to the name {name:?}; see --allow-host");
    Err(Problem::new(StatusCode::MISDIRECTED_REQUEST, cause))
}

fn check_token(options: &Options, request: &Request) -> Answer<()> {
    let Some(token) = &options.token else { return Ok(()) };
    // These say nothing of any archive, and the viewer must load before it can ask for the token.
    let path = request.uri().path();
    if ["/", "/health", "/openapi.json"].contains(&path) || path.starts_with("/viewer/") {
        return Ok(());
    }
    let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let bearer = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    let cause = match token::in_path(path).or(bearer.map(|(_, given)| given.trim().into())) {
        Some(given) if token::is_same_secret(&given, token) => return Ok(()),
        Some(_) => "the token is wrong",
        None => "this server needs the header Authorization: Bearer TOKEN, or /token/TOKEN before the path",
    };
    Err(Problem::new(StatusCode::UNAUTHORIZED, cause))
}
