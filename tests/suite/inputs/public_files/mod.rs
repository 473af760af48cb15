//! The specification's own schemas and test documents. They are not in the repository: `ORBIT_PUBLIC_FILES`
//! names the folder that holds `jsonapi/schema` and `jsonapi/lenient.json`.

mod received;
mod sent;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value as Json;

fn public(path: &str) -> PathBuf {
    let folder = std::env::var_os("ORBIT_PUBLIC_FILES").expect("ORBIT_PUBLIC_FILES names the folder of public files");
    Path::new(&folder).join("jsonapi").join(path)
}

fn load(file: &Path) -> Json {
    let bytes = fs::read(file).unwrap_or_else(|error| panic!("cannot read {}: {error}", file.display()));
    serde_json::from_slice(&bytes).unwrap()
}

/// The test documents at any depth under this folder.
fn documents(folder: &str) -> Vec<PathBuf> {
    let (mut files, mut folders) = (Vec::new(), vec![public("schema/tests").join(folder)]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(&folder).unwrap_or_else(|error| panic!("cannot read {}: {error}", folder.display())) {
            let path = entry.unwrap().path();
            if path.is_dir() { folders.push(path) } else { files.push(path) }
        }
    }
    files.sort();
    files
}
