//! The way to the server: transports, handlers, credentials, origins, pacing, limits, and what each status means.

mod conditional;
mod credentials;
mod handlers;
mod huge_answers;
mod limits;
mod login;
mod logout;
mod origins;
mod outcomes;
mod pacing;
mod protocol;
mod transport;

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
