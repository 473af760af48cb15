//! A REST source as one of a router's.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::source::Router;
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::rest::{Rest, RestDialect, Saved};
use orbit_tests::stub::{Reply, Stub};
use serde_json::json;

use crate::support::stubs::{lines, serve};
use crate::support::*;

/// Moons are on a JSON:API server, and all else is on a REST one.
async fn open(dialect: RestDialect, rest: &Stub, archive: &Stub) -> Result<Store> {
    let sources = Router::new("rest", Rest::builder(rest.url()).dialect(dialect).build()?)
        .source("archive", JsonApi::builder(archive.url()).build()?)
        .route::<Moon>("archive")
        .route::<Crater>("archive");
    store_on(sources).policy(FetchPolicy::ServerOnly).open().await
}

#[tokio::test]
async fn members_on_another_server_are_read_there_and_saved_as_ids() -> Result<()> {
    let mars = || Reply::new(200, json!({"planet": {"id": 4, "name": "Mars", "moon_ids": [8]}}));
    let phobos = json!({"data": [{"type": "moons", "id": "8", "attributes": {"name": "Phobos"}}]});
    let rest = serve([mars(), mars(), Reply::new(204, "")]).await;
    let archive = serve([Reply::new(200, phobos)]).await;
    let store = open(RestDialect::active_model().saved("planet", "moons", Saved::Ids), &rest, &archive).await?;

    let found = store.find(planet("4").include(Planet::MOONS)).await?;
    assert_eq!(moon_names(&store.cache().query(found.id.related(Planet::MOONS))?), ["Phobos"]);
    confirm(&store, Transform::new().link(planet("4"), Planet::MOONS, Moon::by_id("9"))).await?;

    assert_eq!(lines(&archive), ["GET /moons?filter[id]=8"]);
    assert_eq!(lines(&rest), ["GET /planets/4", "GET /planets/4", "PUT /planets/4"]);
    assert_eq!(rest.requests()[2].body, r#"{"planet":{"moon_ids":["8","9"]}}"#);
    Ok(())
}

#[tokio::test]
async fn members_on_another_server_cannot_be_saved_by_the_inverse() {
    let server = serve([]).await;
    let opened = open(RestDialect::active_model(), &server, &server).await;
    assert_fails(opened, ErrorKind::Config, &["`planet.moons`", "`Saved::Ids`"]);
}
