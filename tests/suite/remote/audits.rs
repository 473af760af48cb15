//! Answers from servers that ignore a filter or a sort, or judge one in their own way.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_jsonapi::{Dialect, Filters};
use orbit_tests::stub::Reply;
use serde_json::{Value as Json, json};

use crate::support::stubs::stubbed;
use crate::support::*;

fn brackets() -> Dialect {
    Dialect::standard().filters(Filters::brackets())
}

/// The places of the planets in the result, when the server lists planets with these values in `member`.
async fn kept(dialect: Dialect, query: Query<Planet>, member: &str, values: Json, is_page: bool) -> Result<String> {
    let planets = values.as_array().unwrap().iter().enumerate().map(|(id, value)| {
        let mut attributes = json!({"name": "x"});
        attributes[member] = value.clone();
        json!({"type": "planets", "id": id.to_string(), "attributes": attributes})
    });
    let list = json!({"data": Vec::from_iter(planets), "links": {"next": is_page.then_some("more")}});
    let (_stub, store) = stubbed(dialect, [Reply::new(200, list)]).await;
    Ok(store.query(query).await?.ids().iter().filter_map(Id::remote).collect())
}

#[tokio::test]
async fn an_ignored_filter_never_widens_the_result() -> Result<()> {
    let heavy = || Planet::all().filter(Planet::MASS_KG.gt(5.0));
    let masses = || json!([9, 1, null, 7]);
    assert_eq!(kept(brackets(), heavy(), "massKg", masses(), false).await?, "03");
    let page = kept(brackets(), heavy(), "massKg", masses(), true).await;
    assert_fails(
        page,
        ErrorKind::Unsupported,
        &["GET /planets?filter[massKg][gt]=5", "ignored a filter", "planet `1`"],
    );
    let full = kept(brackets(), heavy().limit(4), "massKg", masses(), false).await;
    assert_fails(full, ErrorKind::Unsupported, &["ignored a filter"]);
    assert_eq!(kept(brackets().checks_answers(false), heavy(), "massKg", masses(), true).await?, "0123");
    Ok(())
}

#[tokio::test]
async fn one_stale_record_does_not_fail_a_page() -> Result<()> {
    let query = Planet::all().filter(Planet::MASS_KG.gt(5.0)).sort(Planet::MASS_KG.asc());
    let masses = json!([6, 7, 8, 9, 1, 10, 11, 12, 13, 14]);
    assert_eq!(kept(brackets(), query, "massKg", masses, true).await?, "012356789");
    Ok(())
}

#[tokio::test]
async fn a_match_by_case_or_accent_is_left_out_unless_it_is_wanted() -> Result<()> {
    let query = || Planet::all().filter(Planet::NAME.contains("mar"));
    let names = || json!(["Mars", "lamar", "màrs"]);
    assert_eq!(kept(brackets(), query(), "name", names(), true).await?, "1");
    let loose = Dialect::standard().filters(Filters::brackets().loose_text(true));
    assert_eq!(kept(loose, query(), "name", names(), true).await?, "012");
    assert_fails(kept(brackets(), query(), "name", json!(["Venus"]), true).await, ErrorKind::Unsupported, &["ignored"]);
    Ok(())
}

#[tokio::test]
async fn a_time_that_the_server_may_have_rounded_stays() -> Result<()> {
    let noon: chrono::DateTime<chrono::Utc> = "2020-01-05T12:00:00Z".parse().unwrap();
    let times = json!(["2020-01-05T12:00:00Z", "2020-01-01T12:00:00Z", "2020-01-06T12:00:00Z"]);
    let later = Planet::all().filter(Planet::DISCOVERED_AT.gt(noon));
    assert_eq!(kept(brackets(), later, "discoveredAt", times, false).await?, "02");
    Ok(())
}

#[tokio::test]
async fn an_ignored_sort_is_an_error() -> Result<()> {
    let by_mass = || Planet::all().sort(Planet::MASS_KG.desc());
    let ignored = kept(brackets(), by_mass(), "massKg", json!([1, 2, 3]), false).await;
    assert_fails(ignored, ErrorKind::Unsupported, &["ignored the sort by `mass_kg`"]);
    assert_eq!(kept(brackets(), by_mass(), "massKg", json!([3, 1, null]), false).await?, "012");
    Ok(())
}

#[tokio::test]
async fn a_text_sort_may_follow_any_collation_but_not_be_ignored_or_reversed() {
    let by_name = |names| kept(brackets(), Planet::all().sort(Planet::NAME.asc()), "name", names, false);
    for sorted in [
        json!(["air", "Bake", "clean"]),
        json!(["Bake", "air", "clean"]),
        json!(["Äpfel", "Birne", "Élan", "Zebra", "Åsa"]),
        json!(["Moon 2", "Moon 10", "Moon 11"]),
        json!(["Moon 10", "Moon 11", "Moon 2"]),
        json!(["dean", "de Gaulle", "del-Rio", "_zeta"]),
        json!(["Viborg", "Aalborg"]),
        json!(["Hodonin", "Cheb"]),
        json!(["low", "low", "medium", "high"]),
        json!(["Abba", "The Beatles", "Cream"]),
    ] {
        assert!(by_name(sorted.clone()).await.is_ok(), "{sorted}");
    }
    let ties = Vec::from_iter(["c", "b", "a"].into_iter().flat_map(|name| [name; 20]));
    for unsorted in [
        json!(["mop", "dust", "sweep"]),
        json!(["clean", "Bake", "air"]),
        json!(["No. 3", "No. 2"]),
        json!(["Омск", "Москва"]),
        json!(ties),
    ] {
        assert_fails(
            by_name(unsorted).await,
            ErrorKind::Unsupported,
            &["ignored the sort by `name`", "checks_answers"],
        );
    }
}

#[tokio::test]
async fn an_accent_excuses_only_its_own_letter() -> Result<()> {
    let loose = Dialect::standard().filters(Filters::brackets().loose_text(true));
    let query = Planet::all().filter(Planet::NAME.eq("Müller"));
    assert_eq!(kept(loose, query, "name", json!(["muller", "Venus", "Saturn", "MÜLLER"]), false).await?, "03");
    Ok(())
}

#[tokio::test]
async fn a_filter_through_an_included_record_is_checked() -> Result<()> {
    let planet = |id| {
        let sun = json!({"data": {"type": "stars", "id": id}});
        json!({"type": "planets", "id": id, "attributes": {"name": "x"}, "relationships": {"sun": sun}})
    };
    let star = |id, name| json!({"type": "stars", "id": id, "attributes": {"name": name}});
    let list = json!({"data": [planet("1"), planet("2")], "included": [star("1", "Sol"), star("2", "Vega")]});
    let (_stub, store) = stubbed(brackets(), [Reply::new(200, list)]).await;
    let found = store.query(Planet::all().filter(Planet::SUN.matches(Star::NAME.eq("Sol")))).await?;
    assert_eq!(Vec::from_iter(found.ids().iter().filter_map(Id::remote)), ["1"]);
    Ok(())
}

#[tokio::test]
async fn an_ignored_page_or_list_of_ids_is_an_error() {
    let planets = ["1", "2"].map(|id| json!({"type": "planets", "id": id, "attributes": {"name": "x"}}));
    for (links, limit) in [(json!({}), 1), (json!({"prev": null}), 2)] {
        let (_stub, store) = stubbed(brackets(), [Reply::new(200, json!({"data": planets, "links": links}))]).await;
        let page = store.query(Planet::all().offset(2).limit(limit)).await;
        assert_fails(page, ErrorKind::Malformed, &["ignored the page"]);
    }
    let (_stub, store) = stubbed(Dialect::laravel(), [Reply::new(200, json!({"data": planets}))]).await;
    assert_fails(store.query(Planet::by_ids(["7", "8"])).await, ErrorKind::Unsupported, &["not to filter by id"]);
}

#[tokio::test]
async fn a_broken_link_to_the_next_page_is_not_taken_for_the_end() {
    let planet = json!({"type": "planets", "id": "1", "attributes": {"name": "x"}});
    let first = Reply::new(200, json!({"data": [planet], "links": {"next": "/inner/planets/?page=2"}}));
    let (_stub, store) = stubbed(Dialect::django(), [first, Reply::new(404, "")]).await;
    assert_fails(store.query_all(Planet::all()).await, ErrorKind::NotFound, &["/inner/planets/"]);
}
