//! The resources that a relationship may hold, each by its position.

use std::collections::HashMap;

use crate::generate::api::{Api, Resource};
use crate::generate::document::Node;
use crate::generate::names::resource_of;

/// Finds a resource by what a document says of it.
pub struct Targets<'a> {
    pub resources: &'a [Resource<'a>],
    by_type: HashMap<&'a str, usize>,
    by_name: HashMap<&'a str, Vec<usize>>,
    by_schema: HashMap<Vec<*const serde_json::Value>, usize>,
    by_path: HashMap<&'a str, usize>,
}

impl<'a> Targets<'a> {
    pub fn new(api: &'a Api<'a>) -> Self {
        let (by_type, by_name, by_schema, by_path) = Default::default();
        let mut targets = Self { resources: &api.resources, by_type, by_name, by_schema, by_path };
        for (position, resource) in api.resources.iter().enumerate() {
            targets.by_type.extend(resource.wire_type.as_deref().map(|name| (name, position)));
            targets.by_name.entry(&resource.name).or_default().push(position);
            targets.by_schema.extend(resource.reads.iter().map(|form| (form.record.identity(), position)));
            targets.by_path.insert(resource.collection.above_records(), position);
        }
        targets
    }

    pub fn called(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).filter(|found| found.len() == 1).map(|found| found[0])
    }

    /// The resource that a schema is a form of, if it has the id.
    pub fn shown_by(&self, schema: &Node<'_>) -> Option<usize> {
        let by_name = || self.called(&resource_of(schema.name()?));
        let found = self.by_schema.get(&schema.identity()).copied().or_else(by_name)?;
        schema.has(self.resources[found].keys.id.unwrap_or("url")).then_some(found)
    }

    pub fn of_type(&self, wire_type: &str) -> Option<usize> {
        self.by_type.get(wire_type).copied()
    }

    /// The resource whose records are below this path.
    pub fn at(&self, path: &str) -> Option<usize> {
        self.by_path.get(path).copied()
    }
}
