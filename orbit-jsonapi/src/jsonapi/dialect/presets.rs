//! The dialects of known servers.

use super::Dialect;
use crate::dialect::{Case, Fieldsets, Paging, RelatedReads, Sorting};
use crate::error_body::ErrorShape;
use crate::filters::{Filters, Lists};
use crate::jsonapi::protocol::RelationshipWrites;
use crate::jsonapi::published::PublishedSchema;
use crate::jsonapi::uploads::Uploads;
use crate::time::TimeFormat;

impl Dialect {
    /// Django REST framework JSON:API with django-filter, with dashed names and plural types.
    ///
    /// For another `JSON_API_FORMAT_FIELD_NAMES`, add [`members`](Self::members).
    pub fn django() -> Self {
        Self::standard()
            .members(Case::Dash)
            .fields_case(Case::Snake)
            .trailing_slash(true)
            .reserved_in_ids("/")
            .filters(Filters::django())
            .paging(numbered().max_size(100).total("meta.pagination.count"))
            .narrows_related(false)
    }

    /// Django REST framework JSON:API as its guide sets it up, with no `JSON_API_…` setting and no URLs for relationships:
    /// members in snake case, and types such as `WorkOrder` at `/work-orders/`.
    pub fn django_stock() -> Self {
        Self::django()
            .members(Case::Snake)
            .type_case(Case::Pascal)
            .plural_types(false)
            .path_case(Case::Dash)
            .filters(Filters::django().generated_by_django())
            .related_reads(RelatedReads::Include)
            .relationship_writes(RelationshipWrites::Resource)
    }

    /// Flask-Restless-NG, whose types and paths are the names of its tables, taken to be plural. Its base URL ends in `/api`.
    pub fn flask_restless() -> Self {
        Self::standard()
            .members(Case::Snake)
            .reserved_in_ids("/")
            .times(TimeFormat::UtcWithoutOffset)
            .errors(ErrorShape::standard().invalid_status(409))
            .filters(Filters::flask_restless())
            .sorting(sort_with_paths().inner_joins(true))
            .paging(numbered().server_size(10).max_size(100).total("meta.total"))
            // Removing a record that is no member takes it from the one that has it.
            .relationship_writes(RelationshipWrites::Resource)
    }

    /// FastAPI-JSONAPI, with singular types, plural paths, and times in UTC without an offset.
    pub fn fastapi() -> Self {
        Self::standard()
            .members(Case::Snake)
            .plural_types(false)
            .trailing_slash(true)
            .reserved_in_ids("/")
            .times(TimeFormat::UtcWithoutOffset)
            .filters(Filters::fastapi())
            .sorting(sort_with_paths().inner_joins(true))
            // Its `meta.count` is that of the one page, so there is no total.
            .paging(numbered().max_size(10_000).default_size(100))
            .include_depth(3)
            .fieldsets(Fieldsets::AttributesOnly)
            .related_reads(RelatedReads::RelationshipUrl)
            .relationship_writes(RelationshipWrites::Resource)
            .includes_on_update(true)
    }

    /// JSONAPI::Resources as it comes, which does not page. Add the server's [`paging`](Self::paging).
    pub fn jsonapi_resources() -> Self {
        Self::standard()
            .members(Case::Dash)
            .reserved_in_ids(".")
            .filters(Filters::equality().lists(Lists::Csv))
            .sorting(sort_with_paths())
            .paging(Paging::none())
            .errors(ErrorShape::jsonapi_resources())
    }

    /// Graphiti, which has no URLs for relationships.
    pub fn graphiti() -> Self {
        Self::standard()
            .members(Case::Snake)
            .reserved_in_ids(".")
            .errors(ErrorShape::graphiti())
            .filters(Filters::graphiti())
            .paging(
                numbered()
                    .server_size(20)
                    .max_size(1_000)
                    .default_size(100)
                    .total("meta.stats.total.count")
                    .total_param("stats[total]", "count"),
            )
            .fieldsets(Fieldsets::AttributesOnly)
            .related_reads(RelatedReads::InverseFilter)
            .relationship_writes(RelationshipWrites::Sideposts)
    }

    /// Laravel JSON:API as its guide sets it up: members in camel case, dashed types and paths.
    pub fn laravel() -> Self {
        Self::standard()
            .type_case(Case::Dash)
            .path_case(Case::Dash)
            .reserved_in_ids("/")
            .filters(Filters::laravel())
            .paging(numbered().total("meta.page.total"))
    }

    /// JsonApiDotNetCore, with its default page of 10.
    pub fn dotnet() -> Self {
        Self::standard()
            .filters(Filters::dotnet())
            .sorting(sort_with_paths())
            .paging(numbered().server_size(10).cuts_included(true).total("meta.total"))
    }

    /// Elide with RSQL filters, and singular types and paths.
    pub fn elide() -> Self {
        Self::standard()
            .plural_types(false)
            .plural_paths(false)
            .reserved_in_ids("/")
            .errors(ErrorShape::elide())
            .filters(Filters::rsql())
            .sorting(sort_with_paths())
            .paging(
                Paging::offset("page[offset]", "page[limit]")
                    .server_size(500)
                    .max_size(10_000)
                    .default_size(500)
                    .total("meta.page.totalRecords")
                    .total_param("page[totals]", ""),
            )
    }

    /// Drupal and farmOS. Give each model its type, as in `#[model(type = "asset--animal")]`.
    ///
    /// # Filters
    ///
    /// | Orbit | Drupal |
    /// | --- | --- |
    /// | `eq`, `ne`, `lt`, `lte`, `gt`, `gte`, `is_in`, `is_null` and their negations | `=`, `<>`, `<`, `<=`, `>`, `>=`, `IN`, `NOT IN`, `IS NULL`, `IS NOT NULL` |
    /// | `gte(a).and(lte(b))`, and its opposite | `BETWEEN`, `NOT BETWEEN` |
    /// | `contains`, `starts_with`, `ends_with` | `CONTAINS`, `STARTS_WITH`, `ENDS_WITH` |
    /// | `and`, `or` | groups, to any depth |
    /// | `TYPE.then(Term::NAME)`, `PARENT.any(…)`, `PARENT.contains_all(…)` | `type.name`, `parent.…`, a group for each member |
    /// | `NOTES.at("value")`, `FLAG.items()` | `notes.value`, any item of a list |
    /// | `true`, `false`; a time | `1`, `0`; Unix seconds or text |
    ///
    /// - Timestamp fields need Unix seconds and datetime fields need text. The first time that an answer may have
    ///   suffered from the wrong one, the source finds out the field's kind with one or two requests. To spare those,
    ///   name the field:
    ///   `Dialect::drupal().filters(Filters::drupal().field_times("weaned", TimeFormat::UtcWithoutOffset))`.
    /// - `is_null` on a field of several properties tests its `value`, or a link's `uri`. On a term,
    ///   `PARENT.is_empty()` finds the roots.
    /// - Drupal matches text without regard to case, and its answer stands. For a filter that it has never answered,
    ///   the cache minds case.
    /// - `Unsupported`, and never sent: "no member matches", a negated `contains`, and an `or` of which only a part
    ///   goes through a relationship.
    /// - Other paths go as parameters: `.param("filter[parent.1.name]", "Bruno")`.
    /// - A related URL ignores filters, sorts and pages, so the whole to-many is fetched and narrowed by Orbit.
    ///
    /// # Lists
    ///
    /// A page has at most 50 records; `query_all` and `pages` go past that. Forbidden records are taken out after
    /// paging, so a short or empty page may have a next one, which a walk follows. `records.omitted()` names them, and
    /// they stay in their relationships. Sort a walk by a unique field, since a database need not keep an order that
    /// nobody asked for.
    ///
    /// No collection spans bundles, so a query for an enum of models, or a `RawQuery` for several, asks each at once
    /// and merges:
    ///
    /// | query | result |
    /// | --- | --- |
    /// | no sort or page | the first page of each bundle |
    /// | a sort | one list, as far as a page of each bundle decides it |
    /// | `offset`, `limit` | that stretch of the merged list; each bundle is read as far as needed |
    /// | `pages`, `query_all` | merged pages; a sorted or offset walk asks every unfinished bundle for each page |
    /// | `.one()` | the record that a filter leaves, such as one on `drupal_internal__id` |
    ///
    /// The merge, like the store's cache, has null first and capitals before small letters, as SQLite does. For another
    /// database set `Sorting::nulls_first` and `ignores_case`. A wrong setting interleaves bundles out of order, but
    /// loses and repeats nothing. An include applies to the bundles that have it.
    ///
    /// # Writes
    ///
    /// - Only changed fields are sent, and times lose their fraction of a second.
    /// - A replaced relationship carries the meta that the cache has for each member, such as an image's `alt`, so load
    ///   it before replacing it. `link_with_meta` on a member that is there already lays the new meta over the old, by
    ///   a replacement.
    /// - The ids `virtual` and `missing` are dropped when read. A target that is listed twice is one member, also after
    ///   a replacement.
    /// - While any reference of a record dangles, Drupal refuses `link` on it. `replace` on that field mends it.
    /// - Links to a revision (`?resourceVersion=`) are kept but never followed.
    /// - A pointer such as `/data/attributes/nickname/1/value` becomes an error on `nickname`.
    pub fn drupal() -> Self {
        Self::standard()
            .members(Case::Snake)
            .plural_types(false)
            .plural_paths(false)
            .type_separator("--")
            .reserved_in_ids("/")
            .placeholder_ids(["virtual", "missing"])
            .signed_in_link(Some("me"))
            .omissions("meta.omitted.links")
            .read_only_meta(["arity", "drupal_internal__target_id"])
            .published_schema(PublishedSchema::drupal())
            .uploads(Uploads::drupal())
            .times(TimeFormat::UtcSeconds)
            .errors(ErrorShape::drupal())
            .filters(Filters::drupal())
            .sorting(sort_with_paths().nulls_first(true))
            .paging(Paging::offset("page[offset]", "page[limit]").max_size(50))
            // Its links name a revision, which a later edit leaves behind.
            .follows_links(false)
            .narrows_related(false)
    }
}

fn numbered() -> Paging {
    Paging::number("page[number]", "page[size]")
}

fn sort_with_paths() -> Sorting {
    Sorting::by("sort").paths(true)
}
