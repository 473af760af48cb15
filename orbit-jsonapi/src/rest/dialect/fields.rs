//! The settings of single models and fields.

use orbit_core::schema::Kind;

use super::RestDialect;
use super::transform::ValueTransform;

/// How a change of a relationship reaches the server. See [`RestDialect::saved`].
///
/// By default, a to-many whose inverse is a to-one is saved `ByInverse`. Any other relationship goes as `Ids`, or with
/// `hyperlinks` as `Urls`.
///
/// If the server keeps a many-to-many on one side alone, make the other side `ByInverse`. `check_dialect` finds these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias = "serialize")]
pub enum Saved {
    /// As ids in its record: `"tag_ids": [1, 2]`.
    Ids,
    /// As the URLs of those records: `"sun": "https://example.com/stars/1/"`.
    Urls,
    /// As whole records in its record: `"moons": [{"id": 1, "name": "Io"}]`.
    #[doc(alias = "EmbeddedRecordsMixin")]
    Embedded,
    /// As Rails' `accepts_nested_attributes_for` takes them: only the new and the edited records, under
    /// `moons_attributes`. One that is [`embedded_only`](RestDialect::embedded_only) is removed with `_destroy`. One
    /// that has a URL joins, leaves and is deleted as it would be without this setting.
    #[doc(alias = "accepts_nested_attributes_for")]
    NestedAttributes,
    /// From the other side, with a write to each record that joins or leaves it.
    ///
    /// No such write can carry an order, so the order is the server's. An edit of nothing but the
    /// order is confirmed with no write, and the cache goes back to the server's order.
    ByInverse,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct ModelSettings {
    pub(crate) root_keys: Option<(String, String)>,
    pub(crate) envelope: Option<String>,
    pub(crate) primary_key: Option<String>,
    pub(crate) type_name: Option<String>,
    pub(crate) is_embedded_only: bool,
    pub(crate) has_unique_ids: bool,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct FieldSettings {
    pub(crate) key: Option<String>,
    pub(crate) transform: Option<ValueTransform>,
    pub(crate) saved: Option<Saved>,
    pub(crate) is_never_sent: bool,
}

/// A model goes by its schema name, such as `"planet"`, and a field by its constant or its schema name.
/// One that the schema lacks is an error when the store opens.
impl RestDialect {
    /// Gives a model exact root keys, for one record and for several.
    #[doc(alias = "payloadKeyFromModelName", alias = "modelNameFromPayloadKey")]
    pub fn model_root_keys(
        mut self,
        model: impl Into<String>,
        one: impl Into<String>,
        many: impl Into<String>,
    ) -> Self {
        self.model(model).root_keys = Some((one.into(), many.into()));
        self
    }

    /// Gives a model another [envelope](Self::envelope) than the rest.
    pub fn model_envelope(mut self, model: impl Into<String>, key: impl Into<String>) -> Self {
        self.model(model).envelope = Some(key.into());
        self
    }

    /// Gives a model another [primary key](Self::primary_key) than the rest.
    pub fn model_primary_key(mut self, model: impl Into<String>, key: impl Into<String>) -> Self {
        self.model(model).primary_key = Some(key.into());
        self
    }

    /// Gives a model an exact name in polymorphic relationships, such as `Sky::Planet`.
    pub fn model_type(mut self, model: impl Into<String>, name: impl Into<String>) -> Self {
        self.model(model).type_name = Some(name.into());
        self
    }

    /// Says that a model has no URL. Its records are read and written through the record that
    /// [embeds](Saved::Embedded) them, which must be cached.
    ///
    /// Their ids count within that record, unless the app chooses them or they are [unique](Self::unique_ids). So
    /// the line 1 of the bill 7 has the id `bill:7/1`, and cannot move to another bill.
    pub fn embedded_only(mut self, model: impl Into<String>) -> Self {
        self.model(model).is_embedded_only = true;
        self
    }

    /// Says that no two records of an [embedded](Self::embedded_only) model share an id, whichever records hold them.
    /// They then go by the server's ids, and can move, be sideloaded, and be linked to from anywhere.
    pub fn unique_ids(mut self, model: impl Into<String>) -> Self {
        self.model(model).has_unique_ids = true;
        self
    }

    /// Gives a field an exact key on this server, ahead of its `rename`. No `_id` is added to it.
    #[doc(alias = "attrs", alias = "keyForAttribute", alias = "keyForRelationship")]
    pub fn field_key(mut self, model: impl Into<String>, field: impl AsRef<str>, key: impl Into<String>) -> Self {
        self.field(model, field).key = Some(key.into());
        self
    }

    /// Converts an attribute's values, in documents and in filters.
    pub fn field_transform(
        mut self,
        model: impl Into<String>,
        field: impl AsRef<str>,
        transform: ValueTransform,
    ) -> Self {
        self.field(model, field).transform = Some(transform);
        self
    }

    /// Converts the values of every attribute of a kind that has no [transform](Self::field_transform) of its own.
    pub fn kind_transform(mut self, kind: Kind, transform: ValueTransform) -> Self {
        self.kinds.insert(kind, transform);
        self
    }

    /// Sets how a relationship is saved. By default, as in Ember Data, that is [`ByInverse`](Saved::ByInverse)
    /// for a to-many whose inverse is a to-one, and [`Ids`](Saved::Ids) for every other.
    ///
    /// In a [`Router`](orbit_core::source::Router), a to-many whose members another source serves needs
    /// `Ids`, since `ByInverse` writes the members to this server.
    ///
    /// Reading needs no setting: ids, URLs, embedded records and links are all understood.
    pub fn saved(mut self, model: impl Into<String>, relationship: impl AsRef<str>, saved: Saved) -> Self {
        self.field(model, relationship).saved = Some(saved);
        self
    }

    /// Keeps a field out of every request to this server. A create or a whole record goes without
    /// it, and an edit of it is refused.
    pub fn never_sent(mut self, model: impl Into<String>, field: impl AsRef<str>) -> Self {
        self.field(model, field).is_never_sent = true;
        self
    }

    pub(crate) fn has_url(&self, model: &str) -> bool {
        self.models.get(model).is_none_or(|settings| !settings.is_embedded_only)
    }

    /// A field's exact name in a query string, if it has one. The primary key goes by `id`.
    pub(crate) fn name_in_urls(&self, model: &str, field: &str) -> Option<String> {
        if field == "id" {
            let own = self.models.get(model).and_then(|settings| settings.primary_key.as_ref());
            return Some(own.unwrap_or(&self.primary_key).clone());
        }
        self.fields.get(&(model.to_owned(), field.to_owned()))?.key.clone()
    }

    fn model(&mut self, model: impl Into<String>) -> &mut ModelSettings {
        self.models.entry(model.into()).or_default()
    }

    fn field(&mut self, model: impl Into<String>, field: impl AsRef<str>) -> &mut FieldSettings {
        self.fields.entry((model.into(), field.as_ref().to_owned())).or_default()
    }
}
