//! Each operation, and each reason to refuse one.

use orbit_core::Options;
use orbit_core::cache::Change;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId, Relationship, Value};
use orbit_core::transform::Operation;
use serde_json::json;

use super::helpers::{id, payload, state, transform};
use super::solar::{empty, moons_of, names, system};
use crate::support::*;

#[test]
fn adding_a_record_links_both_sides() {
    let mut cache = system();
    let europa = Moon::builder().name("Europa").planet(planet("jupiter")).build();
    cache.apply(Transform::new().add(&europa)).unwrap();
    assert_eq!(moons_of(&cache, "jupiter"), ["Io", "Europa"]);
    assert_eq!(cache.find(&europa.id).unwrap(), europa);
    assert_eq!(cache.remote_id(&europa.id), None);
}

#[test]
fn update_keeps_what_it_leaves_out_and_replace_does_not() {
    let record = json!({ "type": "planet", "id": "mars", "attributes": { "name": "Ares" } });
    let mut cache = system();
    cache.ingest(&payload(json!([{ "type": "planet", "id": "mars", "attributes": { "revision": 7 } }]))).unwrap();

    cache.apply(transform(json!({ "op": "updateRecord", "record": record }))).unwrap();
    let mars = cache.find(planet("mars")).unwrap();
    assert_eq!((mars.name.as_str(), mars.mass_kg, mars.moons.len()), ("Ares", Some(0.1), 2));

    cache.apply(transform(json!({ "op": "replaceRecord", "record": record }))).unwrap();
    let mars = cache.find(planet("mars")).unwrap();
    assert_eq!((mars.slug, mars.mass_kg, mars.moons.len(), mars.revision), (None, None, 0, Some(7)));
    assert!(cache.find(moon("phobos")).unwrap().planet.is_null(), "unlinking removes no dependent");

    let nameless = transform(json!({ "op": "replaceRecord", "record": id("planet", "mars") }));
    assert_fails_exactly(cache.apply(nameless), ErrorKind::Invalid, "planet `mars` is invalid: `name`: is required");
}

#[test]
fn a_to_many_keeps_its_order_through_every_operation() {
    let mut cache = system();
    let mut edit = |transform| {
        cache.apply(transform).unwrap();
        moons_of(&cache, "mars").join(" ")
    };
    let (mars, new) = (planet("mars"), Transform::new);
    assert_eq!(edit(new().link(&mars, Planet::MOONS, moon("io"))), "Phobos Deimos Io");
    assert_eq!(edit(new().link(&mars, Planet::MOONS, moon("phobos"))), "Phobos Deimos Io");
    assert_eq!(edit(new().unlink(&mars, Planet::MOONS, moon("deimos"))), "Phobos Io");
    assert_eq!(edit(new().unlink(&mars, Planet::MOONS, moon("luna"))), "Phobos Io");
    assert_eq!(edit(new().link(moon("luna"), Moon::PLANET, &mars)), "Phobos Io Luna");
    assert_eq!(edit(new().replace(&mars, Planet::MOONS, ["luna", "io", "luna"].map(moon))), "Luna Io");
    assert_eq!(edit(new().clear(moon("luna"), Moon::PLANET)), "Io");
    assert_eq!(edit(new().clear(&mars, Planet::MOONS)), "");
    assert!(moons_of(&cache, "jupiter").is_empty() && moons_of(&cache, "earth").is_empty());
}

#[test]
fn a_key_names_its_holder_and_only_one() {
    let mut cache = system();
    let by_slug = |slug| Planet::by_key(Planet::SLUG, slug);
    cache.apply(Transform::new().set(by_slug("sol-mars"), Planet::SLUG, "red")).unwrap();
    assert_eq!(cache.find(by_slug("red")).unwrap().name, "Mars");
    assert_eq!(cache.query(by_slug("sol-mars")).unwrap(), None);

    let taken = cache.apply(Transform::new().set(planet("earth"), Planet::SLUG, "red"));
    assert_fails_exactly(taken, ErrorKind::Invalid, "planet `earth` is invalid: `slug`: is taken by planet `mars`");
    assert_fails_exactly(
        cache.apply(Transform::new().remove(by_slug("sol-mars"))),
        ErrorKind::NotFound,
        r#"no planet with slug "sol-mars" is cached; fetch it first, or name it by id"#,
    );

    cache.apply(Transform::new().remove(by_slug("red")).set(planet("earth"), Planet::SLUG, "red")).unwrap();
    assert_eq!(cache.find(by_slug("red")).unwrap().name, "Earth");
}

#[test]
fn a_removal_takes_dependents_and_clears_one_way_links() {
    let mut cache = system();
    cache.apply(Transform::new().remove(planet("jupiter"))).unwrap();
    assert!(!cache.contains(moon("io")));
    assert_eq!(cache.find(SpaceProbe::by_id("juno")).unwrap().flybys.len(), 1);

    assert_fails_exactly(
        cache.apply(rename(planet("jupiter"), "Zeus")),
        ErrorKind::NotFound,
        "planet `jupiter` has been removed",
    );
    let link = Transform::new().link(planet("mars"), Planet::MOONS, moon("io"));
    assert_fails_exactly(cache.apply(link), ErrorKind::NotFound, "moon `io` has been removed");
    assert!(cache.apply(Transform::new().remove(planet("jupiter"))).unwrap().is_empty());
}

#[test]
fn a_cycle_of_100_000_dependents_is_removed_and_put_back() {
    const LENGTH: usize = 100_000;
    let probe = |number: usize| RecordId::new("space_probe", (number % LENGTH).to_string());
    let link = |number| Record::new(probe(number)).with_relationship("relay", Relationship::one(probe(number + 1)));
    let mut cache = empty();
    cache.ingest_with(|intake| (0..LENGTH).try_for_each(|number| intake.record(&link(number)))).unwrap();

    cache.apply(Transform::new().remove(probe(7))).unwrap();
    assert!(cache.is_empty());
    cache.undo().unwrap();
    assert_eq!(cache.len(), LENGTH);
    assert_eq!(cache.evict([probe(0)]), 0);
}

#[test]
fn a_polymorphic_relationship_holds_its_models_and_no_other() {
    let mut cache = system();
    let juno = SpaceProbe::by_id("juno");
    cache.apply(Transform::new().link(&juno, SpaceProbe::FLYBYS, moon("luna"))).unwrap();
    let visited = cache.query(juno.related(SpaceProbe::FLYBYS)).unwrap();
    assert!(matches!(&visited[..], [Body::Planet(_), Body::Moon(_), Body::Planet(_), Body::Moon(_)]));

    let itself = id("space_probe", "juno");
    let link =
        json!({ "op": "addToRelatedRecords", "record": itself, "relationship": "flybys", "relatedRecord": itself });
    let message = "`space_probe.flybys` holds `planet` or `moon`, so it cannot hold space_probe `juno`";
    assert_fails_exactly(cache.apply(transform(link)), ErrorKind::Schema, message);
}

#[test]
fn an_operation_may_name_a_record_that_is_not_cached() {
    let mut cache = system();
    cache.apply(Transform::new().link(planet("jupiter"), Planet::MOONS, moon("europa"))).unwrap();
    assert_eq!(moons_of(&cache, "jupiter"), ["Io"]);
    assert!(!cache.contains(moon("europa")));

    cache.apply(Transform::new().set(moon("europa"), Moon::NAME, "Europa")).unwrap();
    assert_eq!(moons_of(&cache, "jupiter"), ["Io", "Europa"]);
    assert_eq!(names(&cache, moon("europa").related(Moon::PLANET)), ["Jupiter"]);
}

#[test]
fn validation_gives_every_reason_and_changes_nothing() {
    let (mut cache, saturn) = (Cache::new(schema()), Rocket::by_id("saturn"));
    let rocket = Rocket::builder().id(&saturn).code("SV").crew(3).seats(3).build();
    cache.apply(add(&rocket).add(&Planet::builder().id(mars()).name("Mars").build())).unwrap();
    let before = state(&cache);
    let edits = rename(planet("mars"), "").set(mars(), Planet::MASS_KG, -1.0);
    let error = cache.apply(edits.set(&saturn, Rocket::CREW, 4)).unwrap_err();
    let reasons: Vec<_> = error.fields().iter().map(|e| (e.record().unwrap().remote().unwrap(), e.code())).collect();
    assert_eq!(reasons, [("mars", "min_len"), ("mars", "min"), ("saturn", "full")]);
    assert_eq!(
        error.to_string(),
        "planet `mars` and others are invalid: `name`: must have at least 1 character; `mass_kg`: must be at least 0; \
         has too few seats"
    );
    assert_eq!(state(&cache), before);

    let in_any_order = Transform::new().set(&saturn, Rocket::CREW, 4);
    cache.apply(in_any_order.set(&saturn, Rocket::SEATS, 4)).unwrap();
}

#[test]
fn refusals_say_what_is_wrong() {
    let (mut cache, mars) = (system(), id("planet", "mars"));
    let set = |name, value| json!({ "op": "replaceAttribute", "record": mars, "attribute": name, "value": value });
    let one = json!({ "op": "replaceRelatedRecord", "record": mars, "relationship": "moons", "relatedRecord": null });
    let cases = [
        (
            set("nmae", json!("x")),
            ErrorKind::Schema,
            "the model `planet` has no attribute `nmae`; did you mean `name`?",
        ),
        (set("slug", json!("x")), ErrorKind::Schema, "the model `planet` has no attribute `slug`; `slug` is a key"),
        (set("name", json!(null)), ErrorKind::Invalid, "planet `mars` is invalid: `name`: must not be null"),
        (set("revision", json!(2)), ErrorKind::Invalid, "planet `mars` is invalid: `revision`: is read-only"),
        (one, ErrorKind::Schema, "`planet.moons` is a to-many, but was used as a to-one"),
        (
            json!({ "op": "removeRecord", "record": id("planets", "mars") }),
            ErrorKind::Schema,
            "the schema has no model `planets`; did you mean `planet`?",
        ),
        (
            json!({ "op": "addRecord", "record": mars }),
            ErrorKind::Conflict,
            "planet `mars` is there already; update it instead of adding it",
        ),
    ];
    for (operation, kind, message) in cases {
        assert_fails_exactly(cache.apply(transform(operation)), kind, message);
    }
    let not_a_number = cache.apply(Transform::new().set(planet("mars"), Planet::MASS_KG, f64::NAN)).unwrap_err();
    assert_eq!((not_a_number.kind(), not_a_number.fields().on("mass_kg").count()), (ErrorKind::Invalid, 1));
}

#[test]
fn a_panicking_validator_leaves_nothing_half_done() {
    #[derive(Model, Debug)]
    #[model(validate = explode)]
    struct Bomb {
        id: Id<Bomb>,
    }
    fn explode(_: &Bomb) -> Result<(), FieldError> {
        panic!("a fault in the app's own validator")
    }
    let mut cache = Cache::new(Schema::of::<Bomb>().unwrap());
    let add = std::panic::AssertUnwindSafe(|| cache.apply(Transform::new().add(&Bomb::builder().build())));
    assert!(std::panic::catch_unwind(add).is_err());
    assert!(cache.is_empty());
}

#[test]
fn links_and_meta_are_kept_on_records_relationships_and_members() {
    let phobos = moon("phobos").into_untyped();
    let moons = Relationship::many([phobos.clone()]).with_links(json!({ "related": "/moons" })).with_meta(1);
    let mut record = Record::new(planet("mars").into_untyped());
    record.set_relationship("moons", moons.with_member_meta(phobos, "inner"));
    record.set_links(json!({ "self": "/mars" }));
    record.set_meta(2);
    let mut cache = system();
    cache.apply(Operation::UpdateRecord { record }.into()).unwrap();
    cache.apply(rename(planet("mars"), "Ares").link(planet("mars"), Planet::MOONS, moon("io"))).unwrap();

    let row = cache.row(planet("mars")).unwrap();
    assert_eq!((row.links().unwrap().get("self"), row.meta()), (Some("/mars".into()), Some(&2.into())));
    let moons = row.read().unwrap().moons;
    assert_eq!((moons.links().unwrap().get("related"), moons.meta()), (Some("/moons".into()), Some(&1.into())));
    assert_eq!((moons.member_meta(moon("phobos")), moons.member_meta(moon("io"))), (Some(&"inner".into()), None));
}

#[test]
fn changes_tell_all_that_followed() {
    let mut cache = system();
    let edits = rename(planet("mars"), "Ares").link(moon("luna"), Moon::PLANET, planet("mars")).with_id("move");
    let changes = cache.apply(edits).unwrap();
    let [luna, earth, mars] =
        [("moon", "luna"), ("planet", "earth"), ("planet", "mars")].map(|(m, i)| RecordId::new(m, i));
    let effects: Vec<_> = changes.iter().collect();
    let [Change::Set { record, attribute, previous, .. }, links @ ..] = &effects[..] else { panic!("{effects:?}") };
    assert_eq!((record, attribute.as_str(), previous), (&mars, "name", &Some(Value::from("Mars"))));
    let links = links.iter().map(|change| match change {
        Change::Unlinked { record, relationship, related, .. } => ("unlinked", record, relationship.as_str(), related),
        Change::Linked { record, relationship, related, .. } => ("linked", record, relationship.as_str(), related),
        other => panic!("{other:?}"),
    });
    let expected = [
        ("unlinked", &luna, "planet", &earth),
        ("unlinked", &earth, "moons", &luna),
        ("linked", &luna, "planet", &mars),
        ("linked", &mars, "moons", &luna),
    ];
    assert_eq!((changes.id().as_str(), links.collect::<Vec<_>>()), ("move", expected.into()));

    let removal = cache.apply(Transform::new().remove(planet("jupiter"))).unwrap();
    let removed = removal.iter().filter_map(|change| match change {
        Change::Removed { record, .. } => Some(record.describe()),
        _ => None,
    });
    assert_eq!(removed.collect::<Vec<_>>(), ["planet `jupiter`", "moon `io`"]);
    assert!(cache.apply(rename(planet("mars"), "Ares")).unwrap().is_empty());
}

#[test]
fn a_transform_has_an_id_a_label_and_options_by_source() {
    let first = rename(planet("mars"), "Ares")
        .label("Rename")
        .option("timeout", 5)
        .with_options(Options::from_iter([("timeout", 30)]).for_source("api"));
    let both = first.clone().then(rename(planet("earth"), "Gaia").label("Rename two"));
    assert_ne!(Transform::new().id(), first.id());
    assert_eq!((both.id(), both.operations().len()), (first.id(), 2));
    assert_eq!(both.options().get("label"), Some(&"Rename two".into()));
    assert_eq!(both.options().get_for("api", "timeout"), Some(&30.into()));
    assert_eq!(both.options().get_for("backup", "timeout"), Some(&5.into()));
}
