//! How one JSON:API server reads what the specification leaves open.

mod presets;

use orbit_core::Schema;
use orbit_core::schema::{ModelSchema, Spelling};

use super::atomic::Atomic;
use super::protocol::{Protocol, ProtocolSettings, RelationshipWrites};
use super::published::PublishedSchema;
use super::uploads::Uploads;
use crate::dialect::{Case, CommonDialect, RelatedReads, common_setters};
use crate::error::Result;

/// How a server spells names, filters and pages, and which URLs it has. Start from a preset and
/// change what differs.
///
/// ```
/// use orbit_jsonapi::{Case, Dialect, Filters, Paging, RelationshipWrites};
///
/// let dialect = Dialect::standard()
///     .members(Case::Dash)
///     .filters(Filters::brackets())
///     .paging(Paging::number("page[number]", "page[size]").max_size(50))
///     .relationship_writes(RelationshipWrites::Resource);
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Dialect {
    pub(crate) common: CommonDialect,
    protocol: ProtocolSettings,
    pub(crate) signed_in_link: Option<String>,
    // Each of these three brings its own code, so a program that sets none links none of it.
    pub(crate) atomic: Option<Atomic>,
    pub(crate) uploads: Option<Uploads>,
    pub(crate) published: Option<PublishedSchema>,
}

impl Dialect {
    /// What the specification recommends: members in camel case, plural types, filters for equality
    /// only, and `page[offset]` with `page[limit]`.
    pub fn standard() -> Self {
        Self {
            common: CommonDialect::standard(),
            protocol: ProtocolSettings::STANDARD,
            signed_in_link: None,
            atomic: None,
            uploads: None,
            published: None,
        }
    }

    common_setters!();

    /// Sets the case of relationships, for a server that spells them otherwise than attributes.
    pub fn relationship_case(mut self, case: Case) -> Self {
        self.common.naming.relationships = Some(case);
        self
    }

    /// Sets the case of types, and of collections unless [`path_case`](Self::path_case) is set too.
    pub fn type_case(mut self, case: Case) -> Self {
        self.common.naming.types = Some(case);
        self
    }

    /// Sets whether types are plural, as in `planets`.
    pub fn plural_types(mut self, plural: bool) -> Self {
        self.common.naming.plural_types = plural;
        self
    }

    /// Says that a type is its path with this in place of `/`: with `--`, the type `asset--animal`
    /// lives at `asset/animal`. A model whose name holds the separator has that name as its type.
    pub(crate) fn type_separator(mut self, separator: impl Into<String>) -> Self {
        self.common.naming.type_separator = Some(separator.into()).filter(|separator| !separator.is_empty());
        self
    }

    /// Gives the model of this schema name an exact type, ahead of its `#[model(type)]`.
    pub fn model_type(mut self, model: impl Into<String>, wire_type: impl Into<String>) -> Self {
        self.common.naming.exact_types.insert(model.into(), wire_type.into());
        self
    }

    /// Sends a transform that needs several requests as one, which the server applies whole or not at all.
    ///
    /// One that the settings rule out still goes one by one, unless it is
    /// [atomic](orbit_core::Transform::atomic). No preset turns this on.
    pub fn atomic(self, atomic: Atomic) -> Self {
        Self { atomic: Some(atomic), ..self }
    }

    /// For a server that takes wrong credentials for a visitor's: the link, such as `me`, that the answer at its
    /// base URL has in `meta.links` only for someone who is signed in. With `None` there is no such check.
    ///
    /// It is looked for after a 403 or an empty list, if the request had an `Authorization` header.
    pub fn signed_in_link(self, name: Option<&str>) -> Self {
        Self { signed_in_link: name.map(str::to_owned), ..self }
    }

    /// Sets where an answer has links to the records that it [leaves out](orbit_core::Records::omitted),
    /// as a dotted path such as `meta.omitted.links`.
    pub(crate) fn omissions(mut self, path: impl Into<String>) -> Self {
        self.protocol.omissions = Some(path.into());
        self
    }

    /// Names what the server adds to the meta of a relationship's members, and is not to be sent back.
    pub(crate) fn read_only_meta(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.protocol.read_only_meta = names.into_iter().map(Into::into).collect();
        self
    }

    /// Says where the server publishes its schema, for a store that [asks for
    /// it](orbit_core::StoreBuilder::published_schema).
    pub fn published_schema(self, published: PublishedSchema) -> Self {
        Self { published: Some(published), ..self }
    }

    /// Sets the most steps that a path in `include` may have: 0 for a server without `include`, and
    /// 1 for one that does not nest. By default there is no limit.
    pub fn include_depth(mut self, include_depth: usize) -> Self {
        self.common.include_depth = include_depth;
        self
    }

    /// Sets where the records of a relationship are asked for.
    pub fn related_reads(mut self, related_reads: RelatedReads) -> Self {
        self.common.related_reads = related_reads;
        self
    }

    /// Sets where changes to a relationship are sent.
    pub fn relationship_writes(mut self, relationship_writes: RelationshipWrites) -> Self {
        self.protocol.relationship_writes = relationship_writes;
        self
    }

    /// Sets whether an update names the relationships that it changes in `?include=`.
    pub fn includes_on_update(mut self, includes_on_update: bool) -> Self {
        self.protocol.includes_on_update = includes_on_update;
        self
    }

    /// Sets where files are uploaded, and in what form. Without it an upload is refused. Of the
    /// presets, only [`drupal`](Self::drupal) has it.
    pub fn uploads(self, uploads: Uploads) -> Self {
        Self { uploads: Some(uploads), ..self }
    }

    /// Checks the settings against a schema, and works out the wire name of every model and field.
    pub(crate) fn protocol_for(&self, schema: &Schema) -> Result<Protocol> {
        self.uploads.iter().try_for_each(Uploads::check)?;
        Protocol::new(schema, self.common.clone(), self.protocol.clone())
    }
}

impl Default for Dialect {
    fn default() -> Self {
        Self::standard()
    }
}

impl Spelling for Dialect {
    fn type_name(&self, model: &ModelSchema) -> String {
        self.common.naming.wire_type(model)
    }

    fn member_name(&self, field: &str) -> String {
        self.common.naming.members.apply(field)
    }

    fn relationship_name(&self, field: &str) -> String {
        self.common.naming.relationship_case().apply(field)
    }
}
