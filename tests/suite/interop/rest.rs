//! The shared suite on the servers that speak plain REST.

use orbit_core::Result;
use orbit_jsonapi::rest::{Rest, RestDialect, Saved};
use orbit_tests::real_server::RealServer;

use crate::jsonapi::scenarios::Feature::*;
use crate::jsonapi::scenarios::{Feature, Server};

/// Mirage ignores every parameter but `ids[]`, and answers a link to a missing record with 500.
const MIRAGE_LACKS: [Feature; 14] = [
    Equality,
    Ranges,
    TextMatches,
    NullTests,
    NotEqual,
    Alternatives,
    PathFilters,
    Commas,
    Sorting,
    Paging,
    Totals,
    SparseFields,
    LocatedConstraints,
    RecordRule,
];

/// These two have no joins, so the planets alone hold the links to their tags.
pub fn json_server() -> RestDialect {
    RestDialect::json_server().saved("tag", "planets", Saved::ByInverse)
}

pub fn feathers() -> RestDialect {
    RestDialect::feathers().saved("tag", "planets", Saved::ByInverse).schemaless(true)
}

async fn passes_on_django(options: &[&str], dialect: RestDialect, also_lacks: &[Feature]) -> Result<()> {
    let lacks = [&[NotEqual, Alternatives, SparseFields], also_lacks].concat();
    passes(RealServer::start("django-stock", options), dialect, &lacks).await
}

async fn passes(running: RealServer, dialect: RestDialect, lacks: &[Feature]) -> Result<()> {
    let source = move || Rest::builder(running.url()).dialect(dialect.clone()).build().unwrap();
    Server::new(source, lacks).passes_all().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_on_mirage_in_the_rest_format() -> Result<()> {
    passes(RealServer::start("mirage-rest", &["--format", "rest"]), RestDialect::ember(), &MIRAGE_LACKS).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_on_mirage_in_the_active_model_format() -> Result<()> {
    let running = RealServer::start("mirage-rest", &["--format", "active-model"]);
    passes(running, RestDialect::active_model(), &MIRAGE_LACKS).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_on_dynamic_rest() -> Result<()> {
    let lacks = [Alternatives, SparseFields, RecordRule];
    passes(RealServer::start("dynamic-rest", &[]), RestDialect::dynamic_rest(), &lacks).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_on_django_rest_framework_with_each_paginator() -> Result<()> {
    for (pages, lacks) in [
        ("number", &[PageSizes][..]),
        ("offset", &[PageSizes]),
        ("cursor", &[PageSizes, Totals]),
        ("none", &[PageSizes, Pages]),
    ] {
        println!("{pages}");
        passes_on_django(&["--pages", pages], RestDialect::django_rest(), lacks).await?;
    }
    let by_offset = orbit_jsonapi::Paging::offset("offset", "limit").total("meta.count");
    passes_on_django(&["--pages", "offset"], RestDialect::django_rest().paging(by_offset), &[]).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_on_django_rest_framework_with_hyperlinks() -> Result<()> {
    passes_on_django(&["--api", "hyperlinked"], RestDialect::django_rest().hyperlinks(true), &[PageSizes]).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_on_json_server() -> Result<()> {
    let lacks = [NullTests, Alternatives, PathFilters, MemberFilters, SparseFields, Validation, Constraints];
    passes(RealServer::start("json-server", &[]), json_server(), &lacks).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite_on_feathers() -> Result<()> {
    let lacks =
        [TextMatches, NullTests, Alternatives, PathFilters, MemberFilters, SparseFields, AllReasons, Constraints];
    passes(RealServer::start("feathers", &[]), feathers(), &lacks).await
}
