//! How one server reads what the specification leaves open.

mod atomic;
mod errors;
pub(crate) mod filters;
mod options;
mod paging;
pub(crate) mod plural;
mod presets;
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
pub(crate) use time::Times;
pub use uploads::Uploads;

use orbit_core::query::RawQuery;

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
#[derive(Debug, Clone)]
#[must_use]
pub struct Dialect {
    pub(crate) naming: Naming,
    pub(crate) atomic: Option<Atomic>,
    pub(crate) trailing_slash: bool,
    pub(crate) reserved_in_ids: String,
    pub(crate) placeholder_ids: Vec<String>,
    pub(crate) errors: ErrorShape,
    pub(crate) max_depth: usize,
    pub(crate) max_memory: usize,
    pub(crate) signed_in_link: Option<String>,
    pub(crate) omissions: Option<String>,
    pub(crate) read_only_meta: Vec<String>,
    pub(crate) published: Option<PublishedSchema>,
    pub(crate) times: Times,
    pub(crate) filters: Filters,
    pub(crate) sorting: Sorting,
    pub(crate) paging: Paging,
    pub(crate) max_url_length: usize,
    pub(crate) coalesces_finds: bool,
    pub(crate) follows_links: bool,
    pub(crate) include_depth: usize,
    pub(crate) fieldsets: Fieldsets,
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) read_parameters: Vec<(String, String)>,
    pub(crate) checks_answers: bool,
    pub(crate) related_reads: RelatedReads,
    pub(crate) narrows_related: bool,
    pub(crate) relationship_writes: RelationshipWrites,
    pub(crate) includes_on_update: bool,
    pub(crate) uploads: Option<Uploads>,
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
            max_memory: 256 << 20,
            signed_in_link: None,
            omissions: None,
            read_only_meta: Vec::new(),
            published: None,
            times: Times::AS_GIVEN,
            filters: Filters::default(),
            sorting: Sorting::default(),
            paging: Paging::default(),
            include_depth: usize::MAX,
            fieldsets: Fieldsets::OnRequest,
            parameters: Vec::new(),
            read_parameters: Vec::new(),
            checks_answers: true,
            related_reads: RelatedReads::RelatedUrl,
            max_url_length: 2048,
            coalesces_finds: true,
            follows_links: true,
            narrows_related: true,
            relationship_writes: RelationshipWrites::Both,
            includes_on_update: false,
            uploads: None,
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
    /// A deeper body is refused, and so is a path of more steps in a query string that a server reads.
    /// The default is 64, and the most is 100.
    pub fn max_depth(self, levels: usize) -> Self {
        Self { max_depth: levels, ..self }
    }

    /// Sets the [memory](orbit_core::record::Payload::size) that the records of one answer may take, at first 256 MiB.
    /// An answer that needs more than this, and more than one and a half times its own size, is refused.
    pub fn max_memory(self, bytes: usize) -> Self {
        Self { max_memory: bytes, ..self }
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
        Self { times: Times::new(times), ..self }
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

    /// Adds a parameter to every read and write. A `param` of that name, in a query or in
    /// [`RequestOptions`](crate::http::RequestOptions::param), takes its place.
    pub fn param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.parameters.push((name.into(), value.into()));
        self
    }

    /// As [`param`](Self::param), for reads alone.
    pub fn read_param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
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

    /// Sets whether finds by id that are asked together become one request, as they do by default.
    /// Turn it off for a server whose lists show less of a record than its own URL does.
    pub fn coalesces_finds(self, coalesces_finds: bool) -> Self {
        Self { coalesces_finds, ..self }
    }

    /// Sets whether a relationship's `related` link stands in for its [usual URL](RelatedReads::RelatedUrl),
    /// as it does by default. A link is passed over if it is a relative path, leads to an origin that is
    /// not allowed, or has one of the query's parameters with another value.
    pub fn follows_links(self, follows_links: bool) -> Self {
        Self { follows_links, ..self }
    }

    /// Sets the length in bytes, at first 2,048, past which a request for several ids is split in two or more.
    pub fn max_url_length(self, bytes: usize) -> Self {
        Self { max_url_length: bytes, ..self }
    }

    /// Sets where files are uploaded, and in what form. Without it an upload is refused. Of the
    /// presets, only [`drupal`](Self::drupal) has it.
    pub fn uploads(self, uploads: Uploads) -> Self {
        Self { uploads: Some(uploads), ..self }
    }

    /// Whether this is one of the parameters that the dialect adds to requests.
    pub(crate) fn adds_param(&self, name: &str, value: &str) -> bool {
        self.parameters.iter().chain(&self.read_parameters).any(|own| own.0 == name && own.1 == value)
    }

    /// The cheapest read of a model that the server can be asked.
    pub(crate) fn probe(&self, model: &str) -> RawQuery {
        let one = RawQuery::records(model).limit(1);
        if self.paging.write(one.page).is_ok() { one } else { RawQuery::records(model) }
    }
}

impl Default for Dialect {
    fn default() -> Self {
        Self::standard()
    }
}
