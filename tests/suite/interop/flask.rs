//! Flask-Restless-NG, described with public settings alone.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Planet, Star};
use orbit_jsonapi::Operator::*;
use orbit_jsonapi::{
    Case, Dialect, ErrorShape, Filters, JsonApi, Paging, Quoting, RelationshipWrites, Sorting, TimeFormat,
};

use super::server::RealServer;
use crate::jsonapi::scenarios::{Feature, Server, open, reading};
use crate::support::assert_fails;

fn filters() -> Filters {
    let tests = [
        (Equal, "eq", "{value}"),
        (NotEqual, "ne", "{value}"),
        (Gt, "gt", "{value}"),
        (Gte, "ge", "{value}"),
        (Lt, "lt", "{value}"),
        (Lte, "le", "{value}"),
        (In, "in", "[{value}]"),
        (NotIn, "not_in", "[{value}]"),
        (Contains, "like", r#""%{text}%""#),
        (StartsWith, "like", r#""{text}%""#),
        (EndsWith, "like", r#""%{text}""#),
        (EqualIgnoreCase, "ilike", r#""{text}""#),
        (ContainsIgnoreCase, "ilike", r#""%{text}%""#),
        (StartsWithIgnoreCase, "ilike", r#""{text}%""#),
        (EndsWithIgnoreCase, "ilike", r#""%{text}""#),
        (AnyMember, "any", "{tests}"),
        (IsNotEmpty, "any", r#"{"name":"id","op":"is_not_null"}"#),
    ];
    let with = |filters: Filters, (operator, word, value)| {
        filters.with(operator, format!(r#"{{"name":"{{field}}","op":"{word}","val":{value}}}"#))
    };
    (tests.into_iter().fold(Filters::expression("filter[objects]", Quoting::Json), with))
        .with(IsNull, r#"{"name":"{field}","op":"is_null"}"#)
        .with(IsNotNull, r#"{"name":"{field}","op":"is_not_null"}"#)
        .and(r#"{"and":[{tests}]}"#, ",")
        .or(r#"{"or":[{tests}]}"#, ",")
        .outermost("[{tests}]", ",")
        .related_id("_id")
        .negation_skips_null(true)
        .wildcards(r"%_\")
}

fn dialect() -> Dialect {
    Dialect::standard()
        .members(Case::Snake)
        .reserved_in_ids("/")
        .times(TimeFormat::UtcWithoutOffset)
        .errors(ErrorShape::standard().field_label(": ").invalid_status(409))
        .filters(filters())
        .sorting(Sorting::by("sort").paths(true).inner_joins(true).nulls_first(true))
        .paging(Paging::number("page[number]", "page[size]").server_size(10).max_size(100).total("meta.total"))
        .relationship_writes(RelationshipWrites::Resource)
}

async fn store(server: &RealServer) -> Store {
    open(JsonApi::builder(format!("{}/api", server.url())).dialect(dialect())).await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn the_suite() -> Result<()> {
    use Feature::*;
    let running = RealServer::start("flask-restless", &[]);
    let server = |dialect: Dialect| {
        let url = format!("{}/api", running.url());
        let lacks = [PathFilters, LocatedConstraints, CheckedLinks, AnsweredUpdates, RecordRule];
        Server::new(move || JsonApi::builder(&url).dialect(dialect.clone()).build().unwrap(), &lacks)
    };
    // Unchecked, so that it is the server that gets the filters right.
    reading::filters(&server(dialect().checks_answers(false))).await?;
    server(dialect()).passes_all().await
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_walk_keeps_a_filter_that_the_servers_links_garble() -> Result<()> {
    let server = RealServer::start("flask-restless", &[]);
    let store = store(&server).await;
    for mark in ["C++", "R&D", "No. #", "é"] {
        for number in 1..=5 {
            store.create(Planet::builder().name(format!("{mark} {number}")).build()).await?;
        }
        let marked = Planet::all().filter(Planet::NAME.starts_with(mark)).limit(2);
        assert_eq!(store.query_all(marked).await?.len(), 5, "{mark}");
    }
    Ok(())
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn a_sort_through_a_to_one_does_not_lose_the_records_that_have_none() -> Result<()> {
    let server = RealServer::start("flask-restless", &[]);
    let store = store(&server).await;
    store.create(Planet::builder().name("Rogue").build()).await?;
    let by_sun = Planet::all().sort(Planet::SUN.then(Star::NAME).asc());
    assert_fails(store.query_all(&by_sun).await, ErrorKind::Unsupported, &["nothing in `sun`", "is_not_null"]);
    assert_eq!(store.query_all(by_sun.filter(Planet::SUN.is_not_null())).await?.len(), 30);
    Ok(())
}
