//! A part of a list is never taken for the whole list.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::Coverage;
use orbit_jsonapi::rest::RestDialect;
use orbit_jsonapi::{Dialect, Filters, Operator, Paging};
use orbit_tests::stub::Reply;
use serde_json::{Value as Json, json};

use crate::support::pages::{numbers, planets, resources};
use crate::support::stubs::{over_json_api, over_rest, scripted, serving, targets};
use crate::support::*;

/// The numbers on a page, counting from 1.
fn page(count: usize, offset: usize, size: usize) -> Vec<usize> {
    (1..=count).skip(offset).take(size).collect()
}

fn bare_moons(ids: Vec<usize>) -> Json {
    ids.into_iter().map(|id| json!({"id": id, "name": "x"})).collect()
}

#[tokio::test]
async fn a_link_header_is_followed_with_no_setting() -> Result<()> {
    for form in [
        r#"<URL>; rel="next""#,
        r#"</moons?page=3>; rel="last", <URL>; title="a, b; é"; REL=next"#,
        r#"<https://example.test/wp-json/>; rel="https://api.w.org/",<URL>;rel="next last""#,
    ] {
        let stub = serving(move |_, given| {
            let number = given.number("page").unwrap_or(1);
            let link = form.replace("URL", &format!("/moons?page={}", number + 1));
            Reply::with_headers(200, (number < 3).then_some(("link", &*link)), bare_moons(page(7, number * 3 - 3, 3)))
        })
        .await;
        let store = over_rest(&stub, RestDialect::bare()).open().await?;
        let (first, all) = (store.query(Moon::all()).await?, store.query_all(Moon::all()).await?);
        assert_eq!((first.len(), first.is_partial(), all.len(), all.is_partial()), (3, true, 7, false), "{form}");
    }
    Ok(())
}

#[tokio::test]
async fn a_total_is_read_from_the_usual_headers() -> Result<()> {
    for header in [("x-total-count", "7"), ("x-total", "7"), ("x-wp-total", "7"), ("content-range", "moons 0-2/7")] {
        let stub = serving(move |_, given| {
            Reply::with_headers(200, [header], bare_moons(page(7, given.number("skip").unwrap_or(0), 3)))
        })
        .await;
        let unpaged = over_rest(&stub, RestDialect::bare()).open().await?;
        let first = unpaged.query(Moon::all()).await?;
        assert_eq!((first.len(), first.total(), first.is_partial()), (3, Some(7), true));
        assert_fails(unpaged.query_all(Moon::all()).await, ErrorKind::Unsupported, &["no way to ask for the rest"]);
        let paged = over_rest(&stub, RestDialect::bare().paging(Paging::offset("skip", "take")));
        assert_eq!(paged.open().await?.query_all(Moon::all()).await?.len(), 7);
    }
    Ok(())
}

#[tokio::test]
async fn the_members_beside_a_root_key_are_the_meta() -> Result<()> {
    let stub = serving(|_, given| {
        let listed = bare_moons(page(5, given.number("offset").unwrap_or(0), 2));
        Reply::new(200, json!({"moons": listed, "total_count": 5, "meta": {"took": 1}, "users": [{"id": 1}]}))
    })
    .await;
    let paging = Paging::offset("offset", "limit");
    let store = over_rest(&stub, RestDialect::ember().paging(paging.clone().total("meta.total_count")));
    let all = store.open().await?.query_all(Moon::all()).await?;
    assert_eq!((all.len(), all.total()), (5, Some(5)));
    assert_eq!(all.meta().unwrap().decode::<Json>().unwrap(), json!({"total_count": 5, "took": 1}));

    // `total_count` shows that there is more even if the dialect does not name it, but is not reported as the total.
    let untold = over_rest(&stub, RestDialect::ember().paging(paging)).open().await?;
    let first = untold.query(Moon::all()).await?;
    assert_eq!((first.is_partial(), first.total(), untold.query_all(Moon::all()).await?.len()), (true, None, 5));
    Ok(())
}

#[tokio::test]
async fn a_presets_default_page_is_a_part_and_unlinks_nothing() -> Result<()> {
    for (dialect, types, size) in
        [(Dialect::graphiti(), ["planets", "moons"], 20), (Dialect::elide(), ["planet", "moon"], 500)]
    {
        let moons = json!({"moons": {"data": resources(types[1], 1..=size + 10)}});
        let planet =
            json!({"data": {"type": types[0], "id": "1", "attributes": {"name": "x"}, "relationships": moons}});
        let (_stub, store) = scripted(dialect, [planet, json!({"data": resources(types[1], 1..=size)})]).await;
        let id = store.find(Planet::by_id("1")).await?.id;
        assert!(store.query(id.related(Planet::MOONS)).await?.is_partial());
        assert!(store.query(Moon::all()).await?.is_partial());
        assert_eq!(store.cache().find(&id)?.moons.ids().len(), size + 10);
    }
    Ok(())
}

#[tokio::test]
async fn a_full_page_is_whole_if_it_meets_its_total() -> Result<()> {
    let list = json!({"data": planets(1..=20), "meta": {"stats": {"total": {"count": 20}}}});
    let (_stub, store) = scripted(Dialect::graphiti(), [list]).await;
    assert!(!store.query(Planet::all()).await?.is_partial());
    let (_stub, store) = scripted(Dialect::standard(), [json!({"data": planets(1..=3)})]).await;
    assert!(store.query(Planet::all().limit(3)).await?.is_partial());
    assert!(!store.query(Planet::all().limit(4)).await?.is_partial());
    Ok(())
}

#[tokio::test]
async fn an_included_to_many_that_may_have_been_cut_is_known_in_part() -> Result<()> {
    let stub = serving(|path, given| {
        let listed = resources("moons", page(25, given.number("page[number]").map_or(0, |number| number * 10 - 10), 10));
        let planet = json!({"type": "planets", "id": "1", "attributes": {"name": "x"}, "relationships": {"moons": {"data": listed}}});
        Reply::new(200, if path == "/planets/1" { json!({"data": planet, "included": listed}) } else { json!({"data": listed}) })
    })
    .await;
    let store = over_json_api(&stub, Dialect::dotnet()).open().await?;
    let with_moons = Planet::by_id("1").include(Planet::MOONS);
    let moons = store.reference(store.find(&with_moons).await?.id.related(Planet::MOONS))?;
    assert_eq!((moons.coverage(), moons.ids().len()), (Coverage::Partial, 10));
    assert_eq!(moons.load().await?.len(), 25);
    assert_eq!(store.find(&with_moons).await?.moons.ids().len(), 25);
    Ok(())
}

#[tokio::test]
async fn a_filter_or_a_count_never_changes_a_relationship() -> Result<()> {
    let near = || Moon::all().include(Moon::PLANET);
    for (dialect, types, query, meta) in [
        (Dialect::elide(), ["planet", "moon"], near().filter(Moon::NAME.eq("No. 1")), json!({})),
        (Dialect::standard(), ["planets", "moons"], near().param("filter[planet.moons]", "near"), json!({})),
        (Dialect::standard(), ["planets", "moons"], near(), json!({"count": 3})),
    ] {
        let planet = |moons: usize| {
            let moons = json!({"moons": {"data": resources(types[1], 1..=moons), "meta": meta}});
            json!({"type": types[0], "id": "1", "attributes": {"name": "x"}, "relationships": moons})
        };
        let narrowed = json!({"data": resources(types[1], [1]), "included": [planet(1)]});
        let (_stub, store) = scripted(dialect, [json!({"data": planet(3)}), narrowed]).await;
        let id = store.find(Planet::by_id("1")).await?.id;
        store.query(&query).await?;
        assert_eq!(numbers(store.cache().find(&id)?.moons.ids()), [1, 2, 3], "{query:?}");
    }
    Ok(())
}

#[tokio::test]
async fn a_rest_include_reads_every_page_and_its_owner_once() -> Result<()> {
    let stub = serving(|path, given| match path {
        "/planets/1" => Reply::new(200, json!({"planet": {"id": 1, "name": "x"}})),
        _ => Reply::new(
            200,
            json!({"moons": bare_moons(page(65, given.number("offset").unwrap_or(0), 25)), "total_count": 65}),
        ),
    })
    .await;
    let dialect = RestDialect::ember()
        .filters(Filters::none().with(Operator::Equal, "{field}").related_id("_id"))
        .paging(Paging::offset("offset", "limit").total("meta.total_count"));
    let store = over_rest(&stub, dialect).open().await?;
    let planet = store.find(Planet::by_id("1").include(Planet::MOONS)).await?;
    let reference = store.reference(planet.id.related(Planet::MOONS))?;
    assert_eq!((reference.value()?.len(), reference.coverage()), (65, Coverage::Whole));
    let pages = ["", "&offset=25", "&offset=50"].map(|offset| format!("/moons?planet_id=1{offset}"));
    assert_eq!(targets(&stub), [&["/planets/1".to_owned()][..], &pages].concat());

    assert_eq!(store.query_all(planet.id.related(Planet::MOONS)).await?.len(), 65);
    assert_eq!(stub.requests().len(), 8);
    Ok(())
}

#[tokio::test]
async fn an_ignored_page_size_or_offset_is_an_error() -> Result<()> {
    let numbered = || Paging::number("page", "size").total("meta.total");
    for (count, has_total) in [(60, true), (60, false), (15, true), (15, false)] {
        let stub = serving(move |_, given| {
            let listed = planets(page(count, given.number("page").map_or(0, |number| number * 10 - 10), 10));
            Reply::new(200, json!({"data": listed, "meta": {"total": has_total.then_some(count)}}))
        })
        .await;
        let store = over_json_api(&stub, Dialect::standard().paging(numbered())).open().await?;
        let second = Planet::all().offset(25).limit(25);
        assert_fails(store.query(&second).await, ErrorKind::Malformed, &["ignored the page size of 25"]);
        assert_fails(store.query_all(&second).await, ErrorKind::Malformed, &["ignored the page size of 25"]);
        assert_eq!(store.query_all(Planet::all().limit(25)).await?.len(), count);
    }
    let stub =
        serving(|_, given| Reply::new(200, json!({"data": planets(page(60, 0, given.number("size").unwrap()))}))).await;
    for paging in [numbered(), Paging::offset("skip", "size")] {
        let store = over_json_api(&stub, Dialect::standard().paging(paging)).open().await?;
        assert_fails(
            store.query(Planet::all().offset(25).limit(25)).await,
            ErrorKind::Malformed,
            &["ignored the page;"],
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_page_past_the_end_of_larger_pages_is_an_error() -> Result<()> {
    let empty = |rest: Json| Reply::new(200, json!({"data": [], "links": {"next": null}, "meta": rest}));
    for past_the_end in [Reply::new(404, ""), empty(json!({})), empty(json!({"total": 60}))] {
        let whole = Reply::new(200, json!({"data": planets(1..=60)}));
        let stub =
            serving(move |_, given| if given.text("page").is_some() { past_the_end.clone() } else { whole.clone() })
                .await;
        let dialect = Dialect::standard().paging(Paging::number("page", "size").total("meta.total"));
        let store = over_json_api(&stub, dialect).open().await?;
        assert_fails(
            store.query(Planet::all().offset(25).limit(25)).await,
            ErrorKind::Malformed,
            &["ignored the page size"],
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_walk_that_ends_short_of_its_total_is_partial_and_unlinks_nothing() -> Result<()> {
    let moons = json!({"moons": {"data": resources("moons", 1..=5)}});
    let planet = json!({"data": {"type": "planets", "id": "1", "attributes": {"name": "x"}, "relationships": moons}});
    let first =
        json!({"data": resources("moons", 1..=2), "links": {"next": "?page=2"}, "meta": {"page": {"total": 5}}});
    let (_stub, store) = scripted(Dialect::laravel(), [planet, first, json!({"data": []})]).await;
    let id = store.find(Planet::by_id("1")).await?.id;
    assert!(store.query_all(id.related(Planet::MOONS)).await?.is_partial());
    assert_eq!(store.cache().find(&id)?.moons.ids().len(), 5);
    Ok(())
}

#[tokio::test]
async fn a_related_url_that_gives_the_servers_page_is_read_on() -> Result<()> {
    let stub = serving(|_, given| Reply::new(200, bare_moons(page(65, given.number("offset").unwrap_or(0), 25)))).await;
    let dialect = RestDialect::bare().nested_paths(true).paging(Paging::offset("offset", "limit").server_size(25));
    let store = over_rest(&stub, dialect).open().await?;
    let all = Planet::by_id("1").related(Planet::MOONS);
    assert!(store.query(&all).await?.is_partial());
    assert_eq!(store.reference(all)?.load().await?.len(), 65);
    Ok(())
}

#[tokio::test]
async fn the_usual_members_of_meta_show_that_there_is_more() -> Result<()> {
    for (beside, is_partial) in [
        (json!({"has_more": true}), true),
        (json!({"nextPageToken": "abc"}), true),
        (json!({"total_pages": 3}), true),
        (json!({"total": 9}), true),
        (json!({"meta": {"pagination": {"total": 9}}}), true),
        (json!({"_links": {"next": {"href": "?page=2"}}}), true),
        (json!({"has_more": false, "next_page": null, "total_pages": 1, "total_count": 2}), false),
        (json!({"total": 19.99, "currency": "EUR"}), false),
    ] {
        let mut document = beside.clone();
        document["moons"] = bare_moons(vec![1, 2]);
        let stub = serving(move |_, _| Reply::new(200, &document)).await;
        let store = over_rest(&stub, RestDialect::ember()).open().await?;
        assert_eq!(store.query(Moon::all()).await?.is_partial(), is_partial, "{beside}");
        let deaf = over_rest(&stub, RestDialect::ember().paging(Paging::none().heeds_meta(false)));
        assert_eq!(deaf.open().await?.query_all(Moon::all()).await?.len(), 2);
    }
    Ok(())
}

#[tokio::test]
async fn one_collection_does_not_cover_for_the_lost_rest_of_another() {
    let cut = json!({"data": planets(1..=3), "meta": {"total": 7}});
    let dialect = Dialect::standard().paging(Paging::none().total("meta.total"));
    let (_stub, store) = scripted(dialect, [json!({"data": resources("moons", [1])}), cut]).await;
    let both = RawQuery::new(Target::Records { models: vec!["moon".into(), "planet".into()], ids: None });
    assert_fails(store.query_all(both).await, ErrorKind::Unsupported, &["no way to ask for the rest"]);
}

#[tokio::test]
async fn a_full_page_does_not_show_that_an_id_is_absent() {
    let dialect = Dialect::standard().paging(Paging::default().server_size(20));
    let (_stub, store) = scripted(dialect, [json!({"data": planets(1..=20)})]).await;
    assert_fails(store.query(Planet::by_ids(["3", "25"])).await, ErrorKind::Unsupported, &["not to filter by id"]);
}

#[tokio::test]
async fn a_server_that_keeps_to_offsets_is_checked_once() -> Result<()> {
    let stub = serving(|_, given| {
        Reply::new(200, json!({"data": planets(page(60, given.number("page[offset]").unwrap_or(0), 2))}))
    })
    .await;
    let store = over_json_api(&stub, Dialect::standard()).open().await?;
    for offset in [2, 4, 6] {
        assert_eq!(numbers(store.query(Planet::all().offset(offset).limit(2)).await?.ids()), [offset + 1, offset + 2]);
    }
    assert_eq!(stub.requests().len(), 4);
    Ok(())
}

/// A server with 5 planets that pass the parameter `q=C++`, among 9, whose links to a page are made by `link`.
async fn walk_with_links(link: fn(usize) -> String, paging: Paging) -> Result<Vec<usize>> {
    let stub = serving(move |_, given| {
        let token = given.text("token").map(|token| token[1..].parse().unwrap());
        let number = token.or(given.number("p")).unwrap_or(1);
        let count = match given.text("q") {
            Some("C++") if token.is_none() => 5,
            Some(_) => 0,
            None => token.map_or(9, |_| 5),
        };
        let next = (number * 2 < count).then(|| link(number + 1));
        Reply::new(200, json!({"data": planets(page(count, number * 2 - 2, 2)), "links": {"next": next}}))
    })
    .await;
    let store = over_json_api(&stub, Dialect::standard().paging(paging)).open().await?;
    Ok(numbers(store.query_all(Planet::all().param("q", "C++")).await?.ids()))
}

#[tokio::test]
async fn a_next_link_that_drops_or_garbles_the_query_is_not_taken_at_its_word() -> Result<()> {
    let links: [fn(usize) -> String; 7] = [
        |page| format!("?q=C%252B%252B&p={page}"),
        |page| format!("?q=&p={page}"),
        |page| format!("?p={page}&format=json"),
        |page| format!("?q=C%2B%2B&p={page}"),
        |page| format!("?q=C++&p={page}"),
        |page| format!("?p={page}"),
        |page| format!("?token=t{page}"),
    ];
    for link in links {
        for paging in [Paging::none(), Paging::number("p", "n")] {
            assert_eq!(walk_with_links(link, paging).await?, [1, 2, 3, 4, 5], "{}", link(2));
        }
    }
    let cut_short = |page| format!("?q=C#&p={page}");
    assert_eq!(walk_with_links(cut_short, Paging::number("p", "n")).await?, [1, 2, 3, 4, 5]);
    assert_fails(walk_with_links(cut_short, Paging::none()).await, ErrorKind::Malformed, &["has lost the query"]);
    Ok(())
}

#[tokio::test]
async fn a_link_may_move_on_a_parameter_that_the_app_gave() -> Result<()> {
    let first = json!({"data": planets([1]), "links": {"next": "?after=1&q=x"}});
    let (stub, store) = scripted(Dialect::standard(), [first, json!({"data": planets([2])})]).await;
    assert_eq!(store.query_all(Planet::all().param("after", "0").param("q", "x")).await?.len(), 2);
    assert_eq!(targets(&stub)[1], "/planets?after=1&q=x");
    Ok(())
}

#[tokio::test]
async fn a_walk_that_a_deletion_has_shifted_is_partial_and_hides_nothing() -> Result<()> {
    let list = |ids: &[usize], total: usize| json!({"data": planets(ids.to_vec()), "meta": {"total": total}});
    let third = json!({"data": planets([3])[0]});
    let answers = [third.clone(), list(&[1, 2], 5), list(&[4, 5], 4), third];
    let (_stub, store) = scripted(Dialect::standard().paging(Paging::default().total("meta.total")), answers).await;
    store.find(Planet::by_id("3")).await?;
    assert!(store.query_all(Planet::all().limit(2)).await?.is_partial());
    assert_eq!(store.cache().count(Planet::all())?, 5);
    Ok(())
}

#[tokio::test]
async fn missing_records_are_asked_for_together() -> Result<()> {
    let listed = |ids, habitable| {
        let mut listed = planets(ids);
        listed
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .for_each(|planet| planet["attributes"]["habitable"] = json!(habitable));
        json!({"data": listed})
    };
    let (stub, store) =
        scripted(Dialect::standard(), [listed(1..=40, true), listed(1..=1, true), listed(2..=40, false)]).await;
    let habitable = Planet::all().filter(Planet::HABITABLE.eq(true));
    store.query(&habitable).await?;
    store.query(&habitable).await?;
    assert_eq!(
        (stub.requests().len(), store.cache().count(Planet::all().filter(Planet::HABITABLE.eq(false)))?),
        (3, 39)
    );
    Ok(())
}
