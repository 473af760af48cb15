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
///
/// # Which setting
///
/// | if the server | set |
/// | --- | --- |
/// | spells names in another case | `members`, `relationship_case`, `type_case`, `path_case`; for one place alone `fields_case`, `include_case`, `sort_case`, `filter_case` |
/// | has singular or odd types and paths | `plural_types`, `plural_paths`, `irregular`, `uncountable`, `model_type`, `model_path` |
/// | redirects to a URL with a slash, or ends paths in `.json` | `trailing_slash`, `model_trailing_slash`, `path_suffix` |
/// | has records only below others, or several subtypes at one URL | `model_path` |
/// | has more filters than equality | `filters` |
/// | sorts by another parameter, by paths, or not at all | `sorting`, with `Sorting::by` or `none`, or `keys` for `sort=name:desc`, `_order=desc` and `$sort[name]=-1`; `without` for one field, or `only` for a list of them; `paths` for `sort=sun.name`, `inner_joins` if that drops records with no sun, `repeated` for `sort[]=a&sort[]=b` |
/// | sorts text without regard to case, or null first | `Sorting::ignores_case`, `nulls_first`; the store then does so too |
/// | has ties in its order, so that pages repeat or miss records | `Sorting::ties_by_id` |
/// | pages by number or cursor, or has a total | `paging`, with `total`, and `total_param` if it must be asked for one |
/// | chooses its own pages, and links to the next | `Paging::links`; a limit and an offset are then applied here |
/// | has its next link under another name than `next` | `Paging::next_link` |
/// | counts pages from 0, or wants a size on each walk | `Paging::first_number`, `default_size` |
/// | has its cursor in meta, or follows the cursor profile | `Paging::next_cursor`, `cursor_profile` |
/// | links to pages at a host that only its proxy reaches | `Paging::rebases_links` |
/// | uses an id such as `0` for no record | `placeholder_ids` |
/// | sends `null` or `[]` for each relationship that was not included | `empty_unless_included` |
/// | gives a page unasked, with no links or total | `Paging::server_size`, and `cuts_included` if to-manys inside records are cut too |
/// | has a `total` or `count` in its meta that is not the list's length | `Paging::heeds_meta(false)` |
/// | limits `include`, or needs or refuses `fields[…]` | `include_depth`, `fieldsets` |
/// | wants a parameter on each request | `param`, `read_param`; a query's or a transform's own `param` of that name takes its place |
/// | takes files | `uploads` |
/// | has times without an offset, as numbers, or always with milliseconds | `times`, with a `TimeFormat` |
/// | lacks URLs for relationships | `related_reads`, `narrows_related`, `relationship_writes`, `includes_on_update` |
/// | shapes its errors in its own way | `errors` |
///
/// Keys inside a JSON attribute are never respelled.
///
/// # Paths
///
/// These are the same for JSON:API and REST.
///
/// | `model_path("card", …)` | means |
/// | --- | --- |
/// | `"boards/{board}/cards"` | The slot holds the id in the card's to-one `board`. `{board.project}` goes a step further. |
/// | `"cards/{id}"` | One card is here. Set it beside a nested path if only the list and the create are nested. |
/// | `"{self}"` | One card is at the `self` link that it came with. |
/// | the path of another model | The two are subtypes in one list, which is read once for both. Declare each subtype that it has: any other is in `omitted()`. |
///
/// A nested list is read through its parent, as `board.related(Board::CARDS)` or with the filter `Card::BOARD.eq(…)`.
/// `Card::all()` alone is refused. A card's URL comes from the board that the server last gave it, so edits that were
/// made offline find it after a restart, and a new card waits for its new board's id. If the board is not known, the
/// card's `self` link is used, and without one the request is refused. Where JSON:API has no related URL for the list,
/// add `related_reads(RelatedReads::InverseFilter)`.
///
/// Ids must be unique across boards. When a known card turns up on another board, both of its URLs are read, and the
/// query fails if they give two records. A nested URL has no way to say that its card has moved, so a delete that gets
/// 404 there counts as done, and the card shows again when its new board is read.
///
/// # How answers are checked
///
/// Many servers answer a filter that they do not know with the whole collection, and status 200. So:
///
/// - A filter, sort, include or page that the dialect cannot express is an `Unsupported` error, and is not sent.
///   `query.param(name, value)` sends a server's own parameter as it is.
/// - A value is escaped for the filter's syntax. One that the syntax cannot hold is refused: a comma where the server
///   reads a list, `*` in RSQL, an empty text as a parameter.
/// - A filter means on the server what it means in the cache. Where SQL's `!=` would skip null, "or is null" is added.
/// - Each answer is checked against its query, unless `checks_answers(false)`:
///
/// | a listed record | is |
/// | --- | --- |
/// | fails a filter | left out. If all do, or the answer is one page and over a tenth of it does, the query fails |
/// | fails only by case, accents or trailing spaces | left out, unless the filters have `loose_text` |
/// | fails a bound on text, misses a time by less than a day, or lacks the field | kept, as the server may know better |
/// | is out of order by the first key of the sort | kept. If over a tenth are, or the list is reversed, the query fails. Text counts only where collations agree |
///
/// A page that the check thins out is filled by reading on, and has no total. Where the server's text matches ignore
/// case, as `Filters::matches_ignore_case` says or an answer has shown, an offset is counted here from the start of the
/// list.
///
/// # Limits
///
/// - The ids `.` and `..` and the empty id cannot be put in a URL, nor one with a character in `reserved_in_ids`.
///   Any other id is percent-encoded.
/// - With numbered pages, an offset must be a multiple of the limit. With cursors there is no offset.
/// - Finds that are awaited together go as one `filter[id]`. A server that ignores that sends its whole collection
///   once.
/// - FastAPI-JSONAPI's sort by a path drops the records that have nothing there, so it needs `is_not_null()` on that
///   to-one.
/// - A closure cannot be sent. It is applied to the answer, so it cannot be combined with a page.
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
