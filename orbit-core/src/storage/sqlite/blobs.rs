//! Blobs in a SQLite file, a row for each chunk.

use rusqlite::{Connection, OptionalExtension, Result};

pub(super) const CREATE_CHUNKS: &str = "CREATE TABLE chunks \
    (blob TEXT NOT NULL, number INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (blob, number)) STRICT";

pub(super) fn write(connection: &Connection, blob: &str, number: u32, bytes: &[u8]) -> Result<()> {
    let mut insert = connection.prepare_cached("INSERT OR REPLACE INTO chunks VALUES (?1, ?2, ?3)")?;
    insert.execute((blob, number, bytes)).map(drop)
}

pub(super) fn read(connection: &Connection, blob: &str, number: u32) -> Result<Option<Vec<u8>>> {
    let mut select = connection.prepare_cached("SELECT bytes FROM chunks WHERE blob = ?1 AND number = ?2")?;
    select.query_row((blob, number), |row| row.get(0)).optional()
}

pub(super) fn delete(connection: &Connection, blob: &str) -> Result<()> {
    if connection.execute("DELETE FROM chunks WHERE blob = ?1", [blob])? == 0 {
        return Ok(());
    }
    super::shrink::now(connection)
}

pub(super) fn names(connection: &Connection) -> Result<Vec<String>> {
    connection.prepare("SELECT DISTINCT blob FROM chunks")?.query_map([], |row| row.get(0))?.collect()
}
