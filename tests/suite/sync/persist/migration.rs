//! Opening stored records and queued entries with another version of the app's schema.

use orbit_core::StoreBuilder;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::source::Outcome;
use orbit_core::store::EntryState::{Failed, Waiting};
use orbit_core::testing::{Fixture, Script};

use crate::support::*;

/// A closed store with two unsent entries, and the local id of the planet that one of them adds.
fn left_by_the_old_version() -> (Rig, String) {
    let (rig, venus) = (Rig::new(), new_planet("Venus"));
    rig.outbox().pause();
    rig.update(weigh(earth(), 7).label("Weigh Earth"));
    rig.update(rename(mars(), "Ares").then(add(&venus)).link(luna(), Moon::PLANET, &venus.id));
    rig.close();
    (rig, venus.id.as_ref().lid().unwrap().to_owned())
}

/// Opens the store on a server that accepts whatever it is sent.
fn upgrade(rig: &mut Rig, schema: Schema, set_up: impl FnOnce(StoreBuilder) -> StoreBuilder) {
    rig.server = Fixture::new(schema);
    rig.server.on_write(|write| {
        let model = write.action.record().model();
        let id = RecordId::new(model, write.action.record().remote().unwrap_or("1"));
        Script::answer(Outcome::Accepted(Record::new(id).into()))
    });
    rig.reopen_with(set_up);
}

mod reordered {
    use super::*;

    #[derive(Model)]
    pub struct Planet {
        pub id: Id<Planet>,
        #[has_many(inverse = planet)]
        pub moons: HasMany<Moon>,
        #[attr]
        pub rings: Option<bool>,
        #[attr]
        pub name: String,
    }

    #[derive(Model)]
    pub struct Moon {
        pub id: Id<Moon>,
        #[has_one(inverse = moons)]
        pub planet: HasOne<Planet>,
        #[attr]
        pub name: String,
    }
}

mod renamed {
    use super::*;

    #[derive(Model)]
    pub struct World {
        pub id: Id<World>,
        #[attr]
        pub title: String,
        #[attr]
        pub mass_kg: Option<f64>,
        #[has_many(inverse = host)]
        pub moons: HasMany<Moon>,
    }

    #[derive(Model)]
    pub struct Moon {
        pub id: Id<Moon>,
        #[attr]
        pub name: String,
        #[has_one(inverse = moons)]
        pub host: HasOne<World>,
    }
}

#[test]
fn scenario_53_added_and_reordered_fields_work_and_an_unfit_entry_is_kept() {
    use reordered::Planet;

    let (mut rig, _) = left_by_the_old_version();
    upgrade(&mut rig, Schema::of::<Planet>().unwrap(), |builder| builder);
    rig.settle();

    assert_eq!(rig.sent(), ["update planet/mars name=Ares", "create planet name=Venus", "update moon/luna planet=1"]);
    let ares = rig.view().find(Planet::by_id("mars")).unwrap();
    assert_eq!((ares.name.as_str(), ares.rings, ares.moons.len()), ("Ares", None, 1));

    let [unfit] = &rig.entries()[..] else { panic!("the edit of the mass is left") };
    assert_eq!((unfit.state, unfit.label()), (Failed, Some("Weigh Earth")));
    assert_says(unfit.error.as_ref().unwrap(), "`mass_kg`: is set to 7.0");

    rig.close();
    upgrade(&mut rig, schema(), |builder| builder);
    rig.settle();
    assert_eq!(rig.sent(), ["update planet/earth mass_kg=7.0"], "a version that can read it sends it");
}

#[test]
fn a_migration_renames_models_and_fields_in_records_and_queued_entries() {
    use renamed::{Moon, World};

    let (mut rig, venus) = left_by_the_old_version();
    let migrating = |builder: StoreBuilder| {
        builder.schema_version(1, |stored, migration| {
            assert_eq!(stored, 0);
            migration.rename_model("planet", "world").rename_field("world", "name", "title");
            migration.rename_field("moon", "planet", "host");
            migration.convert("world", "mass_kg", |mass| mass.as_f64().map(|mass| mass as i64 * 1000).into());
        })
    };
    upgrade(&mut rig, Schema::of::<World>().unwrap(), migrating);
    rig.outbox().pause();
    rig.close();
    assert_eq!(rig.sent(), NONE);

    let migrated =
        |builder: StoreBuilder| builder.schema_version(1, |_, _| panic!("the data has been migrated already"));
    upgrade(&mut rig, Schema::of::<World>().unwrap(), migrated);
    let worlds = rig.view().query(World::all().sort(World::TITLE.asc())).unwrap();
    let facts = Vec::from_iter(worlds.iter().map(|world| (world.title.as_str(), world.mass_kg, world.moons.len())));
    assert_eq!(facts, [("Ares", Some(1000.0), 1), ("Earth", Some(7000.0), 0), ("Venus", None, 1)]);
    assert_eq!(rig.view().find(Moon::by_id("luna")).unwrap().host.id().unwrap().as_ref().lid(), Some(&*venus));

    rig.settle();
    let expected = [
        "update world/earth mass_kg=7000",
        "update world/mars title=Ares",
        "create world title=Venus",
        "update moon/luna host=1",
    ];
    assert_eq!(rig.sent(), expected);
}

#[test]
fn an_older_version_of_the_app_leaves_newer_data_alone() {
    let (rig, _) = left_by_the_old_version();
    let newer = rig.run(rig.builder().schema(&schema()).schema_version(2, |_, _| {}).open()).unwrap();
    rig.run(newer.close()).unwrap();
    let stored = rig.disk.memory.rows();

    let error = rig.run(rig.builder().schema(&schema()).schema_version(1, |_, _| {}).open()).unwrap_err();
    assert_says(&error, "the data has the schema version 2, and this app has 1");
    assert_eq!(rig.disk.memory.rows(), stored);
}

#[test]
fn scenario_53_an_entry_whose_value_has_the_wrong_type_is_failed_and_can_be_discarded() {
    let (mut rig, _) = left_by_the_old_version();
    upgrade(&mut rig, schema(), |builder| {
        builder.schema_version(1, |_, migration| {
            migration.convert(
                "planet",
                "mass_kg",
                |mass| if mass.as_f64() == Some(7.0) { "seven".into() } else { mass },
            );
        })
    });
    rig.settle();
    assert_eq!((rig.states(), rig.planet(earth()).mass_kg), (vec![Failed], Some(6.0)));

    rig.outbox().discard(rig.entries()[0].id).unwrap();
    rig.idle();
    assert!(!rig.disk.holds("Weigh Earth"));
}

#[test]
fn scenario_53_a_create_that_no_longer_fits_holds_back_what_links_to_its_record() {
    let (mut rig, venus) = (Rig::new(), Planet::builder().name("Venus").mass_kg(5.0).build());
    rig.outbox().pause();
    let create = rig.update(add(&venus)).entry();
    rig.update(Transform::new().link(luna(), Moon::PLANET, &venus.id));
    rig.close();
    upgrade(&mut rig, Schema::of::<reordered::Planet>().unwrap(), |builder| builder);
    rig.settle();
    assert_eq!(rig.sent(), NONE);
    assert_eq!(rig.states(), [Failed, Waiting(create)]);

    rig.close();
    upgrade(&mut rig, schema(), |builder| builder);
    rig.settle();
    assert_eq!(rig.sent(), ["create planet mass_kg=5.0 name=Venus", "update moon/luna planet=1"]);
}

#[test]
fn a_migration_that_spells_a_name_in_another_case_is_refused_before_it_uses_up_the_version() {
    let (mut rig, _) = left_by_the_old_version();
    let (stored, schema) = (rig.disk.memory.rows(), Schema::of::<renamed::World>().unwrap());
    let migrating = |[world, owner, title]: [&'static str; 3], builder: StoreBuilder| {
        builder.schema_version(1, move |_, migration| {
            migration.rename_field("planet", "name", "caption").rename_model("planet", world);
            migration.rename_field(owner, "caption", title).rename_field("moon", "planet", "host");
            migration.rename_field("comet", "tail", "coma").rename_field("moon", "hue", "dropped_since");
        })
    };
    let slips = [
        (["World", "world", "title"], "names `World`, but the schema spells it `world`"),
        (["world", "World", "title"], "names `World`, but the schema spells it `world`"),
        (["world", "world", "TITLE"], "names `TITLE`, but the schema spells it `title`"),
    ];
    for (names, complaint) in slips {
        let error = rig.run(migrating(names, rig.builder()).schema(&schema).open()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Schema);
        assert_says(&error, complaint);
        assert_eq!(rig.disk.memory.rows(), stored);
    }

    upgrade(&mut rig, schema, |builder| migrating(["world", "world", "title"], builder));
    rig.settle();
    assert!(rig.sent().contains(&"update world/mars title=Ares".to_owned()));
}

/// A closed store with a queued create that sets the mass, and a queued edit of a note.
fn with_a_heavy_venus() -> Rig {
    let rig = Rig::new();
    rig.outbox().pause();
    rig.update(add(&Planet::builder().name("Venus").mass_kg(5.0).build()));
    rig.update(add(&new_note("Bring a coat")).then(weigh(mars(), 2)));
    rig.close();
    rig
}

#[test]
fn an_edit_of_a_dropped_field_stays_in_view_and_a_retry_sends_the_rest() {
    use reordered::Planet;
    for version in [0, 1] {
        let mut rig = with_a_heavy_venus();
        let schema = Schema::builder().model::<Planet>().model::<Note>().build().unwrap();
        for _ in 0..2 {
            upgrade(&mut rig, schema.clone(), |builder| builder.schema_version(version, |_, _| {}));
            rig.settle();
            assert_eq!((rig.states(), rig.sent()), (vec![Failed, Failed], vec![]));
            assert_says(rig.entries()[0].error.as_ref().unwrap(), "`mass_kg`: is set to 5.0");
            assert_eq!(rig.view().count(Planet::all().filter(Planet::NAME.eq("Venus"))).unwrap(), 1);
            rig.close();
        }
        upgrade(&mut rig, schema, |builder| builder.schema_version(version, |_, _| {}));
        rig.entries().into_iter().for_each(|entry| rig.run(rig.outbox().retry(entry.id).unwrap().confirmed()).unwrap());
        let sent = rig.sent();
        assert!(
            sent.len() == 2 && sent[0] == "create planet name=Venus" && sent[1].ends_with("Bring a coat"),
            "{sent:?}"
        );
    }
}

#[test]
fn what_a_migration_removes_leaves_the_edits_and_the_disk() {
    let mut rig = with_a_heavy_venus();
    upgrade(&mut rig, Schema::of::<reordered::Planet>().unwrap(), |builder| {
        builder.schema_version(1, |_, migration| _ = migration.remove_field("planet", "mass_kg").remove_model("note"))
    });
    rig.settle();
    assert_eq!((rig.sent(), rig.states()), (vec!["create planet name=Venus".to_owned()], vec![]));
    assert!(!rig.disk.holds("mass_kg") && !rig.disk.holds("coat"));
}

#[test]
fn a_field_that_is_removed_and_added_again_starts_empty() {
    let mut rig = with_a_heavy_venus();
    upgrade(&mut rig, schema(), |builder| {
        builder.schema_version(1, |_, migration| _ = migration.remove_field("planet", "mass_kg").remove_model("moon"))
    });
    assert!(rig.view().query(Planet::all()).unwrap().iter().all(|planet| planet.mass_kg.is_none()));
    assert_eq!(rig.view().count(Moon::all()).unwrap(), 0);
}
