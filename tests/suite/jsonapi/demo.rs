//! The scenarios against the demo server, and what only that server shows.

use orbit_core::Result;
use orbit_core::cache::Origin;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::transform::Operation;
use orbit_examples::models::{Planet, Tag};
use orbit_examples::server::{DemoServer, dialect};
use orbit_jsonapi::JsonApi;

use super::scenarios::{self, Feature, Server, open};
use crate::support::assert_fails;

macro_rules! test_each {
    ($($module:ident::$scenario:ident),+) => {$(
        #[tokio::test]
        async fn $scenario() -> Result<()> {
            let running = DemoServer::start().await.unwrap();
            let source = move || JsonApi::builder(running.url()).dialect(dialect()).build().unwrap();
            scenarios::$module::$scenario(&Server::new(source, &[Feature::Alternatives])).await
        }
    )+};
}
scenarios::with_all!(test_each);
test_each!(tour::the_tour);

#[tokio::test]
async fn awkward_ids_reach_the_server_and_come_back() -> Result<()> {
    let server = DemoServer::start().await.unwrap();
    let store = async || open(JsonApi::builder(server.url())).await;
    for id in ["a/b", "1,2", "x&y=z", "%2e%2e", "é ?#"] {
        let record = Record::new(RecordId::new("tag", id)).with_attribute("name", "odd");
        store().await.update(Operation::AddRecord { record }.into()).await?.confirmed().await?;
        assert_eq!(store().await.find(Tag::by_id(id)).await?.id.remote(), Some(id));
        store().await.delete(Tag::by_id(id)).await?;
        assert_eq!(store().await.query(Tag::all()).await?.len(), 4);
    }
    Ok(())
}

#[tokio::test]
async fn the_cache_answers_once_the_server_has_stopped() -> Result<()> {
    let server = DemoServer::start().await.unwrap();
    let store = Store::builder().model::<Planet>().source(JsonApi::builder(server.url()).build()?).open().await?;
    let online = store.query(Planet::all()).await?;
    drop(server);
    tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    let offline = store.query(Planet::all()).await?;
    assert_eq!((online.origin(), offline.origin(), offline.len()), (Origin::Server, Origin::Cache, 30));
    assert_fails(store.find(Planet::by_id("31")).await, ErrorKind::Offline, &["GET /planets/31"]);
    Ok(())
}

#[tokio::test]
async fn the_server_names_a_parameter_that_it_does_not_know() {
    let server = DemoServer::start().await.unwrap();
    let store = open(JsonApi::builder(server.url())).await;
    assert_fails(store.query(Planet::all().param("colour", "red")).await, ErrorKind::Invalid, &["400", "`colour`"]);
}

#[tokio::test]
async fn a_second_submit_takes_back_what_the_first_is_still_saving() -> Result<()> {
    let server = DemoServer::start().await.unwrap();
    let (store, other) = (open(JsonApi::builder(server.url())).await, open(JsonApi::builder(server.url())).await);
    let mut draft = Draft::new(store.find(Planet::by_id("1")).await?);
    draft.habitable = true;
    let first = store.submit(&draft);
    draft.habitable = false;
    let second = store.submit(&draft);
    draft.settle(first.await)?;
    draft.settle(second.await)?;
    assert_eq!([&*draft, &other.find(Planet::by_id("1")).await?].map(|planet| planet.habitable), [false; 2]);
    assert!(!draft.is_changed());

    let mut draft = Draft::new(Planet::builder().name("Vulcan").build());
    let first = store.submit(&draft);
    draft.mark_for_deletion();
    let second = store.submit(&draft);
    draft.settle(first.await)?;
    assert_fails(draft.settle(second.await), ErrorKind::NotFound, &["the save that creates it has not ended"]);
    store.save(&mut draft).await?;
    assert_eq!(other.query(Planet::all()).await?.len(), 30);
    Ok(())
}
