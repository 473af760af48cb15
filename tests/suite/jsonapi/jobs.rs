//! A create that is answered with 202 and a job. The clock is virtual, so no wait takes any time.

use std::collections::VecDeque;
use std::sync::mpsc;
use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::runtime::Runtime;
use orbit_jsonapi::http::Response;
use serde_json::json;

use crate::support::wire::{Wire, reply};
use crate::support::*;

/// What comes of creating a record, and each request with the millisecond at which it came.
/// The server gives the responses in turn, and the last again once they run out.
fn create<M: Model>(record: M, responses: impl IntoIterator<Item = Response>) -> (Result<M>, Vec<String>) {
    let (mut rig, mut responses) = (Rig::against(fixture_of([])), VecDeque::from_iter(responses));
    let (clock, start, (log, logged)) = (rig.clock.clone(), rig.clock.now(), mpsc::channel());
    let wire = Wire::instant(move |request| {
        log.send(format!("{} {} {}", (clock.now() - start).as_millis(), request.method, request.url.path())).unwrap();
        if responses.len() > 1 { responses.pop_front().unwrap() } else { responses[0].clone() }
    });
    rig.restart_with(|builder| builder.source(wire.source().timeout(Duration::from_secs(10)).build().unwrap()));
    (rig.run(rig.store.create(record)), logged.try_iter().collect())
}

fn response(status: u16, headers: &[(&str, &str)]) -> Response {
    reply(status, headers, json!({"data": {"type": "queue-jobs", "id": "5"}}))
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
    let (created, log) = create(new_planet("Mars"), responses);
    let created = created.unwrap();
    assert_eq!((created.id.remote(), created.name.as_str()), (Some("7"), "MARS"));
    assert_eq!(
        log,
        ["0 POST /planets", "2000 GET /jobs/5", "5000 GET /jobs/5", "5400 GET /jobs/5", "5400 GET /planets/7"]
    );
}

#[test]
fn a_record_that_cannot_be_read_gets_its_id_from_the_redirect() {
    assert_eq!(create(new_planet("Mars"), [taken(), done(), response(403, &[])]).0.unwrap().id.remote(), Some("7"));
}

#[test]
fn polling_ends_with_the_time_limit() {
    let (created, log) = create(new_planet("Mars"), [taken(), response(200, &[])]);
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
        let (created, log) = create(new_planet("Mars"), responses);
        assert_fails(created, ErrorKind::Malformed, &["did not say its id", "may have applied"]);
        assert_eq!(log.len(), requests, "{log:?}");
    }
}

#[test]
fn a_job_on_another_origin_is_not_polled() {
    let (created, log) =
        create(new_planet("Mars"), [response(202, &[("content-location", "https://api.test:1/jobs/5")])]);
    assert!(created.unwrap_err().may_have_applied());
    assert_eq!(log, ["0 POST /planets"]);
}

#[test]
fn a_record_with_an_id_of_the_client_s_is_accepted_however_its_job_ends() {
    let (created, log) = create(Tag::builder().name("new").build(), [taken(), response(404, &[])]);
    assert!(created.unwrap().id.remote().is_some());
    assert_eq!(log.len(), 2);
}
