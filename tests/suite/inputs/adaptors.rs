//! The adaptors for numbers sent as text and for loose times.

use std::time::{Duration, SystemTime};

use chrono::{DateTime, FixedOffset, Utc};
use orbit_core::Result;
use orbit_core::adapt::{loose_number, loose_time};
use orbit_core::prelude::*;
use orbit_core::record::Value;
use orbit_jsonapi::{Codec, Dialect, Filters};
use serde_json::value::Serializer;
use serde_json::{Value as Json, json};

fn number<T: loose_number::Number>(json: &str) -> Option<T> {
    loose_number::deserialize(&Value::from_json(json).unwrap()).ok()
}

fn time<T: loose_time::Time>(json: &Json) -> Option<T> {
    loose_time::deserialize(&Value::from(json.clone())).ok()
}

fn utc(text: &str) -> DateTime<Utc> {
    text.parse().unwrap()
}

#[test]
fn a_float_is_read_from_a_number_or_from_text() {
    for json in ["6.5", r#""6.5""#, r#""6.500""#, r#""65e-1""#, r#""+6.5""#, r#"" 6.5 ""#, r#""06.5""#] {
        assert_eq!(number(json), Some(6.5_f64), "{json}");
    }
    assert_eq!(number("330100000000000000000000"), Some(3.301e23_f64));
    for json in
        [r#""NaN""#, r#""inf""#, r#""1e999""#, "1e999", r#""1,234""#, r#""6.5 kg""#, r#""""#, "null", "true", "[1]"]
    {
        assert_eq!(number::<f64>(json), None, "{json}");
    }
    assert_eq!(number::<f32>("1e39"), None);
    assert_eq!([r#""""#, "null", r#""2""#].map(number::<Option<f64>>), [Some(None), Some(None), Some(Some(2.0))]);
}

#[test]
fn an_integer_keeps_every_digit_or_is_refused() {
    for json in ["42", "42.0", "4.2e1", r#""42""#, r#""42.00""#, r#""4.2E+1""#, r#""+42""#] {
        assert_eq!(number(json), Some(42_u8), "{json}");
    }
    assert_eq!(number(r#""9007199254740993.00""#), Some(9_007_199_254_740_993_i64));
    assert_eq!(number(r#""18446744073709551615""#), Some(u64::MAX));
    for json in [
        "42.5",
        r#""42.5""#,
        r#""1.0000000000000000001""#,
        "9007199254740993.0",
        r#""1_000""#,
        r#""1e-40""#,
        r#""1e40""#,
        r#""-""#,
    ] {
        assert_eq!(number::<i64>(json), None, "{json}");
    }
    assert_eq!((number::<u8>("256"), number::<u8>(r#""-1""#)), (None, None));
}

#[test]
fn every_loose_form_is_the_same_instant_in_every_type() {
    let whole = [
        json!("2009-03-07T03:49:00Z"),
        json!("2009-03-07t03:49:00z"),
        json!("2009-03-07T03:49Z"),
        json!("2009-03-07T03:49"),
        json!("2009-03-07T03:49:00"),
        json!("2009-03-07T03:49:00.000000"),
        json!("2009-03-07 03:49:00"),
        json!("2009-03-07 03:49:00 UTC"),
        json!("2009-03-07 04:49:00 +0100"),
        json!("2009-03-07 04:49:00+01"),
        json!("2009-03-07T04:49+01:00"),
        json!("2009-03-06T22:19:00-0530"),
        json!("2009-03-07T04:49:00+01:00[Europe/Paris]"),
        json!(1_236_397_740_000_i64),
        json!(1.23639774e12),
        json!("1236397740000"),
    ];
    let with_fraction = [
        json!("2009-03-07T03:49:00.250000Z"),
        json!("2009-03-07 03:49:00,25"),
        json!("2009-03-07T03:49:00.250000000000+0000"),
        json!(1_236_397_740_250_i64),
    ];
    let others = [
        (json!("2009-03-07"), 1_236_384_000_000),
        (json!(-1500), -1500),
        (json!("1846-09-23 23:00"), -3_890_077_200_000),
        (json!(0), 0),
    ];
    let cases = whole
        .map(|json| (json, 1_236_397_740_000_i64))
        .into_iter()
        .chain(with_fraction.map(|json| (json, 1_236_397_740_250)));
    for (json, milliseconds) in cases.chain(others) {
        let expected = DateTime::from_timestamp_millis(milliseconds).unwrap();
        let in_time = time::OffsetDateTime::from_unix_timestamp_nanos(i128::from(milliseconds) * 1_000_000).unwrap();
        assert_eq!(time(&json), Some(expected), "{json}");
        assert_eq!(time(&json), Some(expected.fixed_offset()), "{json}");
        assert_eq!(time(&json), Some(SystemTime::from(in_time)), "{json}");
        assert_eq!(time(&json), Some(jiff::Timestamp::from_millisecond(milliseconds).unwrap()), "{json}");
        assert_eq!(time(&json), Some(in_time), "{json}");
        assert_eq!(time(&json), Some(Some(in_time.to_utc())), "{json}");
    }
    let offset = time::<DateTime<FixedOffset>>(&json!("2009-03-07T04:49+01")).unwrap();
    assert_eq!(offset.offset().local_minus_utc(), 3600);
    assert_eq!(time(&json!("2016-12-31T23:59:60Z")), Some(utc("2016-12-31T23:59:59.999999999Z")));
    for json in [json!(1_236_397_740.25), json!("1236397740.25")] {
        assert_eq!(loose_time::epoch_seconds::deserialize(&json).ok(), Some(utc("2009-03-07T03:49:00.25Z")));
    }
}

#[test]
fn what_is_no_time_or_could_be_two_is_refused() {
    let texts = [
        "03/07/2009",
        "09-03-07",
        "20090307",
        "1236397740",
        "0000-00-00 00:00:00",
        "2009-02-30",
        "2009-03-07T25:00",
        "2009-03-07T03",
        "2009-03-07 03:49 EST",
        "2009-03-07 03:49 PM",
        "2009-03-07T03:49[Europe/Paris]",
        "2009-03-07T03:49+25:00",
        "é€é",
        "",
    ];
    for json in texts.map(Json::from).into_iter().chain([
        json!(null),
        json!(true),
        json!(1e300),
        json!(1_236_397_740_000_000_i64),
    ]) {
        assert_eq!(time::<SystemTime>(&json), None, "{json}");
    }
    assert_eq!([json!(""), json!(null)].map(|json| time::<Option<SystemTime>>(&json)), [Some(None); 2]);
}

#[test]
fn each_module_writes_its_form_in_utc() -> serde_json::Result<()> {
    let moment = DateTime::parse_from_rfc3339("2009-03-07T04:49:07.25+01:00").unwrap();
    assert_eq!(loose_time::serialize(&moment, Serializer)?, "2009-03-07T03:49:07.250Z");
    assert_eq!(loose_time::whole_seconds::serialize(&moment, Serializer)?, "2009-03-07T03:49:07+00:00");
    assert_eq!(loose_time::whole_minutes::serialize(&moment, Serializer)?, "2009-03-07T03:49Z");
    assert_eq!(loose_time::no_offset::serialize(&moment, Serializer)?, "2009-03-07T03:49:07.250000");
    assert_eq!(loose_time::epoch_millis::serialize(&moment, Serializer)?, 1_236_397_747_250_i64);
    assert_eq!(loose_time::epoch_seconds::serialize(&Some(moment), Serializer)?, 1_236_397_747);
    assert_eq!(loose_time::serialize(&None::<SystemTime>, Serializer)?, Json::Null);
    let far_off = SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 38);
    assert!(loose_time::serialize(&far_off, Serializer).unwrap_err().to_string().contains("0 to 9999"));
    assert_eq!(loose_number::as_text::serialize(&5.972e24, Serializer)?, "5972000000000000000000000");
    assert!(loose_number::as_text::serialize(&f64::NAN, Serializer).is_err());
    Ok(())
}

#[test]
fn any_instant_is_written_as_jiff_reads_it_and_comes_back() {
    let mut random = fastrand::Rng::with_seed(6);
    for _ in 0..2000 {
        let nanoseconds = random.i128(-60_000_000_000_000_000_000..250_000_000_000_000_000_000);
        let instant =
            jiff::Timestamp::from_nanosecond(nanoseconds - nanoseconds % 10_i128.pow(random.u32(0..10))).unwrap();
        let written = loose_time::serialize(&instant, Serializer).unwrap();
        assert_eq!(written.as_str().unwrap().parse::<jiff::Timestamp>().unwrap(), instant);
        assert_eq!(time(&written), Some(instant));
        assert_eq!(loose_time::serialize(&time::<SystemTime>(&written), Serializer).unwrap(), written);
        assert_eq!(loose_time::serialize(&time::<time::OffsetDateTime>(&written), Serializer).unwrap(), written);
    }
}

#[derive(Model, Debug, Clone)]
struct Probe {
    id: Id<Probe>,
    #[attr(with = loose_number::as_text, min = 0.0)]
    mass: Option<f64>,
    #[attr(with = loose_number)]
    stages: Loaded<u8>,
    #[attr(with = loose_time::whole_seconds)]
    launched: jiff::Timestamp,
}

fn probes(attributes: &[Json]) -> Result<(Codec, Cache)> {
    let mut cache = Cache::new(Schema::of::<Probe>()?);
    let codec = Codec::new(cache.schema(), Dialect::standard().filters(Filters::brackets()))?;
    let data =
        attributes.iter().enumerate().map(|(id, given)| json!({"type": "probes", "id": id, "attributes": given}));
    codec.ingest(json!({"data": Vec::from_iter(data)}).to_string().as_bytes(), &mut cache)?;
    Ok((codec, cache))
}

#[test]
fn filters_and_sorts_go_by_the_value_and_send_the_adaptors_form() -> Result<()> {
    let (codec, cache) = probes(&[
        json!({"mass": "10.00", "stages": "3", "launched": "2009-03-07 05:00+02"}),
        json!({"mass": 9, "stages": null, "launched": 1_236_397_740_000_i64}),
        json!({"mass": "", "launched": "2009-03-07T03:30Z"}),
    ])?;
    let ids = |query: Query<Probe>| -> Result<String> {
        Ok(cache.query(query)?.iter().filter_map(|probe| probe.id.remote()).collect())
    };
    let noted: jiff::Timestamp = "2009-03-07T03:49:00Z".parse().unwrap();
    assert_eq!(ids(Probe::all().sort(Probe::MASS.asc()))?, "102");
    assert_eq!(ids(Probe::all().sort(Probe::LAUNCHED.asc()))?, "021");
    assert_eq!(ids(Probe::all().filter(Probe::MASS.eq(10.0)))?, "0");
    assert_eq!(ids(Probe::all().filter(Probe::MASS.lt(9.5)))?, "1");
    assert_eq!(ids(Probe::all().filter(Probe::STAGES.is_in([3])))?, "0");
    assert_eq!(ids(Probe::all().filter(Probe::LAUNCHED.eq(noted)))?, "1");

    let query = Probe::all().filter(Probe::LAUNCHED.gt(noted)).filter(Probe::MASS.eq(2.5));
    let sent =
        codec.write_query(&orbit_core::cache::Queryable::into_raw(query))?.replace("%5B", "[").replace("%5D", "]");
    assert_eq!(sent, "filter[launched][gt]=2009-03-07T03%3A49%3A00%2B00%3A00&filter[mass]=2.5");
    Ok(())
}

#[test]
fn an_edit_leaves_the_servers_own_forms_alone_and_is_validated() -> Result<()> {
    let (_, mut cache) = probes(&[json!({"mass": "10.00", "stages": "3", "launched": "2009-03-07 05:00:00.5"})])?;
    let mut draft = Draft::new(cache.find(Probe::by_id("0"))?);
    draft.stages = Loaded::Value(4);
    cache.apply(Transform::new().edit(&draft))?;
    let record = cache.rows(Probe::all())?[0].to_record();
    let values = ["mass", "stages", "launched"].map(|name| record.attribute(name).unwrap().to_string());
    assert_eq!(values, [r#""10.00""#, "4", r#""2009-03-07 05:00:00.5""#]);
    let error = cache.apply(Transform::new().set(Probe::by_id("0"), Probe::MASS, -1.0)).unwrap_err();
    assert_eq!(error.fields().on(Probe::MASS).next().map(FieldError::code), Some("min"));
    Ok(())
}

#[test]
fn a_value_in_no_form_is_named_with_a_form_that_would_do() -> Result<()> {
    let (_, cache) = probes(&[json!({"launched": "03/07/2009"})])?;
    let message = cache.find(Probe::by_id("0")).unwrap_err().to_string();
    assert!(
        message.contains("`launched` of probe")
            && message.contains(r#""03/07/2009" is not a time, such as 2009-03-07T"#),
        "{message}"
    );
    Ok(())
}
