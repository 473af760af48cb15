//! Any serde type as an attribute, filtered and sorted in the Rust type's order.

use std::collections::BTreeMap;

use orbit_core::prelude::*;
use orbit_core::schema::Kind;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use crate::support::caches::{cache_of, ids, matching, refusal_codes, served};

#[derive(Serialize, Deserialize, Debug, Clone, PartialEq, PartialOrd)]
#[serde(rename_all = "lowercase")]
enum Size {
    Small,
    Medium,
    Large,
}

#[derive(Serialize, Deserialize, Debug, Clone, PartialEq, PartialOrd)]
enum Orbit {
    Circular(u32),
    Bound { low: u32, high: u32 },
    Away,
}

#[derive(Serialize, Deserialize, Debug, Clone, PartialEq, PartialOrd)]
struct Version {
    major: u32,
    #[serde(rename = "minorPart")]
    minor: u32,
}

/// Three values, the least first, as a server would send them. Where it can, their JSON sorts otherwise.
macro_rules! ordered_types {
    ($($test:ident: $type:ty $(, with $codec:path)? => $kind:ident $values:tt;)*) => {$(
        #[test]
        fn $test() {
            #[derive(Model, Debug, PartialEq)]
            struct Sample {
                id: Id<Sample>,
                #[attr$((with = $codec))?]
                value: $type,
            }
            let values = json!($values);
            let record = |id: &str, n: usize| json!({"type": "sample", "id": id, "attributes": {"value": values[n]}});
            let mut cache = served::<Sample>(json!([record("middle", 1), record("high", 2), record("low", 0)]));
            let value = |id: &str| cache.get(Sample::by_id(id), Sample::VALUE).unwrap();
            let (low, middle) = (value("low"), value("middle"));

            assert_eq!(cache.schema().model("sample").unwrap().attribute("value").unwrap().kind(), Kind::$kind);
            assert_eq!(ids(&cache, Sample::all().sort(Sample::VALUE.asc())), ["low", "middle", "high"]);
            assert_eq!(ids(&cache, Sample::all().sort(Sample::VALUE.desc()).limit(2)), ["high", "middle"]);
            assert_eq!(matching(&cache, Sample::VALUE.eq(&middle)), ["middle"]);
            assert_eq!(matching(&cache, Sample::VALUE.gt(&middle)), ["high"]);
            assert_eq!(matching(&cache, Sample::VALUE.lte(&middle)), ["low", "middle"]);
            assert_eq!(matching(&cache, Sample::VALUE.is_in([&low, &middle])), ["low", "middle"]);

            let added = Sample::builder().value(middle).build();
            cache.apply(Transform::new().add(&added)).unwrap();
            assert_eq!(cache.find(&added.id).unwrap(), added);
        }
    )*};
}

ordered_types! {
    text: String => Text ["Z", "a", "é"];
    characters: char => Text ["1", "a", "é"];
    integers_past_what_a_float_holds: u64 => Integer
        [9_007_199_254_740_992_u64, 9_007_199_254_740_993_u64, 18_446_744_073_709_551_615_u64];
    negative_integers: i64 => Integer [-9_007_199_254_740_993_i64, -9_007_199_254_740_992_i64, 0];
    floats: f64 => Number [-0.5, 2, 1e26];
    short_floats: f32 => Number [0.1, 0.2, 0.3];
    optional_values: Option<Size> => Any ["small", "medium", "large"];
    loaded_values: Loaded<Size> => Any ["small", "medium", "large"];
    enums: Size => Any ["small", "medium", "large"];
    enums_with_data: Orbit => Any [{"Circular": 9}, {"Bound": {"low": 1, "high": 2}}, "Away"];
    nested_structs: Version => Object
        [{"major": 2, "minorPart": 9}, {"minorPart": 10, "major": 2}, {"major": 10, "minorPart": 0}];
    vectors: Vec<u32> => Array [[], [9, 1], [10]];
    tuples: (u32, String) => Array [[9, "b"], [10, "a"], [10, "b"]];
    maps: BTreeMap<String, u32> => Object [{"a": 9}, {"a": 10}, {"b": 0}];
    uuids: Uuid => Text [
        "a0000000-0000-4000-8000-000000000000",
        "B0000000-0000-4000-8000-000000000000",
        "c0000000-0000-4000-8000-000000000000"
    ];
    decimals: Decimal => Decimal ["9.5", "10.10", 11];
    decimals_past_what_a_float_holds: Decimal => Decimal
        ["0.10000000000000000001", "0.10000000000000000002", "0.10000000000000000003"];
    jiff_timestamps: jiff::Timestamp => DateTime
        ["2024-01-01T12:00:00+09:00", "2024-01-01T05:00:00+01:00", "2024-01-01T00:00:00-05:00"];
    jiff_dates: jiff::civil::Date => Date ["-000044-03-15", "-000001-01-01", "1610-01-07"];
    jiff_durations: jiff::SignedDuration => Text ["PT9M", "PT600S", "PT1H"];
    chrono_times: chrono::DateTime<chrono::Utc> => DateTime
        ["2024-01-01T00:00:00Z", "2024-01-01T00:00:00.500Z", "2023-12-31T23:00:00-05:00"];
    chrono_times_with_offsets: chrono::DateTime<chrono::FixedOffset> => DateTime
        ["2024-01-01T12:00:00+09:00", "2024-01-01T05:00:00+01:00", "2024-01-01T00:00:00-05:00"];
    chrono_dates: chrono::NaiveDate => Date ["1610-01-07", "1781-03-13", "+10000-01-01"];
    chrono_times_as_seconds: chrono::DateTime<chrono::Utc>, with chrono::serde::ts_seconds => Integer [-1, 9, 10];
    time_times: time::OffsetDateTime, with time::serde::rfc3339 => DateTime
        ["2024-01-01T12:00:00+09:00", "2024-01-01T05:00:00+01:00", "2024-01-01T00:00:00-05:00"];
    optional_time_times: Option<time::OffsetDateTime>, with time::serde::rfc3339::option => DateTime
        ["2024-01-01T12:00:00+09:00", "2024-01-01T05:00:00+01:00", "2024-01-01T00:00:00-05:00"];
    time_times_with_nanoseconds: time::OffsetDateTime, with nanoseconds => DateTime
        ["2024-01-01T12:00:00+09:00", "2024-01-01T05:00:00+01:00", "2024-01-01T00:00:00-05:00"];
    time_dates_in_their_own_format: time::Date => Array [[1610, 7], [1610, 10], [1781, 72]];
}

const NANOSECONDS: time::format_description::well_known::Iso8601 = time::format_description::well_known::Iso8601;
time::serde::format_description!(nanoseconds, OffsetDateTime, NANOSECONDS);

#[derive(Model, Debug, PartialEq)]
struct Reading {
    id: Id<Reading>,
    #[attr(default)]
    extra: serde_json::Value,
    #[attr]
    level: Option<f64>,
    #[attr(default)]
    series: Vec<f64>,
    #[attr]
    size: Option<Size>,
    #[attr]
    count: Option<u128>,
}

#[test]
fn any_json_is_kept_and_compared_as_json() {
    let extra = json!({"snake_case": [1, null], "camelCase": {"deep": true}});
    let cache = served::<Reading>(json!([
        {"type": "reading", "id": "1", "attributes": {"extra": extra}},
        {"type": "reading", "id": "2", "attributes": {"extra": "text"}},
    ]));
    assert_eq!(cache.get(Reading::by_id("1"), Reading::EXTRA).unwrap(), extra);
    let same = json!({"camelCase": {"deep": true}, "snake_case": [1.0, null]});
    assert_eq!(matching(&cache, Reading::EXTRA.eq(same)), ["1"]);
}

#[test]
fn a_number_that_json_cannot_hold_is_refused() {
    let mut cache = cache_of::<Reading>();
    let reading = Reading::builder().level(f64::NAN).series(vec![f64::INFINITY]).count(u128::MAX).build();
    assert_eq!(refusal_codes(&mut cache, Transform::new().add(&reading)), ["level type", "series type", "count type"]);

    let error = cache.query(Reading::all().filter(Reading::LEVEL.gt(f64::NAN))).unwrap_err();
    assert_eq!(error.to_string(), "a filter's operand is invalid: `level`: NaN is not a finite number");
}

#[test]
fn null_absent_and_unknown_values_match_no_comparison_and_sort_last() {
    let cache = served::<Reading>(json!([
        {"type": "reading", "id": "null", "attributes": {"size": null}},
        {"type": "reading", "id": "absent"},
        {"type": "reading", "id": "unknown", "attributes": {"size": "huge"}},
        {"type": "reading", "id": "large", "attributes": {"size": "large"}},
    ]));
    let first = |query: Query<Reading>| cache.rows(query).unwrap()[0].remote_id();
    assert_eq!(first(Reading::all().sort(Reading::SIZE.asc())), Some("large"));
    assert_eq!(first(Reading::all().sort(Reading::SIZE.desc()).offset(3)), Some("large"));
    assert_eq!(matching(&cache, Reading::SIZE.gt(Size::Medium).or(Reading::SIZE.lte(Size::Medium))), ["large"]);
}

#[test]
fn a_type_that_leaves_values_unordered_panics_no_query() {
    /// Ordered by inclusion.
    #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
    struct Rights(u8);

    impl PartialOrd for Rights {
        fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
            [self.0, other.0].contains(&(self.0 & other.0)).then(|| self.0.cmp(&other.0))
        }
    }

    #[derive(Model, Debug, Clone)]
    struct Role {
        id: Id<Role>,
        #[attr]
        rights: Rights,
    }

    let (mut cache, mut random) = (Cache::new(Schema::of::<Role>().unwrap()), fastrand::Rng::with_seed(7));
    let roles = Vec::from_iter((0..300).map(|_| Role::builder().rights(Rights(random.u8(..))).build()));
    cache.apply(roles.iter().fold(Transform::new(), Transform::add)).unwrap();
    let sorted = Role::all().sort(Role::RIGHTS.asc());
    assert_eq!([&sorted, &sorted.clone().limit(40)].map(|query| cache.query(query).unwrap().len()), [300, 40]);

    let mut live = cache.live(&sorted).unwrap();
    for role in &roles[..100] {
        cache.apply(Transform::new().set(&role.id, Role::RIGHTS, Rights(random.u8(..)))).unwrap();
        assert_eq!(live.get().len(), 300);
    }
}
