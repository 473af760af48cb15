use observatory::{Planet, classify};
use orbit_core::{prelude::*, storage::Memory, testing::Fixture};

#[tokio::test]
async fn a_classification_outlasts_an_outage_and_a_restart() -> orbit_core::Result<()> {
    let (server, storage) = (Fixture::new(Schema::of::<Planet>()?), Memory::new());
    let mars = server.seed(&Planet::builder().name("Mars").build())?;
    let open = || Store::builder().model::<Planet>().source(server.clone()).storage(storage.clone()).open();

    server.set_offline(true);
    let store = open().await?;
    classify(&store, "1", "desert").await?; // The fixture numbers its records from 1.
    store.close().await?;
    assert_eq!(server.cache().find(&mars)?.classification, None);

    server.set_offline(false);
    let store = open().await?;
    store.flush().await?;
    assert_eq!(server.cache().find(&mars)?.classification.as_deref(), Some("desert"));
    store.close().await
}
