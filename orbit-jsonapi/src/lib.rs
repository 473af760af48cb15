//! JSON:API for Orbit.
//!
//! - [`JsonApi`] is the source through which a store reads and writes a server, and [`http`] has
//!   its handlers, credentials and transport.
//! - [`Dialect`] says how that server spells names, filters and pages.
//! - [`Codec`] reads and writes documents and query strings in both directions, so that a server
//!   can be built on it too.
//! - [`rest`] has the same three for servers that speak classic REST.

mod codec;
mod dialect;
mod error;
pub mod http;
mod json;
mod percent;
mod published;
mod remote;
mod report;
pub mod rest;
mod source;

pub use codec::{Codec, Document, Endpoint};
pub use dialect::{
    Atomic, Case, Dialect, ErrorShape, Fieldsets, Filters, Joins, Lists, Operator, Paging, Quoting, RelatedReads,
    RelationshipWrites, Sorting, TimeFormat, Uploads,
};
pub use error::{Error, ErrorKind, Result};
pub use published::PublishedSchema;
pub use source::JsonApi;

/// The media type of every JSON:API document.
pub const MEDIA_TYPE: &str = "application/vnd.api+json";

/// The media type of a request for Atomic Operations, and of its answer.
pub const ATOMIC_MEDIA_TYPE: &str = r#"application/vnd.api+json;ext="https://jsonapi.org/ext/atomic""#;
