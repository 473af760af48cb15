//! Prints each public item of a crate once, from rustdoc's JSON.

use std::collections::HashSet;
use std::error::Error;

/// Traits that the compiler implements by itself, and that are unstable or no part of the promise.
const INCIDENTAL: [&str; 4] = ["Freeze for ", "UnsafeUnpin for ", "UnwindSafe for ", "StructuralPartialEq for "];

fn main() -> Result<(), Box<dyn Error>> {
    let json = std::env::args_os().nth(1).ok_or("usage: list-api CRATE.json")?;
    let api = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build()?;
    let is_trait_impl =
        |item: &&public_api::PublicItem| item.to_string().starts_with("impl") && item.to_string().contains(" for ");
    let trait_impls: HashSet<_> = api.items().filter(is_trait_impl).map(|item| item.id()).collect();
    let mut printed = HashSet::new();
    for item in api.items() {
        let line = item.to_string();
        // The trait's own entry has these.
        let is_implied =
            line.starts_with("pub fn") && item.parent_id().is_some_and(|parent| trait_impls.contains(&parent));
        if !is_implied && !INCIDENTAL.iter().any(|name| line.contains(name)) && printed.insert(line.clone()) {
            println!("{line}");
        }
    }
    Ok(())
}
