//! Giving room back to the disk.

use rusqlite::{Connection, Result};

/// Fewer than this, 256 KiB, are not worth giving back.
const LEAST_PAGES: i64 = 16;

/// Lets the file shrink from now on. It rewrites the file, so it is for a new one.
pub(super) fn allow(connection: &Connection) -> Result<()> {
    connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
}

/// Shrinks a file of which a quarter is unused. That is seldom enough for the cost to be in step with what was deleted.
pub(super) fn if_worthwhile(connection: &Connection) -> Result<()> {
    let count = |pragma| connection.prepare_cached(pragma)?.query_row([], |row| row.get::<_, i64>(0));
    let free = count("PRAGMA freelist_count")?;
    if free >= LEAST_PAGES && free * 4 >= count("PRAGMA page_count")? {
        drop_free_pages(connection)?;
        // The log keeps its length, since a commit that has to make it longer costs more.
        connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))?;
    }
    Ok(())
}

pub(super) fn now(connection: &Connection) -> Result<()> {
    drop_free_pages(connection).and_then(|()| empty_log(connection))
}

fn drop_free_pages(connection: &Connection) -> Result<()> {
    // Each step of this statement frees one page.
    let mut vacuum = connection.prepare("PRAGMA incremental_vacuum")?;
    let mut steps = vacuum.query([])?;
    while steps.next()?.is_some() {}
    Ok(())
}

pub(super) fn empty_log(connection: &Connection) -> Result<()> {
    connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()))
}
