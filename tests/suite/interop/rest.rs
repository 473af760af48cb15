//! Ember's classic formats as Mirage writes them, and dynamic-rest.

use orbit_core::Result;
use orbit_jsonapi::rest::{Rest, RestDialect};

use super::server::RealServer;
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
