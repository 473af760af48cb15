//! Running the command.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub output: String,
    pub errors: String,
}

impl Run {
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert_eq!(self.code, 0, "{}", self.errors);
        self.output
    }

    #[track_caller]
    pub fn fails(self, words: &[&str]) -> String {
        assert_eq!((self.code, &*self.output), (1, ""), "{}", self.errors);
        assert_has(&self.errors, words);
        self.errors
    }
}

#[track_caller]
pub fn assert_has(text: &str, words: &[&str]) {
    words.iter().for_each(|word| assert!(text.contains(word), "`{word}` is not in:\n{text}"));
}

/// An empty folder in which the command runs.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, content);
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn orbit(&self, args: &[&str]) -> Run {
        let mut command = Command::new(env!("CARGO_BIN_EXE_orbit"));
        let ended = command.args(args).current_dir(self.path()).env("NO_PROXY", "127.0.0.1").output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run { code: ended.status.code().unwrap(), output: text(ended.stdout), errors: text(ended.stderr) }
    }
}

pub fn generate(document: impl AsRef<[u8]>) -> Run {
    Folder::with("api", document).orbit(&["generate", "api"])
}

/// The path of a file beside these tests.
pub fn own(name: &str) -> String {
    format!("{}/tests/{name}", env!("CARGO_MANIFEST_DIR"))
}

#[track_caller]
pub fn assert_gives(document: &str, module: &str) {
    Folder::new()
        .orbit(&["generate", document, "--check", "--out", &own(&format!("generated/{module}.rs"))])
        .succeeds();
}

/// A REST API in which each of these paths has records with an `id` and these properties.
pub fn api(resources: &[(&str, Value)]) -> Value {
    let mut paths = json!({});
    for (path, properties) in resources {
        let mut record = json!({"properties": properties});
        record["properties"]["id"] = json!({"type": "integer"});
        let body = json!({"content": {"application/json": {"schema": record}}});
        paths[format!("/{path}/{{id}}")] = json!({"get": {"responses": {"200": body}}, "patch": {"requestBody": body}});
    }
    json!({"openapi": "3.0.3", "paths": paths})
}

pub fn planets() -> Value {
    api(&[("planets", json!({"name": {"type": "string"}}))])
}
