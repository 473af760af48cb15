//! The public way to JSON:API without HTTP: documents, paths and query strings, in both directions.

use std::fmt;
use std::sync::Arc;

use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{IncludeId, Payload, Record, Relationship};
use orbit_core::source::Action;
use orbit_core::{Cache, FieldErrors, Model, Row, Schema};

use super::dialect::Dialect;
use super::document::{self, Document};
use super::protocol::Protocol;
use crate::error::Result;
use crate::json::quoting;
use crate::records::writable;
use crate::urls::{self, Endpoint, WireSchema};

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
///
/// # On a server
///
/// With `default-features = false` the crate does without reqwest.
///
/// ```
/// use orbit_core::prelude::*;
/// use orbit_jsonapi::{Codec, Dialect};
///
/// #[derive(Model)]
/// struct Planet { id: Id<Planet>, #[attr] name: String, #[attr] mass_kg: Option<f64> }
///
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let codec = Codec::new(cache.schema(), Dialect::standard())?;
/// codec.ingest(br#"{"data":{"type":"planets","id":"4","attributes":{"name":"Mars","massKg":6.5}}}"#, &mut cache)?;
///
/// // GET /planets?filter[name]=Mars&fields[planets]=massKg
/// let endpoint = codec.read_path("/planets").unwrap();
/// let query = codec.read_query(endpoint.target(), "filter[name]=Mars&fields[planets]=massKg")?;
/// let body = codec.list(cache.rows(&query)?).shaped_by(&query).to_bytes()?;
/// assert_eq!(body, br#"{"data":[{"type":"planets","id":"4","attributes":{"massKg":6.5}}]}"#);
///
/// // GET /planets?sort=colour
/// let error = codec.read_query(endpoint.target(), "sort=colour").unwrap_err();
/// let (status, _body) = codec.write_errors(&error.into());
/// assert_eq!(status, 400);
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// `read_query` refuses an include past the dialect's `include_depth`, and any path of more steps than its `max_depth`.
///
/// # What is read and what is refused
///
/// | a server sends | Orbit |
/// | --- | --- |
/// | members, link names and types that the schema lacks | skips them, but keeps a link to such a type |
/// | numeric ids | reads them as text, with every digit |
/// | members in any order; byte order marks; any `Content-Type` | reads it |
/// | `[]` or null for an empty object; `[]` for an empty to-one | reads it |
/// | `{}` as a relationship's `data`, or null as a to-many's | learns nothing about the members |
/// | a record twice; one object as `included` | merges the two; reads it |
/// | `links` or `meta` that is no object | drops that member |
/// | text cut inside an emoji (`"\ud83d"`) | reads U+FFFD there; in an id or a name it refuses the document |
/// | a number too large for a float (`1e999`) | keeps it as text |
/// | a value of the wrong type | fails where the field is read, naming the record and the field; see [`orbit_core::adapt`] |
/// | no `type` or `id`; `data` or linkage of the wrong kind; neither `data` nor `meta` | refuses the document, naming the place |
/// | HTML, UTF-16, Latin-1, `NaN`, or anything else that is not JSON in UTF-8 | refuses the document, naming the cause |
///
/// The refusal of a body that is no JSON has the parser's message, the content type and the first 40 characters, with
/// credentials redacted. A document that is refused changes nothing in the cache.
///
/// # Limits
///
/// | limit | default | set by | past it |
/// | --- | --- | --- | --- |
/// | size of a body, decompressed | 256 MiB | the source's `max_body_size` | `Malformed` |
/// | arrays and objects inside one another, anywhere in a body | 64 | `Dialect::max_depth`, up to 100 | `Malformed`, with the line and column |
/// | memory of one answer's records | 256 MiB, or 1.5 times the body if that is more | the dialect's `max_memory` | `Malformed` |
/// | members of one relationship in an answer | 1,000,000 | fixed | `Malformed` |
/// | size of an error body | 4 MiB | fixed | the status's kind, and one reason that says so |
/// | reasons from one body | 1,000 | fixed | a last reason counts the rest |
///
/// An error body that is too deep keeps its status's kind.
#[derive(Clone)]
pub struct Codec(Arc<Inner>);

struct Inner {
    dialect: Dialect,
    protocol: Protocol,
}

impl Codec {
    /// Works out the wire name of every model and field.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if two of them would be spelt alike, the dialect names
    /// a model that the schema lacks, or one of its settings is not valid.
    pub fn new(schema: &Schema, dialect: Dialect) -> Result<Self> {
        Ok(Self(Arc::new(Inner { protocol: dialect.protocol_for(schema)?, dialect })))
    }

    /// The schema.
    pub fn schema(&self) -> &Schema {
        self.wire().schema()
    }

    /// The dialect.
    pub fn dialect(&self) -> &Dialect {
        &self.0.dialect
    }

    /// An endpoint's path, percent-encoded and without a leading `/`.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a record with no server id, or with one
    /// that no path can hold: empty, `.`, `..`, or with a character that the dialect reserves.
    /// [`Schema`](crate::ErrorKind::Schema) for an unknown model or relationship.
    pub fn write_path(&self, endpoint: &Endpoint) -> Result<String> {
        urls::write_path(self.wire(), endpoint)
    }

    /// The endpoint that a path under the base URL is, if any. Slashes at its ends do not count.
    pub fn read_path(&self, path: &str) -> Option<Endpoint> {
        urls::read_path(self.wire(), path)
    }

    /// A query's query string, percent-encoded and without the `?`. Its ids must be the server's.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the dialect cannot express a filter, a value,
    /// the sort, an include or the page. [`Schema`](crate::ErrorKind::Schema) for an unknown model or field.
    pub fn write_query(&self, query: &RawQuery) -> Result<String> {
        urls::write_query(self.wire(), query)
    }

    /// Reads a request's query string, without the `?`, as a query that a cache can answer.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) for a parameter, field or value that is not known,
    /// an include past the dialect's `include_depth`, or a path of more steps than its `max_depth`. Filters are
    /// read only in a dialect that gives each a parameter of its own.
    /// [`Schema`](crate::ErrorKind::Schema) if `target` names an unknown model or relationship.
    pub fn read_query(&self, target: Target, query_string: &str) -> Result<RawQuery> {
        urls::read_query(self.wire(), target, query_string)
    }

    /// The body of a create or an update: the fields that the record gives, and its id if it has a server's.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) for an unknown model or field, and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a link to a record that has no server id.
    pub fn write_resource(&self, record: &Record) -> Result<Vec<u8>> {
        document::write_resource(&self.0.protocol, record)
    }

    /// A document with all that an app may write of a record, as for a request of its own making.
    ///
    /// Read-only and local fields are left out, and so is a relationship that is not known whole. The
    /// id is the server's, so a record that has none yet is written without.
    ///
    /// # Errors
    /// As for [`Model::to_record`] and [`write_resource`](Self::write_resource).
    pub fn serialize<M: Model>(&self, record: &M, id: IncludeId) -> orbit_core::Result<Vec<u8>> {
        Ok(self.write_resource(&writable(self.schema(), record, id)?)?)
    }

    /// Reads the body of a create, or of an update of the record `id`. One with no id gets a local one.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) unless it holds one resource with known fields, and
    /// [`Mismatch`](crate::ErrorKind::Mismatch) if that is of another model or has another id.
    pub fn read_resource(&self, body: &[u8], model: &str, id: Option<&str>) -> Result<Record> {
        document::read_resource(self.wire(), body, model, id).map_err(quoting(body))
    }

    /// A document of identifiers alone: the body of a write to a relationship's URL, or the answer to a read of it.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a record that has no server id.
    pub fn write_linkage(&self, relationship: &Relationship) -> Result<Vec<u8>> {
        document::write_linkage(&self.0.protocol, relationship)
    }

    /// Reads the body of a write to a relationship's own URL: its members, each with its meta.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) unless its `data` suits a to-many or a to-one, as `many` says.
    pub fn read_linkage(&self, body: &[u8], many: bool) -> Result<Relationship> {
        document::read_identifiers(self.wire(), body, many, false).map_err(quoting(body))
    }

    /// Reads a server's answer. Types and members that the schema lacks are skipped.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed), with the place, if it is no JSON:API document or is nested
    /// [too deeply](crate::Dialect::max_depth). [`Reported`](crate::ErrorKind::Reported) if it has `errors`.
    pub fn read(&self, body: &[u8]) -> Result<Payload> {
        document::read_payload(self.wire(), body).map_err(quoting(body))
    }

    /// Reads a server's answer straight into a cache, all of it or none. The payload has no `records`.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or [`Schema`](crate::ErrorKind::Schema) if the cache has another schema.
    pub fn ingest(&self, body: &[u8], cache: &mut Cache) -> Result<Payload> {
        document::ingest(self.wire(), body, cache).map_err(quoting(body))
    }

    /// Starts an answer whose `data` is an array.
    pub fn list<'a, M>(&'a self, rows: impl IntoIterator<Item = Row<'a, M>>) -> Document<'a> {
        Document::list(self.wire(), rows)
    }

    /// Starts an answer whose `data` is one resource, or null.
    pub fn single<'a, M>(&'a self, row: Option<Row<'a, M>>) -> Document<'a> {
        Document::single(self.wire(), row)
    }

    /// Every reason that a failure's body gives, each on the field of `model` that it is about.
    ///
    /// The dialect's [`ErrorShape`](crate::ErrorShape) says what is read. A body that is over a limit
    /// gives one reason, which says so, and an HTML page gives none.
    pub fn read_errors(&self, body: &[u8], model: Option<&str>) -> FieldErrors {
        document::read_error_body(self.wire(), body, model).reasons
    }

    /// The status and the body with which a server reports an error, with a pointer for each field.
    pub fn write_errors(&self, error: &orbit_core::Error) -> (u16, Vec<u8>) {
        document::write_errors(self.wire(), None, error)
    }

    /// The body of a request for Atomic Operations. A new record with no server id goes by its `lid`.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) for an unknown model or field, and
    /// [`Unsupported`](crate::ErrorKind::Unsupported) for a record that has neither a server id nor an earlier create.
    pub fn write_operations(&self, actions: &[Action]) -> Result<Vec<u8>> {
        let null_links = self.dialect().atomic.as_ref().is_none_or(|atomic| atomic.null_links);
        document::write_operations(&self.0.protocol, actions, null_links)
    }

    /// Reads a request for Atomic Operations. An `href` is taken to be a path under the base URL.
    ///
    /// A record with no server id has its `lid` as a local one, which [`Action::replace_ids`] can swap for
    /// the id that the server makes. The replacement of a relationship is an update of its record.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed), with the operation's position, if it is no such request,
    /// has an unknown type or field, or uses a `lid` that no earlier operation gives.
    pub fn read_operations(&self, body: &[u8]) -> Result<Vec<Action>> {
        document::read_operations(self.wire(), body).map_err(quoting(body))
    }

    /// The answer to a batch, with a result for each operation in order: a record, or nothing.
    ///
    /// # Errors
    /// [`Schema`](crate::ErrorKind::Schema) if the rows are of another schema than the codec's.
    pub fn write_results<'a, M>(&'a self, results: impl IntoIterator<Item = Option<Row<'a, M>>>) -> Result<Vec<u8>> {
        document::write_results(self.wire(), results)
    }

    /// Reads the answer to a batch as a payload for each of its actions. Where there is no result, that is empty.
    ///
    /// Results go by position. A server may leave out those of all the operations that write no resource.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) if it is no such document, or its results do not fit the actions.
    pub fn read_results(&self, body: &[u8], actions: &[Action]) -> Result<Vec<Payload>> {
        document::read_results(self.wire(), body, actions).map_err(quoting(body))
    }

    /// As [`read_errors`](Self::read_errors) for a batch. Where the server tells which operation a reason
    /// is about, the reason names that action's record, and has its position as the parameter `operation`.
    pub fn read_operation_errors(&self, body: &[u8], actions: &[Action]) -> FieldErrors {
        document::errors_of_batch(self.wire(), body, actions).reasons
    }

    /// As [`write_errors`](Self::write_errors), with pointers into the operation at `position`.
    pub fn write_operation_errors(&self, position: usize, error: &orbit_core::Error) -> (u16, Vec<u8>) {
        document::write_errors(self.wire(), Some(&format!("/atomic:operations/{position}")), error)
    }

    fn wire(&self) -> &WireSchema {
        &self.0.protocol.wire
    }
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Codec").field("dialect", self.dialect()).finish_non_exhaustive()
    }
}
