//! The dialects of known servers.

use super::{RestDialect, Updates};
use crate::dialect::{Case, CommonDialect, Fieldsets, Paging, Sorting};
use crate::error_body::ErrorShape;
use crate::filters::{Filters, Lists, Operator};
use crate::time::TimeFormat;

impl RestDialect {
    /// What Ember Data's `RESTAdapter` and `RESTSerializer` expect: root keys, sideloading, camel case,
    /// ids under a relationship's bare name, `ids[]` for several records, and `PUT`.
    ///
    /// It has no other filter, and no sorting or paging. Add those that the server has.
    pub fn ember() -> Self {
        let common = CommonDialect {
            filters: Filters::none().with_field("id", Operator::In, "ids[]").lists(Lists::Repeated),
            sorting: Sorting::none(),
            paging: Paging::none(),
            fieldsets: Fieldsets::Never,
            narrows_related: false,
            ..CommonDialect::standard()
        };
        Self {
            common,
            root_keys: true,
            request_root_keys: None,
            envelope: None,
            request_envelope: None,
            primary_key: "id".into(),
            numeric_ids: false,
            id_suffixes: false,
            hyperlinks: false,
            type_key: "type".into(),
            types: None,
            omits_empty_values: false,
            is_schemaless: false,
            embeds_summaries: false,
            updates: Updates::Put,
            include_param: None,
            nested_paths: false,
            models: Default::default(),
            fields: Default::default(),
            kinds: Default::default(),
        }
    }

    /// Rails with ActiveModel::Serializers. As [`ember`](Self::ember), but in snake case, with `sun_id`
    /// and `moon_ids`, class names as types, and only the changed fields in a `PUT`.
    #[doc(alias = "ActiveModelAdapter")]
    pub fn active_model() -> Self {
        Self::ember()
            .members(Case::Snake)
            .id_suffixes(true)
            .type_case(Case::Pascal)
            .reserved_in_ids(".")
            .updates(Updates::PartialPut)
    }

    /// dynamic-rest for Django, with its filters, sorting, paging and sideloading.
    pub fn dynamic_rest() -> Self {
        Self::ember()
            .members(Case::Snake)
            .numeric_ids(true)
            .trailing_slash(true)
            .reserved_in_ids("/.")
            .updates(Updates::Patch)
            .filters(Filters::dynamic_rest())
            .sorting(Sorting::by("sort[]").repeated(true).paths(true))
            .paging(Paging::number("page", "per_page").default_size(100).total("meta.total_results"))
            .include_param("include[]", "{path}.*")
    }

    /// Django REST framework with django-filter and `OrderingFilter`, and any of its paginators or none.
    ///
    /// For a `HyperlinkedModelSerializer`, add [`hyperlinks`](Self::hyperlinks). With `LimitOffsetPagination`, a deep
    /// page takes one request once you add `Paging::offset("offset", "limit").total("meta.count")`.
    pub fn django_rest() -> Self {
        Self::numbered_rows()
            .envelope("results")
            .members(Case::Snake)
            .path_case(Case::Dash)
            .trailing_slash(true)
            .reserved_in_ids("/.")
            .filters(Filters::django_rest())
            .sorting(Sorting::by("ordering"))
            .paging(Paging::links().total("meta.count"))
    }

    /// json-server 0.17.
    pub fn json_server() -> Self {
        Self::numbered_rows()
            .id_suffixes(true)
            .schemaless(true)
            .times(TimeFormat::UtcMillis)
            .filters(Filters::json_server())
            .sorting(Sorting::keys("_sort={field}&_order=asc", "_sort={field}&_order=desc"))
            .paging(Paging::offset("_start", "_limit"))
    }

    /// Feathers 5, with the pages that its generator sets up. For MongoDB, add `primary_key("_id")`.
    pub fn feathers() -> Self {
        Self::numbered_rows()
            .envelope("data")
            .id_suffixes(true)
            .path_case(Case::Dash)
            .times(TimeFormat::UtcMillis)
            .errors(ErrorShape::feathers())
            .filters(Filters::feathers())
            .sorting(Sorting::keys("$sort[{field}]=1", "$sort[{field}]=-1").nulls_first(true))
            .paging(Paging::offset("$skip", "$limit").server_size(10).max_size(50).total("meta.total"))
    }

    fn numbered_rows() -> Self {
        Self::bare().numeric_ids(true).updates(Updates::Patch)
    }

    /// Bare objects and arrays in camel case, as Ember Data's `JSONSerializer` expects, and no query parameters.
    pub fn bare() -> Self {
        Self::ember().root_keys(false).filters(Filters::none())
    }
}
