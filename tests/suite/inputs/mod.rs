//! What servers send, well formed or not: errors in many shapes, deep nesting, loose values and damaged bodies.

mod adaptors;
mod bodies;
mod error_kinds;
mod error_shapes;
mod exchanges;
mod limits;
mod properties;
mod public_files;
mod server_descriptions;
mod stray_forms;

use orbit_core::prelude::*;
use orbit_examples::models::Planet;
use orbit_jsonapi::{Codec, Dialect, JsonApi};
use orbit_tests::stub::{Reply, Stub};

fn codec(dialect: Dialect) -> Codec {
    Codec::new(&Schema::of::<Planet>().unwrap(), dialect).unwrap()
}

async fn stubbed(dialect: Dialect, replies: impl IntoIterator<Item = Reply>) -> (Stub, Store) {
    let stub = Stub::start(replies).await.unwrap();
    let source = JsonApi::builder(stub.url()).dialect(dialect).build().unwrap();
    let builder = Store::builder().model::<Planet>().source(source).policy(FetchPolicy::ServerOnly);
    (stub, builder.open().await.unwrap())
}

/// The error of a create that gets this answer.
async fn refusal(dialect: Dialect, reply: Reply) -> orbit_core::Error {
    let (_stub, store) = stubbed(dialect, [reply]).await;
    store.create(Planet::builder().name("Vulcan").build()).await.unwrap_err()
}
