//! Serves archives over HTTP, read-only, with a viewer for the browser.
//!
//! [`serve`] runs a whole server. [`router`] gives the same routes for an `axum` application of
//! your own. Both describe their API at `/openapi.json`.
//!
//! ```no_run
//! use k3pc::server::{Archives, Options, router};
//!
//! let mut archives = Archives::new();
//! archives.open("survey.k3pc")?;
//! let application = axum::Router::new().nest("/lidar", router(archives, &Options::default())?);
//! # Ok::<(), k3pc::Error>(())
//! ```

mod analysis;
mod archives;
mod context;
mod encoding;
mod ept;
mod guard;
mod headers;
mod i3s;
mod listen;
mod log;
mod openapi;
mod options;
mod pages;
mod points;
mod prepared_las;
mod problem;
mod ranges;
mod raw;
mod reach;
mod request;
mod small;
mod socket;
mod stored;
mod token;
mod work;

use std::sync::Arc;

/// The release of `axum` that [`router`] is for.
pub use axum;
use axum::http::StatusCode;
use axum::routing::{MethodRouter, any, get};
use axum::{Router, middleware};

pub use self::archives::Archives;
use self::context::Server;
pub use self::options::Options;
use self::problem::Problem;
use crate::error::Result;
use crate::formats::ept::TileEncoding;

/// The routes that the OpenAPI document describes. EPT and I3S have their own specifications for
/// what lies below their addresses.
fn routes() -> [(&'static str, MethodRouter<Arc<Server>>); 18] {
    [
        ("/", get(pages::index)),
        ("/viewer/{file}", get(pages::viewer_file)),
        ("/health", get(pages::health)),
        ("/openapi.json", get(pages::openapi)),
        ("/archives", get(stored::list)),
        ("/archives/{name}", get(stored::describe)),
        ("/archives/{name}/points", get(points::points).post(points::points)),
        ("/archives/{name}/count", get(points::count).post(points::count)),
        ("/archives/{name}/stats", get(analysis::stats).post(analysis::stats)),
        ("/archives/{name}/raster", get(analysis::raster).post(analysis::raster)),
        ("/archives/{name}/nearest", get(analysis::nearest).post(analysis::nearest)),
        ("/archives/{name}/tiles", get(stored::tiles).post(stored::tiles)),
        ("/archives/{name}/tiles/{tile}", get(stored::tile)),
        ("/archives/{name}/tiles/{tile}/blobs/{blob}", get(stored::blob)),
        ("/archives/{name}/file", get(stored::file)),
        ("/archives/{name}/ept/ept.json", ept::document(TileEncoding::Laz)),
        ("/archives/{name}/ept-zstandard/ept.json", ept::document(TileEncoding::Zstandard)),
        ("/archives/{name}/i3s/SceneServer", get(i3s::service)),
    ]
}

/// The routes of the server, to be nested under any prefix. They need a Tokio runtime with timers.
///
/// Connections are then the caller's to limit and to time out.
pub fn router(archives: Archives, options: &Options) -> Result<Router> {
    options.check()?;
    let server = Arc::new(Server::new(archives, options.clone()));
    let mut router = Router::new();
    let described = routes().map(|(path, route)| (path.to_owned(), route));
    for (path, route) in described.into_iter().chain(ept::routes()).chain(i3s::routes()) {
        if path.starts_with("/archives") {
            router = router.route(&format!("{}{path}", token::ROUTE_PREFIX), route.clone());
        }
        router = router.route(&path, route);
    }
    Ok(router
        // A fallback would keep the router from being nested under a prefix with a parameter.
        .route(
            "/{*other}",
            any(async || Problem::not_found("there is no such path; /openapi.json lists them")),
        )
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this path does not take that method")
        })
        .layer(middleware::from_fn_with_state(server.clone(), guard::guard))
        .with_state(server))
}

/// Answers connections until `stop` is set, on threads of its own.
///
/// Requests under way then have [`Options::grace`] to end, and are cut off after that.
pub fn serve(
    listener: std::net::TcpListener,
    archives: Archives,
    options: &Options,
    stop: &std::sync::atomic::AtomicBool,
) -> Result<()> {
    listen::run(listener, router(archives, options)?, options, stop)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn the_openapi_document_has_exactly_the_routed_paths() {
        let document = super::openapi::document();
        let described: BTreeSet<&str> =
            document["paths"].as_object().unwrap().keys().map(String::as_str).collect();
        assert_eq!(described, super::routes().map(|(path, _)| path).into());
    }
}
