//! A REST source as one of a router's.

use orbit_core::source::Router;
use orbit_jsonapi::JsonApi;
use orbit_jsonapi::rest::Saved;
use serde_json::json;

use super::*;

/// Moons are on a JSON:API server, and all else is on a REST one.
async fn open(dialect: RestDialect, rest: &Stub, archive: &Stub) -> Result<Store> {
    let sources = Router::new("rest", Rest::builder(rest.url()).dialect(dialect).build()?)
        .source("archive", JsonApi::builder(archive.url()).build()?)
        .route::<Moon>("archive")
        .route::<Crater>("archive");
    Store::builder().model::<Planet>().source(sources).policy(FetchPolicy::ServerOnly).open().await
}

fn lines(server: &Stub) -> Vec<String> {
    server.requests().iter().map(|request| readable(&request.line)).collect()
}

#[tokio::test]
async fn members_on_another_server_are_read_there_and_saved_as_ids() -> Result<()> {
    let mars = || Reply::new(200, json!({"planet": {"id": 4, "name": "Mars", "moon_ids": [8]}}));
    let phobos = json!({"data": [{"type": "moons", "id": "8", "attributes": {"name": "Phobos"}}]});
    let rest = Stub::start([mars(), mars(), Reply::new(204, "")]).await.unwrap();
    let archive = Stub::start([Reply::new(200, phobos)]).await.unwrap();
    let store = open(RestDialect::active_model().saved("planet", "moons", Saved::Ids), &rest, &archive).await?;

    let found = store.find(planet("4").include(Planet::MOONS)).await?;
    assert_eq!(moon_names(&store.cache().query(found.id.related(Planet::MOONS))?), ["Phobos"]);
    store.update(Transform::new().link(planet("4"), Planet::MOONS, Moon::by_id("9"))).await?.confirmed().await?;

    assert_eq!(lines(&archive), ["GET /moons?filter[id]=8"]);
    assert_eq!(lines(&rest), ["GET /planets/4", "GET /planets/4", "PUT /planets/4"]);
    assert_eq!(rest.requests()[2].body, r#"{"planet":{"moon_ids":["8","9"]}}"#);
    Ok(())
}

#[tokio::test]
async fn members_on_another_server_cannot_be_saved_by_the_inverse() {
    let server = Stub::start([]).await.unwrap();
    let opened = open(RestDialect::active_model(), &server, &server).await;
    crate::jsonapi::assert_fails(opened, ErrorKind::Config, &["`planet.moons`", "`Saved::Ids`"]);
}
