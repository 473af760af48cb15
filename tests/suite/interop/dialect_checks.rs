//! Each real server gets the right dialect, and then wrong ones.

use orbit_core::Schema;
use orbit_examples::models::Planet;
use orbit_jsonapi::FindingKind::{self, *};
use orbit_jsonapi::Operator::*;
use orbit_jsonapi::rest::{Rest, RestDialect};
use orbit_jsonapi::{
    Case, Dialect, DialectReport, Fieldsets, Filters, JsonApi, Paging, RelatedReads, RelationshipWrites, Sorting,
    TimeFormat,
};
use orbit_tests::real_server::RealServer;

use super::{redmine, rest};

/// A dialect with one mistake, then the claim and the kind of a fault that it must cause, and a setting in its advice.
type Mistake<D> = (D, &'static str, FindingKind, &'static str);

async fn check<D>(right: D, mistakes: Vec<Mistake<D>>, report_on: impl AsyncFn(D) -> DialectReport) {
    let report = report_on(right).await;
    let mut problems = Vec::from_iter(report.faults().map(|fault| format!("the right dialect: {fault}")));
    assert!(report.findings().iter().filter(|finding| finding.kind() == Holds).count() > 10, "{report}");
    for (wrong, claim, kind, setting) in mistakes {
        let report = report_on(wrong).await;
        if !report
            .faults()
            .any(|fault| (fault.claim(), fault.kind()) == (claim, kind) && fault.advice().contains(setting))
        {
            let faults = Vec::from_iter(report.faults().take(5).map(ToString::to_string)).join("\n");
            problems.push(format!("no {kind:?} {claim} that names {setting}, but:\n{faults}"));
        }
    }
    assert!(problems.is_empty(), "{}", problems.join("\n\n"));
}

async fn check_json_api(url: &str, right: Dialect, mistakes: Vec<Mistake<Dialect>>) {
    let schema = Schema::of::<Planet>().unwrap();
    let source = |dialect| JsonApi::builder(url).dialect(dialect).build().unwrap();
    check(right, mistakes, async |dialect| source(dialect).check_dialect(&schema).await.unwrap()).await;
}

async fn check_rest(server: RealServer, right: RestDialect, mistakes: Vec<Mistake<RestDialect>>) {
    let schema = Schema::of::<Planet>().unwrap();
    let source = |dialect| Rest::builder(server.url()).dialect(dialect).build().unwrap();
    check(right, mistakes, async |dialect| source(dialect).check_dialect(&schema).await.unwrap()).await;
}

fn numbered() -> Paging {
    Paging::number("page[number]", "page[size]")
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn django_json_api() {
    let (server, right) = (RealServer::start("django-jsonapi", &[]), Dialect::django);
    let mistakes = vec![
        (right().trailing_slash(false), "path", Wrong, "trailing_slash"),
        (right().fields_case(Case::Dash), "sparse fields", Wrong, "fields_case"),
        (right().narrows_related(true), "page of related records", Ignored, "narrows_related(false)"),
        (right().paging(numbered().max_size(500)), "page cap", Wrong, "max_size(100)"),
    ];
    check_json_api(server.url(), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn stock_django_json_api() {
    let (server, right) = (RealServer::start("django-stock", &["--api", "jsonapi"]), Dialect::django_stock);
    let mistakes = vec![
        (right().plural_types(true), "type", Wrong, "plural_types"),
        (right().members(Case::Camel), "field", Wrong, "members(Case::Snake)"),
        (right().related_reads(RelatedReads::RelatedUrl), "related records", Refused, "related_reads"),
        (right().relationship_writes(RelationshipWrites::Both), "relationship URL", Refused, "relationship_writes"),
    ];
    check_json_api(server.url(), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn fastapi() {
    // The framework fails at the relationship URLs of tags.
    let right = || Dialect::fastapi().related_reads(RelatedReads::Include);
    let server = RealServer::start("fastapi-jsonapi", &[]);
    let mistakes = vec![
        (Dialect::fastapi(), "related records", Refused, "related_reads"),
        (right().filters(Filters::brackets()), "filter Gt", Wrong, "Operator::Gt"),
        (right().paging(numbered().default_size(100).total("meta.count")), "total", Wrong, "total"),
        (right().fieldsets(Fieldsets::OnRequest), "sparse fields", Refused, "fieldsets"),
    ];
    check_json_api(server.url(), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn flask_restless() {
    let (server, right) = (RealServer::start("flask-restless", &[]), Dialect::flask_restless);
    let mistakes = vec![
        (right().plural_paths(false), "path", Refused, "plural_paths"),
        (right().filters(Filters::equality()), "filter Equal", Ignored, "Operator::Equal"),
        (right().paging(Paging::offset("page[offset]", "page[size]")), "page offset", Ignored, "paging"),
        (right().paging(numbered().max_size(200)), "page cap", Refused, "max_size"),
    ];
    check_json_api(&format!("{}/api", server.url()), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn django_rest_framework() {
    let right = RestDialect::django_rest;
    let mistakes = vec![
        (right().envelope("data"), "path", Wrong, "envelope"),
        (right().filters(Filters::django_rest().with(Gte, "{field}__gt")), "filter Gte", Wrong, "Operator::Gte"),
        (right().sorting(Sorting::by("sort")), "descending sort", Ignored, "sorting"),
        (right().paging(Paging::number("page", "page_size")), "page size", Ignored, "Paging::links"),
        (right().paging(Paging::links().total("meta.total")), "total", Wrong, "total(\"meta.count\")"),
        (right().include_param("expand", "{paths}"), "include", Ignored, "include_param"),
        (right().nested_paths(true), "related records", Refused, "nested_paths"),
    ];
    check_rest(RealServer::start("django-stock", &[]), right(), mistakes).await;
    for options in [["--pages", "offset"], ["--pages", "cursor"], ["--api", "hyperlinked"]] {
        check_rest(RealServer::start("django-stock", &options), right(), Vec::new()).await;
    }
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn dynamic_rest() {
    let right = RestDialect::dynamic_rest;
    let mistakes = vec![
        (right().sorting(Sorting::by("sort[]")), "sort by two keys", Refused, "repeated"),
        (right().paging(Paging::number("page", "per_page").first_number(0)), "page offset", Ignored, "first_number"),
    ];
    check_rest(RealServer::start("dynamic-rest", &[]), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn mirage() {
    let right = RestDialect::active_model;
    let mistakes = vec![
        (right().id_suffixes(false), "field", Wrong, "id_suffixes(true)"),
        (right().filters(Filters::none().with_field("id", In, "id")), "list of ids", Ignored, "with_field"),
    ];
    check_rest(RealServer::start("mirage-rest", &["--format", "active-model"]), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn json_server() {
    let right = rest::json_server;
    let mistakes = vec![
        (RestDialect::json_server(), "field", Wrong, "Saved::ByInverse"),
        (right().times(TimeFormat::UtcSeconds), "filter Equal", Wrong, "times"),
        (right().filters(Filters::json_server().with(Gt, "{field}_gt")), "filter Gt", Ignored, "Operator::Gt"),
        (
            right().filters(Filters::json_server().with(StartsWith, "{field}_like")),
            "filter StartsWith",
            Wrong,
            "StartsWith",
        ),
        (right().sorting(Sorting::by("_sort")), "descending sort", Ignored, "sorting"),
        (right().paging(Paging::offset("_page", "_limit")), "page offset", Ignored, "paging"),
    ];
    check_rest(RealServer::start("json-server", &[]), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Python or Node")]
async fn feathers() {
    let right = rest::feathers;
    let pages = || Paging::offset("$skip", "$limit").total("meta.total");
    let mistakes = vec![
        (right().filters(Filters::feathers().max_list(50)), "list of ids", Refused, "max_list"),
        (right().filters(Filters::feathers().related_id("")), "filter Equal", Refused, "related_id"),
        (right().sorting(Sorting::keys("$sort[{field}]=-1", "$sort[{field}]=1")), "ascending sort", Wrong, "sorting"),
        (right().paging(pages()), "page cap", Wrong, "max_size(50)"),
        (right().paging(pages().server_size(25)), "walk", Wrong, "server_size(10)"),
        (right().paging(Paging::none()), "walk", Wrong, "paging"),
    ];
    check_rest(RealServer::start("feathers", &[]), right(), mistakes).await;
}

#[tokio::test]
#[cfg_attr(not(feature = "interop"), ignore = "needs Redmine")]
async fn redmine() {
    let (server, right) = (RealServer::start("redmine", &[]), redmine::redmine);
    let mistakes = vec![
        (right().path_suffix(""), "path", Refused, "path_suffix"),
        (right().sorting(Sorting::by("sort")), "descending sort", Ignored, "sorting"),
        (right().filters(Filters::none().with_field("issue.id", In, "id")), "list of ids", Ignored, "with_field"),
    ];
    let schema = redmine::schema();
    check(right(), mistakes, async |dialect| redmine::source(&server, dialect).check_dialect(&schema).await.unwrap())
        .await;
}
