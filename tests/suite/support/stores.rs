//! Stores of the shared models. A test that needs real sockets or files opens one on tokio, with no rig.

use orbit_core::prelude::*;
use orbit_core::record::Record;
use orbit_core::source::Source;
use orbit_core::store::EntryState;
use orbit_core::testing::Fixture;
use orbit_core::{Result, StoreBuilder};
use orbit_jsonapi::Dialect;
use orbit_jsonapi::http::SourceBuilder;

use super::schema;

pub fn fixture_of(records: impl IntoIterator<Item = Record>) -> Fixture {
    let server = Fixture::new(schema());
    server.ingest(Vec::from_iter(records)).unwrap();
    server
}

/// An empty server that cannot be reached.
pub fn offline_fixture() -> Fixture {
    let server = fixture_of([]);
    server.set_offline(true);
    server
}

/// A store with no source.
pub fn local_store() -> StoreBuilder {
    Store::builder().schema(&schema())
}

pub fn store_on(source: impl Source) -> StoreBuilder {
    local_store().source(source)
}

/// A store that asks only the server, so that the cache cannot cover for a request that failed.
pub async fn open(source: SourceBuilder<Dialect>) -> Store {
    store_on(source.build().unwrap()).policy(FetchPolicy::ServerOnly).open().await.unwrap()
}

/// A store with the default policy, which falls back to the cache.
pub async fn open_with_fallback(source: SourceBuilder<Dialect>) -> Store {
    store_on(source.build().unwrap()).open().await.unwrap()
}

/// Makes an edit, and waits for the server to accept or refuse it.
pub async fn confirm(store: &Store, transform: Transform) -> Result<()> {
    store.update(transform).await?.confirmed().await
}

pub fn states(store: &Store) -> Vec<EntryState> {
    store.outbox().entries().iter().map(|entry| entry.state).collect()
}
