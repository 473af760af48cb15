//! The check of a dialect, on faults that no real test server has.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use orbit_jsonapi::http::{Failure, Next};
use orbit_jsonapi::{DialectReport, Filters, FindingKind, Operator, Sorting};
use serde_json::json;

use super::*;

#[derive(Model)]
struct Ticket {
    id: Id<Ticket>,
    #[attr]
    title: String,
    #[attr]
    rank: Option<u32>,
    #[has_one]
    parent: HasOne<Ticket>,
}

async fn report_on(dialect: RestDialect, answers: &[(&str, Json)]) -> DialectReport {
    let answers =
        HashMap::<_, _>::from_iter(answers.iter().map(|(line, body)| (line.to_string(), reply(200, &[], body))));
    let wire = Wire::instant(move |request| answers.get(&readable(request)).cloned().unwrap_or(reply(404, &[], "{}")));
    let report = wire.rest(dialect).build().unwrap().check_dialect(&Schema::of::<Ticket>().unwrap()).await.unwrap();
    assert_eq!(wire::writes(&wire), [""; 0], "it only reads");
    report
}

fn ticket(id: u32, title: &str, rank: Option<u32>) -> Json {
    json!({"id": id, "title": title, "rank": rank, "parent": null})
}

fn advice(report: &DialectReport) -> Vec<&str> {
    report.faults().map(|fault| fault.advice()).collect()
}

#[tokio::test(start_paused = true)]
async fn a_report_says_what_holds_what_does_not_and_what_it_cannot_tell() {
    let odd = json!({"id": 1, "name": "Leak", "rank": "high", "parent": 0});
    let report =
        report_on(RestDialect::bare(), &[("GET /tickets", json!([odd])), ("GET /tickets/1", odd.clone())]).await;
    let expected = r#"ticket
  holds    path: GET /tickets
  holds    record URL
  WRONG    field (title): it is required, and no record has it, but they have `name`
           to change: the field's `rename`, or its type to an `Option`
  WRONG    field (rank): ticket `1` has "high", which does not fit its type
           to change: the field's type, or in REST its `field_transform`
  holds    field (parent)
  holds    walk: its length is 1
  unknown  total: the server gives none
  holds    related records (parent)
  WRONG    linked ids (parent): a record links to ticket `0`, but GET /tickets/0 was answered with 404 Not Found
           to change: `placeholder_ids(["0"])`
faults: 3, hold: 5, unknown: 1. Writes were not tried."#;
    assert_eq!(report.to_string(), expected);
}

#[tokio::test(start_paused = true)]
async fn a_list_that_is_cut_with_no_sign_is_found_out() {
    let [a, b, c] = [ticket(1, "a", Some(1)), ticket(2, "b", Some(2)), ticket(3, "c", Some(3))];
    let dialect = RestDialect::bare().sorting(Sorting::by("sort").without("title"));
    let answers = [
        ("GET /tickets", json!([a, b])),
        ("GET /tickets/1", a.clone()),
        ("GET /tickets?sort=rank", json!([a, b])),
        ("GET /tickets?sort=-rank", json!([c, b])),
    ];
    assert_eq!(advice(&report_on(dialect, &answers).await), ["`paging`, or `Filters::unfiltered`"]);
}

#[tokio::test(start_paused = true)]
async fn the_servers_order_of_null_and_of_text_is_found_out() {
    let [a, b, c] = [ticket(1, "apple", None), ticket(2, "Berry", Some(2)), ticket(3, "cherry", Some(3))];
    let (up, down) = (json!([a, b, c]), json!([c, b, a]));
    let mut answers = vec![("GET /tickets/1", a.clone())];
    answers
        .extend(["GET /tickets", "GET /tickets?sort=rank", "GET /tickets?sort=title"].map(|line| (line, up.clone())));
    answers.extend(["GET /tickets?sort=-rank", "GET /tickets?sort=-title"].map(|line| (line, down.clone())));
    let by = |sorting| RestDialect::bare().sorting(sorting);
    let report = report_on(by(Sorting::default()), &answers).await;
    assert_eq!(advice(&report), ["`Sorting::ignores_case(true)`", "`Sorting::nulls_first(true)`"]);
    assert!(report_on(by(Sorting::default().nulls_first(true).ignores_case(true)), &answers).await.is_clean());
}

#[tokio::test(start_paused = true)]
async fn the_place_of_null_is_unknown_while_no_record_has_one() {
    let [a, b] = [ticket(1, "apple", Some(1)), ticket(2, "berry", Some(2))];
    let mut answers = vec![("GET /tickets/1", a.clone())];
    answers.extend(
        ["GET /tickets", "GET /tickets?sort=rank", "GET /tickets?sort=title"].map(|line| (line, json!([a, b]))),
    );
    answers.extend(["GET /tickets?sort=-rank", "GET /tickets?sort=-title"].map(|line| (line, json!([b, a]))));
    let report = report_on(RestDialect::bare().sorting(Sorting::default()), &answers).await;
    let about_null = report.findings().iter().filter(|finding| finding.claim() == "place of null");
    assert_eq!(Vec::from_iter(about_null.map(|finding| finding.kind())), [FindingKind::Unknown]);
}

#[tokio::test(start_paused = true)]
async fn an_empty_list_proves_nothing() {
    let dialect = RestDialect::bare().filters(Filters::none().with(Operator::Equal, "{field}"));
    let report = report_on(dialect, &[("GET /tickets", json!([]))]).await;
    let kinds = Vec::from_iter(report.findings().iter().map(|finding| (finding.claim(), finding.kind())));
    assert_eq!(kinds, [("path", FindingKind::Holds), ("all else", FindingKind::Unknown)]);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_out_of_reach_gets_no_report() {
    let source = Wire::failing(|_| Err(Failure::not_sent("no network"))).rest(RestDialect::bare()).build().unwrap();
    assert_fails(source.check_dialect(&Schema::of::<Ticket>().unwrap()).await, ErrorKind::Offline, &["no network"]);
}

#[tokio::test(start_paused = true)]
async fn a_record_that_changes_during_the_check_is_no_fault() {
    let requests = AtomicU32::new(0);
    let wire = Wire::instant(move |request| {
        // The first three reads find the list and take the sample.
        let rank = if requests.fetch_add(1, Ordering::Relaxed) < 3 { 1 } else { 2 };
        let ticket = ticket(1, "Leak", Some(rank));
        match readable(request).split_once("rank=") {
            Some((_, asked)) if asked != rank.to_string() => reply(200, &[], "[]"),
            _ if request.url.path().ends_with("/1") => reply(200, &[], ticket),
            _ => reply(200, &[], json!([ticket])),
        }
    });
    let dialect = RestDialect::bare().filters(Filters::none().with_field("rank", Operator::Equal, "rank"));
    let report = wire.rest(dialect).build().unwrap().check_dialect(&Schema::of::<Ticket>().unwrap()).await.unwrap();
    assert!(report.is_clean(), "{report}");
    assert!(wire.lines().iter().any(|line| line.ends_with("rank=1")), "it first tried the old value");
}

#[tokio::test(start_paused = true)]
async fn a_brief_copy_of_a_listed_record_and_a_dropped_connection_are_no_faults() {
    let (mut looped, mut second) = (ticket(1, "Leak", Some(1)), ticket(2, "Draught", Some(2)));
    second["parent"] = json!({"id": 1, "title": "Leak"});
    looped["parent"] = second["parent"].clone();
    let is_dropped = AtomicBool::new(true);
    let wire = Wire::instant(move |request| match &*readable(request) {
        "GET /tickets/1" => reply(200, &[], &looped),
        "GET /tickets/2" => reply(200, &[], &second),
        "GET /tickets?sort=-rank" => reply(200, &[], json!([second, looped])),
        _ => reply(200, &[], json!([looped, second])),
    });
    let dialect = RestDialect::bare().sorting(Sorting::by("sort").only(["rank"]));
    let source = wire.rest(dialect).handler(move |request: Request, next: Next| {
        let drops = request.url.path() == "/tickets/1" && is_dropped.swap(false, Ordering::Relaxed);
        async move { if drops { Err(Failure::not_sent("reset")) } else { next.run(request).await } }
    });
    let report = source.build().unwrap().check_dialect(&Schema::of::<Ticket>().unwrap()).await.unwrap();
    assert!(report.is_clean() && report.to_string().contains("holds    ascending sort (rank)"), "{report}");
}
