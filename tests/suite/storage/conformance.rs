//! The suite for storages passes ours, and catches those that fall short.

use futures_util::FutureExt;
use orbit_core::Result;
use orbit_core::platform::BoxFuture;
use orbit_core::storage::{Batch, MAX_CHUNK_SIZE, Memory, Sqlite, Storage};
use orbit_core::testing::check_storage;

use crate::support::*;

#[tokio::test]
async fn memory_conforms() {
    let memory = Memory::new();
    check_storage(|| memory.clone()).await.unwrap();
}

#[tokio::test]
async fn sqlite_conforms() {
    let scratch = Scratch::new();
    check_storage(|| Sqlite::new(scratch.database())).await.unwrap();
}

/// Storage that commits something other than what it is given.
struct Garbling(Memory, fn(&Batch) -> Batch);

impl Storage for Garbling {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        self.0.open()
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        Box::pin(async { self.0.commit(&self.1(batch)).await })
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        self.0.close()
    }
}

async fn complaint_about(garble: fn(&Batch) -> Batch) -> orbit_core::Error {
    let memory = Memory::new();
    check_storage(|| Garbling(memory.clone(), garble)).await.unwrap_err()
}

#[tokio::test]
async fn storage_that_garbles_commits_does_not_conform() {
    let never_deletes = |batch: &Batch| batch.iter().filter(|(_, value)| value.is_some()).collect();
    assert_says(&complaint_about(never_deletes).await, "deleting a row");

    let goes_backwards = |batch: &Batch| Vec::from_iter(batch.iter()).into_iter().rev().collect();
    assert_says(&complaint_about(goes_backwards).await, "several words on one key");

    let trims_keys = |batch: &Batch| batch.iter().map(|(key, value)| (key.trim(), value)).collect();
    assert_says(&complaint_about(trims_keys).await, "nearly alike");

    let has_a_limit = |batch: &Batch| batch.iter().take(999).collect();
    assert_says(&complaint_about(has_a_limit).await, "many rows");
}

#[tokio::test]
async fn storage_without_blobs_does_not_conform() {
    assert_says(&complaint_about(Batch::clone).await, "cannot keep files");
}

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    JoinsNameAndNumber,
    DeletesByPrefix,
    CutsChunksShort,
    ForgetsOnClosing,
}

struct FlawedBlobs(Memory, Flaw);

impl Storage for FlawedBlobs {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        self.0.open()
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        self.0.commit(batch)
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, mut bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        if self.1 == Flaw::CutsChunksShort {
            bytes.truncate(65_535);
        }
        self.0.write_chunk(blob, number, bytes)
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        match (self.1, blob, number) {
            (Flaw::JoinsNameAndNumber, "a1", 0) => self.0.read_chunk("a", 10),
            _ => self.0.read_chunk(blob, number),
        }
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            for name in self.0.blobs().await? {
                if name == blob || (self.1 == Flaw::DeletesByPrefix && name.starts_with(blob)) {
                    self.0.delete_blob(&name).await?;
                }
            }
            Ok(())
        })
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        self.0.blobs()
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(async {
            if self.1 == Flaw::ForgetsOnClosing {
                self.0.delete_blob("a").await?;
            }
            self.0.close().await
        })
    }
}

#[test]
fn storage_that_garbles_blobs_does_not_conform_and_the_suite_needs_no_runtime() {
    for (flaw, complaint) in [
        (Flaw::JoinsNameAndNumber, "chunk 0 of the blob \"a1\" is wrong"),
        (Flaw::DeletesByPrefix, "other blobs after deleting a blob"),
        (Flaw::CutsChunksShort, "at full size"),
        (Flaw::ForgetsOnClosing, "and reopening"),
    ] {
        let memory = Memory::new();
        let verdict = check_storage(|| FlawedBlobs(memory.clone(), flaw)).now_or_never().unwrap();
        assert_says(&verdict.unwrap_err(), complaint);
    }
}

#[tokio::test]
async fn sqlite_gives_the_room_of_a_deleted_blob_back() {
    let scratch = Scratch::new();
    let mut storage = Sqlite::new(scratch.database());
    storage.open().await.unwrap();
    for number in 0..16 {
        storage.write_chunk("photo", number, vec![7; MAX_CHUNK_SIZE]).await.unwrap();
    }
    assert!(scratch.bytes().len() > 16 * MAX_CHUNK_SIZE);

    storage.delete_blob("photo").await.unwrap();
    assert!(scratch.bytes().len() < MAX_CHUNK_SIZE, "{} bytes are left", scratch.bytes().len());
}

#[tokio::test]
async fn storage_without_a_lock_does_not_conform() {
    assert_says(&check_storage(Memory::new).await.unwrap_err(), "`Locked`");
}
