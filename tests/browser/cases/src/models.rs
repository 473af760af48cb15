//! The model that the tests share, and short ways to read and write it.

use orbit_core::prelude::*;
use orbit_core::{Result, StoreBuilder};
use orbit_jsonapi::Dialect;
use orbit_jsonapi::http::SourceBuilder;
use serde_json::{Value, json};

#[derive(Model, Debug, Clone)]
pub struct Planet {
    pub id: Id<Planet>,
    #[attr]
    pub name: String,
}

pub fn planet(name: &str) -> Planet {
    Planet::builder().name(name).build()
}

pub fn builder() -> StoreBuilder {
    Store::builder().model::<Planet>()
}

pub async fn open(source: SourceBuilder<Dialect>) -> Store {
    builder().source(source.build().unwrap()).open().await.unwrap()
}

pub async fn fetch_names(store: &Store) -> Result<Vec<String>> {
    let planets = store.query(Planet::all().policy(FetchPolicy::ServerOnly)).await?;
    Ok(planets.into_iter().map(|planet| planet.name).collect())
}

pub fn cached_names(store: &Store) -> Vec<String> {
    let planets = store.cache().query(Planet::all().sort(Planet::NAME.asc())).unwrap();
    planets.into_iter().map(|planet| planet.name).collect()
}

/// A reply that lists Earth.
pub fn listing() -> Value {
    json!({"body": {"data": [{"type": "planets", "id": "3", "attributes": {"name": "Earth"}}]}})
}

/// A reply that gives a new planet the id 4.
pub fn created() -> Value {
    json!({"status": 201, "body": {"data": {"type": "planets", "id": "4"}}})
}
