//! The resources that a document describes, each with its forms and its operations.

mod drupal;
mod jsonapi;
mod operation;
mod paths;
mod resource;
mod rest;

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use serde_json::Value;

pub use jsonapi::types_in;
pub use operation::{Operation, Parameter};
pub use paths::{Collection, SLOT};
pub use resource::{Access, Form, Member, Resource};

use super::document::check_references;
use super::notes::Notes;

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Rest,
    JsonApi,
    Drupal,
}

pub struct Api<'a> {
    pub protocol: Protocol,
    pub title: Option<&'a str>,
    /// What the document's paths count from.
    server: Option<&'a str>,
    /// What the resources' paths leave off, such as `accounts/{}/`.
    prefix: String,
    pub resources: Vec<Resource<'a>>,
}

impl<'a> Api<'a> {
    pub fn read(document: &'a Value, notes: &mut Notes) -> Result<Self> {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        if let Some(version) = document.get("swagger").map(text) {
            bail!(
                "it is Swagger {version}, and only OpenAPI 3.0 and 3.1 are read; convert it, as with `swagger2openapi`"
            );
        }
        let Some(version) = document.get("openapi").map(text) else {
            let resources = drupal::resources(document, notes);
            ensure!(
                !resources.is_empty(),
                "it is not OpenAPI, as it has no `openapi`, and it describes no type of Drupal's\n{}",
                notes.summary()
            );
            return Ok(Self {
                protocol: Protocol::Drupal,
                title: None,
                server: None,
                prefix: String::new(),
                resources,
            });
        };
        let is_known = matches!(Vec::from_iter(version.split('.'))[..], ["3", "0" | "1", ..]);
        ensure!(is_known, "it is OpenAPI {version}, and only 3.0 and 3.1 are read");
        check_references(document)?;

        let title = document["info"]["title"].as_str().filter(|title| !title.trim().is_empty());
        let server = document["servers"][0]["url"].as_str();
        let (mut protocol, mut resources) = resources_below(document, "", notes);
        let prefix = paths::common_scope(&resources).unwrap_or_default();
        if !prefix.is_empty() {
            *notes = Notes::default();
            (protocol, resources) = resources_below(document, &prefix, notes);
        }
        let resources = paths::with_parents(resources, notes);
        paths::note_unused(document, &prefix, &resources, notes);
        ensure!(!resources.is_empty(), "none of its paths gives records that have an id\n{}", notes.summary());
        Ok(Self { protocol, title, server, prefix, resources })
    }

    /// A sentence that says what a source's base URL must be.
    pub fn base_url_advice(&self) -> String {
        let base = match self.server {
            _ if self.protocol == Protocol::Drupal => "ends in `/api` on farmOS, and in `/jsonapi` elsewhere".into(),
            Some(url) if url.contains("://") => format!("is `{url}`"),
            Some(path) if path.len() > 1 => format!("ends in `{path}`"),
            _ => "is the site's root".to_owned(),
        };
        match self.prefix.trim_end_matches('/') {
            "" => format!("The base URL {base}."),
            prefix => format!("The base URL {base}. Add `/{prefix}` to it, with your own value for each `{SLOT}`."),
        }
    }

    /// Drops all resources but those at these positions.
    pub fn keep(&mut self, kept: &BTreeSet<usize>) {
        let mut positions = 0..;
        self.resources.retain(|_| positions.next().is_some_and(|position| kept.contains(&position)));
    }
}

fn resources_below<'a>(document: &'a Value, prefix: &str, notes: &mut Notes) -> (Protocol, Vec<Resource<'a>>) {
    let collections = paths::collections(document, prefix);
    let readable = || collections.iter().filter(|collection| collection.answers().next().is_some());
    if 2 * readable().filter(|collection| jsonapi::serves(collection)).count() > readable().count() {
        (Protocol::JsonApi, jsonapi::resources(&collections))
    } else {
        (Protocol::Rest, rest::resources(&collections, notes))
    }
}
