//! Files that wait in IndexedDB, and go up through fetch.

use futures_util::TryStreamExt;
use orbit_core::prelude::*;
use orbit_core::storage::{IndexedDb, MAX_CHUNK_SIZE, Storage};
use orbit_jsonapi::{Dialect, JsonApi, Uploads};
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::driver::{Server, set_offline, status_where};

#[derive(Model, Clone)]
struct Animal {
    id: Id<Animal>,
    #[has_one]
    photo: HasOne<File>,
}

#[derive(Model, Clone)]
struct File {
    id: Id<File>,
}

async fn open(server: &Server) -> Store {
    let source = JsonApi::builder(&server.url).dialect(Dialect::standard().uploads(Uploads::at("{files}")));
    let builder = Store::builder().model::<Animal>().source(source.build().unwrap());
    builder.storage(IndexedDb::new("farm")).open().await.unwrap()
}

#[wasm_bindgen]
pub async fn a_file_that_is_attached_offline_shows_in_another_tab_which_uploads_it_and_frees_it() {
    let server = Server::other().await;
    server.on("GET /files", json!({"body": {"data": []}})).await;
    server.on("POST /files", json!({"status": 201, "body": {"data": {"type": "files", "id": "7"}}})).await;
    server.on("PATCH /animals/1", json!({"status": 200, "body": {"data": {"type": "animals", "id": "1"}}})).await;
    let (first, second) = (open(&server).await, open(&server).await);
    set_offline(true).await;

    let bytes = [vec![1; MAX_CHUNK_SIZE + 5], vec![2; MAX_CHUNK_SIZE]].concat();
    let photo: Ref<File> = first.stage(Attachment::from_bytes("fred.png", bytes.clone())).await.unwrap();
    first.update(Transform::new().link(Animal::by_id("1"), Animal::PHOTO, &photo)).await.unwrap();
    first.close().await.unwrap();
    status_where(&second, |status| status.pending == 1).await;
    let preview: Vec<Vec<u8>> = second.contents(&photo).unwrap().try_collect().await.unwrap();
    assert!(preview.concat() == bytes);

    set_offline(false).await;
    status_where(&second, |status| status.pending == 0).await;
    let mut requests = server.take_requests().await;
    requests.retain(|request| !request["line"].as_str().unwrap().starts_with("GET"));
    assert_eq!(Vec::from_iter(requests.iter().map(|request| &request["line"])), ["POST /files", "PATCH /animals/1"]);
    assert_eq!(requests[0]["runs"], json!([[1, MAX_CHUNK_SIZE + 5], [2, MAX_CHUNK_SIZE]]));

    second.close().await.unwrap();
    let mut storage = IndexedDb::new("farm");
    storage.open().await.unwrap();
    assert_eq!(storage.blobs().await.unwrap(), [""; 0]);
}
