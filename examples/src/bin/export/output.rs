//! The file of rows, and the checkpoint beside it.
//!
//! A page's rows reach the disk before the checkpoint that counts them, and that is replaced in one
//! step. So whenever the program is stopped, the file can be cut back to a place that has a cursor.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use orbit_core::query::Cursor;
use serde::{Deserialize, Serialize};

use crate::Result;

pub struct Output {
    path: PathBuf,
    /// Locked for as long as this lives.
    file: File,
    reached: Checkpoint,
}

#[derive(Default, Serialize, Deserialize)]
struct Checkpoint {
    bytes: u64,
    rows: u64,
    /// `None` at the start.
    cursor: Option<Cursor>,
}

impl Output {
    /// Goes on from the checkpoint, if there is one. A file that has none is overwritten only on a `restart`.
    pub fn open(path: &Path, restart: bool) -> Result<Self> {
        if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return Err(
                format!("{} is not a plain file, which an export needs in order to resume", path.display()).into()
            );
        }
        let file = File::options().write(true).create(true).truncate(false).open(path).map_err(failed("open", path))?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(format!("another export is writing {}", path.display()).into()),
            Err(TryLockError::Error(error)) => return Err(failed("lock", path)(error).into()),
        }
        let mut output = Self { path: path.to_owned(), file, reached: Checkpoint::default() };
        if !restart {
            output.reached = output.load().map_err(|problem| format!("{problem}; `--restart` overwrites it"))?;
        }
        output.save(&output.reached)?;
        output.cut_back().map_err(failed("write", path))?;
        Ok(output)
    }

    pub fn rows(&self) -> u64 {
        self.reached.rows
    }

    pub fn cursor(&self) -> Option<Cursor> {
        self.reached.cursor.clone()
    }

    /// Adds a page. `next` is the place after it, which the last has not.
    pub fn append<'a>(&mut self, lines: impl Iterator<Item = &'a str>, next: Option<&Cursor>) -> Result<()> {
        let reached = Checkpoint { cursor: next.cloned(), ..self.write(lines).map_err(failed("write", &self.path))? };
        if next.is_some() {
            self.save(&reached)?;
        }
        self.reached = reached;
        Ok(())
    }

    /// Marks the file as whole, and says how many rows it has.
    pub fn finish(self) -> Result<u64> {
        let checkpoint = self.checkpoint_path();
        fs::remove_file(&checkpoint).map_err(failed("remove", &checkpoint))?;
        Ok(self.reached.rows)
    }

    /// Removes a file that has no row, so that it cannot pass for an empty collection.
    pub fn discard(self) -> Result<()> {
        fs::remove_file(&self.path).map_err(failed("remove", &self.path))?;
        self.finish().map(drop)
    }

    fn write<'a>(&self, lines: impl Iterator<Item = &'a str>) -> io::Result<Checkpoint> {
        let (mut writer, mut rows) = (BufWriter::new(&self.file), self.reached.rows);
        for line in lines {
            writeln!(writer, "{line}")?;
            rows += 1;
        }
        writer.flush()?;
        self.file.sync_data()?;
        Ok(Checkpoint { bytes: writer.stream_position()?, rows, cursor: None })
    }

    fn cut_back(&mut self) -> io::Result<()> {
        self.file.set_len(self.reached.bytes)?;
        self.file.seek(SeekFrom::End(0)).map(drop)
    }

    fn load(&self) -> Result<Checkpoint, String> {
        let (path, checkpoint_path) = (self.path.display(), self.checkpoint_path());
        let length = self.file.metadata().map_err(failed("read", &self.path))?.len();
        let checkpoint: Checkpoint = match fs::read(&checkpoint_path) {
            Ok(json) => serde_json::from_slice(&json).map_err(|_| format!("the checkpoint of {path} is damaged"))?,
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(failed("read", &checkpoint_path)(error));
            }
            Err(_) if length > 0 => return Err(format!("{path} exists, and is no unfinished export")),
            Err(_) => Checkpoint::default(),
        };
        if length < checkpoint.bytes {
            return Err(format!("{path} is shorter than its checkpoint says"));
        }
        Ok(checkpoint)
    }

    fn save(&self, checkpoint: &Checkpoint) -> Result<(), String> {
        let (path, draft) = (self.checkpoint_path(), self.beside(".checkpoint.new"));
        let replace = || {
            let mut file = File::create(&draft)?;
            file.write_all(&serde_json::to_vec(checkpoint)?)?;
            file.sync_data()?;
            fs::rename(&draft, &path)
        };
        replace().map_err(failed("write", &path))
    }

    fn checkpoint_path(&self) -> PathBuf {
        self.beside(".checkpoint")
    }

    fn beside(&self, suffix: &str) -> PathBuf {
        let mut name = self.path.clone().into_os_string();
        name.push(suffix);
        name.into()
    }
}

fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> String {
    move |error| format!("could not {action} {}: {error}", path.display())
}
