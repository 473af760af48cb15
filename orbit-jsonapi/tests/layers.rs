//! The crate's top-level modules import in one direction.

use std::fs;
use std::path::Path;

/// From the bottom up. A module may import those of the layers before its own.
const LAYERS: &[&[&str]] = &[
    &["error", "url"],
    &["json", "percent", "records", "time"],
    &["error_body", "filters"],
    &["dialect", "http"],
    &["urls"],
    &["remote"],
    &["dialect_check"],
    &["jsonapi", "rest"],
];

fn layer_of(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

fn check(module: &str, path: &Path) {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().for_each(|entry| check(module, &entry.unwrap().path()));
    }
    let own = layer_of(module).unwrap_or_else(|| panic!("`{module}` is in no layer"));
    for line in fs::read_to_string(path).unwrap().lines().filter(|line| !line.trim_start().starts_with("//")) {
        for rest in line.split("crate::").skip(1) {
            let imported = rest.split("::").next().unwrap_or_default();
            let is_allowed = imported == module || layer_of(imported).is_none_or(|layer| layer < own);
            assert!(is_allowed, "{} imports `{imported}`, which is not below `{module}`", path.display());
        }
    }
}

#[test]
fn a_module_imports_only_from_the_layers_below_it() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap() {
        let path = entry.unwrap().path();
        match path.file_stem().unwrap().to_str().unwrap() {
            "lib" => {}
            module => check(module, &path),
        }
    }
}
