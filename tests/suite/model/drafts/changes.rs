//! A draft by itself: what changed, taking it back, and moving on to newer values.

use orbit_core::record::{IncludeId, Value};
use serde_json::json;

use super::*;

#[test]
fn a_draft_gives_old_and_new_values_typed_and_untyped() {
    let mut draft = mars_draft(&Rig::new());
    (draft.name, draft.mass_kg) = ("Ares".into(), None);

    assert_eq!(draft.change(Planet::NAME), Some(("Mars".into(), "Ares".into())));
    assert_eq!((draft.change(Planet::MASS_KG), draft.change(Planet::SLUG)), (Some((Some(1.0), None)), None));
    let edits = draft.edits();
    let untyped = edits.attributes().iter().map(|edit| (edit.field.as_str(), edit.old.clone(), edit.new.clone()));
    assert_eq!(
        Vec::from_iter(untyped),
        [("name", Some("Mars".into()), Some("Ares".into())), ("mass_kg", Some(1.into()), Some(Value::NULL))]
    );

    (draft.name, draft.mass_kg) = ("Mars".into(), Some(1.0));
    assert!(!draft.is_changed());
}

#[test]
fn a_draft_gives_what_each_relationship_gained_and_lost() {
    let rig = Rig::new();
    let mut moon = Draft::new(rig.view().find(luna()).unwrap());
    moon.planet.set(mars());
    let edits = moon.edits();
    let planet = edits.relationship(Moon::PLANET).unwrap();
    assert_eq!([remotes(planet.removed()), remotes(planet.added())], [["earth"], ["mars"]]);

    let mut draft = mars_draft(&rig);
    draft.moons.add(luna());
    assert!(!draft.edits().relationships()[0].is_reordered());
    let mut draft = Draft::new(draft.into_inner());
    draft.moons.set([luna(), phobos()]);
    let moons = draft.edits().relationships()[0].clone();
    assert_eq!((moons.added(), moons.removed(), moons.is_reordered()), (vec![], vec![], true));
}

#[test]
fn rollback_takes_back_one_field_or_all() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    (draft.name, draft.mass_kg) = ("Ares".into(), Some(2.0));
    draft.moons.clear();
    draft.rollback_field(Planet::NAME);
    assert_eq!(draft.changed_fields(), ["mass_kg", "moons"]);
    draft.rollback_field(Planet::MOONS);
    assert_eq!(draft.changed_fields(), ["mass_kg"]);

    draft.moons.add(luna());
    draft.mark_for_deletion();
    draft.add_error("is late");
    draft.rollback();
    assert_eq!(draft, mars_draft(&rig));
}

#[derive(Fields, Debug)]
struct Extent {
    #[attr]
    radius: f64,
}

#[derive(Model, Debug)]
struct Comet {
    id: Id<Comet>,
    #[attr]
    name: String,
    #[attr]
    tail: Option<f64>,
    #[flatten]
    size: Extent,
    #[skip]
    zoom: u8,
}

#[derive(Model, Debug)]
enum Body {
    Comet(Comet),
    Note(Note),
}

fn halley() -> Comet {
    Comet::builder().name("Halley").tail(1.0).size(Extent::builder().radius(5.5).build()).build()
}

#[test]
fn rollback_reaches_shared_fields_and_values_that_json_cannot_hold_but_not_skipped_ones() {
    let mut draft = Draft::new(halley());
    (draft.size.radius, draft.tail, draft.zoom, draft.name) = (f64::NAN, Some(f64::NAN), 3, "1P".into());
    assert_eq!(draft.change(Comet::TAIL), None);
    draft.rollback_field(Comet::NAME);
    assert_eq!(draft.changed_fields(), ["tail", "radius"]);

    draft.rollback();
    assert_eq!((draft.size.radius, draft.tail, draft.zoom), (5.5, Some(1.0), 3));
}

#[test]
fn rollback_works_on_an_enum_even_one_that_changed_its_variant() {
    let mut draft = Draft::new(Body::Comet(halley()));
    let Body::Comet(comet) = &mut *draft else { panic!("it is a comet") };
    comet.name = "1P".into();
    draft.rollback();
    assert!(matches!(&*draft, Body::Comet(comet) if comet.name == "Halley"));

    *draft = Body::Note(new_note("Lost"));
    draft.rollback();
    assert!(matches!(&*draft, Body::Comet(comet) if comet.name == "Halley"));
}

#[test]
fn a_reload_keeps_edits_and_follows_the_server_in_the_rest() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Ares".into();
    draft.moons.remove(phobos());
    draft.moons.add(luna());
    rig.server.apply(rename(mars(), "Red").then(weigh(mars(), 7))).unwrap();
    rig.server.ingest(moon_record("deimos", "Deimos", "mars")).unwrap();
    rig.run(rig.store.reload(&mut draft)).unwrap();

    assert_eq!((draft.change(Planet::NAME), draft.mass_kg), (Some(("Red".into(), "Ares".into())), Some(7.0)));
    assert_eq!(remotes(&draft.moons), ["deimos", "luna"]);
    assert_eq!(rig.run(rig.store.save(&mut draft)).unwrap_err().kind(), ErrorKind::Conflict);
    draft.keep_ours();
    rig.run(rig.store.save(&mut draft)).unwrap();
    let sent = ["update planet/mars name=Ares", "remove planet/mars moons=phobos", "add planet/mars moons=luna"];
    assert_eq!(rig.sent(), sent);
}

#[test]
fn a_reload_that_fails_leaves_the_draft_as_it_was() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Ares".into();
    let before = draft.clone();
    rig.server.set_offline(true);
    assert_eq!(kind(rig.run(rig.store.reload(&mut draft))), ErrorKind::Offline);
    rig.server.set_offline(false);
    rig.server.apply(remove(mars())).unwrap();
    assert_eq!(kind(rig.run(rig.store.reload(&mut draft))), ErrorKind::NotFound);

    let error = draft.rebase(&rig.planet(earth())).unwrap_err();
    assert_says(&error, "a draft of planet `mars` cannot be rebased on planet `earth`");
    assert_eq!(draft, before);
}

#[test]
fn an_edit_that_the_newer_version_has_too_is_no_edit_any_more() {
    let rig = Rig::new();
    let mut draft = mars_draft(&rig);
    draft.name = "Ares".into();
    draft.moons.add(luna());
    rig.update(rename(mars(), "Ares").link(luna(), Moon::PLANET, mars()));
    draft.rebase(&rig.planet(mars())).unwrap();

    assert!(!draft.is_changed());
    assert_eq!(remotes(&draft.moons), ["phobos", "luna"]);
}

#[test]
fn a_record_is_written_as_json_with_or_without_its_id() {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    let neith = Moon::builder().name("Neith").planet(&venus.id).build();
    assert!(neith.to_record().unwrap().to_json(IncludeId::Yes)["lid"].is_string());
    rig.update(add(&venus).add(&neith));

    let saved = rig.view().find(&neith.id).unwrap().to_record().unwrap();
    let mut expected = json!({
        "type": "moon",
        "attributes": {"name": "Neith", "radius": null},
        "relationships": {"planet": {"data": {"type": "planet", "id": "1"}}, "craters": {"data": []}},
    });
    assert_eq!(saved.to_json(IncludeId::No), expected);
    expected["id"] = json!("2");
    assert_eq!(saved.to_json(IncludeId::Yes), expected);
}

#[test]
fn what_a_form_holds_suits_a_signal() {
    fn is_a_value<T: Clone + PartialEq + Send + Sync + 'static>() {}
    fn is_a_stream<T: futures_util::Stream + Send + Sync + Unpin + 'static>() {}
    is_a_value::<(
        Draft<Planet>,
        orbit_core::Submitted<Planet>,
        orbit_core::store::RecordState,
        orbit_core::record::Edits,
    )>();
    is_a_stream::<orbit_core::store::StateWatch>();
}
