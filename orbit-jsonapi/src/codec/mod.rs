//! Documents, paths and query strings, read and written for one schema in one dialect.

mod atomic;
mod document;
mod endpoint;
mod failure;
mod filter;
mod json;
mod member_meta;
mod names;
mod narrowing;
mod query;
mod read;
mod request;
mod scope;
mod serialize;
mod times;

use std::fmt;
use std::sync::Arc;

use orbit_core::Schema;
use orbit_core::record::{Record, Relationship};
use orbit_core::source::Action;

pub use document::Document;
pub use endpoint::Endpoint;
pub(crate) use json::no_id;
use names::{ExactNames, Names};
pub(crate) use read::Outline;

use crate::dialect::{Dialect, Uploads};
use crate::error::Result;

/// Translates between JSON:API and Orbit's records and queries. It does no I/O and is cheap to clone.
///
/// | | a client | a server |
/// | --- | --- | --- |
/// | path | [`write_path`](Self::write_path) | [`read_path`](Self::read_path) |
/// | query string | [`write_query`](Self::write_query) | [`read_query`](Self::read_query) |
/// | request body | [`write_resource`](Self::write_resource), [`write_linkage`](Self::write_linkage) | [`read_resource`](Self::read_resource), [`read_linkage`](Self::read_linkage) |
/// | answer | [`read`](Self::read), [`ingest`](Self::ingest) | [`list`](Self::list), [`single`](Self::single) |
/// | batch | [`write_operations`](Self::write_operations), [`read_results`](Self::read_results) | [`read_operations`](Self::read_operations), [`write_results`](Self::write_results) |
/// | failure | [`read_errors`](Self::read_errors) | [`write_errors`](Self::write_errors) |
///
/// ```
/// use orbit_core::prelude::*;
/// use orbit_jsonapi::{Codec, Dialect};
///
/// #[derive(Model)]
/// struct Planet { id: Id<Planet>, #[attr] mass_kg: f64 }
///
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let codec = Codec::new(cache.schema(), Dialect::standard())?;
///
/// let document = br#"{"data":[{"type":"planets","id":"4","attributes":{"massKg":6.5}}]}"#;
/// codec.ingest(document, &mut cache)?;
/// assert_eq!(cache.get(Planet::by_id("4"), Planet::MASS_KG)?, 6.5);
/// assert_eq!(codec.list(cache.rows(Planet::all())?).to_bytes()?, document);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Codec(Arc<Setup>);

struct Setup {
    schema: Schema,
    dialect: Dialect,
    names: Names,
}

impl Codec {
    /// Works out the wire name of every model and field.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if two of them would be spelt alike, the dialect names
    /// a model that the schema lacks, or one of its settings is not valid.
    pub fn new(schema: &Schema, dialect: Dialect) -> Result<Self> {
        let codec = Self::for_urls(schema, dialect, &|_, _| None)?;
        codec.names().check_members().map(|()| codec)
    }

    /// One that is good for paths and query strings, whatever its fields are called.
    pub(crate) fn for_urls(schema: &Schema, dialect: Dialect, exact: &ExactNames<'_>) -> Result<Self> {
        crate::json::check_max_depth(dialect.max_depth)?;
        dialect.errors.check()?;
        dialect.uploads.iter().try_for_each(Uploads::check)?;
        Ok(Self(Arc::new(Setup { names: Names::new(schema, &dialect, exact)?, schema: schema.clone(), dialect })))
    }

    /// The schema.
    pub fn schema(&self) -> &Schema {
        &self.0.schema
    }

    /// The dialect.
    pub fn dialect(&self) -> &Dialect {
        &self.0.dialect
    }

    #[inline]
    fn names(&self) -> &Names {
        &self.0.names
    }
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Codec").field("dialect", self.dialect()).finish_non_exhaustive()
    }
}

/// The members that an action adds or removes, with the meta that it gives them.
pub(crate) fn members_of(action: &Action) -> Relationship {
    match action {
        Action::AddMembers { members, member_meta, .. } => {
            let added = Relationship::many(members.iter().cloned());
            member_meta.iter().fold(added, |added, (member, meta)| added.with_member_meta(member.clone(), meta.clone()))
        }
        Action::RemoveMembers { members, .. } => Relationship::many(members.iter().cloned()),
        _ => Relationship::default(),
    }
}

/// A record's values, and those of its relationships that `keeps` names.
pub(crate) fn narrowed(record: &Record, keeps: impl Fn(&str) -> bool) -> Record {
    let mut kept = Record::new(record.id().clone());
    for (name, value) in record.keys() {
        kept.set_key(name, value.clone());
    }
    for (name, value) in record.attributes() {
        kept.set_attribute(name, value.clone());
    }
    for (name, related) in record.relationships().filter(|(name, _)| keeps(name)) {
        kept.set_relationship(name, related.clone());
    }
    kept
}
