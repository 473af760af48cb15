//! The suite that every storage must pass.

use std::collections::BTreeMap;

use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Batch, MAX_CHUNK_SIZE, Storage};

type Rows = BTreeMap<String, String>;
type Blobs = BTreeMap<&'static str, BTreeMap<u32, Vec<u8>>>;

/// Names that a storage may confuse if it joins a name and a number into one key, or deletes by prefix.
const BLOB_NAMES: [&str; 7] = ["a", "a1", "a/1", "A", "a%", "a\0b", "🌍"];

/// Checks a [`Storage`]. Each call of `connect` must give a new handle on the same, at first empty, data.
///
/// It needs no threads, files or particular executor, so it runs in a browser too.
///
/// # Errors
/// The first way in which it falls short, or the first error that it gives.
pub async fn check_storage<S: Storage>(mut connect: impl FnMut() -> S) -> Result<()> {
    let (mut storage, mut expected) = (connect(), Rows::new());
    require(storage.open().await?.is_empty(), "new storage has rows")?;
    let second = connect().open().await;
    require(
        second.is_err_and(|error| error.kind() == ErrorKind::Locked),
        "a second opening does not fail as `Locked`",
    )?;

    for (purpose, batches) in commits() {
        for batch in &batches {
            storage.commit(batch).await?;
            batch.iter().for_each(|(key, value)| match value {
                Some(value) => _ = expected.insert(key.to_owned(), value.to_owned()),
                None => _ = expected.remove(key),
            });
        }
        storage.close().await?;
        storage = connect();
        let opened = storage.open().await?;
        let found: Rows = opened.iter().filter_map(|(key, value)| Some((key.to_owned(), value?.to_owned()))).collect();
        require(
            found == expected && opened.len() == expected.len(),
            &format!("it reopens with other rows after {purpose}"),
        )?;
    }
    storage.close().await?;
    check_blobs(connect, expected.len()).await
}

async fn check_blobs<S: Storage>(mut connect: impl FnMut() -> S, row_count: usize) -> Result<()> {
    let (mut storage, mut expected) = (connect(), Blobs::new());
    storage.open().await?;
    compare_blobs(&mut storage, &expected, "commits of rows alone").await?;

    for (purpose, changes) in blob_changes() {
        for change in changes {
            match change {
                BlobChange::Write(blob, number, bytes) => {
                    storage.write_chunk(blob, number, bytes.clone()).await?;
                    expected.entry(blob).or_default().insert(number, bytes);
                }
                BlobChange::Delete(blob) => {
                    storage.delete_blob(blob).await?;
                    expected.remove(blob);
                }
            }
        }
        compare_blobs(&mut storage, &expected, purpose).await?;
        storage.commit(&Batch::from_iter([("c", Some(purpose))])).await?;
        storage.close().await?;
        storage = connect();
        require(storage.open().await?.len() == row_count, &format!("it reopens with other rows after {purpose}"))?;
        compare_blobs(&mut storage, &expected, &format!("{purpose} and reopening")).await?;
    }
    storage.close().await
}

async fn compare_blobs(storage: &mut impl Storage, expected: &Blobs, after: &str) -> Result<()> {
    let mut names = storage.blobs().await?;
    names.sort_unstable();
    require(names.iter().eq(expected.keys()), &format!("it lists other blobs after {after}"))?;
    for blob in BLOB_NAMES {
        for number in (0..13).chain([u32::MAX]) {
            let wanted = expected.get(blob).and_then(|chunks| chunks.get(&number));
            let found = storage.read_chunk(blob, number).await?;
            require(found.as_ref() == wanted, &format!("chunk {number} of the blob {blob:?} is wrong after {after}"))?;
        }
    }
    Ok(())
}

enum BlobChange {
    Write(&'static str, u32, Vec<u8>),
    Delete(&'static str),
}

fn blob_changes() -> [(&'static str, Vec<BlobChange>); 6] {
    use BlobChange::{Delete, Write};

    let every_byte = Vec::from_iter((0..=u8::MAX).cycle().take(MAX_CHUNK_SIZE));
    let numbered = |number: u32| Write("a", number, number.to_le_bytes().to_vec());
    [
        ("writing a dozen chunks", (0..12).chain([u32::MAX]).map(numbered).collect()),
        ("writing a chunk again, at full size", vec![Write("a", 0, every_byte)]),
        ("blobs whose names are nearly alike", BLOB_NAMES.map(|blob| Write(blob, 1, blob.into())).into()),
        ("deleting a blob, and one that is not there", vec![Delete("a"), Delete("z")]),
        ("using a deleted blob's name again", vec![numbered(2)]),
        ("deleting every blob", BLOB_NAMES.map(Delete).into()),
    ]
}

fn require(holds: bool, shortfall: &str) -> Result<()> {
    holds
        .then_some(())
        .ok_or_else(|| Error::new(ErrorKind::Storage, format!("the storage does not conform: {shortfall}")))
}

fn commits() -> [(&'static str, Vec<Batch>); 7] {
    let odd_keys = ["A", "a ", "a\0b", "a\0c", "1", "01", "1.0", "'; DROP TABLE rows; --", "é", "e\u{301}", "🌍/%_"];
    let (long, numbers) = ("x".repeat(2 << 20), Vec::from_iter((0..5_000).map(|number| format!("row/{number}"))));
    let batch = |rows: &[(&str, Option<&str>)]| Batch::from_iter(rows.iter().copied());
    [
        (
            "two commits",
            vec![batch(&[("a", Some("1")), ("b", Some("2"))]), batch(&[("b", Some("3")), ("c", Some(""))])],
        ),
        ("an empty commit", vec![Batch::default()]),
        ("deleting a row, and one that is not there", vec![batch(&[("a", None), ("z", None)])]),
        ("several words on one key", vec![batch(&[("b", None), ("b", Some("4")), ("d", Some("5")), ("d", None)])]),
        ("keys that are nearly alike", vec![odd_keys.iter().map(|key| (*key, Some(*key))).collect()]),
        ("a long value", vec![batch(&[("long", Some(&long))])]),
        ("many rows", vec![numbers.iter().map(|key| (key.as_str(), Some(key.as_str()))).collect()]),
    ]
}
