//! What is read from the database and written to it, each in one transaction.

use js_sys::{Array, Uint8Array};
use wasm_bindgen::prelude::*;
use web_sys::{IdbKeyRange, IdbObjectStore, IdbRequest, IdbTransaction};

use super::connection::{CHUNKS, Connection, HEAD, LOG, ROWS, Result, last_result};
use crate::storage::Batch;
use crate::storage::sharing::{Commit, Generation, Stored};

/// The keys and the values of a range.
type Listing = [IdbRequest; 2];

pub(super) async fn read(connection: &Connection, after: Generation, with_rows: bool) -> Result<Stored> {
    let transaction = connection.transaction(&[LOG, ROWS], false).await?;
    let later = IdbKeyRange::lower_bound_with_open(&(after as f64).into(), true)?;
    let log = list(&transaction.object_store(LOG)?, &later)?;
    let rows = with_rows.then(|| list(&transaction.object_store(ROWS)?, &JsValue::UNDEFINED)).transpose()?;
    last_result(&rows.as_ref().unwrap_or(&log)[1]).await?;

    let mut stored = Stored { log: Vec::new(), rows: rows.as_ref().map(|_| Batch::default()) };
    for (key, entry) in pairs(&log)? {
        let (generation, entry) = key.as_f64().zip(entry.as_string()).ok_or("it is damaged: its log is not text")?;
        stored.log.push((generation as Generation, entry));
    }
    for (listing, batch) in rows.iter().zip(&mut stored.rows) {
        for (key, value) in pairs(listing)? {
            let (key, value) = key.as_string().zip(value.as_string()).ok_or("it is damaged: a row is not text")?;
            batch.put(&key, &value);
        }
    }
    Ok(stored)
}

fn list(store: &IdbObjectStore, range: &JsValue) -> Result<Listing> {
    Ok([store.get_all_keys_with_key(range)?, store.get_all_with_key(range)?])
}

fn pairs([keys, values]: &Listing) -> Result<impl Iterator<Item = (JsValue, JsValue)>> {
    Ok(keys.result()?.unchecked_into::<Array>().into_iter().zip(values.result()?.unchecked_into::<Array>()))
}

/// With a `commit`, it fails with a `ConstraintError` unless that is the next one.
pub(super) async fn write_rows(connection: &Connection, batch: &Batch, commit: Option<&Commit>) -> Result<()> {
    let requests = |transaction: &IdbTransaction| {
        if let Some(Commit { generation, entry, oldest }) = commit {
            let ([heads, log], generation) =
                ([transaction.object_store(HEAD)?, transaction.object_store(LOG)?], *generation as f64);
            heads.delete(&(generation - 1.0).into())?;
            heads.add_with_key(&connection.head(), &generation.into())?;
            log.delete(IdbKeyRange::upper_bound_with_open(&(*oldest as f64).into(), true)?.as_ref())?;
            log.put_with_key(&entry.into(), &generation.into())?;
        }
        let rows = transaction.object_store(ROWS)?;
        batch.iter().try_for_each(|(key, value)| match value {
            Some(value) => rows.put_with_key(&value.into(), &key.into()).map(drop),
            None => rows.delete(&key.into()).map(drop),
        })
    };
    write(connection, &[HEAD, LOG, ROWS], &requests).await
}

pub(super) async fn write_chunk(connection: &Connection, blob: &str, number: u32, bytes: &[u8]) -> Result<()> {
    let (bytes, key) = (Uint8Array::from(bytes), chunk_key(blob, number));
    write(connection, &[CHUNKS], &|transaction| transaction.object_store(CHUNKS)?.put_with_key(&bytes, &key).map(drop))
        .await
}

pub(super) async fn read_chunk(connection: &Connection, blob: &str, number: u32) -> Result<Option<Vec<u8>>> {
    let chunks = connection.transaction(&[CHUNKS], false).await?.object_store(CHUNKS)?;
    let chunk = last_result(&chunks.get(&chunk_key(blob, number))?).await?;
    if chunk.is_undefined() {
        return Ok(None);
    }
    Ok(Some(chunk.dyn_ref::<Uint8Array>().ok_or("it is damaged: a file is not bytes")?.to_vec()))
}

pub(super) async fn delete_blob(connection: &Connection, blob: &str) -> Result<()> {
    let range = IdbKeyRange::bound(&chunk_key(blob, 0), &chunk_key(blob, u32::MAX))?;
    write(connection, &[CHUNKS], &|transaction| transaction.object_store(CHUNKS)?.delete(&range).map(drop)).await
}

pub(super) async fn blobs(connection: &Connection) -> Result<Vec<String>> {
    let chunks = connection.transaction(&[CHUNKS], false).await?.object_store(CHUNKS)?;
    let keys: Array = last_result(&chunks.get_all_keys()?).await?.unchecked_into();
    let mut names: Vec<String> = keys.iter().filter_map(|key| key.dyn_ref::<Array>()?.get(0).as_string()).collect();
    names.dedup();
    Ok(names)
}

fn chunk_key(blob: &str, number: u32) -> Array {
    Array::of2(&blob.into(), &number.into())
}

/// Makes all of the requests, and waits until they are on the disk.
async fn write(
    connection: &Connection,
    stores: &[&str],
    requests: &dyn Fn(&IdbTransaction) -> Result<()>,
) -> Result<()> {
    let transaction = connection.transaction(stores, true).await?;
    if let Err(thrown) = requests(&transaction) {
        // Left alone, it would commit the requests before this one.
        _ = transaction.abort();
        return Err(thrown);
    }
    connection.finish(&transaction).await
}
