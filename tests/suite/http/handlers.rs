//! Handlers, per-request options and the app's own classification.

use std::time::Duration;

use orbit_core::prelude::*;
use orbit_core::{Error, Result};
use orbit_jsonapi::http::{Failure, Method, Next, Request, RequestOptions, Response, Verdict};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::Reply;
use serde_json::json;

use super::find;
use crate::support::stubs::serve;
use crate::support::wire::{BASE, Wire, reply};
use crate::support::*;

fn stamp(mark: &'static str) -> impl orbit_jsonapi::http::Handler {
    move |mut request: Request, next: Next| async move {
        request.set_header("x-trail", &format!("{}{mark}", request.header("x-trail").unwrap_or_default()))?;
        let mut response = next.run(request).await?;
        response.body = String::from_utf8(response.body).unwrap().replace("Earth", &format!("Earth{mark}")).into();
        Ok(response)
    }
}

#[tokio::test(start_paused = true)]
async fn handlers_wrap_each_other_in_order() -> Result<()> {
    let wire = Wire::scripted([]);
    let store = open(wire.source().handler(stamp("1")).handler(stamp("2"))).await;
    assert_eq!(find(&store).await?.name, "Earth12");
    assert_eq!(wire.headers("x-trail"), ["12"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_handler_can_change_the_url_or_answer_by_itself() -> Result<()> {
    let wire = Wire::scripted([]);
    let store = open(wire.source().handler(|mut request: Request, next: Next| async move {
        if request.url.path() == "/planets/9" {
            return Ok(reply(200, &[], planet_document("9", "Earth")));
        }
        request.url.set_path(&format!("{}.json", request.url.path()));
        next.run(request).await
    }))
    .await;
    assert_eq!(store.find(Planet::by_id("9")).await?.name, "Earth");
    find(&store).await?;
    assert_eq!(wire.lines(), ["GET /planets/3.json"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_handler_that_refuses_a_write_fails_that_entry_alone() -> Result<()> {
    let wire = Wire::scripted([]);
    let store = open(wire.source().handler(|request: Request, next: Next| async move {
        match request.method {
            Method::POST => Err(Failure::not_sent(Error::new(ErrorKind::Forbidden, "this app only edits"))),
            _ => next.run(request).await,
        }
    }))
    .await;
    let created = store.apply(add(&new_planet("Mars")))?;
    store.apply(rename(planet("3"), "Terra"))?.confirmed().await?;
    assert_fails(created.confirmed().await, ErrorKind::Forbidden, &["POST /planets was not sent: this app only edits"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_handlers_retry_cannot_hide_that_a_write_may_have_arrived() {
    let mut failures = [Failure::lost("reset"), Failure::not_sent("refused")].into_iter();
    let wire = Wire::failing(move |_| Err(failures.next().unwrap()));
    let store = open(wire.source().handler(|request: Request, next: Next| async move {
        next.run(request.clone()).await.unwrap_err();
        next.run(request).await
    }))
    .await;
    assert!(store.create(new_planet("Mars")).await.unwrap_err().may_have_applied());
}

#[tokio::test(start_paused = true)]
async fn a_write_that_a_handler_turns_into_a_get_is_still_a_write() {
    let wire = Wire::scripted([reply(302, &[("location", "/login")], "")]);
    let store = open(wire.source().handler(|mut request: Request, next: Next| async move {
        (request.method, request.body) = (Method::GET, None);
        next.run(request).await
    }))
    .await;
    assert!(store.create(new_planet("Mars")).await.unwrap_err().may_have_applied());
    assert_eq!(wire.lines(), ["GET /planets"]);
}

#[tokio::test(start_paused = true)]
async fn a_namespace_and_a_models_path_go_under_the_base_url() -> Result<()> {
    let wire = Wire::scripted([reply(200, &[], planet_document("3", "Earth"))]);
    let dialect = Dialect::standard().model_path("planet", "sky/worlds");
    find(&open(wire.source().namespace("/api/v2").dialect(dialect)).await).await?;
    assert_eq!(wire.lines(), ["GET /api/v2/sky/worlds/3"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_query_and_a_transform_can_have_their_own_url_headers_and_parameters() -> Result<()> {
    let wire = Wire::scripted([reply(200, &[], json!({"data": []})), reply(204, &[], "")]);
    let store = open(wire.source().header("accept-language", "en")).await;
    let options = RequestOptions::new().header("accept-language", "nl").param("as of", "x&y=z");
    store.query(Planet::all().sort(Planet::NAME.asc()).with_options(options.clone().url("me/planets?near=1"))).await?;
    confirm(&store, rename(planet("3"), "Terra").with_options(options.clone().url("/home"))).await?;
    confirm(&store, rename(planet("3"), "Terra").with_options(options.for_source("archive"))).await?;
    assert_eq!(
        wire.lines(),
        ["GET /me/planets?sort=name&near=1&as%20of=x%26y%3Dz", "PATCH /home?as%20of=x%26y%3Dz", "PATCH /planets/3"]
    );
    assert_eq!(wire.headers("accept-language"), ["nl", "nl", "en"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_wrong_option_is_explained_and_nothing_is_sent() {
    let wire = Wire::scripted([]);
    let store = open(wire.source()).await;
    let with = |options| store.find(Planet::by_id("3").with_options(options));
    let split = RequestOptions::new().header("x-note", "a\r\nx-admin: 1");
    assert_fails(with(split).await, ErrorKind::Unsupported, &["`x-note`", "line break"]);
    assert_fails(with(RequestOptions::new().url("file:///etc")).await, ErrorKind::Config, &["`url`"]);
    assert_fails(store.find(Planet::by_id("3").option("headers", 5)).await, ErrorKind::Config, &["`headers`"]);
    assert_eq!(wire.lines(), NONE);
}

#[tokio::test(start_paused = true)]
async fn the_time_limit_holds_for_any_transport_and_per_source() -> Result<()> {
    let store = open(Wire::scripted([]).source().timeout(Duration::from_millis(50))).await;
    assert_fails(find(&store).await, ErrorKind::Offline, &["GET /planets/3", BASE, "timed out after 50ms"]);
    let patient = RequestOptions::new().timeout(Duration::MAX).for_source("remote");
    store.find(Planet::by_id("3").with_options(patient)).await?;
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn the_media_type_can_be_replaced() -> Result<()> {
    let wire = Wire::scripted([]);
    let store = open(wire.source().header("Accept", "*/*").header("Content-Type", "application/json")).await;
    find(&store).await?;
    store.create(new_planet("Mars")).await?;
    assert_eq!(wire.headers("accept"), ["*/*", "*/*"]);
    assert_eq!(wire.headers("content-type"), ["", "application/json"]);
    Ok(())
}

fn own_ways(response: &Response) -> Option<Verdict> {
    match response.status {
        420 => Some(Verdict::NotApplied(ErrorKind::RateLimited)),
        200 if response.json::<serde_json::Value>().ok()?["success"] == false => {
            Some(Verdict::Rejected(ErrorKind::Invalid))
        }
        _ => None,
    }
}

#[tokio::test(start_paused = true)]
async fn an_app_can_say_what_an_answer_means() -> Result<()> {
    let refusal = json!({"success": false, "errors": {"name": ["is taken"]}});
    let wire = Wire::scripted([reply(200, &[], &refusal), reply(200, &[], &refusal), reply(420, &[], "")]);
    let store = open(wire.source().classify(own_ways)).await;
    assert_fails(find(&store).await, ErrorKind::Invalid, &["GET /planets/3", "is taken"]);

    let error = store.create(new_planet("Mars")).await.unwrap_err();
    assert_eq!(error.fields().on(Planet::NAME).next().unwrap().message(), "is taken");
    assert!(!error.may_have_applied());

    store.apply(add(&new_planet("Mars")))?.confirmed().await?;
    assert_eq!(wire.lines()[2..], ["POST /planets", "POST /planets"]);
    Ok(())
}

#[tokio::test]
async fn an_apps_own_reqwest_settings_are_used_but_not_its_redirects() {
    let stub = serve([Reply::with_headers(302, [("location", "/planets/3")], "")]).await;
    let client =
        reqwest::Client::builder().no_proxy().user_agent("mine").redirect(reqwest::redirect::Policy::limited(9));
    let store = open(JsonApi::builder(stub.url()).reqwest(client)).await;
    assert_fails(store.create(new_planet("Mars")).await, ErrorKind::Refused, &["302"]);
    assert_eq!(Vec::from_iter(stub.requests().iter().map(|request| request.header("user-agent"))), [Some("mine")]);
}
