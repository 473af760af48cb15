//! Queries on the seed data.

use chrono::{DateTime, Utc};
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_examples::models::{Moon, Planet, Star, Tag};
use serde_json::json;

use super::Feature::*;
use super::{Feature, Server, numbers, sorted};
use crate::support::assert_fails;

pub async fn filters(server: &Server) -> Result<()> {
    let store = server.store().await;
    let third_day: DateTime<Utc> = "2020-01-03T12:00:00Z".parse().unwrap();
    let light = || Planet::MASS_KG.lt(8000.0);
    let cases: [(&[Feature], Filter<Planet>, &[u32]); 19] = [
        (&[Equality], Planet::NAME.eq("Planet 007"), &[7]),
        (&[Equality], Planet::NAME.is_in(["Planet 002", "Planet 009"]), &[2, 9]),
        (&[Equality], Planet::HABITABLE.eq(true).and(Planet::CLASSIFICATION.eq("ice giant")), &[15, 30]),
        (&[Equality], Planet::SUN.eq(Star::by_id("1")).and(Planet::HABITABLE.eq(true)), &[10, 25]),
        (&[Equality, MemberFilters], Planet::MOONS.contains(Moon::by_id("5")), &[2]),
        (&[TextMatches], Planet::NAME.contains("t 03"), &[30]),
        (&[TextMatches], Planet::NAME.starts_with("Planet 02").and(Planet::HABITABLE.eq(true)), &[25]),
        (&[TextMatches], Planet::NAME.eq_ignore_case("pLANET 007"), &[7]),
        (&[TextMatches], Planet::NAME.contains_ignore_case("T 03"), &[30]),
        (&[TextMatches], Planet::NAME.starts_with_ignore_case("PLANET 02").and(Planet::HABITABLE.eq(true)), &[25]),
        (&[TextMatches], Planet::NAME.ends_with_ignore_case("NET 012"), &[12]),
        (&[Ranges], Planet::MASS_KG.gte(2001.0).and(Planet::MASS_KG.lte(4002.0)), &[2, 3, 4]),
        (&[Ranges], Planet::MASS_KG.gt(1e26), &[]),
        (&[Ranges], Planet::DISCOVERED_AT.lt(third_day), &[1, 2]),
        (&[Ranges], Planet::SUN.eq(Star::by_id("2")).and(light()), &[2, 5]),
        (&[NullTests], Planet::MASS_KG.is_null(), &[]),
        (&[NotEqual, Ranges], Planet::NAME.ne("Planet 002").and(Planet::MASS_KG.lt(4000.0)), &[1, 3]),
        (&[Alternatives], Planet::NAME.eq("Planet 030").or(Planet::MASS_KG.lt(2000.0)), &[1, 30]),
        (&[PathFilters, Ranges], Planet::SUN.matches(Star::NAME.eq("Rigel")).and(light()), &[3, 6]),
    ];
    for (needs, filter, expected) in cases {
        println!("{filter:?}");
        let found = server.answer(needs, store.query(Planet::all().filter(filter)).await);
        assert!(found.as_ref().is_none_or(|found| sorted(found.ids()) == expected), "{found:?}");
    }
    Ok(())
}

pub async fn sorts(server: &Server) -> Result<()> {
    let query = Planet::all().sort(Planet::CLASSIFICATION.asc()).sort(Planet::MASS_KG.desc());
    if let Some(found) = server.answer(&[Sorting], server.store().await.query(query).await) {
        assert_eq!(numbers(&found.ids()[..4]), [29, 26, 23, 20]);
    }
    Ok(())
}

pub async fn counts(server: &Server) -> Result<()> {
    let store = server.store().await;
    let moons = store.count(Moon::all()).await?;
    assert_eq!((moons.get(), moons.is_exact()), (120, true));
    assert!(
        store.cache().count(Moon::all())? == 1 || [Totals, Paging, PageSizes].iter().any(|needed| !server.has(*needed))
    );
    assert_eq!(store.count(Star::by_id("2").related(Star::PLANETS)).await?, 10);
    let habitable = store.count(Planet::all().filter(Planet::HABITABLE.eq(true))).await;
    assert!(server.answer(&[Equality], habitable).is_none_or(|count| count == 4));
    Ok(())
}

pub async fn pages(server: &Server) -> Result<()> {
    let (store, query) = (server.store().await, Planet::all().limit(4));
    let Some(first) = server.answer(&[Paging], store.query(&query).await) else { return Ok(()) };
    assert_eq!(numbers(first.ids()), [1, 2, 3, 4]);
    assert_eq!(first.total(), server.has(Totals).then_some(30));
    assert!(first.is_partial() || !server.has(Totals));
    assert_eq!(numbers(store.query(query.clone().offset(8)).await?.ids()), [9, 10, 11, 12]);
    assert!(store.query(query.offset(40)).await?.is_empty());
    let all = store.query(Planet::all().limit(50)).await?;
    assert_eq!((all.len(), all.is_partial()), (30, false));
    Ok(())
}

pub async fn walks(server: &Server) -> Result<()> {
    let store = server.store().await;
    assert_eq!(numbers(store.query_all(Moon::all()).await?.ids()), Vec::from_iter(1..=120));
    let mut pages = store.pages(Planet::all().limit(12));
    let mut sizes = Vec::new();
    while let Some(page) = pages.next().await {
        sizes.push(page?.len());
    }
    match (server.has(Paging), server.has(PageSizes), server.has(Pages)) {
        (true, true, _) => assert_eq!(sizes, [12, 12, 6]),
        (true, false, true) => assert_eq!(sizes, [10, 10, 10]),
        _ => assert_eq!(sizes, [30]),
    }
    let of_vega = store.query_all(Star::by_id("2").related(Star::PLANETS)).await?;
    assert_eq!(sorted(of_vega.ids()), Vec::from_iter((2..30).step_by(3)));
    Ok(())
}

pub async fn compound_documents(server: &Server) -> Result<()> {
    let store = server.store().await;
    let planet = store.find(Planet::by_id("2").include(Planet::SUN).include(Planet::TAGS)).await?;
    assert_eq!(planet.remote_id.as_deref(), Some("2"));
    assert_eq!(planet.discovered_at, "2020-01-02T12:00:00Z".parse().ok());
    assert_eq!(planet.details, Some(json!({"ring_count": 2, "mainGases": ["n2", "o2"]})));
    let cache = store.cache();
    assert_eq!(cache.find(planet.id.related(Planet::SUN))?.name, "Vega");
    let tags = cache.query(planet.id.related(Planet::TAGS).sort(Tag::NAME.desc()))?;
    assert_eq!(Vec::from_iter(tags.iter().map(|tag| tag.name.as_str())), ["ringed", "bright"]);
    Ok(())
}

pub async fn sparse_fields(server: &Server) -> Result<()> {
    let store = server.store().await;
    let planets = store.query(Planet::by_ids(["1", "2"]).only(Planet::MASS_KG)).await?;
    assert_eq!(store.cache().get(Planet::by_id("2"), Planet::MASS_KG)?, Some(2001.0));
    assert_eq!((planets.len(), planets.incomplete().len()), if server.has(SparseFields) { (0, 2) } else { (2, 0) });
    if server.has(SparseFields) {
        assert_fails(store.cache().find(Planet::by_id("2")), ErrorKind::NotLoaded, &["planet", "name"]);
    }
    Ok(())
}

pub async fn related_queries(server: &Server) -> Result<()> {
    let (store, planet) = (server.store().await, Planet::by_id("2"));
    let moons = store.query(planet.related(Planet::MOONS)).await?;
    assert_eq!((numbers(moons.ids()), moons[0].name.as_str()), (vec![5, 6, 7, 8], "Moon 005"));
    let last_two = store.query(planet.related(Planet::MOONS).sort(Moon::NAME.desc()).limit(2)).await?;
    assert_eq!(numbers(last_two.ids()), [8, 7]);
    let named = store.query(planet.related(Planet::MOONS).filter(Moon::NAME.eq("Moon 006"))).await?;
    assert_eq!(numbers(named.ids()), [6]);
    assert_eq!(numbers(store.cache().query(planet.related(Planet::MOONS))?.ids()), [5, 6, 7, 8]);
    assert_eq!(store.find(planet.related(Planet::SUN)).await?.name, "Vega");
    Ok(())
}

pub async fn lookups_by_id(server: &Server) -> Result<()> {
    let store = server.store().await;
    assert_eq!(numbers(store.query(Planet::by_ids(["9", "999", "2"])).await?.ids()), [9, 2]);
    // More than any server's page holds.
    assert_eq!(store.query(Moon::by_ids((1..=115).map(|n| n.to_string()))).await?.len(), 115);
    assert_eq!(store.query(Planet::by_id("999")).await?, None);
    assert_fails(store.find(Planet::by_id("999")).await, ErrorKind::NotFound, &["planet", "999"]);
    Ok(())
}

pub async fn lookups_by_key(server: &Server) -> Result<()> {
    #[derive(Model, Debug)]
    struct Planet {
        id: Id<Planet>,
        #[key]
        name: String,
        #[has_many(inverse = planets)]
        tags: HasMany<Tag>,
    }

    /// Some dialects name it.
    #[derive(Model)]
    struct Tag {
        id: Id<Tag>,
        #[has_many(inverse = tags)]
        planets: HasMany<Planet>,
    }

    let store = server.builder().model::<Planet>().open().await?;
    let named = async |name| store.find(Planet::by_key(Planet::NAME, name)).await;
    if let Some(found) = server.answer(&[Equality], named("Planet 012").await) {
        assert_eq!(found.id.remote(), Some("12"));
        assert_fails(named("Pluto").await, ErrorKind::NotFound, &["Pluto"]);
    }
    Ok(())
}
