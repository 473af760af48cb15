//! Files for one test.

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

/// A folder that is removed with this value.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn database(&self) -> PathBuf {
        self.0.path().join("planets.db")
    }

    /// The bytes of the database and of its log.
    pub fn bytes(&self) -> Vec<u8> {
        let mut files = Vec::from_iter(fs::read_dir(&self.0).unwrap().map(|file| file.unwrap().path()));
        files.sort();
        files.iter().flat_map(|file| fs::read(file).unwrap()).collect()
    }
}
