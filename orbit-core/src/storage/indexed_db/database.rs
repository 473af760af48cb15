//! The database itself: `rows` maps text to text, and `chunks` maps `[blob, number]` to bytes.
//!
//! It stands directly on web-sys. Of the wrappers, idb cannot ask for strict durability, and
//! indexed_db_futures drops the error of an aborted transaction, which is how a full quota is told.

use js_sys::{Array, Object, Promise, Reflect, Uint8Array};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{Event, IdbDatabase, IdbFactory, IdbKeyRange, IdbObjectStore, IdbRequest, IdbTransaction};

use crate::storage::Batch;

const ROWS: &str = "rows";
const CHUNKS: &str = "chunks";
/// What a browser gives a database that is made without one.
const VERSION: f64 = 1.0;

/// What the browser threw, or our own reason as text.
type Result<T> = std::result::Result<T, JsValue>;

// web-sys has the options of a transaction only under `--cfg web_sys_unstable_apis`.
#[wasm_bindgen]
extern "C" {
    type WithOptions;

    #[wasm_bindgen(catch, method)]
    fn transaction(this: &WithOptions, store: &str, mode: &str, options: &Object) -> Result<IdbTransaction>;
}

pub(super) struct Database(IdbDatabase);

impl Database {
    /// It names no version, so a database that is there already is never upgraded.
    pub(super) async fn open(name: &str) -> Result<Self> {
        let factory = Reflect::get(&js_sys::global(), &"indexedDB".into())?;
        let request = factory.dyn_into::<IdbFactory>().map_err(|_| "this browser has no IndexedDB")?.open(name)?;
        request.set_onupgradeneeded(Some(Closure::once_into_js(create_stores).unchecked_ref()));
        let database = Self(outcome(&request).await?.unchecked_into());
        let stores = database.0.object_store_names();
        if database.0.version() != VERSION || !stores.contains(ROWS) || !stores.contains(CHUNKS) {
            return Err("it was made by another program, or by a newer version of this one".into());
        }
        Ok(database)
    }

    pub(super) async fn rows(&self) -> Result<Batch> {
        let store = self.store(ROWS)?;
        let (keys, values) = (store.get_all_keys()?, store.get_all()?);
        // Requests end in the order in which they were made.
        let values: Array = outcome(&values).await?.unchecked_into();
        let keys: Array = keys.result()?.unchecked_into();
        let mut rows = Batch::default();
        for (key, value) in keys.iter().zip(values.iter()) {
            let (key, value) = key.as_string().zip(value.as_string()).ok_or("it is damaged: a row is not text")?;
            rows.put(&key, &value);
        }
        Ok(rows)
    }

    pub(super) async fn commit(&self, batch: &Batch) -> Result<()> {
        let write_rows = |store: &IdbObjectStore| {
            for (key, value) in batch.iter() {
                match value {
                    Some(value) => store.put_with_key(&value.into(), &key.into())?,
                    None => store.delete(&key.into())?,
                };
            }
            Ok(())
        };
        self.write(ROWS, write_rows).await
    }

    pub(super) async fn write_chunk(&self, blob: &str, number: u32, bytes: &[u8]) -> Result<()> {
        self.write(CHUNKS, |store| store.put_with_key(&Uint8Array::from(bytes), &chunk_key(blob, number)).map(drop))
            .await
    }

    pub(super) async fn read_chunk(&self, blob: &str, number: u32) -> Result<Option<Vec<u8>>> {
        let chunk = outcome(&self.store(CHUNKS)?.get(&chunk_key(blob, number))?).await?;
        if chunk.is_undefined() {
            return Ok(None);
        }
        Ok(Some(chunk.dyn_ref::<Uint8Array>().ok_or("it is damaged: a file is not bytes")?.to_vec()))
    }

    pub(super) async fn delete_blob(&self, blob: &str) -> Result<()> {
        let chunks = IdbKeyRange::bound(&chunk_key(blob, 0), &chunk_key(blob, u32::MAX))?;
        self.write(CHUNKS, |store| store.delete(&chunks).map(drop)).await
    }

    pub(super) async fn blobs(&self) -> Result<Vec<String>> {
        let keys: Array = outcome(&self.store(CHUNKS)?.get_all_keys()?).await?.unchecked_into();
        let mut names: Vec<String> = keys.iter().filter_map(|key| key.dyn_ref::<Array>()?.get(0).as_string()).collect();
        names.dedup();
        Ok(names)
    }

    fn store(&self, name: &str) -> Result<IdbObjectStore> {
        self.0.transaction_with_str(name)?.object_store(name)
    }

    /// Makes all of the requests in one transaction, and waits until that is on the disk.
    async fn write(&self, name: &str, requests: impl FnOnce(&IdbObjectStore) -> Result<()>) -> Result<()> {
        let options = Object::new();
        Reflect::set(&options, &"durability".into(), &"strict".into())?;
        let transaction = self.0.unchecked_ref::<WithOptions>().transaction(name, "readwrite", &options)?;
        if let Err(thrown) = requests(&transaction.object_store(name)?) {
            // Left alone, it would commit the requests before this one.
            _ = transaction.abort();
            return Err(thrown);
        }
        let ended = Promise::new(&mut |resolve, reject| {
            transaction.set_oncomplete(Some(&resolve));
            transaction.set_onabort(Some(&reject));
        });
        JsFuture::from(ended).await.map(drop).map_err(|_| transaction.error().into())
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.0.close();
    }
}

/// A throw from here aborts the making of the database.
fn create_stores(event: Event) -> Result<()> {
    let request: IdbRequest = JsValue::from(event.target()).unchecked_into();
    let database: IdbDatabase = request.result()?.unchecked_into();
    database.create_object_store(ROWS)?;
    database.create_object_store(CHUNKS)?;
    Ok(())
}

fn chunk_key(blob: &str, number: u32) -> Array {
    Array::of2(&blob.into(), &number.into())
}

async fn outcome(request: &IdbRequest) -> Result<JsValue> {
    let ended = Promise::new(&mut |resolve, reject| {
        request.set_onsuccess(Some(&resolve));
        request.set_onerror(Some(&reject));
    });
    match JsFuture::from(ended).await {
        Ok(_) => request.result(),
        Err(_) => Err(request.error()?.into()),
    }
}
