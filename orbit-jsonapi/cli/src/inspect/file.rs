//! The rows in a store's file.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use rusqlite::Connection;

const APPLICATION_ID: i32 = 0x4F72_6274;
const LAYOUT: i32 = 1;

/// Reads a copy, since SQLite writes to a database that has a log even to read it, and a store may have it locked.
/// Gives the reason if some rows could not be reached.
pub fn for_each_row(path: &Path, mut visit: impl FnMut(&str, &str)) -> Result<Option<anyhow::Error>> {
    let (scratch, path) = (tempfile::tempdir()?, path.canonicalize()?);
    ensure!(path.is_file(), "it is no file");
    // `fs::copy` would make a read-only file's copy read-only.
    let copy = |from: &Path, name| io::copy(&mut File::open(from)?, &mut File::create(scratch.path().join(name))?);
    let mut log = path.clone().into_os_string();
    log.push("-wal");
    copy(&path, "copy")?;
    copy(log.as_ref(), "copy-wal")
        .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(0) } else { Err(error) })?;
    ensure!(fs::metadata(&path)?.len() > 0, "it is empty");

    let connection = Connection::open(scratch.path().join("copy"))?;
    let facts = "SELECT application_id, user_version FROM pragma_application_id, pragma_user_version";
    let (application, layout): (i32, i32) =
        connection.query_row(facts, [], |row| row.try_into()).context("it is corrupt, or no SQLite database")?;
    ensure!(application == APPLICATION_ID, "it is another program's database, or a store's without its `-wal` file");
    ensure!(layout <= LAYOUT, "a newer version of Orbit wrote it; update this command");

    // What follows a corrupt page is reached from the other end.
    let mut last_id = i64::MIN;
    let mut read = |order: &str| {
        let mut statement = connection.prepare(&format!("SELECT id, key, value FROM rows ORDER BY id {order}"))?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            match row.get(0)? {
                id if order == "ASC" => last_id = id,
                id if id <= last_id => break,
                _ => {}
            }
            let text = |column| anyhow::Ok(String::from_utf8_lossy(row.get_ref(column)?.as_bytes()?));
            visit(&text(1)?, &text(2)?);
        }
        anyhow::Ok(())
    };
    Ok(read("ASC").err().inspect(|_| _ = read("DESC")))
}
