//! Storage in a SQLite file, worked on by a thread of its own so that no executor waits for the disk.

mod blobs;
mod files;
mod rows;
mod shrink;

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, io};

use futures_channel::oneshot;
use rusqlite::{Connection, ErrorCode, MAIN_DB};

use super::{Batch, Storage};
use crate::error::{Error, ErrorKind, Result};
use crate::platform::BoxFuture;
use blobs::CREATE_CHUNKS;
use files::Lock;
use rows::{CREATE_ROWS, Rows};

/// "Orbt", which marks the file as ours.
const APPLICATION_ID: i32 = 0x4F72_6274;
/// The version of the tables. That of the rows is in the row `header`.
const LAYOUT: i32 = 1;

const LOCKED: &str = "another store has it locked";
const READ_ONLY: &str = "it or its folder is read-only for this user";

type Job = Box<dyn FnOnce(&mut Option<File>) + Send>;

/// An open file.
struct File {
    connection: Connection,
    rows: Rows,
    /// Last, so that it outlasts the connection.
    lock: Lock,
}

impl File {
    /// Writes without waiting for the disk. The log is written in order, so the next commit's wait covers it.
    fn without_waiting(&mut self, write: impl FnOnce(&mut Self) -> rusqlite::Result<()>) -> rusqlite::Result<()> {
        self.connection.execute_batch("PRAGMA synchronous = NORMAL")?;
        let written = write(self);
        self.connection.execute_batch("PRAGMA synchronous = FULL").and(written)
    }
}

/// Storage in one SQLite file, in WAL mode. A commit is on the disk when it returns, unless it has only pages that a
/// replica would fetch again.
///
/// Beside the file are its log, `NAME-wal`, and an empty `NAME-lock`. New files are for their user alone.
///
/// ```
/// use orbit_core::{Store, storage::Sqlite};
///
/// let builder = Store::builder().storage(Sqlite::new("app.db"));
/// ```
///
/// It works on a thread of its own. Only changed rows are written, and whatever happens during one commit shares the
/// next. The file gives room back to the disk once a quarter of it, and at least 256 KiB, is unused. Its log keeps up
/// to 6 MB until `close`.
///
/// | trouble | what happens |
/// | --- | --- |
/// | the disk is full during `update` | an error; the edit leaves the view, as do later ones that were not stored |
/// | the disk is full when an answer comes | `status().storage_error` says so; nothing is sent until a commit works |
/// | another store has the file | `Locked` |
/// | another owner, or another server | `Forbidden` |
/// | a read-only, foreign or newer file, or one whose pages or header are corrupt | `Storage`, and the file is left as it is |
/// | the file is deleted while it is open | `update` fails; `backup` can still save what the store had |
/// | a damaged row of the server's data | it is set aside and listed in `store.damaged_rows()`. Its record counts as not fetched, and lists that may have held it as partial. |
/// | a damaged row of the outbox | it is listed too, and stays as a failed entry with its text in `Entry::unreadable` |
///
/// After `clear`, the file and its log hold none of the data. The drive itself may keep traces of it.
#[derive(Debug)]
pub struct Sqlite {
    path: PathBuf,
    max_size: Option<u64>,
    worker: Option<mpsc::Sender<Job>>,
}

impl Sqlite {
    /// Storage in this file, which is made when the store opens if it is not there.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), max_size: None, worker: None }
    }

    /// Keeps the file, its log aside, below about this many bytes. Beyond that, it is as on a full disk.
    #[must_use]
    pub fn max_size(self, bytes: u64) -> Self {
        Self { max_size: Some(bytes), ..self }
    }

    async fn run<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&Path, &mut Option<File>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let stopped = |problem: &str| Error::new(ErrorKind::Storage, format!("the storage's thread {problem}"));
        let worker = match &self.worker {
            Some(worker) => worker,
            None => self.worker.insert(spawn_worker().map_err(|error| stopped("cannot start").with_cause(error))?),
        };
        let ((reply, answer), path) = (oneshot::channel(), self.path.clone());
        _ = worker.send(Box::new(move |file| _ = reply.send(job(&path, file))));
        answer.await.map_err(|_| stopped("has stopped"))?
    }

    /// Runs a job on the open file. `doing` is for the message if it fails.
    async fn run_open<T: Send + 'static>(
        &mut self,
        doing: &'static str,
        job: impl FnOnce(&mut File) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(move |path, file| {
            let file = opened(file)?;
            if !file.lock.are_files_in_place() {
                return Err(cannot(doing, path, ErrorKind::Storage, "it or its log has been deleted or replaced"));
            }
            job(file).map_err(|error| failure(doing, path, error))
        })
        .await
    }
}

fn opened(file: &mut Option<File>) -> Result<&mut File> {
    file.as_mut().ok_or_else(|| Error::new(ErrorKind::Closed, "the storage is not open"))
}

fn spawn_worker() -> io::Result<mpsc::Sender<Job>> {
    let (sender, jobs) = mpsc::channel::<Job>();
    std::thread::Builder::new().name("orbit-sqlite".to_owned()).spawn(move || {
        let mut file = None;
        jobs.into_iter().for_each(|job| job(&mut file));
    })?;
    Ok(sender)
}

impl Storage for Sqlite {
    fn open(&mut self) -> BoxFuture<'_, Result<Batch>> {
        let max_size = self.max_size;
        Box::pin(self.run(move |path, slot| {
            let (file, stored) = open(path, max_size)?;
            *slot = Some(file);
            Ok(stored)
        }))
    }

    fn commit<'a>(&'a mut self, batch: &'a Batch) -> BoxFuture<'a, Result<()>> {
        let batch = batch.clone();
        Box::pin(self.run_open("write to", move |file| {
            let commit = |file: &mut File| file.rows.commit(&mut file.connection, &batch);
            if batch.is_refetchable {
                file.without_waiting(commit)?;
            } else {
                commit(file)?;
            }
            // The commit stands whether or not this works.
            if batch.iter().any(|(_, value)| value.is_none())
                && let Err(error) = shrink::if_worthwhile(&file.connection)
            {
                tracing::warn!(%error, "cannot shrink the file");
            }
            Ok(())
        }))
    }

    fn write_chunk<'a>(&'a mut self, blob: &'a str, number: u32, bytes: Vec<u8>) -> BoxFuture<'a, Result<()>> {
        let blob = blob.to_owned();
        Box::pin(self.run_open("write to", move |file| {
            file.without_waiting(|file| blobs::write(&file.connection, &blob, number, &bytes))
        }))
    }

    fn read_chunk<'a>(&'a mut self, blob: &'a str, number: u32) -> BoxFuture<'a, Result<Option<Vec<u8>>>> {
        let blob = blob.to_owned();
        Box::pin(self.run_open("read", move |file| blobs::read(&file.connection, &blob, number)))
    }

    fn delete_blob<'a>(&'a mut self, blob: &'a str) -> BoxFuture<'a, Result<()>> {
        let blob = blob.to_owned();
        Box::pin(self.run_open("write to", move |file| blobs::delete(&file.connection, &blob)))
    }

    fn blobs(&mut self) -> BoxFuture<'_, Result<Vec<String>>> {
        Box::pin(self.run_open("read", |file| blobs::names(&file.connection)))
    }

    /// Deleted rows stay in free pages and in the log. Rebuilding the file drops the first, and a checkpoint the second.
    fn erase(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(self.run_open("erase", |file| {
            file.connection.execute_batch("VACUUM").and_then(|()| shrink::empty_log(&file.connection))
        }))
    }

    fn backup<'a>(&'a mut self, path: &'a Path, mark: Batch) -> BoxFuture<'a, Result<()>> {
        let copy = path.to_owned();
        Box::pin(self.run(move |_, file| backup(&opened(file)?.connection, &copy, &mark)))
    }

    fn close(&mut self) -> BoxFuture<'_, Result<()>> {
        Box::pin(self.run(|path, file| {
            let Some(file) = file.take() else { return Ok(()) };
            file.connection.close().map_err(|(_, error)| failure("close", path, error))
        }))
    }
}

fn open(path: &Path, max_size: Option<u64>) -> Result<(File, Batch)> {
    let unopenable = |error| failure("open", path, error);
    let refusal = |problem: &str| cannot("open", path, ErrorKind::Storage, problem);
    let mut lock = Lock::take(path).map_err(|error| io_failure("open", path, error))?;
    let connection = Connection::open(path).map_err(unopenable)?;
    if connection.is_readonly(MAIN_DB).map_err(unopenable)? {
        return Err(refusal(READ_ONLY));
    }
    // Nothing is written until the file is known to be ours and whole.
    let (application, layout, tables) = identify(&connection).map_err(unopenable)?;
    let mut rows = Rows::default();
    let stored = match (application, tables) {
        (0, 0) => Batch::default(),
        (APPLICATION_ID, _) if layout <= LAYOUT => rows.read_all(&connection).map_err(unopenable)?,
        (APPLICATION_ID, _) => return Err(refusal("a newer version of Orbit wrote it; update the app")),
        _ => return Err(refusal("it is another program's database")),
    };
    prepare(&connection, tables == 0, max_size).map_err(unopenable)?;
    lock.watch().map_err(|error| io_failure("open", path, error))?;
    Ok((File { connection, rows, lock }, stored))
}

fn backup(connection: &Connection, copy: &Path, mark: &Batch) -> Result<()> {
    let doing = "write a backup to";
    let file = files::create(copy).map_err(|error| io_failure(doing, copy, error))?;
    let written = connection.execute("VACUUM INTO CAST(?1 AS TEXT)", [copy.as_os_str().as_encoded_bytes()]);
    written
        .and_then(|_| Rows::default().commit(&mut Connection::open(copy)?, mark))
        .map_err(|error| failure(doing, copy, error))
        .and_then(|()| file.sync_all().map_err(|error| io_failure(doing, copy, error)))
        .inspect_err(|_| _ = fs::remove_file(copy))
}

fn identify(connection: &Connection) -> rusqlite::Result<(i32, i32, i64)> {
    connection.busy_timeout(Duration::ZERO)?;
    // It counts only for a new file. Larger pages make a first sync and each opening cheaper.
    connection.execute_batch("PRAGMA page_size = 16384")?;
    connection.execute_batch("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK")?;
    let facts = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
                 FROM pragma_application_id, pragma_user_version";
    connection.query_row(facts, [], |row| row.try_into())
}

fn prepare(connection: &Connection, is_new: bool, max_size: Option<u64>) -> rusqlite::Result<()> {
    if is_new {
        shrink::allow(connection)?;
    }
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -12000")?;
    // The log is used again after 4 MiB, and is cut back after a commit that was larger.
    connection.execute_batch("PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 6000000")?;
    // On Apple's systems a plain sync leaves the data in the drive's own cache.
    connection.execute_batch("PRAGMA fullfsync = ON")?;
    if is_new {
        connection.execute_batch(&format!(
            "BEGIN;
             {CREATE_ROWS};
             {CREATE_CHUNKS};
             PRAGMA application_id = {APPLICATION_ID};
             PRAGMA user_version = {LAYOUT};
             COMMIT"
        ))?;
    }
    // The first read in WAL mode makes the log, if there is none yet.
    connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
    if let Some(bytes) = max_size {
        let page_size: u32 = connection.pragma_query_value(None, "page_size", |row| row.get(0))?;
        connection.execute_batch(&format!("PRAGMA max_page_count = {}", (bytes / u64::from(page_size)).max(1)))?;
    }
    Ok(())
}

fn failure(doing: &str, path: &Path, error: rusqlite::Error) -> Error {
    let (kind, problem) = match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => (ErrorKind::Locked, LOCKED.to_owned()),
        Some(ErrorCode::ReadOnly) => (ErrorKind::Storage, READ_ONLY.to_owned()),
        Some(ErrorCode::DiskFull) => (ErrorKind::Storage, "the disk is full".to_owned()),
        Some(ErrorCode::NotADatabase) => (ErrorKind::Storage, "it is corrupt, or no database".to_owned()),
        Some(ErrorCode::DatabaseCorrupt) => (ErrorKind::Storage, "it is corrupt".to_owned()),
        _ => (ErrorKind::Storage, error.to_string()),
    };
    cannot(doing, path, kind, &problem).with_cause(error)
}

fn io_failure(doing: &str, path: &Path, error: io::Error) -> Error {
    let (kind, problem) = match error.kind() {
        io::ErrorKind::WouldBlock => (ErrorKind::Locked, LOCKED.to_owned()),
        io::ErrorKind::ReadOnlyFilesystem | io::ErrorKind::PermissionDenied => {
            (ErrorKind::Storage, READ_ONLY.to_owned())
        }
        io::ErrorKind::AlreadyExists => (ErrorKind::Storage, "there is a file of that name already".to_owned()),
        _ => (ErrorKind::Storage, error.to_string()),
    };
    cannot(doing, path, kind, &problem).with_cause(error)
}

fn cannot(doing: &str, path: &Path, kind: ErrorKind, problem: &str) -> Error {
    Error::new(kind, format!("cannot {doing} `{}`: {problem}", path.display()))
}
