//! Fixed credentials: how they are sent, and where they never show.

use std::fmt::Write;
use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::http::{Credentials, OAuth, RequestOptions};
use orbit_tests::stub::Reply;
use serde_json::json;
use tracing::field::Field;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::find;
use crate::support::stubs::serve;
use crate::support::wire::{BASE, Wire, reply};
use crate::support::*;

const SECRET: &str = "s3cret-token";

#[tokio::test(start_paused = true)]
async fn each_kind_is_sent_with_every_request() -> Result<()> {
    let wire = Wire::scripted([]);
    let keys = Credentials::basic("ada", "päss:word").and(Credentials::param("api key", "a&b=c d"));
    let store = open(wire.source().credentials(keys).header("x-tenant", "first").header("x-tenant", "second")).await;
    store.find(Planet::by_id("3").include(Planet::SUN)).await?;
    store.create(new_planet("Mars")).await?;
    let key = "api%20key=a%26b%3Dc%20d";
    assert_eq!(wire.lines(), [format!("GET /planets/3?include=sun&{key}"), format!("POST /planets?{key}")]);
    assert_eq!(wire.headers("authorization"), ["Basic YWRhOnDDpHNzOndvcmQ="; 2]);
    assert_eq!(wire.headers("x-tenant"), ["second"; 2]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_parameter_that_the_server_repeats_in_a_link_is_not_kept() -> Result<()> {
    let list = json!({"data": [], "links": {"self": format!("{BASE}/planets?key={SECRET}&x=1")}});
    let wire = Wire::scripted([reply(200, &[], list)]);
    let store = open(wire.source().credentials(Credentials::param("key", SECRET))).await;
    let links = store.query(Planet::all()).await?.links().unwrap().to_string();
    assert!(links.contains("x=1") && !links.contains(SECRET), "{links}");
    Ok(())
}

/// Every field of every span and event, from any crate.
#[derive(Clone, Default)]
struct Traces(Arc<Mutex<String>>);

impl<S: tracing::Subscriber> Layer<S> for Traces {
    fn on_new_span(&self, span: &tracing::span::Attributes<'_>, _: &tracing::Id, _: Context<'_, S>) {
        span.record(&mut |_: &Field, value: &dyn std::fmt::Debug| {
            writeln!(self.0.lock().unwrap(), "{value:?}").unwrap();
        });
    }

    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        event.record(&mut |_: &Field, value: &dyn std::fmt::Debug| {
            writeln!(self.0.lock().unwrap(), "{value:?}").unwrap();
        });
    }
}

#[tokio::test]
async fn they_show_in_no_debug_form_error_or_trace() {
    let traces = Traces::default();
    // With one subscriber, tracing asks only the thread that first reaches an event whether it is wanted.
    let _second = tracing::Dispatch::new(tracing_subscriber::registry());
    let _guard = tracing::subscriber::set_default(tracing_subscriber::registry().with(traces.clone()));
    let stub = serve([
        Reply::new(403, json!({"errors": [{"detail": format!("the token {SECRET} is revoked")}]})),
        Reply::with_headers(302, [("location", format!("/login?key={SECRET}").as_str())], ""),
        Reply::Bytes(b"HTTP/1.1 200 \r\ncontent-length: 99\r\n\r\n{".to_vec()),
        Reply::Bytes(Vec::new()),
    ])
    .await;
    let source = || JsonApi::builder(stub.url()).bearer(SECRET).credentials(Credentials::param("key", SECRET));
    let store = open(source()).await;
    let errors = [find(&store).await, store.create(new_planet("Mars")).await, find(&store).await, find(&store).await];

    let mut shown = format!("{:?} {:?} {store:?}", source(), source().build().unwrap());
    for error in errors.map(Result::unwrap_err) {
        for cause in std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source()) {
            writeln!(shown, "{cause} {cause:?}").unwrap();
        }
    }
    shown += &traces.0.lock().unwrap();
    assert!(shown.contains("the token REDACTED is revoked") && shown.contains("unanswered"), "{shown}");
    assert!(!shown.contains(SECRET), "{shown}");
}

#[tokio::test(start_paused = true)]
async fn what_handlers_and_transports_see_prints_without_them() -> Result<()> {
    let wire = Wire::scripted([]);
    find(&open(wire.source().bearer(SECRET).credentials(Credentials::param("key", SECRET))).await).await?;
    let shown = format!(
        "{:?} {:?} {:?} {:?}",
        wire.requests(),
        reply(200, &[("set-cookie", SECRET)], SECRET),
        OAuth::new("/token", "app").password("ada", SECRET),
        RequestOptions::new().header("x-key", SECRET),
    );
    assert!(shown.contains("authorization") && !shown.contains(SECRET), "{shown}");
    Ok(())
}

#[test]
fn a_root_certificate_that_is_none_is_explained() {
    let error = JsonApi::builder(BASE).root_certificate("ca.pem").build().unwrap_err();
    assert_says(&error, "must be PEM text");
}
