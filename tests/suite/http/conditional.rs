//! Reads that the server can answer with "not modified".

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::http::{RequestOptions, Response};

use super::find;
use crate::support::wire::{Wire, planet_at, reply};
use crate::support::*;

const EARLIER: &str = "Tue, 01 Dec 2026 11:00:00 GMT";
const NOON: &str = "Tue, 01 Dec 2026 12:00:00 GMT";

fn earth(headers: &[(&str, &str)]) -> Response {
    reply(200, headers, planet_document("3", "Earth"))
}

#[tokio::test(start_paused = true)]
async fn a_304_stands_for_the_last_answer_even_if_the_record_was_unloaded() -> Result<()> {
    let wire = Wire::scripted([earth(&[("etag", "\"1\"")]), reply(304, &[], ""), earth(&[("etag", "\"2\"")])]);
    let store = open(wire.source()).await;
    store.unload(find(&store).await?.id)?;
    for _ in 0..4 {
        assert_eq!(find(&store).await?.name, "Earth");
    }
    assert_eq!(wire.headers("if-none-match"), ["", "\"1\"", "\"1\"", "\"2\"", ""]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_date_is_used_only_where_it_cannot_hide_a_change() -> Result<()> {
    let dated = |modified| earth(&[("last-modified", modified), ("date", NOON)]);
    let wire = Wire::scripted([dated(NOON), dated(EARLIER), reply(304, &[], "")]);
    let store = open(wire.source()).await;
    for _ in 0..3 {
        find(&store).await?;
    }
    store.apply(rename(planet("3"), "Terra"))?.confirmed().await?;
    find(&store).await?;
    assert_eq!(wire.headers("if-modified-since"), ["", "", EARLIER, "", ""]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn only_the_same_request_is_conditional_and_only_within_the_budget() -> Result<()> {
    let wire = Wire::new(|request| {
        let mut response = planet_at(request);
        response.headers.insert("etag", "\"1\"".parse().unwrap());
        response
    });
    let store = open(wire.source().conditional_reads(planet_document("3", "Earth").to_string().len() * 2)).await;
    find(&store).await?;
    store.find(Planet::by_id("3").with_options(RequestOptions::new().header("accept-language", "nl"))).await?;
    store.find(Planet::by_id("4")).await?;
    store.find(Planet::by_id("4")).await?;
    find(&store).await?;
    assert_eq!(wire.headers("if-none-match"), ["", "", "", "\"1\"", ""]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn what_may_not_be_stored_is_not_and_an_unasked_304_is_an_error() -> Result<()> {
    let wire =
        Wire::scripted([earth(&[("etag", "\"1\""), ("cache-control", "private, no-store")]), reply(304, &[], "")]);
    let store = open(wire.source()).await;
    find(&store).await?;
    assert_fails(find(&store).await, ErrorKind::Refused, &["304"]);
    assert_eq!(wire.headers("if-none-match"), ["", ""]);
    Ok(())
}
