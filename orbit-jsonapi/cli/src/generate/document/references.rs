//! Where each `$ref` leads.

use std::collections::HashSet;

use anyhow::{Result, bail};
use percent_encoding::percent_decode_str;
use serde_json::Value;

/// How many references may lead to nothing but another.
const MAX_CHAIN: usize = 64;

/// Keywords that hold data, in which `$ref` means nothing.
const LITERALS: [&str; 5] = ["const", "default", "enum", "example", "examples"];
/// Keywords whose keys are names, and no keywords.
const MAPS: [&str; 5] = ["properties", "responses", "schemas", "parameters", "headers"];

/// `None` if it is broken, or leads outside the document.
pub(super) fn resolve<'a>(document: &'a Value, reference: &str) -> Option<&'a Value> {
    let pointer = percent_decode_str(reference.strip_prefix('#')?).decode_utf8().ok()?;
    // Drupal writes some pointers without their first slash.
    document.pointer(&format!("/{}", pointer.trim_start_matches('/')))
}

/// What a value stands for: itself, unless it is a reference.
pub fn follow<'a>(document: &'a Value, value: &'a Value) -> &'a Value {
    let chain = std::iter::successors(Some(value), |value| resolve(document, value["$ref"].as_str()?));
    chain.take(MAX_CHAIN).last().unwrap_or(value)
}

/// Fails for the first reference that leads nowhere.
pub fn check_references(document: &Value) -> Result<()> {
    check(document, document, &mut Vec::new(), &mut HashSet::new())
}

fn check<'a>(document: &Value, value: &'a Value, path: &mut Vec<&'a str>, seen: &mut HashSet<&'a str>) -> Result<()> {
    if let Some(reference) = value["$ref"].as_str().filter(|reference| seen.insert(reference)) {
        let problem = match resolve(document, reference) {
            None if !reference.starts_with('#') => "leads outside the document; bundle its files into one first",
            None => "leads to nothing",
            Some(target) if follow(document, target)["$ref"].is_string() => "leads to references without end",
            Some(_) => "",
        };
        if !problem.is_empty() {
            bail!("the `$ref` at `{}` to `{reference}` {problem}", path.join(" > "));
        }
    }
    value.as_array().into_iter().flatten().try_for_each(|item| check(document, item, path, seen))?;
    let has_names = path.last().is_some_and(|key| MAPS.contains(key));
    for (key, member) in value.as_object().into_iter().flatten() {
        if has_names || !(LITERALS.contains(&key.as_str()) || key.starts_with("x-")) {
            path.push(key);
            check(document, member, path, seen)?;
            path.pop();
        }
    }
    Ok(())
}
