//! Attaches a file with the outbox paused, starts again, previews it and uploads it. Then it prints
//! the most memory that it has taken, in bytes, as Linux counts it.

use std::error::Error;

use orbit_core::prelude::*;
use orbit_core::storage::Sqlite;
use orbit_jsonapi::{Dialect, JsonApi, Uploads};
use orbit_tests::models::{Animal, File};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let [url, file, database] = &arguments[..] else { return Err("usage: uploader URL FILE DATABASE".into()) };
    let source = || JsonApi::builder(url).dialect(Dialect::standard().uploads(Uploads::drupal())).build();
    let on_disk = || Store::builder().model::<Animal>().storage(Sqlite::new(database));

    let store = on_disk().source(source()?).open().await?;
    store.outbox().pause();
    let video: Ref<File> = store.stage(Attachment::from_path(file)).await?;
    store.update(Transform::new().link(Animal::by_id("1"), Animal::PHOTOS, &video)).await?;
    let mut preview = store.contents(&video).ok_or("the file has no preview")?;
    while preview.chunk().await?.is_some() {}
    store.close().await?;

    let store = on_disk().source(source()?).open().await?;
    store.flush().await?;
    store.close().await?;

    println!("{}", orbit_tests::peak_memory()?);
    Ok(())
}
