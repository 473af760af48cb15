//! JSON:API for Orbit.
//!
//! - [`JsonApi`] is the source through which a store reads and writes a server, and [`http`] has
//!   its handlers, credentials and transport.
//! - [`Dialect`] says how that server spells names, filters and pages.
//! - [`JsonApi::check_dialect`] tells whether a dialect fits its server.
//! - [`Codec`] reads and writes documents and query strings in both directions, so that a server
//!   can be built on it too.
//! - [`rest`] has the same three for servers that speak classic REST.

#![cfg_attr(target_arch = "wasm32", expect(clippy::arc_with_non_send_sync, reason = "other targets need the `Arc`"))]

// A module imports only from the groups above its own.

mod error;
mod url;

mod json;
mod percent;
mod records;
mod time;

mod error_body;
mod filters;

mod dialect;
pub mod http;

mod urls;

mod remote;

mod dialect_check;

mod jsonapi;
pub mod rest;

pub use dialect::{Case, Fieldsets, Paging, RelatedReads, Sorting};
pub use dialect_check::{DialectReport, Finding, FindingKind};
pub use error::{Error, ErrorKind, Result};
pub use error_body::ErrorShape;
pub use filters::{Filters, Joins, Lists, Operator, Quoting};
pub use jsonapi::{Atomic, Codec, Dialect, Document, JsonApi, PublishedSchema, RelationshipWrites, Uploads};
pub use time::TimeFormat;
pub use urls::Endpoint;

/// The media type of every JSON:API document.
pub const MEDIA_TYPE: &str = "application/vnd.api+json";

/// The media type of a request for Atomic Operations, and of its answer.
pub const ATOMIC_MEDIA_TYPE: &str = r#"application/vnd.api+json;ext="https://jsonapi.org/ext/atomic""#;
