//! How one REST server lays out its documents and URLs.

mod fields;
mod presets;
mod transform;

use std::collections::{BTreeMap, HashMap};

use orbit_core::schema::Kind;

pub(crate) use fields::FieldSettings;
pub use fields::Saved;
pub use transform::ValueTransform;

use crate::dialect::{Case, CommonDialect, common_setters};
use fields::ModelSettings;

/// How a REST server lays out records, and which URLs it has. Start from a preset and change what differs.
///
/// ```
/// use orbit_jsonapi::rest::{RestDialect, Saved, Updates};
///
/// let dialect = RestDialect::active_model()
///     .updates(Updates::Patch)
///     .model_primary_key("star", "catalog_no")
///     .field_key("planet", "mass_kg", "weight")
///     .saved("planet", "moons", Saved::Embedded);
/// ```
///
/// # Which setting
///
/// `filters`, `sorting`, `paging`, `errors`, `times`, nested paths and the settings for spelling are those of a
/// [JSON:API dialect](crate::Dialect).
///
/// | the server | setting |
/// | --- | --- |
/// | has no root keys, or none in requests | `root_keys`, `request_root_keys` |
/// | wraps lists, as in `{"count": 30, "next": "…", "results": […]}` | `envelope`, `model_envelope` |
/// | wants a request's record under `data` | `request_envelope` |
/// | embeds records with only some of their attributes | `embeds_summaries` |
/// | names a model otherwise | `model_path`, `model_root_keys`, `irregular` |
/// | calls the id `_id` or `slug` | `primary_key`, `model_primary_key` |
/// | wants ids as numbers | `numeric_ids` |
/// | has `sun_id` and `moon_ids` | `id_suffixes` |
/// | wants related records as URLs | `hyperlinks` |
/// | names a field otherwise, or must not get it | `field_key`, `never_sent` |
/// | says `"YES"` and `"NO"` | `field_transform` or `kind_transform`, with a `ValueTransform` |
/// | leaves out the keys of empty values, as Mirage does | `omits_empty_values` |
/// | stores what it is sent, so a record may lack a to-many that no filter can find | `schemaless` |
/// | names types otherwise in polymorphic links, or in a list of subtypes | `type_key`, `type_case`, `model_type` |
/// | sideloads on request | `include_param` |
/// | has `/planets/1/moons` | `nested_paths` |
/// | gives links to to-manys that it does not serve | `follows_links` |
/// | takes `fields[…]` | `fieldsets` |
/// | takes `PATCH`, or a partial `PUT` | `updates` |
///
/// A model or field that the schema lacks, or two that would be spelt alike, stop the store from opening.
#[derive(Debug, Clone)]
#[must_use]
#[doc(alias = "RESTSerializer", alias = "JSONSerializer")]
pub struct RestDialect {
    pub(crate) common: CommonDialect,
    pub(crate) root_keys: bool,
    pub(crate) request_root_keys: Option<bool>,
    pub(crate) envelope: Option<String>,
    pub(crate) request_envelope: Option<String>,
    pub(crate) primary_key: String,
    pub(crate) numeric_ids: bool,
    pub(crate) id_suffixes: bool,
    pub(crate) hyperlinks: bool,
    pub(crate) type_key: String,
    pub(crate) types: Option<Case>,
    pub(crate) omits_empty_values: bool,
    pub(crate) is_schemaless: bool,
    pub(crate) embeds_summaries: bool,
    pub(crate) updates: Updates,
    pub(crate) include_param: Option<(String, String)>,
    pub(crate) nested_paths: bool,
    pub(crate) models: BTreeMap<String, ModelSettings>,
    pub(crate) fields: BTreeMap<(String, String), FieldSettings>,
    pub(crate) kinds: HashMap<Kind, ValueTransform>,
}

/// How an edit is sent. See [`RestDialect::updates`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Updates {
    /// `PATCH`, with the fields that changed.
    Patch,
    /// `PUT`, with the whole record. That is fetched first, so that members which the model lacks
    /// and edits which others have made are sent back as they are.
    Put,
    /// `PUT`, with the fields that changed, for a server that leaves the others alone, as Rails does.
    PartialPut,
}

impl RestDialect {
    common_setters!();

    /// Sets whether records stand under a key that names their model, as in `{"planet": {…}}`. Any
    /// other model's key then holds sideloaded records.
    pub fn root_keys(self, root_keys: bool) -> Self {
        Self { root_keys, ..self }
    }

    /// Sets whether a request's record has a root key, if that is not as in [answers](Self::root_keys).
    pub fn request_root_keys(self, root_keys: bool) -> Self {
        Self { request_root_keys: Some(root_keys), ..self }
    }

    /// Says that answers have no root keys, and may hold their records under this one, as in
    /// `{"count": 30, "results": […]}`. What stands beside it is the answer's `meta`, and `next` is its next link.
    pub fn envelope(self, key: impl Into<String>) -> Self {
        Self { root_keys: false, envelope: Some(key.into()), ..self }
    }

    /// Says that a request's record stands under this key, whatever its model, as in `{"data": {…}}`.
    pub fn request_envelope(self, key: impl Into<String>) -> Self {
        Self { request_envelope: Some(key.into()), ..self }
    }

    /// Sets the key of a record's id, which is `id` at first.
    #[doc(alias = "primaryKey")]
    pub fn primary_key(self, key: impl Into<String>) -> Self {
        Self { primary_key: key.into(), ..self }
    }

    /// Sets whether an id that is a whole number is written as one. Both forms are always read.
    pub fn numeric_ids(self, numeric_ids: bool) -> Self {
        Self { numeric_ids, ..self }
    }

    /// Sets whether a relationship's ids are under `sun_id` and `moon_ids`, or under `sun` and `moons`.
    pub fn id_suffixes(self, id_suffixes: bool) -> Self {
        Self { id_suffixes, ..self }
    }

    /// Sets whether related records are written as [their URLs](Saved::Urls) where they would be as ids. Both forms are
    /// always read.
    #[doc(alias = "HyperlinkedModelSerializer")]
    pub fn hyperlinks(self, hyperlinks: bool) -> Self {
        Self { hyperlinks, ..self }
    }

    /// Sets the key, at first `type`, under which an object names its model in a polymorphic relationship, or in a list
    /// of several subtypes.
    pub fn type_key(self, key: impl Into<String>) -> Self {
        Self { type_key: key.into(), ..self }
    }

    /// Sets the case in which a polymorphic relationship's types are written, if it is not that of members.
    /// Every case is read.
    pub fn type_case(self, case: Case) -> Self {
        Self { types: Some(case), ..self }
    }

    /// Sets whether a key that is left out stands for null or no members. By default it says nothing,
    /// and the cache keeps what it has.
    pub fn omits_empty_values(self, omits_empty_values: bool) -> Self {
        Self { omits_empty_values, ..self }
    }

    /// Says that the server keeps whatever it is sent, so a record may lack a to-many's ids. If no filter can find its
    /// members either, they are then picked from the whole list of their model, which suits small lists alone.
    pub fn schemaless(self, is_schemaless: bool) -> Self {
        Self { is_schemaless, ..self }
    }

    /// Says that a record inside another may lack optional attributes that it has at its own URL. An include or a
    /// related query then fetches such a record, as it always does one that lacks a required attribute.
    pub fn embeds_summaries(self, embeds_summaries: bool) -> Self {
        Self { embeds_summaries, ..self }
    }

    /// Sets the method of an update, and how much of the record it carries.
    pub fn updates(self, updates: Updates) -> Self {
        Self { updates, ..self }
    }

    /// Sets the parameter that asks for related records. With `{path}` in its value it is sent once for
    /// each path, and `{paths}` stands for all of them with commas between.
    ///
    /// With or without it, what an `include` names and the answer lacks is fetched by further requests.
    pub fn include_param(self, name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { include_param: Some((name.into(), value.into())), ..self }
    }

    /// Sets whether a to-many's records are at `/planets/1/moons`, with no link to say so.
    pub fn nested_paths(self, nested_paths: bool) -> Self {
        Self { nested_paths, ..self }
    }
}

impl Default for RestDialect {
    fn default() -> Self {
        Self::ember()
    }
}
