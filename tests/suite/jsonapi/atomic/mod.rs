//! Atomic Operations.

mod answers;
mod codec;
pub mod scenarios;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet};
use orbit_examples::server::{DemoServer, dialect};
use orbit_jsonapi::{Atomic, Dialect, JsonApi};
use scenarios::Server;

use crate::jsonapi::scenarios::open;

async fn demo() -> (DemoServer, Server) {
    let running = DemoServer::start().await.unwrap();
    let server = Server { url: running.url().to_owned(), dialect: dialect().atomic(Atomic::standard()) };
    (running, server)
}

#[tokio::test]
async fn the_demo_server_takes_creates_and_deletes() -> Result<()> {
    let (_running, server) = demo().await;
    server.links_new_records().await?;
    server.deletes_what_is_there().await?;
    server.rolls_back_a_refusal_and_takes_the_mended_batch(Some("name")).await
}

#[tokio::test]
async fn the_demo_server_takes_updates_and_cycles() -> Result<()> {
    let (_running, server) = demo().await;
    server.takes_updates_and_a_cycle().await?;
    server.fails_whole_on_a_record_that_is_gone().await
}

#[tokio::test]
async fn the_demo_server_takes_changes_of_members() -> Result<()> {
    let (_running, server) = demo().await;
    server.send(server.change_of_members().atomic()).await?;
    server.has_changed_members().await
}

#[tokio::test]
async fn no_preset_sends_a_batch() -> Result<()> {
    let (running, _) = demo().await;
    let store = open(JsonApi::builder(running.url()).dialect(Dialect::standard())).await;
    let transform =
        Transform::new().set(Planet::by_id("1"), Planet::NAME, "Half").set(Moon::by_id("1"), Moon::NAME, "");
    store.update(transform).await?.confirmed().await.unwrap_err();
    assert_eq!(open(JsonApi::builder(running.url())).await.find(Planet::by_id("1")).await?.name, "Half");
    Ok(())
}
