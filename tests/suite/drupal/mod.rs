//! Drupal and farmOS, from the exchanges in `tests/drupal`, which were recorded from a real Drupal.

mod accounting;
mod errors;
mod field_kinds;
mod files;
mod filters;
mod identifiers;
mod meaning;
mod merging;
mod models;
mod paging;
mod public_files;
mod reads;
mod recording;
mod relationships;
mod schema;
mod session;
mod writes;

use orbit_core::prelude::*;
use orbit_core::record::Record;
use orbit_core::{Error, Result};
use orbit_jsonapi::http::SourceBuilder;
use orbit_jsonapi::{Dialect, Filters, JsonApi, TimeFormat};

use models::*;
use recording::Tape;

const BASE: &str = "http://farm.example/api";

/// One of the recording's fixed ids.
fn uuid(number: u32) -> String {
    format!("00000000-0000-4000-8000-000000000{number:03}")
}

fn animal(number: u32) -> Ref<Animal> {
    Animal::by_id(uuid(number))
}

fn activity(number: u32) -> Ref<Activity> {
    Activity::by_id(uuid(number))
}

fn animal_type(number: u32) -> Ref<AnimalType> {
    AnimalType::by_id(uuid(number))
}

/// The last three digits of each id.
fn numbers<I: AsRef<orbit_core::record::RecordId>>(ids: impl IntoIterator<Item = I>) -> Vec<u32> {
    ids.into_iter().map(|id| id.as_ref().remote().unwrap()[33..].parse().unwrap()).collect()
}

fn titles(animals: &[Animal]) -> Vec<&str> {
    animals.iter().map(|animal| animal.base.title.as_str()).collect()
}

/// The preset, told of the one field that is a datetime and not a timestamp.
fn dialect() -> Dialect {
    Dialect::drupal().filters(Filters::drupal().field_times("weaned", TimeFormat::UtcWithoutOffset))
}

/// A store whose server is the recording.
struct Farm {
    store: Store,
    tape: Tape,
}

impl Farm {
    /// It expects just these exchanges, until it is told of more.
    async fn replaying(exchanges: &[&str]) -> Self {
        Self::with_source(exchanges, |source| source).await
    }

    async fn with_source(
        exchanges: &[&str],
        adjust: impl FnOnce(SourceBuilder<Dialect>) -> SourceBuilder<Dialect>,
    ) -> Self {
        let tape = Tape::of(exchanges);
        let source = adjust(JsonApi::builder(BASE).dialect(dialect()).transport(tape.player())).build().unwrap();
        let store = Store::builder().model::<Activity>().model::<NodeType>().model::<User>().source(source);
        Self { store: store.policy(FetchPolicy::ServerOnly).open().await.unwrap(), tape }
    }

    fn then(&self, exchanges: &[&str]) -> &Self {
        self.tape.expect(exchanges);
        self
    }

    async fn write(&self, transform: Transform) -> Result<()> {
        self.store.update(transform).await?.confirmed().await
    }

    fn last_body(&self) -> serde_json::Value {
        let request = self.tape.take_requests().pop().unwrap();
        serde_json::from_slice(request.body.unwrap().as_bytes().unwrap()).unwrap()
    }

    /// The record as the cache has it, however little that is.
    fn cached(&self, id: impl AsRef<orbit_core::record::RecordId>) -> Record {
        self.store.cache().query(id.as_ref().clone()).unwrap().unwrap()
    }
}

impl std::ops::Deref for Farm {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}

/// The error of a write that these exchanges refuse.
async fn refusal(exchanges: &[&str], transform: Transform) -> Error {
    Farm::replaying(exchanges).await.write(transform).await.unwrap_err()
}

/// Each reason as `field: message`.
fn reasons(error: &Error) -> Vec<String> {
    error.fields().iter().map(|reason| format!("{}: {}", reason.field().unwrap_or("-"), reason.message())).collect()
}
