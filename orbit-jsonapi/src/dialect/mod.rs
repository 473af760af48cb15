//! How one server reads what the specification leaves open.

mod atomic;
mod errors;
pub(crate) mod filters;
mod options;
mod paging;
pub(crate) mod plural;
mod presets;
mod reading;
mod spelling;
pub(crate) mod time;
pub(crate) mod uploads;

pub use atomic::Atomic;
pub use errors::ErrorShape;
pub use filters::{Filters, Joins, Lists, Operator, Quoting};
pub use options::{Fieldsets, RelatedReads, RelationshipWrites, Sorting};
pub use paging::Paging;
pub(crate) use paging::{Unit, at_path};
pub use spelling::Case;
use spelling::Naming;
pub use time::TimeFormat;
pub use uploads::Uploads;

use crate::published::PublishedSchema;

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
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Dialect {
    pub(crate) naming: Naming,
    pub(crate) atomic: Option<Atomic>,
    pub(crate) trailing_slash: bool,
    pub(crate) reserved_in_ids: String,
    pub(crate) placeholder_ids: Vec<String>,
    pub(crate) errors: ErrorShape,
    pub(crate) max_depth: usize,
    pub(crate) omissions: Option<String>,
    pub(crate) read_only_meta: Vec<String>,
    pub(crate) published: Option<PublishedSchema>,
    pub(crate) times: TimeFormat,
    pub(crate) filters: Filters,
    pub(crate) sorting: Sorting,
    pub(crate) paging: Paging,
    pub(crate) reading: reading::Reading,
    pub(crate) include_depth: usize,
    pub(crate) fieldsets: Fieldsets,
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) read_parameters: Vec<(String, String)>,
    pub(crate) checks_answers: bool,
    pub(crate) related_reads: RelatedReads,
    pub(crate) narrows_related: bool,
    pub(crate) relationship_writes: RelationshipWrites,
    pub(crate) includes_on_update: bool,
    pub(crate) uploads: Uploads,
}

impl Dialect {
    /// What the specification recommends: members in camel case, plural types, filters for equality
    /// only, and `page[offset]` with `page[limit]`.
    pub fn standard() -> Self {
        Self {
            naming: Naming::standard(),
            atomic: None,
            trailing_slash: false,
            reserved_in_ids: String::new(),
            placeholder_ids: Vec::new(),
            errors: ErrorShape::standard(),
            max_depth: 64,
            omissions: None,
            read_only_meta: Vec::new(),
            published: None,
            times: TimeFormat::AsGiven,
            filters: Filters::equality(),
            sorting: Sorting::by("sort"),
            paging: Paging::offset("page[offset]", "page[limit]"),
            include_depth: usize::MAX,
            fieldsets: Fieldsets::OnRequest,
            parameters: Vec::new(),
            read_parameters: Vec::new(),
            checks_answers: true,
            related_reads: RelatedReads::RelatedUrl,
            reading: reading::Reading::default(),
            narrows_related: true,
            relationship_writes: RelationshipWrites::Both,
            includes_on_update: false,
            uploads: Uploads::to_field(),
        }
    }

    /// Sets whether paths end in `/`.
    pub fn trailing_slash(self, trailing_slash: bool) -> Self {
        Self { trailing_slash, ..self }
    }

    /// Names characters that an id in a path may not hold, because the server would take the path
    /// for another: `/` where it decodes a path before routing it, `.` where that starts a format.
    pub fn reserved_in_ids(self, characters: impl Into<String>) -> Self {
        Self { reserved_in_ids: characters.into(), ..self }
    }

    /// Names ids that stand for no record on this server. A link to one is dropped.
    pub fn placeholder_ids(self, ids: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { placeholder_ids: ids.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets how the server shapes its errors.
    pub fn errors(self, errors: ErrorShape) -> Self {
        Self { errors, ..self }
    }

    /// Sets how many arrays and objects may lie inside one another in a body, the outermost included.
    /// A deeper body is refused. The default is 64, and the most is 100.
    pub fn max_depth(self, levels: usize) -> Self {
        Self { max_depth: levels, ..self }
    }

    /// Sets where an answer has links to the records that it [leaves out](orbit_core::Records::omitted),
    /// as a dotted path such as `meta.omitted.links`.
    pub fn omissions(self, path: impl Into<String>) -> Self {
        Self { omissions: Some(path.into()), ..self }
    }

    /// Names what the server adds to the meta of a relationship's members, and is not to be sent back.
    pub fn read_only_meta(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { read_only_meta: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Says where the server publishes its schema, for a store that [asks for it](orbit_core::StoreBuilder::published_schema).
    pub fn published_schema(self, published: PublishedSchema) -> Self {
        Self { published: Some(published), ..self }
    }

    /// Sets the form in which the server gives and takes the attributes whose type is an instant.
    pub fn times(self, times: TimeFormat) -> Self {
        Self { times, ..self }
    }

    /// Sets which filters the server has, and how they are written.
    pub fn filters(self, filters: Filters) -> Self {
        Self { filters, ..self }
    }

    /// Sets how an order is asked for.
    pub fn sorting(self, sorting: Sorting) -> Self {
        Self { sorting, ..self }
    }

    /// Sets how a stretch of a list is asked for.
    pub fn paging(self, paging: Paging) -> Self {
        Self { paging, ..self }
    }

    /// Sets the most steps that a path in `include` may have: 0 for a server without `include`, and
    /// 1 for one that does not nest. By default there is no limit.
    pub fn include_depth(self, include_depth: usize) -> Self {
        Self { include_depth, ..self }
    }

    /// Sets when `fields[…]` is sent.
    pub fn fieldsets(self, fieldsets: Fieldsets) -> Self {
        Self { fieldsets, ..self }
    }

    /// Adds a parameter to every read and write. A query's own `param` of that name takes its place.
    pub fn parameter(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.parameters.push((name.into(), value.into()));
        self
    }

    /// As [`parameter`](Self::parameter), for reads alone.
    pub fn read_parameter(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.read_parameters.push((name.into(), value.into()));
        self
    }

    /// Sets whether an answer is checked against its query's filters and sort, as it is by default.
    /// Records that fail the filters are left out, and a page that shows that the server ignored them is an error.
    pub fn checks_answers(self, checks_answers: bool) -> Self {
        Self { checks_answers, ..self }
    }

    /// Sets where the records of a relationship are asked for.
    pub fn related_reads(self, related_reads: RelatedReads) -> Self {
        Self { related_reads, ..self }
    }

    /// Sets whether `/planets/1/moons` can be filtered, sorted and paged. If not, such a query asks
    /// the moons' own collection, filtered by the inverse relationship, or else fetches all the
    /// members and picks from them.
    pub fn narrows_related(self, narrows_related: bool) -> Self {
        Self { narrows_related, ..self }
    }

    /// Sets where changes to a relationship are sent.
    pub fn relationship_writes(self, relationship_writes: RelationshipWrites) -> Self {
        Self { relationship_writes, ..self }
    }

    /// Sets whether an update names the relationships that it changes in `?include=`.
    pub fn includes_on_update(self, includes_on_update: bool) -> Self {
        Self { includes_on_update, ..self }
    }

    /// Sets where files are uploaded, and in what form.
    pub fn uploads(self, uploads: Uploads) -> Self {
        Self { uploads, ..self }
    }
}

impl Default for Dialect {
    fn default() -> Self {
        Self::standard()
    }
}
