//! REST documents, read and written for one schema in one dialect.

mod body;
mod checks;
mod document;
mod edit;
mod hyperlinks;
mod layout;
mod object;
mod queries;
mod records;

use std::fmt;
use std::sync::Arc;

use orbit_core::record::{IncludeId, Name, Payload, RecordId};
use orbit_core::{FieldErrors, Model, Schema};

pub(crate) use body::{Body, Embedding, has_only_null, write_body};
pub(crate) use checks::check_routes;
pub(crate) use document::{Answer, Expected, check_any, read_answer};
pub(crate) use edit::{Edit, Edits, Fetched, Missing};
pub(crate) use layout::{Layouts, Relation};
pub(crate) use queries::{models_of, write_rest_query};

use super::dialect::{RestDialect, Saved};
use crate::error::{Error, Result};
use crate::error_body::ErrorBody;
use crate::json::quoting;
use crate::records::{filter_relationships, writable};
use crate::urls::{Endpoint, WireSchema, write_path};

/// Translates between REST documents and Orbit's records. It does no I/O and is cheap to clone.
///
/// ```
/// use orbit_core::prelude::*;
/// use orbit_jsonapi::rest::{RestCodec, RestDialect};
///
/// #[derive(Model)]
/// struct Planet { id: Id<Planet>, #[attr] mass_kg: f64 }
///
/// let mut cache = Cache::new(Schema::of::<Planet>()?);
/// let codec = RestCodec::new(cache.schema(), RestDialect::ember())?;
///
/// cache.ingest(&codec.read(br#"{"planets": [{"id": 4, "massKg": 6.5}]}"#)?)?;
/// assert_eq!(cache.get(Planet::by_id("4"), Planet::MASS_KG)?, 6.5);
/// # Ok::<(), orbit_core::Error>(())
/// ```
#[derive(Clone)]
pub struct RestCodec(Arc<Inner>);

struct Inner {
    dialect: RestDialect,
    layouts: Layouts,
    wire: WireSchema,
}

impl RestCodec {
    /// Works out the wire name of every model and field.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if two of them would be spelt alike, the dialect names a
    /// model or field that the schema lacks, or some relationship or model could never be saved.
    pub fn new(schema: &Schema, dialect: RestDialect) -> Result<Self> {
        checks::check_settings(schema, &dialect)?;
        let wire = WireSchema::new(schema, dialect.common.clone(), &|model, field| dialect.name_in_urls(model, field))?;
        let layouts = Layouts::new(&wire, &dialect)?;
        checks::check_saving(&layouts)?;
        Ok(Self(Arc::new(Inner { dialect, layouts, wire })))
    }

    /// Reads a document whose root keys say what its records are, for [`Store::push`](orbit_core::Store::push).
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) if it cannot be read or names none of the schema's
    /// models, and [`Reported`](crate::ErrorKind::Reported) if it has `errors`.
    #[doc(alias = "pushPayload")]
    pub fn read(&self, body: &[u8]) -> Result<Payload> {
        self.read_models(body, &[])
    }

    /// Reads a document whose primary records are of the model with this schema name, as one without root keys needs.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or [`Schema`](crate::ErrorKind::Schema) if there is no such model.
    #[doc(alias = "normalize")]
    pub fn read_as(&self, model: &str, body: &[u8]) -> Result<Payload> {
        self.read_models(body, std::slice::from_ref(&self.layouts().of(model)?.name))
    }

    fn read_models(&self, body: &[u8], models: &[Name]) -> Result<Payload> {
        let Answer { payload, why_empty, .. } =
            read_answer(self, body, Expected { models, ..Expected::default() }).map_err(quoting(body))?;
        why_empty
            .filter(|_| payload.records.is_empty())
            .map_or(Ok(payload), |why_empty| Err(Error::malformed(why_empty)))
    }

    /// Every reason that a failure's body gives, as by [`Codec::read_errors`](crate::Codec::read_errors).
    pub fn read_errors(&self, body: &[u8], model: Option<&str>) -> FieldErrors {
        self.read_error_body(body, model).reasons
    }

    /// A document with all that an app may write of a record, as by [`Codec::serialize`](crate::Codec::serialize).
    /// Of its relationships it has those that are [saved as ids](Saved::Ids), or as URLs, which here start with `/`.
    ///
    /// # Errors
    /// As for [`Model::to_record`], or [`Unsupported`](orbit_core::ErrorKind::Unsupported) if it links to a
    /// record that has no id on the server, or a value's transform fails.
    pub fn serialize<M: Model>(&self, record: &M, id: IncludeId) -> orbit_core::Result<Vec<u8>> {
        let writable = writable(self.schema(), record, id)?;
        let (root, layout) = (writable.id().clone(), self.layouts().of(writable.id().model())?);
        let fields = filter_relationships(&writable, |name| {
            layout.relation(name).is_ok_and(|relation| matches!(relation.saved, Saved::Ids | Saved::Urls))
        });
        let edits = Edits::from([(root.clone(), Edit::complete(fields))]);
        let url_of =
            |record: &RecordId| Ok(format!("/{}", write_path(self.wire(), &Endpoint::resource(record.clone()))?));
        Ok(write_body(self, &root, true, &edits, &Fetched::default(), &url_of)?.json.into_bytes())
    }

    /// The schema.
    pub fn schema(&self) -> &Schema {
        self.wire().schema()
    }

    /// The dialect.
    pub fn dialect(&self) -> &RestDialect {
        &self.0.dialect
    }

    pub(super) fn layouts(&self) -> &Layouts {
        &self.0.layouts
    }

    /// The names in paths and query strings.
    pub(super) fn wire(&self) -> &WireSchema {
        &self.0.wire
    }

    pub(super) fn read_error_body(&self, body: &[u8], model: Option<&str>) -> ErrorBody {
        self.dialect().common.error_body(body, &|_, word| self.layouts().find(model?)?.field_in_error(word))
    }
}

impl fmt::Debug for RestCodec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RestCodec").field("dialect", self.dialect()).finish_non_exhaustive()
    }
}
