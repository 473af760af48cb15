//! The database's files as the file system sees them.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// A store's hold on a database.
///
/// A process loses SQLite's own POSIX lock as soon as it closes any handle of the file, as `fs::copy` does. So this
/// locks a file beside it, in a way that goes by the handle. That file stays, since removing it would race with the
/// next store.
pub(super) struct Lock {
    file: File,
    /// The database's own path, whichever links led to it.
    database: PathBuf,
    /// The files in use, each with what tells it from another of its name.
    watched: Vec<(PathBuf, Identity)>,
}

type Identity = Option<(u64, u64)>;

impl Lock {
    /// Makes the database's file if there is none. It fails as `WouldBlock` if another store has the lock.
    pub(super) fn take(database: &Path) -> io::Result<Self> {
        match create(database) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
            _ if fs::metadata(database)?.permissions().readonly() => return Err(ErrorKind::ReadOnlyFilesystem.into()),
            _ => {}
        }
        let database = database.canonicalize()?;
        let file = private().create(true).open(beside(&database, "-lock"))?;
        file.try_lock()?;
        Ok(Self { file, database, watched: Vec::new() })
    }

    /// Notes which files the database and its log are.
    pub(super) fn watch(&mut self) -> io::Result<()> {
        for path in [self.database.clone(), beside(&self.database, "-wal")] {
            let identity = identity(&fs::metadata(&path)?);
            self.watched.push((path, identity));
        }
        Ok(())
    }

    /// SQLite goes on writing to a file that has been deleted, where no later run will find it.
    pub(super) fn are_files_in_place(&self) -> bool {
        self.watched.iter().all(|(path, known)| fs::metadata(path).is_ok_and(|now| identity(&now) == *known))
    }
}

/// A child process that is just starting has the handle too, and would keep the lock for a moment.
impl Drop for Lock {
    fn drop(&mut self) {
        _ = self.file.unlock();
    }
}

/// Makes a new file for its user alone. SQLite gives a database's log the same mode.
pub(super) fn create(path: &Path) -> io::Result<File> {
    private().create_new(true).open(path)
}

fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

fn beside(database: &Path, ending: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

#[cfg(unix)]
fn identity(file: &Metadata) -> Identity {
    use std::os::unix::fs::MetadataExt;
    Some((file.dev(), file.ino()))
}

/// Windows lets nobody replace a file that SQLite has open.
#[cfg(not(unix))]
fn identity(_: &Metadata) -> Identity {
    None
}
