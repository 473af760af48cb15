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
