//! Who may ask, the log, mounting, and the OpenAPI document.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::Body;
use axum::http::Request;
use http_body_util::BodyExt;
use k3pc::server::{Options, router};

use crate::support::{Client, OTHER, SURVEY, eventually};

/// Each described path, with its parameters filled in, and its operations.
fn described(client: &Client) -> Vec<(String, serde_json::Value)> {
    let values = [
        ("{name}", "survey"),
        ("{tile}", "0"),
        ("{blob}", "0"),
        ("{file}", "main.js"),
        ("/raster", "/raster?cell=2"),
        ("/nearest", "/nearest?positions=POINT(20+20+5)"),
    ];
    let filled =
        |path: &String| values.iter().fold(path.clone(), |path, (key, value)| path.replace(key, value));
    let document = client.get("/openapi.json").json();
    document["paths"].as_object().unwrap().iter().map(|(path, item)| (filled(path), item.clone())).collect()
}

#[test]
fn the_routes_do_what_the_openapi_document_says() {
    let client = Client::new(OTHER.archives());
    let document = client.get("/openapi.json").json();
    for (path, item) in described(&client) {
        let refusal = client.send("PUT", &path, &[], ());
        let allowed = refusal.header("allow").unwrap().to_lowercase();
        let allowed: BTreeSet<&str> = allowed.split(',').filter(|method| *method != "head").collect();
        assert_eq!(allowed, item.as_object().unwrap().keys().map(String::as_str).collect(), "{path}");
        for method in allowed {
            let reply = client.send(&method.to_uppercase(), &path, &[], ());
            let kind = reply.header("content-type").unwrap().split(';').next().unwrap();
            let content = &item[method]["responses"]["200"]["content"][kind];
            assert!(reply.status == 200 && content.is_object(), "{method} {path}");
            if let Some(schema) = content["schema"]["$ref"].as_str() {
                let (required, answer) = (&document.pointer(&schema[1..]).unwrap()["required"], reply.json());
                assert!(
                    required
                        .as_array()
                        .unwrap()
                        .iter()
                        .all(|key| answer.get(key.as_str().unwrap()).is_some())
                );
            }
        }
        let references = item["get"]["parameters"].as_array().into_iter().flatten();
        let parameters =
            references.filter_map(|parameter| document.pointer(&parameter["$ref"].as_str()?[1..]));
        for parameter in parameters.filter(|parameter| parameter["in"] == "query") {
            let example = parameter["example"].get(0).unwrap_or(&parameter["example"]).to_string();
            let value = example.trim_matches('"').replace(' ', "+");
            let given = format!("{}={value}", parameter["name"].as_str().unwrap());
            if parameter["required"] == true {
                assert!(path.ends_with(&given), "{path}");
                continue;
            }
            let reply = client.get(&format!("{path}{}{given}", if path.contains('?') { '&' } else { '?' }));
            // The regions of the examples miss the archive, which leaves a raster no cells.
            if path.contains("/raster")
                && ["box=", "circle=", "sphere=", "polygon="].iter().any(|name| given.starts_with(name))
            {
                reply.assert_problem(400, "misses");
            } else if path.contains("/nearest") && given.starts_with("region-crs=") {
                reply.assert_problem(400, "states no CRS");
            } else {
                reply.ok();
            }
        }
    }
}

#[test]
fn a_token_guards_all_that_tells_of_archives() {
    let client = Client::with(&OTHER, |options| options.token = Some("secret".into()));
    for (path, item) in described(&client) {
        assert_eq!(item["get"]["security"].is_null(), path.starts_with("/archives"));
        if !path.starts_with("/archives") {
            client.get(&path).ok();
            continue;
        }
        client.get(&path).assert_problem(401, "Bearer");
        for wrong in ["Bearer secre", "Bearer secretsecret", "Bearer Secret", "Bearer "] {
            client.get_with(&path, &[("authorization", wrong)]).assert_problem(401, "wrong");
        }
        client.get_with(&path, &[("authorization", "bearer secret")]).ok();
    }
    let mut options = Options::default();
    options.token = Some(String::new());
    assert!(router(OTHER.archives(), &options).is_err());
}

#[test]
fn only_known_host_names_are_answered() {
    let client = Client::with(&OTHER, |options| options.hosts = vec!["lidar.example".into()]);
    for host in ["localhost", "localhost:8080", "127.0.0.1:1", "[::1]:8080", "[::1]", "LIDAR.example:80"] {
        client.get_with("/archives", &[("host", host)]).ok();
    }
    for host in ["other.example", "localhost.other.example:8080", "127.0.0.1.other.example"] {
        client.get_with("/archives", &[("host", host)]).assert_problem(421, "--allow-host");
    }
}

#[test]
fn cors_is_for_the_listed_origins_only() {
    const ALLOWED: &str = "access-control-allow-origin";
    let (friend, stranger) = ([("origin", "https://maps.example")], [("origin", "https://other.example")]);
    assert_eq!(Client::new(OTHER.archives()).get_with("/archives", &friend).header(ALLOWED), None);

    let client = Client::with(&OTHER, |options| {
        (options.cors_origins, options.token) = (vec![friend[0].1.into()], Some("secret".into()));
    });
    let preflight = client.send("OPTIONS", "/archives/survey/points", &friend, ());
    assert_eq!((preflight.status, preflight.header(ALLOWED)), (204, Some(friend[0].1)));
    assert!(preflight.header("access-control-allow-headers").unwrap().contains("authorization"));
    let refused = client.get_with("/archives", &friend);
    assert_eq!((refused.status, refused.header(ALLOWED)), (401, Some(friend[0].1)));
    let foreign = client.get_with("/health", &stranger);
    assert_eq!((foreign.header(ALLOWED), foreign.header("vary")), (None, Some("origin")));
}

#[test]
fn the_router_and_its_viewer_work_under_a_prefix() {
    let ours = router(OTHER.archives(), &Options::default()).unwrap();
    let client = Client::of(axum::Router::new().nest("/{name}/lidar", ours));
    assert_eq!(client.get("/town/lidar/archives/survey/count").json()["count"], 5000);
    let page = client.get("/town/lidar");
    assert!(page.header("content-security-policy").unwrap().starts_with("default-src 'none'"));
    assert!(String::from_utf8(page.ok()).unwrap().contains("src=\"lidar/viewer/main.js\""));
    client.get("/town/lidar/viewer/main.js").ok();
}

#[test]
fn each_request_is_logged_once_with_its_outcome() {
    let lines = Arc::new(Mutex::new(Vec::<String>::new()));
    let sink = lines.clone();
    let client = Client::with(&SURVEY, |options| {
        options.log = Some(Arc::new(move |line| sink.lock().unwrap().push(line.into())));
    });
    let size = client.get("/archives/survey/points?format=raw").ok().len();
    client.get("/archives/none");
    let lines = lines.lock().unwrap();
    assert_eq!(lines.len(), 2);
    assert!(lines[0].contains(&format!("GET /archives/survey/points?format=raw 200 {size} B ")), "{lines:?}");
    assert!(
        lines[0].ends_with(" ms") && lines[1].contains(" 404 ") && lines[1].contains("no archive"),
        "{lines:?}"
    );
}

#[test]
fn a_stalled_stream_is_given_up_even_where_the_connection_is_not_ours() {
    let client = Client::with(&SURVEY, |options| {
        (options.max_queries, options.client_timeout) = (1, Duration::from_millis(200));
    });
    let unread =
        client.begin(Request::get("/archives/survey/points?format=raw").body(Body::empty()).unwrap());
    eventually(|| client.get("/archives/survey/count").status == 200);
    assert!(client.runtime.block_on(unread.into_body().collect()).is_err());
}
