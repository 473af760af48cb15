//! Writes in flight together, where a source reads before it writes.

use std::sync::{Arc, Mutex};

use orbit_core::prelude::*;
use orbit_jsonapi::http::Request;
use orbit_jsonapi::rest::{RestDialect, Saved, Updates};
use orbit_jsonapi::{Dialect, RelationshipWrites};
use serde_json::{Value as Json, json};
use tokio::time::Instant;

use crate::support::wire::{LATENCY, Wire, body_of, document, reply};
use crate::support::*;

async fn send_together(store: &Store, edits: impl IntoIterator<Item = Transform>) {
    edits.into_iter().for_each(|edit| _ = store.apply(edit).unwrap());
    store.flush().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn plain_writes_take_as_long_as_one() {
    let wire = Wire::new(|_| reply(204, &[], ""));
    let rest = wire.rest(RestDialect::bare().updates(Updates::Patch)).max_concurrent_writes(8).build().unwrap();
    for builder in [store_on(wire.source().max_concurrent_writes(8).build().unwrap()), store_on(rest)] {
        let (store, start) = (builder.open().await.unwrap(), Instant::now());
        send_together(&store, (0..8).map(|number| rename(planet(&number.to_string()), "Named"))).await;
        assert_eq!((wire.take_requests().len(), start.elapsed()), (8, LATENCY));
    }
}

#[test]
fn no_writes_at_all_is_refused() {
    let built = Wire::scripted([]).source().max_concurrent_writes(0).build();
    assert_says(&built.unwrap_err(), "`max_concurrent_writes` must be at least 1");
}

#[tokio::test(start_paused = true)]
async fn edits_of_two_records_that_one_holder_embeds_both_last() {
    let mars = Arc::new(Mutex::new(
        json!({"id": 4, "name": "Mars", "moons": [{"id": 1, "name": "A"}, {"id": 2, "name": "B"}]}),
    ));
    let kept = mars.clone();
    let wire = Wire::new(move |request: &Request| {
        let mut mars = kept.lock().unwrap();
        if !request.is_read() {
            mars["moons"] = body_of(request)["moons"].take();
        }
        reply(200, &[], &*mars)
    });
    let dialect = RestDialect::bare().numeric_ids(true).updates(Updates::Patch);
    let dialect = dialect.saved("planet", "moons", Saved::Embedded).embedded_only("moon");
    let store = store_on(wire.rest(dialect).max_concurrent_writes(8).build().unwrap()).open().await.unwrap();
    let moons = store.find(planet("4")).await.unwrap().moons;

    let names = moons.ids().iter().zip(["Phobos", "Deimos"]);
    send_together(&store, names.map(|(id, name)| Transform::new().set(id, Moon::NAME, name))).await;
    assert_eq!(mars.lock().unwrap()["moons"], json!([{"id": 1, "name": "Phobos"}, {"id": 2, "name": "Deimos"}]));
}

#[tokio::test(start_paused = true)]
async fn a_to_many_that_is_read_and_replaced_loses_no_link_that_is_made_from_the_other_side() {
    let tags = Arc::new(Mutex::new(Vec::<Json>::new()));
    let kept = tags.clone();
    let wire = Wire::new(move |request: &Request| {
        let mut tags = kept.lock().unwrap();
        match (request.is_read(), request.url.path()) {
            (true, _) => {
                return document(json!({"type": "planets", "id": "4", "relationships": {"tags": {"data": *tags}}}));
            }
            (false, "/planets/4") => {
                *tags = body_of(request)["data"]["relationships"]["tags"]["data"].as_array().unwrap().clone();
            }
            (false, _) => tags.push(json!({"type": "tags", "id": "red"})),
        }
        reply(204, &[], "")
    });
    let source = wire.source().dialect(Dialect::standard().relationship_writes(RelationshipWrites::Resource));
    let store = store_on(source.max_concurrent_writes(8).build().unwrap()).open().await.unwrap();

    let by_planet = Transform::new().link(planet("4"), Planet::TAGS, Tag::by_id("dry"));
    send_together(&store, [by_planet, Transform::new().replace(Tag::by_id("red"), Tag::PLANETS, [planet("4")])]).await;
    assert_eq!(Vec::from_iter(tags.lock().unwrap().iter().map(|tag| tag["id"].clone())), ["dry", "red"]);
}
