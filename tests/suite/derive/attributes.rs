//! The options of `#[attr]`, and `#[skip]`.

use std::cell::Cell;

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::schema::Access;
use serde_json::json;
use uuid::Uuid;

use crate::support::NONE;
use crate::support::caches::{cache_of, ids, matching, refusal_codes, served};

#[derive(Model, Debug, Clone, PartialEq)]
struct Planet {
    id: Id<Planet>,
    #[attr(rename = "title")]
    name: String,
    #[attr]
    mass: Option<f64>,
    #[attr]
    motto: Loaded<String>,
    #[attr(default)]
    habitable: bool,
    #[attr(default = "rocky")]
    class: String,
    #[attr(default = Self::USUAL_RINGS + 1)]
    rings: Option<u8>,
    #[attr(read_only)]
    visits: Option<u32>,
    #[attr(create_only)]
    catalogue: Option<String>,
    #[attr(local, default)]
    pinned: bool,
    #[skip]
    zoom: Cell<u8>,
}

impl Planet {
    const USUAL_RINGS: u8 = 2;
}

fn with_mars(attributes: serde_json::Value) -> Cache {
    served::<Planet>(json!([{"type": "planet", "id": "4", "attributes": attributes}]))
}

fn mars(cache: &Cache) -> Planet {
    cache.find(Planet::by_id("4")).unwrap()
}

#[test]
fn a_renamed_field_keeps_its_rust_name_in_the_cache() {
    let cache = with_mars(json!({"name": "Mars"}));
    assert_eq!(mars(&cache).name, "Mars");
    assert_eq!(cache.schema().model("planet").unwrap().attribute("name").unwrap().wire_name(), Some("title"));
}

#[test]
fn defaults_stand_in_for_absent_and_null_values() {
    let nulls = json!({"name": "Mars", "habitable": null, "class": null, "rings": null});
    for attributes in [json!({"name": "Mars"}), nulls] {
        let mars = mars(&with_mars(attributes));
        assert_eq!((mars.habitable, mars.class.as_str(), mars.rings), (false, "rocky", Some(3)));
    }
}

#[test]
fn the_cache_does_not_take_a_default_for_a_value() {
    let cache = with_mars(json!({"name": "Mars"}));
    assert_eq!(cache.row(Planet::by_id("4")).unwrap().value(Planet::CLASS), None);
    assert_eq!(matching(&cache, Planet::CLASS.eq("rocky")), NONE);
}

#[test]
fn a_default_is_evaluated_for_each_record() {
    #[derive(Model)]
    struct Probe {
        id: Id<Probe>,
        #[attr(default = Uuid::new_v4())]
        serial: Uuid,
    }
    assert_ne!(Probe::builder().build().serial, Probe::builder().build().serial);
}

#[test]
fn a_default_takes_its_type_from_the_field() {
    #[derive(Model)]
    struct Probe {
        id: Id<Probe>,
        #[attr(default = "Juno".into())]
        name: Option<String>,
        #[attr(default = "2011-08-05".parse().unwrap())]
        launch: jiff::civil::Date,
        #[attr(default = (1..3).collect())]
        stages: Vec<u8>,
        #[attr(default = Default::default())]
        crew: Option<u8>,
    }
    let probe = Probe::builder().build();
    assert_eq!((probe.name.as_deref(), probe.launch), (Some("Juno"), jiff::civil::date(2011, 8, 5)));
    assert_eq!((probe.stages, probe.crew), (vec![1, 2], None));
}

#[test]
fn loaded_tells_apart_what_option_does_not() {
    let read = |attributes| {
        let mars = mars(&with_mars(attributes));
        (mars.mass, mars.motto)
    };
    assert_eq!(read(json!({"name": "Mars"})), (None, Loaded::NotLoaded));
    assert_eq!(read(json!({"name": "Mars", "mass": null, "motto": null})), (None, Loaded::Null));
    assert_eq!(read(json!({"name": "Mars", "mass": 1, "motto": ""})), (Some(1.0), Loaded::Value(String::new())));
}

#[test]
fn what_is_not_loaded_is_never_written() {
    let record = Planet::builder().name("Mars").build().to_record().unwrap();
    assert_eq!(record.attribute("motto"), None);

    let forget = Transform::new().set(Planet::by_id("4"), Planet::MOTTO, Loaded::<String>::NotLoaded);
    assert_eq!(refusal_codes(&mut with_mars(json!({"name": "Mars"})), forget), ["motto type"]);
}

#[test]
fn a_missing_or_mistyped_value_is_an_error_that_names_the_field() {
    let error = |attributes| format!("{:?}", with_mars(attributes).find(Planet::by_id("4")).unwrap_err());
    assert_eq!(
        error(json!({})),
        "NotLoaded: `name` of planet `4` is not loaded; fetch it, or declare the field as an `Option` or with a `default`"
    );
    assert_eq!(
        error(json!({"name": null})),
        "Malformed: cannot read `name` of planet `4`: it is null; declare the field as an `Option`, or give it a `default`"
    );
    assert_eq!(
        error(json!({"name": 4})),
        "Malformed: cannot read `name` of planet `4`: invalid type: integer `4`, expected a string"
    );
}

#[test]
fn a_draft_that_changed_a_read_only_field_is_refused() {
    let mut cache = with_mars(json!({"name": "Mars", "visits": 7}));
    let mut draft = Draft::new(mars(&cache));
    draft.name = "Ares".to_owned();
    draft.visits = Some(8);
    assert_eq!(refusal_codes(&mut cache, Transform::new().edit(&draft)), ["visits read_only"]);
    assert_eq!(mars(&cache).name, "Mars");

    draft.visits = Some(7);
    cache.apply(Transform::new().edit(&draft)).unwrap();
    assert_eq!(mars(&cache).name, "Ares");
}

#[test]
fn adding_a_record_leaves_out_its_read_only_fields() {
    let mut cache = cache_of::<Planet>();
    let copy = Planet { visits: Some(7), ..Planet::builder().name("Mars").build() };
    cache.apply(Transform::new().add(&copy)).unwrap();
    assert_eq!(cache.get(&copy.id, Planet::VISITS).unwrap(), None);
}

#[test]
fn a_create_only_field_is_written_once() {
    let mut cache = cache_of::<Planet>();
    let mars = Planet::builder().name("Mars").catalogue("M4").build();
    cache.apply(Transform::new().add(&mars)).unwrap();
    let mut draft = Draft::new(cache.find(&mars.id).unwrap());
    assert_eq!(draft.catalogue.as_deref(), Some("M4"));

    draft.catalogue = None;
    assert_eq!(refusal_codes(&mut cache, Transform::new().edit(&draft)), ["catalogue create_only"]);
}

#[test]
fn a_local_field_is_stored_and_is_not_on_the_wire() {
    let mut cache = with_mars(json!({"name": "Mars"}));
    cache.apply(Transform::new().set(Planet::by_id("4"), Planet::PINNED, true)).unwrap();
    cache.ingest(&Record::new(RecordId::new("planet", "4")).with_attribute("name", "Ares").into()).unwrap();
    assert!(mars(&cache).pinned);

    let pinned = cache.schema().model("planet").unwrap().attribute("pinned").unwrap();
    assert_eq!((pinned.access(), pinned.is_on_wire()), (Access::Local, false));
}

#[test]
fn a_skipped_field_is_not_data() {
    let mut cache = cache_of::<Planet>();
    let mars = Planet::builder().name("Mars").zoom(Cell::new(9)).build();
    assert_eq!(mars.zoom.get(), 9);
    cache.apply(Transform::new().add(&mars)).unwrap();

    let draft = Draft::new(cache.find(&mars.id).unwrap());
    assert_eq!(draft.zoom.replace(5), 0);
    assert!(!draft.is_changed());
    assert!(cache.schema().model("planet").unwrap().attribute("zoom").is_none());
}

/// Numbers as text, as some servers send them.
mod as_text {
    use serde::de::Error as _;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(number: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(number)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}

/// It takes a slice and gives a `Vec`, as such modules often do.
mod joined {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(words: &[String], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&words.join(","))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
        Ok(String::deserialize(deserializer)?.split_terminator(',').map(str::to_owned).collect())
    }
}

#[derive(Model, Debug, PartialEq)]
struct Comet {
    id: Id<Comet>,
    #[attr(with = as_text, min = 3.0, max = "200")]
    period: f64,
    #[attr(with = as_text)]
    tail: Loaded<f64>,
    #[attr(with = joined, default)]
    gases: Vec<String>,
}

#[test]
fn a_codec_writes_and_reads_the_value() {
    let halley = Comet::builder().period(75.5).tail(2.0).gases(vec!["CO".to_owned(), "CN".to_owned()]).build();
    let record = halley.to_record().unwrap();
    assert_eq!(json!(record)["attributes"], json!({"period": "75.5", "tail": "2", "gases": "CO,CN"}));
    assert_eq!(Comet::from_record(&record).unwrap(), halley);

    let tailless = Comet { tail: Loaded::Null, ..halley };
    assert_eq!(Comet::from_record(&tailless.to_record().unwrap()).unwrap(), tailless);
}

fn comets(periods: &[&str]) -> Cache {
    served::<Comet>(periods.iter().map(|p| json!({"type": "comet", "id": p, "attributes": {"period": p}})).collect())
}

#[test]
fn a_codec_serves_operands_and_sorts() {
    let cache = comets(&["100", "9", "75.50"]);
    assert_eq!(ids(&cache, Comet::all().sort(Comet::PERIOD.asc())), ["9", "75.50", "100"]);
    assert_eq!(matching(&cache, Comet::PERIOD.eq(75.5)), ["75.50"]);
    assert_eq!(matching(&cache, Comet::PERIOD.gt(10.0)), ["100", "75.50"]);
}

#[test]
fn a_codec_serves_limits() {
    let add = |period| Transform::new().add(&Comet::builder().period(period).build());
    let mut cache = cache_of::<Comet>();
    assert_eq!(refusal_codes(&mut cache, add(2.5).then(add(10.0)).then(add(1000.0))), ["period min", "period max"]);
}

#[test]
fn a_value_with_no_place_in_the_order_sorts_last() {
    let cache = comets(&["3", "NaN", "1", "2"]);
    assert_eq!(ids(&cache, Comet::all().sort(Comet::PERIOD.asc())), ["1", "2", "3", "NaN"]);
}
