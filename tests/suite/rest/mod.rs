//! The classic REST source, against an API that answers as each test says.

mod bad_input;
mod dialect_check;
mod documents;
mod embedding;
mod hyperlinks;
mod nested_attributes;
mod nested_paths;
mod odd_services;
mod reading;
mod relationships;
mod routed;
mod writing;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use orbit_core::prelude::*;
use orbit_core::{Error, StoreBuilder};
use orbit_jsonapi::http::{Request, Response};
use orbit_jsonapi::rest::RestDialect;
use serde_json::Value as Json;

use crate::support::wire::{Wire, reply, request_line};
use crate::support::*;

/// It answers the requests that it has been told of, and any other with 404.
struct Api {
    dialect: RestDialect,
    routes: Arc<Mutex<HashMap<String, Response>>>,
    wire: Wire,
    more_models: fn(StoreBuilder) -> StoreBuilder,
}

impl Server for Api {
    fn store(&self) -> StoreBuilder {
        let source = self.wire.rest(self.dialect.clone()).max_body_size(1 << 20);
        (self.more_models)(store_on(source.build().unwrap())).policy(FetchPolicy::ServerOnly)
    }
}

fn rest(dialect: RestDialect) -> Rig<Api> {
    rest_with(dialect, |store| store)
}

fn rest_with(dialect: RestDialect, more_models: fn(StoreBuilder) -> StoreBuilder) -> Rig<Api> {
    let routes = Arc::new(Mutex::new(HashMap::new()));
    let known = routes.clone();
    let wire = Wire::instant(move |request| {
        known.lock().unwrap().get(&readable(request)).cloned().unwrap_or_else(|| reply(404, &[], "{}"))
    });
    Rig::against(Api { dialect, routes, wire, more_models })
}

impl Rig<Api> {
    fn on(&self, line: &str, body: impl ToString) -> &Self {
        self.answer(line, 200, body)
    }

    fn answer(&self, line: &str, status: u16, body: impl ToString) -> &Self {
        self.server.routes.lock().unwrap().insert(line.to_owned(), reply(status, &[], body));
        self
    }

    /// The requests since the last call, each with its body's keys in order.
    fn sent(&self) -> Vec<String> {
        let show = |request: &Request| match &request.body {
            None => readable(request),
            Some(body) => {
                assert_eq!(request.header("content-type"), Some("application/json"));
                with_body(&readable(request), serde_json::from_slice(body.as_bytes().unwrap()).unwrap())
            }
        };
        self.server.wire.take_requests().iter().map(show).collect()
    }

    /// As [`Self::sent`], without the reads.
    fn written(&self) -> Vec<String> {
        self.sent().into_iter().filter(|line| !line.starts_with("GET")).collect()
    }
}

fn readable(request: &Request) -> String {
    let escapes = [("%5B", "["), ("%5D", "]"), ("%7B", "{"), ("%7D", "}"), ("%2A", "*"), ("%2C", ",")];
    escapes.iter().fold(request_line(request), |line, (escape, plain)| line.replace(escape, plain))
}

fn with_body(line: &str, mut body: Json) -> String {
    body.sort_all_objects();
    format!("{line} {body}")
}

fn messages(error: &Error) -> Vec<(Option<&str>, &str)> {
    error.fields().iter().map(|reason| (reason.field(), reason.message())).collect()
}
