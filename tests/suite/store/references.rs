//! Relationship references, and reading a relationship at its link.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::record::{Coverage, Payload, Record, RecordId};
use orbit_core::store::ChangeOrigin;
use orbit_jsonapi::{Codec, Dialect, Paging};
use orbit_tests::stub::Stub;
use serde_json::{Value as Json, json};

use crate::support::pages::{numbers, paged_fixture, planets, resources};
use crate::support::stubs::{scripted, serve, targets};
use crate::support::*;

fn moons_of_first() -> Query<Moon> {
    Planet::by_id("1").related(Planet::MOONS)
}

fn moons(ids: impl IntoIterator<Item = usize>) -> Json {
    json!({"data": resources("moons", ids)})
}

fn payload(store: &Store, document: &Json) -> Payload {
    Codec::new(store.schema(), Dialect::standard()).unwrap().read(document.to_string().as_bytes()).unwrap()
}

/// A store that has the first planet with this as its `moons`, and whose server then gives these documents.
async fn with_moons(dialect: Dialect, moons: Json, documents: impl IntoIterator<Item = Json>) -> (Stub, Store) {
    let (stub, store) = scripted(dialect, documents).await;
    let mut planet = planets([1])[0].clone();
    planet["relationships"] = json!({"moons": moons});
    store.push(payload(&store, &json!({"data": planet}))).await.unwrap();
    (stub, store)
}

#[tokio::test]
async fn it_loads_every_page_by_the_link_once_and_reloads_when_told() -> Result<()> {
    let relationship = json!({"links": {"related": {"href": "/orbiting?around=1"}}, "meta": {"count": 3}});
    let first = json!({"data": resources("moons", [4, 5]), "links": {"next": "/orbiting?around=1&page=2"}});
    let (stub, store) = with_moons(Dialect::standard(), relationship, [first, moons([6]), moons([6, 7])]).await;
    let reference = store.reference(moons_of_first())?;
    assert_eq!(reference.link().as_deref(), Some("/orbiting?around=1"));
    assert_eq!(reference.meta().unwrap().to_string(), r#"{"count":3}"#);
    assert_eq!((reference.ids().len(), reference.coverage(), reference.is_loaded()), (0, Coverage::NotLoaded, false));
    assert_fails(reference.value(), ErrorKind::NotLoaded, &["`moons` of planet `1` is not loaded"]);

    for _ in 0..2 {
        assert_eq!(numbers(reference.load().await?.ids()), [4, 5, 6]);
    }
    assert_eq!(reference.value()?[2].name, "No. 6");
    assert_eq!(numbers(reference.reload().await?.ids()), [6, 7]);
    assert_eq!(numbers(&reference.ids()), [6, 7]);
    assert_eq!(targets(&stub), ["/orbiting?around=1", "/orbiting?around=1&page=2", "/orbiting?around=1"]);
    Ok(())
}

#[tokio::test]
async fn with_no_link_it_loads_the_missing_ids_in_one_request() -> Result<()> {
    let (stub, store) = with_moons(Dialect::standard(), moons([6, 4, 5]), [moons([5, 6]), moons([4, 5, 6])]).await;
    store.push(payload(&store, &moons([4]))).await?;
    let reference = store.reference(moons_of_first())?;
    assert_eq!((numbers(&reference.ids()), reference.link(), reference.is_loaded()), (vec![6, 4, 5], None, false));
    assert_fails(reference.value(), ErrorKind::NotLoaded, &["only in part"]);

    assert_eq!(numbers(reference.load().await?.ids()), [6, 4, 5]);
    assert_eq!(reference.load().await?.len(), reference.reload().await?.len());
    assert_eq!(targets(&stub), ["/moons?filter[id]=6,5", "/moons?filter[id]=6,4,5"]);
    Ok(())
}

#[tokio::test]
async fn with_neither_it_asks_the_source_for_the_relationship() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    let raw = store.reference(RawQuery::related_records(RecordId::new("planet", "1"), "moons"))?;
    assert_eq!(raw.load().await?.len(), 7);

    server.set_offline(true);
    assert_eq!(store.reference(moons_of_first())?.load().await?.len(), 7);
    assert_eq!(raw.reload().await.unwrap_err().kind(), ErrorKind::Offline);
    let unknown = store.reference(Planet::by_id("2").related(Planet::MOONS))?;
    assert_eq!(unknown.load().await.unwrap_err().kind(), ErrorKind::Offline);
    Ok(())
}

#[tokio::test]
async fn a_to_one_loads_its_record_and_is_null_once_that_is_gone() -> Result<()> {
    let server = paged_fixture();
    let store = server.store().open().await?;
    let reference = store.reference(store.find(Moon::by_id("2")).await?.id.related(Moon::PLANET))?;
    assert_eq!((numbers(&reference.ids()), reference.is_loaded()), (vec![1], false));
    assert_eq!(reference.load().await?.unwrap().name, "planet 01");
    assert!(reference.value()?.is_some());

    server.apply(Transform::new().remove(Planet::by_id("1")))?;
    assert!(reference.reload().await?.is_none() && reference.ids().is_empty());
    Ok(())
}

#[tokio::test]
async fn the_members_of_an_unsent_record_load_by_their_ids() -> Result<()> {
    let store = paged_fixture().store().open().await?;
    store.outbox().pause();
    let vulcan = Planet::builder().name("Vulcan").moons([Moon::by_id("3")]).build();
    store.update(add(&vulcan)).await?;
    let reference = store.reference(vulcan.id.related(Planet::MOONS))?;
    assert_eq!(reference.load().await?[0].name, "moon 03");
    assert_fails(reference.push(Payload::default()).await, ErrorKind::NotFound, &["which is unsent"]);
    Ok(())
}

#[tokio::test]
async fn a_push_says_what_it_holds_under_the_unsent_edits_and_sends_nothing() -> Result<()> {
    let (stub, store) = with_moons(Dialect::standard(), moons([4]), []).await;
    let reference = store.reference(moons_of_first())?;
    let mut feed = store.changes();
    reference.push(payload(&store, &moons([6, 5]))).await?;
    assert_eq!(numbers(reference.value()?.ids()), [6, 5]);
    assert_eq!(feed.try_recv().unwrap().unwrap().origin(), ChangeOrigin::Push);

    store.outbox().pause();
    store.update(Transform::new().link(Planet::by_id("1"), Planet::MOONS, Moon::by_id("9"))).await?;
    let mut page = payload(&store, &moons([7]));
    page.partial = true;
    reference.push(page).await?;
    assert_eq!(numbers(&reference.ids()), [6, 5, 7, 9]);

    let planet = store.reference(Moon::by_id("6").related(Moon::PLANET))?;
    assert_fails(planet.push(payload(&store, &json!({"data": planets([2, 3])}))).await, ErrorKind::Schema, &["to-one"]);
    planet.push(Record::new(RecordId::new("planet", "2")).with_attribute("name", "Venus")).await?;
    assert_eq!((planet.value()?.unwrap().name.as_str(), numbers(&reference.ids())), ("Venus", vec![5, 7, 9]));
    assert!(stub.requests().is_empty());
    Ok(())
}

#[tokio::test]
async fn only_a_whole_relationship_has_one() -> Result<()> {
    let store = paged_fixture().store().open().await?;
    for query in [Moon::all(), moons_of_first().limit(2), moons_of_first().filter(Moon::NAME.eq("Io"))] {
        assert_fails(store.reference(query), ErrorKind::Unsupported, &["a whole relationship"]);
    }
    let misspelt = RawQuery::related_records(RecordId::new("planet", "1"), "mons");
    assert_fails(store.reference(misspelt), ErrorKind::Schema, &["mons"]);
    Ok(())
}

#[tokio::test]
async fn any_query_follows_the_link_unless_that_could_mislead() -> Result<()> {
    // It is never asked: a link to another origin is not followed.
    let elsewhere = serve([]).await;
    let (standard, usual) = (Dialect::standard, "/planets/1/moons?sort=name");
    for (dialect, link, expected) in [
        (standard(), "/orbiting?around=1", "/orbiting?around=1&sort=name"),
        (standard(), "/orbiting?sort=name", "/orbiting?sort=name"),
        (standard(), "/orbiting?sort=mass", usual),
        (standard(), "orbiting", usual),
        (standard(), "mailto:moons", usual),
        (standard(), elsewhere.url(), usual),
        (standard().follows_links(false), "/orbiting", usual),
        (standard().paging(Paging::none().rebases_links(true)), "/orbiting", usual),
    ] {
        let (stub, store) = with_moons(dialect, json!({"links": {"related": link}}), [moons([4])]).await;
        assert_eq!(store.query(moons_of_first().sort(Moon::NAME.asc())).await?.len(), 1);
        assert_eq!(targets(&stub), [expected], "for {link}");
    }
    assert!(elsewhere.requests().is_empty());
    Ok(())
}
