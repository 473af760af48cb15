//! Caches of any models, with no store.

use orbit_core::prelude::*;
use orbit_core::record::{Payload, Record};
use serde_json::Value as Json;

use super::codes;

pub fn cache_of<M: Model>() -> Cache {
    Cache::new(Schema::of::<M>().unwrap())
}

/// A cache that has had these records, in Orbit.js's JSON, from a server.
pub fn served<M: Model>(records: Json) -> Cache {
    let mut cache = cache_of::<M>();
    cache.ingest(&Payload::new(serde_json::from_value::<Vec<Record>>(records).unwrap())).unwrap();
    cache
}

/// The server's ids of what a query gives, in its order.
pub fn ids<M: Model>(cache: &Cache, query: Query<M>) -> Vec<String> {
    cache.query(query).unwrap().ids().iter().map(|id| id.remote().unwrap().to_owned()).collect()
}

/// The server's ids of the records that match, in alphabetical order.
pub fn matching<M: Model>(cache: &Cache, filter: Filter<M>) -> Vec<String> {
    let mut found = ids(cache, M::all().filter(filter));
    found.sort();
    found
}

#[track_caller]
pub fn refusal(cache: &mut Cache, transform: Transform) -> FieldErrors {
    let error = cache.apply(transform).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
    error.fields().clone()
}

/// Each reason for which a transform is refused, as `field code`.
#[track_caller]
pub fn refusal_codes(cache: &mut Cache, transform: Transform) -> Vec<String> {
    codes(&refusal(cache, transform))
}
