//! Each shape of relationship, and its options.

use self::satellites::Moon;
use orbit_core::prelude::*;
use orbit_core::record::Coverage;
use orbit_tests::observatory::{Observatory, Site, SiteFields};
use serde_json::json;

use crate::support::caches::{cache_of, refusal_codes, served};

#[derive(Model, Debug, Clone, PartialEq)]
struct Planet {
    id: Id<Planet>,
    #[has_one(inverse = planet)]
    core: HasOne<Core>,
    #[has_many(inverse = planet, dependent = remove, rename = "satellites")]
    moons: HasMany<Moon>,
    #[has_many(inverse = targets, read_only)]
    probes: HasMany<Probe>,
    #[has_many(inverse = neighbours)]
    neighbours: HasMany<Self>,
    #[has_one]
    found_by: HasOne<Observatory>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Core {
    id: Id<Core>,
    #[has_one(inverse = core)]
    planet: HasOne<Planet>,
}

#[derive(Model, Debug, Clone, PartialEq)]
struct Probe {
    id: Id<Probe>,
    #[has_many(inverse = probes)]
    targets: HasMany<Planet>,
    #[has_one(inverse = landers)]
    carrier: HasOne<Probe>,
    #[has_many(inverse = carrier, dependent = remove)]
    landers: HasMany<Probe>,
}

mod satellites {
    use orbit_core::{HasOne, Id, Model};

    #[derive(Model, Debug, Clone, PartialEq)]
    pub(super) struct Moon {
        pub id: Id<Moon>,
        #[belongs_to(inverse = moons)]
        pub planet: HasOne<super::Planet>,
    }
}

fn two_planets() -> (Cache, Id<Planet>, Id<Planet>) {
    let (mut cache, earth, mars) = (cache_of::<Planet>(), Planet::builder().build(), Planet::builder().build());
    cache.apply(Transform::new().add(&earth).add(&mars)).unwrap();
    (cache, earth.id, mars.id)
}

#[test]
fn one_to_one_takes_the_record_from_its_old_holder() {
    let (mut cache, earth, mars) = two_planets();
    let core = Core::builder().planet(&earth).build();
    cache.apply(Transform::new().add(&core)).unwrap();
    assert_eq!(cache.find(earth.related(Planet::CORE)).unwrap(), core);

    cache.apply(Transform::new().link(&mars, Planet::CORE, &core.id)).unwrap();
    assert_eq!(cache.find(&core.id).unwrap().planet.id(), Some(&mars));
    assert!(cache.find(&earth).unwrap().core.is_null());
}

#[test]
fn one_to_many_follows_either_side_across_modules() {
    let (mut cache, earth, mars) = two_planets();
    let moon = Moon::builder().planet(&earth).build();
    cache.apply(Transform::new().add(&moon)).unwrap();
    assert!(cache.find(&earth).unwrap().moons.contains(&moon.id));

    cache.apply(Transform::new().link(&mars, Planet::MOONS, &moon.id)).unwrap();
    assert_eq!(cache.find(&moon.id).unwrap().planet.id(), Some(&mars));
    assert!(cache.find(&earth).unwrap().moons.is_empty());

    cache.apply(Transform::new().clear(&moon.id, Moon::PLANET)).unwrap();
    assert!(cache.find(&mars).unwrap().moons.is_empty());
}

#[test]
fn many_to_many_keeps_both_lists() {
    let (mut cache, earth, mars) = two_planets();
    let [first, second] = [(); 2].map(|()| Probe::builder().targets([&mars, &earth]).build());
    cache.apply(Transform::new().add(&first).add(&second).unlink(&first.id, Probe::TARGETS, &earth)).unwrap();
    assert_eq!(cache.find(&mars).unwrap().probes, HasMany::new([&first.id, &second.id]));
    assert_eq!(cache.find(&earth).unwrap().probes, HasMany::new([&second.id]));

    cache.apply(Transform::new().replace(&second.id, Probe::TARGETS, [&earth])).unwrap();
    assert_eq!(cache.find(&mars).unwrap().probes, HasMany::new([&first.id]));
}

#[test]
fn a_relationship_may_be_its_own_inverse() {
    let (mut cache, earth, mars) = two_planets();
    cache.apply(Transform::new().link(&earth, Planet::NEIGHBOURS, &mars)).unwrap();
    assert_eq!(cache.find(&mars).unwrap().neighbours.ids(), [earth]);
}

#[test]
fn removal_takes_dependents_and_theirs_but_no_others() {
    let (mut cache, earth, mars) = two_planets();
    let moon = Moon::builder().planet(&earth).build();
    let carrier = Probe::builder().targets([&earth]).build();
    let lander = Probe::builder().carrier(&carrier.id).build();
    let rover = Probe::builder().carrier(&lander.id).targets([&mars]).build();
    cache.apply(Transform::new().add(&moon).add(&carrier).add(&lander).add(&rover)).unwrap();

    cache.apply(Transform::new().remove(&earth)).unwrap();
    assert_eq!((cache.count(Moon::all()).unwrap(), cache.count(Probe::all()).unwrap()), (0, 3));
    cache.apply(Transform::new().remove(&carrier.id)).unwrap();
    assert_eq!((cache.count(Probe::all()).unwrap(), cache.count(Planet::all()).unwrap()), (0, 1));
}

#[test]
fn a_one_way_relationship_reaches_another_crate() {
    let (mut cache, _, mars) = two_planets();
    let lowell = Observatory::builder().site(Site::builder().country("USA").build()).build();
    cache.apply(Transform::new().add(&lowell).link(&mars, Planet::FOUND_BY, &lowell.id)).unwrap();
    let american = Planet::all().filter(Planet::FOUND_BY.then(Observatory::COUNTRY).eq("USA"));
    assert_eq!(cache.query(american).unwrap()[0].id, mars);

    cache.apply(Transform::new().remove(&lowell.id)).unwrap();
    assert!(cache.find(&mars).unwrap().found_by.is_null());
}

#[test]
fn a_draft_that_changed_a_read_only_relationship_is_refused() {
    let (mut cache, earth, _) = two_planets();
    let mut draft = Draft::new(cache.find(&earth).unwrap());
    draft.probes.add(Probe::by_id("1"));
    assert_eq!(refusal_codes(&mut cache, Transform::new().edit(&draft)), ["probes read_only"]);
}

#[test]
fn fields_say_how_much_is_known() {
    let cache = served::<Planet>(json!([
        {"type": "planet", "id": "4", "relationships": {
            "core": {"data": null},
            "neighbours": {"data": [], "meta": {"count": 0}},
        }},
        {"type": "moon", "id": "1", "relationships": {"planet": {"data": {"type": "planet", "id": "4"}}}},
    ]));
    let mars = cache.find(Planet::by_id("4")).unwrap();
    assert!(mars.core.is_null() && !mars.found_by.is_loaded());
    let coverages = [mars.probes.coverage(), mars.moons.coverage(), mars.neighbours.coverage()];
    assert_eq!(coverages, [Coverage::NotLoaded, Coverage::Partial, Coverage::Whole]);
    assert_eq!(json!(mars.neighbours.meta()), json!({"count": 0}));
}

#[test]
fn the_schema_has_each_option() {
    let schema = Schema::of::<Planet>().unwrap();
    let relationship = |name| schema.model("planet").unwrap().relationship(name).unwrap();
    let (moons, probes) = (relationship("moons"), relationship("probes"));
    assert_eq!((moons.wire_name(), moons.is_dependent(), moons.is_read_only()), (Some("satellites"), true, false));
    assert_eq!((probes.wire_name(), probes.is_dependent(), probes.is_read_only()), (None, false, true));
}
