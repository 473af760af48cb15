// Written by `orbit generate`, which replaces this file only while it is unedited. 029c76ba
//! The models of Library, and its dialect.

#![cfg_attr(rustfmt, rustfmt::skip)]
#![allow(dead_code, missing_docs, clippy::approx_constant, clippy::enum_variant_names)]
#![allow(clippy::large_enum_variant, clippy::type_complexity)]

use orbit_core::prelude::*;

/// Every model, for `Store::builder().schema(&…)` and `check_dialect`.
pub fn schema() -> orbit_core::Result<orbit_core::Schema> {
    orbit_core::Schema::builder()
        .model::<Book>()
        .model::<Person>()
        .model::<Shelf>()
        .build()
}

/// A record at `/books`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "books", ids = client)]
pub struct Book {
    pub id: Id<Book>,
    #[attr(min = 1)]
    pub page_count: Option<i64>,
    #[attr]
    pub title: String,
    #[has_one]
    pub holder: HasOne<BookHolder>,
}

/// A record at `/people`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "people")]
pub struct Person {
    pub id: Id<Person>,
    #[has_many(read_only)]
    pub loans: HasMany<Book>,
}

/// A record at `/shelves`.
#[derive(Model, Debug, Clone, PartialEq)]
#[model(type = "shelves")]
pub struct Shelf {
    pub id: Id<Shelf>,
    #[attr(read_only)]
    pub call_number: Option<String>,
}

/// A record of any of these models.
#[derive(Model, Debug, Clone, PartialEq)]
pub enum BookHolder {
    Person(Person),
    Shelf(Shelf),
}

/// The server, as its document shows it. `check_dialect` tries this on the real one.
///
/// The base URL is the site's root. Add `/{}` to it, with your own value for each `{}`.
pub fn dialect() -> orbit_jsonapi::Dialect {
    use orbit_jsonapi::*;
    Dialect::standard()
        .members(Case::Dash)
        .fieldsets(Fieldsets::Never)
        .related_reads(RelatedReads::Include)
        .narrows_related(false)
        .paging(paging())
        .filters(filters())
        .sorting(sorting())
        .trailing_slash(false)
        .model_path("book", "books")
        .model_path("person", "people")
        .model_path("shelf", "shelves")
}

/// The paging of [`dialect`].
pub fn paging() -> orbit_jsonapi::Paging {
    orbit_jsonapi::Paging::offset("page[offset]", "page[limit]")
        .max_size(25)
        .server_size(10)
}

/// The filters of [`dialect`].
pub fn filters() -> orbit_jsonapi::Filters {
    use orbit_jsonapi::{Operator::*, *};
    Filters::none()
        .with(Equal, "filter[{field}]")
        .with(Gt, "filter[{field}][gt]")
        .only([Equal], ["book.title"])
        .only([Gt], ["book.page_count"])
}

/// The sorts of [`dialect`].
pub fn sorting() -> orbit_jsonapi::Sorting {
    orbit_jsonapi::Sorting::by("sort").only(["book.title"])
}

// What is left out or assumed

// Given no inverse, as the names do not show that the way back is the same link:
//     person.loans

// Null is assumed to sort last, and text by its bytes. `check_dialect` finds out:
//     sort

// Taken to test for equality, by their names alone. `check_dialect` finds out:
//     filter[{field}]

// The document shows no list of these models, so `all()` will fail:
//     person, shelf
