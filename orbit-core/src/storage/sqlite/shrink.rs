//! Giving room back to the disk.

use rusqlite::{Connection, Result};

/// Less than this is not worth giving back.
const LEAST_BYTES: i64 = 256 << 10;

/// Lets the file shrink from now on. It rewrites the file, so it is for a new one.
pub(super) fn allow(connection: &Connection) -> Result<()> {
    connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
}

/// Shrinks a file of which a quarter is unused. That is seldom enough for the cost to be in step with what was deleted.
pub(super) fn if_worthwhile(connection: &Connection) -> Result<()> {
    let count = |pragma| connection.prepare_cached(pragma)?.query_row([], |row| row.get::<_, i64>(0));
    let free = count("PRAGMA freelist_count")?;
    if free > 0 && free * count("PRAGMA page_size")? >= LEAST_BYTES && free * 4 >= count("PRAGMA page_count")? {
        now(connection)?;
    }
    Ok(())
}

pub(super) fn now(connection: &Connection) -> Result<()> {
    // Each step of this statement frees one page.
    let mut vacuum = connection.prepare("PRAGMA incremental_vacuum")?;
    let mut steps = vacuum.query([])?;
    while steps.next()?.is_some() {}
    empty_log(connection)
}

pub(super) fn empty_log(connection: &Connection) -> Result<()> {
    connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()))
}
