//! The way to the server: handlers, credentials, origins, pacing and limits.

mod conditional;
mod credentials;
mod handlers;
mod limits;
mod login;
mod origins;
mod pacing;

use orbit_core::prelude::*;

use crate::support::*;

async fn find(store: &Store) -> orbit_core::Result<Planet> {
    store.find(planet("3")).await
}

/// Asks for several planets at once. The parameter keeps them from being fetched as one list.
async fn find_many(store: &Store, count: usize) -> Vec<orbit_core::Result<Planet>> {
    let finds = (1..=count).map(|id| store.find(Planet::by_id(id.to_string()).param("n", id.to_string())));
    futures_util::future::join_all(finds).await
}
