//! Rules and validators, and the errors that they give.

use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use orbit_core::transform::Operation;
use rust_decimal::Decimal;
use serde_json::{Value as Json, json};

use crate::support::caches::{cache_of, refusal, refusal_codes, served};

const MOST_CREW: u8 = 7;

#[derive(Model, Debug, Clone)]
#[model(validate = Self::check_dates)]
struct Mission {
    id: Id<Mission>,
    #[attr(min_len = 2, max_len = 5, validate = not_reserved)]
    name: String,
    #[attr(min = 1, max = MOST_CREW)]
    crew: Option<u8>,
    #[attr(min = -1.5, max = 0.1)]
    tilt: Option<f32>,
    #[attr(max = 9_007_199_254_740_992)]
    distance: Option<u64>,
    #[attr(min = "0.01")]
    budget: Option<Decimal>,
    #[attr(default, max_len = 1)]
    goals: Vec<String>,
    #[attr(validate = |call: &String| if call.is_ascii() { Ok(()) } else { Err("must be ASCII") })]
    call_sign: Loaded<String>,
    #[attr(min = "1957-10-04T19:28:34Z")]
    launch: Option<jiff::Timestamp>,
    #[attr]
    landing: Option<jiff::Timestamp>,
}

fn not_reserved(name: &str) -> Result<(), FieldError> {
    match name {
        "Sol" | "Sputnik" => Err(FieldError::new("reserved", "is reserved").with_param("word", name)),
        _ => Ok(()),
    }
}

impl Mission {
    fn check_dates(&self) -> Result<(), FieldErrors> {
        let mut errors = FieldErrors::default();
        match (self.launch, self.landing) {
            (Some(launch), Some(landing)) if landing < launch => {
                errors.push(FieldError::new("too_early", "is before the launch").on(Self::LANDING));
            }
            (None, Some(_)) => errors.push("cannot land without a launch"),
            _ => {}
        }
        errors.into_result()
    }
}

fn time(text: &str) -> jiff::Timestamp {
    text.parse().unwrap()
}

fn with_juno() -> Cache {
    served::<Mission>(json!([{"type": "mission", "id": "1", "attributes": {"name": "Juno"}}]))
}

/// The one error for a value: its code, message and parameters.
#[track_caller]
fn error_for(field: &str, value: Json) -> Json {
    let record = Record::new(RecordId::new("mission", "1")).with_attribute(field, value);
    let errors = refusal(&mut with_juno(), Transform::new().operation(Operation::UpdateRecord { record }));
    let [error] = errors.iter().collect::<Vec<_>>()[..] else { panic!("expected one error, but got {errors}") };
    assert_eq!((error.field(), error.record()), (Some(field), Some(&RecordId::new("mission", "1"))));
    json!([error.code(), error.message(), error.params().collect::<std::collections::BTreeMap<_, _>>()])
}

#[test]
fn ranges_have_a_code_and_parameters() {
    assert_eq!(error_for("crew", json!(0)), json!(["min", "must be at least 1", {"min": 1, "value": 0}]));
    assert_eq!(error_for("crew", json!(8)), json!(["max", "must be at most 7", {"max": 7, "value": 8}]));
    assert_eq!(error_for("tilt", json!(-2)), json!(["min", "must be at least -1.5", {"min": -1.5, "value": -2}]));
}

#[test]
fn ranges_follow_the_rust_type() {
    assert_eq!(error_for("distance", json!(9_007_199_254_740_993_u64))[0], "max");
    assert_eq!(error_for("budget", json!("0.009"))[1], "must be at least 0.01");
    assert_eq!(error_for("launch", json!("1957-10-04T22:00:00+03:00"))[1], "must be at least 1957-10-04T19:28:34Z");
}

#[test]
fn lengths_have_a_code_and_parameters() {
    let expected = json!(["min_len", "must have at least 2 characters", {"min_len": 2, "len": 1}]);
    assert_eq!(error_for("name", json!("é")), expected);
    let expected = json!(["max_len", "must have at most 1 item", {"max_len": 1, "len": 2}]);
    assert_eq!(error_for("goals", json!(["orbit", "land"])), expected);
}

#[test]
fn the_limits_themselves_and_null_pass() {
    let low = Mission::builder().name("Io").crew(1).tilt(-1.5).launch(time("1957-10-04T19:28:34Z")).build();
    let high = Mission::builder().name("ééééé").crew(7).tilt(0.1).call_sign(Loaded::<String>::Null).build();
    let mut cache = cache_of::<Mission>();
    cache.apply(Transform::new().add(&low).add(&high)).unwrap();
    assert_eq!(cache.len(), 2);
}

#[test]
fn a_field_validator_gives_its_own_error_or_a_message() {
    assert_eq!(error_for("name", json!("Sol")), json!(["reserved", "is reserved", {"word": "Sol"}]));
    assert_eq!(error_for("call_sign", json!("Чайка")), json!(["invalid", "must be ASCII", {}]));
}

#[test]
fn untyped_writes_are_held_to_the_rust_type() {
    assert_eq!(error_for("name", json!(null)), json!(["not_null", "must not be null", {}]));
    assert_eq!(error_for("crew", json!(300)), json!(["type", "invalid value: integer `300`, expected u8", {}]));

    let add = Operation::AddRecord { record: Record::new(RecordId::generate("mission")) };
    assert_eq!(refusal_codes(&mut with_juno(), Transform::new().operation(add)), ["name required"]);
}

#[test]
fn every_error_is_reported_and_nothing_is_applied() {
    let mut cache = with_juno();
    let wrong = Mission::builder().name("Sputnik").crew(0).landing(time("2000-01-01T00:00:00Z")).build();
    let transform = Transform::new().set(Mission::by_id("1"), Mission::NAME, "Dawn").add(&wrong);
    assert_eq!(refusal_codes(&mut cache, transform), ["name max_len", "name reserved", "crew min", "- invalid"]);
    assert_eq!((cache.len(), cache.get(Mission::by_id("1"), Mission::NAME).unwrap()), (1, "Juno".to_owned()));
}

#[test]
fn a_model_validator_sees_the_record_after_the_whole_transform() {
    let (mut cache, juno) = (with_juno(), Mission::by_id("1"));
    let land = Transform::new().set(&juno, Mission::LANDING, time("2016-07-05T00:00:00Z"));
    cache.apply(land.set(&juno, Mission::LAUNCH, time("2011-08-05T00:00:00Z"))).unwrap();

    let errors = refusal(&mut cache, Transform::new().set(&juno, Mission::LAUNCH, time("2020-01-01T00:00:00Z")));
    assert_eq!(errors.on(Mission::LANDING).map(FieldError::code).collect::<Vec<_>>(), ["too_early"]);
}

#[test]
fn a_model_validator_passes_over_a_record_that_is_known_in_part() {
    let mut cache = served::<Mission>(json!([{"type": "mission", "id": "1"}]));
    let landing = time("2016-07-05T00:00:00Z");
    cache.apply(Transform::new().set(Mission::by_id("1"), Mission::LANDING, landing)).unwrap();
    assert_eq!(cache.get(Mission::by_id("1"), Mission::LANDING).unwrap(), Some(landing));
}

#[test]
fn what_the_server_sent_is_not_judged() {
    let mut cache = served::<Mission>(json!([{"type": "mission", "id": "1", "attributes": {"name": "Sputnik"}}]));
    let mut draft = Draft::new(cache.find(Mission::by_id("1")).unwrap());
    draft.crew = Some(1);
    cache.apply(Transform::new().edit(&draft)).unwrap();
    assert_eq!(cache.find(Mission::by_id("1")).unwrap().crew, Some(1));
}

#[test]
fn a_limit_that_does_not_suit_the_type_fails_the_schema() {
    #[derive(Model)]
    struct Eclipse {
        id: Id<Eclipse>,
        #[attr(min = "yesterday")]
        day: jiff::civil::Date,
    }
    assert_eq!(
        Schema::of::<Eclipse>().unwrap_err().to_string(),
        "the model `eclipse` has a rule on `day` that cannot work: \
         its values cannot be compared with the limit \"yesterday\""
    );
}
