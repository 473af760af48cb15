//! Flask-Restless-NG.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Planet, Star};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::real_server::RealServer;

use crate::jsonapi::scenarios::{Feature, Server, open, reading};
use crate::support::assert_fails;

async fn store(server: &RealServer) -> Store {
    open(JsonApi::builder(format!("{}/api", server.url())).dialect(Dialect::flask_restless())).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite() -> Result<()> {
    use Feature::*;
    let running = RealServer::start("flask-restless", &[]);
    let server = |dialect: Dialect| {
        let url = format!("{}/api", running.url());
        let lacks = [PathFilters, LocatedConstraints, CheckedLinks, AnsweredUpdates, RecordRule];
        Server::new(move || JsonApi::builder(&url).dialect(dialect.clone()).build().unwrap(), &lacks)
    };
    // Unchecked, so that it is the server that gets the filters right.
    reading::filters(&server(Dialect::flask_restless().checks_answers(false))).await?;
    server(Dialect::flask_restless()).passes_all().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_walk_keeps_a_filter_that_the_servers_links_garble() -> Result<()> {
    let server = RealServer::start("flask-restless", &[]);
    let store = store(&server).await;
    for mark in ["C++", "R&D", "No. #", "é"] {
        for number in 1..=5 {
            store.create(Planet::builder().name(format!("{mark} {number}")).build()).await?;
        }
        let marked = Planet::all().filter(Planet::NAME.starts_with(mark)).limit(2);
        assert_eq!(store.query_all(marked).await?.len(), 5, "{mark}");
    }
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_sort_through_a_to_one_does_not_lose_the_records_that_have_none() -> Result<()> {
    let server = RealServer::start("flask-restless", &[]);
    let store = store(&server).await;
    store.create(Planet::builder().name("Rogue").build()).await?;
    let by_sun = Planet::all().sort(Planet::SUN.then(Star::NAME).asc());
    assert_fails(store.query_all(&by_sun).await, ErrorKind::Unsupported, &["nothing in `sun`", "is_not_null"]);
    assert_eq!(store.query_all(by_sun.filter(Planet::SUN.is_not_null())).await?.len(), 30);
    Ok(())
}
