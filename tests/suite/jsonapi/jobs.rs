//! A create that is answered with 202 and a job. The clock is virtual, so no wait takes any time.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_core::Result;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_core::runtime::Runtime;
use orbit_core::testing::VirtualClock;
use orbit_examples::models::{Planet, Tag};
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::http::{Failure, Request, Response, Transport};
use serde_json::json;

use super::assert_fails;

/// Gives each request the next response, and the last again once they run out.
#[derive(Clone)]
struct Scripted {
    clock: VirtualClock,
    responses: Arc<Mutex<VecDeque<Response>>>,
    /// Each request, with the millisecond at which it came.
    log: Arc<Mutex<Vec<String>>>,
}

impl Transport for Scripted {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, Failure>> {
        let mut log = self.log.lock().unwrap();
        log.push(format!(
            "{} {} {}",
            (self.clock.now() - VirtualClock::new().now()).as_millis(),
            request.method,
            request.url.path()
        ));
        let mut responses = self.responses.lock().unwrap();
        let response = if responses.len() > 1 { responses.pop_front() } else { responses.front().cloned() };
        Box::pin(async { Ok(response.unwrap()) })
    }
}

/// What comes of creating a record, and the requests that it took.
fn create<M: Model>(record: M, responses: impl IntoIterator<Item = Response>) -> (Result<M>, Vec<String>) {
    let clock = VirtualClock::new();
    let responses = Arc::new(Mutex::new(responses.into_iter().collect()));
    let server = Scripted { clock: clock.clone(), responses, log: Arc::default() };
    let source = JsonApi::builder("http://localhost").transport(server.clone()).timeout(Duration::from_secs(10));
    let builder = Store::builder().model::<Planet>().source(source.build().unwrap()).runtime(clock.clone());
    let store = clock.block_on(builder.open()).unwrap();
    let created = clock.block_on(store.create(record));
    (created, server.log.lock().unwrap().clone())
}

fn mars() -> Planet {
    Planet::builder().name("Mars").build()
}

fn response(status: u16, headers: &[(&'static str, &str)]) -> Response {
    let mut response = Response::new(status, json!({"data": {"type": "queue-jobs", "id": "5"}}).to_string());
    for (name, value) in headers {
        response.headers.insert(*name, value.parse().unwrap());
    }
    response
}

fn taken() -> Response {
    response(202, &[("content-location", "/planets/queue-jobs/5")])
}

fn done() -> Response {
    response(303, &[("location", "/planets/7")])
}

#[test]
fn the_job_is_polled_as_the_server_asks_until_it_names_the_record() {
    let record =
        Response::new(200, json!({"data": {"type": "planets", "id": "7", "attributes": {"name": "MARS"}}}).to_string());
    let taken = response(202, &[("content-location", "jobs/5"), ("retry-after", "2")]);
    let responses = [taken, response(200, &[("retry-after", "3")]), response(502, &[]), done(), record];
    let (created, log) = create(mars(), responses);
    let created = created.unwrap();
    assert_eq!((created.id.remote(), created.name.as_str()), (Some("7"), "MARS"));
    assert_eq!(
        log,
        ["0 POST /planets", "2000 GET /jobs/5", "5000 GET /jobs/5", "5400 GET /jobs/5", "5400 GET /planets/7"]
    );
}

#[test]
fn a_record_that_cannot_be_read_gets_its_id_from_the_redirect() {
    assert_eq!(create(mars(), [taken(), done(), response(403, &[])]).0.unwrap().id.remote(), Some("7"));
}

#[test]
fn polling_ends_with_the_time_limit() {
    let (created, log) = create(mars(), [taken(), response(200, &[])]);
    assert_fails(created, ErrorKind::Malformed, &["did not say its id", "may have applied"]);
    assert_eq!((log.len(), log[6].as_str()), (7, "6300 GET /planets/queue-jobs/5"));
}

#[test]
fn a_job_that_names_no_record_leaves_the_create_in_doubt() {
    let list = Response::new(200, json!({"data": [{"type": "planets", "id": "1"}]}).to_string());
    let cases = [
        (vec![response(202, &[])], 1),
        (vec![response(202, &[("content-location", "/jobs/5"), ("retry-after", "60")])], 1),
        (vec![taken(), response(404, &[])], 2),
        (vec![taken(), response(303, &[("location", "/login")]), Response::new(200, "<html>")], 3),
        (vec![taken(), response(303, &[("location", "/planets")]), list], 3),
    ];
    for (responses, requests) in cases {
        let (created, log) = create(mars(), responses);
        assert_fails(created, ErrorKind::Malformed, &["did not say its id", "may have applied"]);
        assert_eq!(log.len(), requests, "{log:?}");
    }
}

#[test]
fn a_job_on_another_origin_is_not_polled() {
    let (created, log) = create(mars(), [response(202, &[("content-location", "http://localhost:1/jobs/5")])]);
    assert!(created.unwrap_err().may_have_applied());
    assert_eq!(log, ["0 POST /planets"]);
}

#[test]
fn a_record_with_an_id_of_the_client_s_is_accepted_however_its_job_ends() {
    let (created, log) = create(Tag::builder().name("new").build(), [taken(), response(404, &[])]);
    assert!(created.unwrap().id.remote().is_some());
    assert_eq!(log.len(), 2);
}
