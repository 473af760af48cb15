//! The JSON Schema that a server publishes of its types, as Orbit's models.

mod fetch;
mod node;
mod resource;

use orbit_core::Schema;
use orbit_core::schema::IdPolicy;
use serde_json::Value as Json;

use crate::error::{Error, Result};
use fetch::{FetchSchema, fetch_schema};
use node::SchemaNode;
use resource::Resource;

/// Where a server publishes the JSON Schema of its types, and which of them become models. See
/// [`StoreBuilder::published_schema`](orbit_core::StoreBuilder::published_schema).
///
/// ```
/// use orbit_jsonapi::{Dialect, PublishedSchema};
///
/// let farm = PublishedSchema::drupal().only(["asset--", "log--", "taxonomy_term--", "file--"]);
/// let dialect = Dialect::drupal().published_schema(farm);
/// ```
///
/// Each type becomes a model of the same name, for `RawQuery` and `Record`, with kinds and descriptions but no rules. A
/// derived model with that `type` keeps its own name and gains the site's other fields; if it is added in a later
/// release, rename the stored model in a migration. A type that the server fails to describe is left out with a
/// warning. Its stored records and queued edits are kept, and come back with it.
///
/// A type costs two requests, and a relationship that lists no targets one more.
/// For schemas that ship with an app, use `PublishedSchema::read` and `SchemaBuilder::supplement`.
#[derive(Debug, Clone)]
#[must_use]
pub struct PublishedSchema {
    pub(crate) url: String,
    prefixes: Option<Vec<String>>,
    ids: IdPolicy,
    /// Only the constructor names the function, so a program with no published schema does not link it.
    pub(crate) fetch: FetchSchema,
}

impl PublishedSchema {
    /// A hyper-schema at this URL, which may count from the base URL. Each of its links has a
    /// `targetSchema` that describes a resource object, or whose `data` refers to one that does.
    pub fn at(url: impl Into<String>) -> Self {
        Self { url: url.into(), prefixes: None, ids: IdPolicy::Server, fetch: fetch_schema }
    }

    /// What Drupal's module `jsonapi_schema` publishes. The app makes the ids, so a create is safe to repeat.
    pub fn drupal() -> Self {
        Self::at("schema").id_policy(IdPolicy::Client)
    }

    /// Takes only the types that start with one of these. Each type costs two requests or more.
    pub fn only(self, prefixes: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { prefixes: Some(prefixes.into_iter().map(Into::into).collect()), ..self }
    }

    /// Sets who gives the new records of these models their ids.
    pub fn id_policy(self, ids: IdPolicy) -> Self {
        Self { ids, ..self }
    }

    /// Reads schemas that are at hand, each that of one type's resource object.
    ///
    /// A model's name is its type. Fields get their kinds and descriptions, but no rules: servers
    /// leave out that a field may be null, and call required what they fill in themselves. A
    /// relationship that lists no types may hold any of these models.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) if a document is not JSON or names no type, and
    /// [`Schema`](crate::ErrorKind::Schema) if two name the same.
    pub fn read(&self, documents: impl IntoIterator<Item: AsRef<[u8]>>) -> Result<Schema> {
        let mut resources = Vec::new();
        for (position, document) in documents.into_iter().enumerate() {
            let unreadable = |problem: String| Error::malformed(format!("the schema at position {position} {problem}"));
            let json: Json = serde_json::from_slice(document.as_ref())
                .map_err(|error| unreadable(format!("is not JSON: {error}")))?;
            let nameless = || unreadable("describes no resource object: its `type` has no `const`".into());
            resources.push(Resource::read(SchemaNode::root(&json)).ok_or_else(nameless)?);
        }
        self.assemble(resources)
    }

    pub(crate) fn wants(&self, wire_type: &str) -> bool {
        self.prefixes.as_ref().is_none_or(|prefixes| prefixes.iter().any(|prefix| wire_type.starts_with(prefix)))
    }

    pub(crate) fn assemble(&self, mut resources: Vec<Resource>) -> Result<Schema> {
        resources.retain(|resource| self.wants(&resource.wire_type));
        let types = Vec::from_iter(resources.iter().map(|resource| resource.wire_type.clone()));
        let models = resources.into_iter().map(|resource| resource.into_model(&types).with_id_policy(self.ids));
        models.fold(Schema::builder(), |schema, model| schema.define(model)).build().map_err(Error::schema)
    }
}
