//! A list has one order online, offline and live, whether the server's collation gives it or the store does.

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{Payload, Record, RecordId, Relationship};
use orbit_core::testing::Fixture;
use orbit_jsonapi::{Dialect, Filters, Sorting};

use crate::support::{Rig, assert_fails};

#[derive(Model, Debug, Clone)]
struct List {
    id: Id<List>,
    #[attr]
    name: String,
    #[has_many(inverse = list)]
    chores: HasMany<Chore>,
}

#[derive(Model, Debug, Clone)]
struct Chore {
    id: Id<Chore>,
    #[attr(index)]
    name: String,
    #[attr]
    day: Option<u8>,
    #[has_one(inverse = chores)]
    list: HasOne<List>,
}

/// The server's pages hold two chores.
fn rig(sorting: Sorting) -> Rig {
    let dialect = Dialect::standard().filters(Filters::brackets()).sorting(sorting);
    let server = Fixture::imitating(Schema::of::<Chore>().unwrap(), dialect).unwrap();
    let chore = |(id, name, day, list): (u32, &str, Option<u8>, u32)| {
        let list = Relationship::one(RecordId::new("list", list));
        Record::new(RecordId::new("chore", id))
            .with_attribute("name", name)
            .with_attribute("day", day)
            .with_relationship("list", list)
    };
    let list = |(id, name): (u32, &str)| Record::new(RecordId::new("list", id)).with_attribute("name", name);
    let chores = [(1, "clean", Some(1), 1), (2, "Bake", None, 2), (3, "air", Some(2), 1)].map(chore);
    server.ingest(Payload::new(chores).including([(1, "home"), (2, "Kitchen")].map(list))).unwrap();
    server.set_page_size(2);
    Rig::against(server)
}

fn names(chores: &[Chore]) -> String {
    Vec::from_iter(chores.iter().map(|chore| chore.name.as_str())).join(" ")
}

#[test]
fn what_a_dialect_says_of_its_order_governs_live_queries_unsent_records_and_the_fallback() -> Result<()> {
    let mut rig = rig(Sorting::by("sort").ignores_case(true).nulls_first(true));
    let (by_name, by_day) = (Chore::all().sort(Chore::NAME.asc()), Chore::all().sort(Chore::DAY.asc()));
    let mut live = rig.store.live(&by_name)?;
    assert_eq!(names(&rig.run(rig.store.query_all(&by_name))?), "air Bake clean");
    assert_eq!(names(&live.get()), "air Bake clean");

    rig.outbox().pause();
    rig.update(Transform::new().add(&Chore::builder().name("BRUSH").day(3).build()));
    assert_eq!(names(&rig.run(rig.store.query_all(&by_name))?), "air Bake BRUSH clean");
    assert_eq!(names(&live.get()), "air Bake BRUSH clean");

    rig.server.set_offline(true);
    rig.restart();
    assert_eq!(names(&rig.fetch(&by_name)), "air Bake BRUSH clean");
    assert_eq!(names(&rig.fetch(by_day)), "Bake clean air BRUSH");
    let after_bake = by_name.filter(Chore::NAME.gt("bake")).limit(1);
    assert_eq!(names(&rig.fetch(&after_bake)), "BRUSH");
    assert!(!rig.view().explain(after_bake)?.scans());
    assert_eq!(names(&rig.view().query(Chore::all().filter(Chore::NAME.is_in(["bake", "air"])))?), "air");
    Ok(())
}

#[test]
fn a_sort_that_asks_for_what_the_server_does_anyway_is_the_plain_one() {
    let rig = rig(Sorting::by("sort").ignores_case(true));
    // `name` is never null.
    let page = rig.fetch(
        Chore::all().sort(Chore::NAME.asc().ignore_case().nulls_first()).sort(Chore::DAY.asc().nulls_last()).limit(2),
    );
    let sorts = &rig.server.take_reads()[0].sorts;
    assert_eq!(names(&page), "air Bake");
    assert!(sorts.len() == 2 && sorts.iter().all(|sort| !sort.ignores_case && sort.nulls.is_none()));
}

#[test]
fn the_store_sorts_all_pages_of_a_list_that_the_server_would_sort_otherwise() {
    let by_list = Chore::LIST.then(List::NAME).asc().ignore_case();
    for (query, expected) in [
        (Chore::all().sort(Chore::NAME.asc().ignore_case()), "air Bake clean"),
        (Chore::all().sort(Chore::DAY.desc().nulls_last()).only(Chore::NAME), "air clean Bake"),
        (Chore::all().sort(by_list).sort(Chore::NAME.asc()), "air clean Bake"),
        (Chore::all().sort(Chore::NAME.desc().ignore_case()).param("mine", "1"), "clean Bake air"),
        (List::by_id(1).related(List::CHORES).sort(Chore::NAME.asc().ignore_case()), "air clean"),
    ] {
        let rig = rig(Sorting::none());
        let online = rig.fetch(&query);
        assert_eq!((&*names(&online), online.is_partial()), (expected, false), "{query:?}");
        rig.server.set_offline(true);
        assert_eq!(names(&rig.fetch(&query)), expected, "{query:?}");
    }
}

#[test]
fn a_page_of_such_a_list_is_refused_unless_the_device_is_to_answer() -> Result<()> {
    let rig = rig(Sorting::by("sort"));
    let page = Chore::all().sort(Chore::NAME.asc().ignore_case()).offset(1).limit(1);
    assert_fails(rig.run(rig.store.query(&page)), ErrorKind::Unsupported, &["`query_all`", "`Sorting::ignores_case`"]);
    assert_fails(rig.run(rig.store.pages(&page).next()).unwrap(), ErrorKind::Unsupported, &["cannot give a page"]);
    assert_eq!(rig.reads(), 0);

    rig.run(rig.store.query_all(Chore::all()))?;
    assert_eq!(names(&rig.fetch(page.clone().policy(FetchPolicy::CacheOnly))), "Bake");
    let replica = rig.store.replicate(orbit_core::store::Scope::new("chores", Chore::all()))?;
    rig.run(replica.refresh())?;
    assert_eq!(names(&rig.fetch(&page)), "Bake");
    assert_eq!(names(&rig.run(rig.store.pages(&page).next()).unwrap()?), "Bake");
    Ok(())
}
