//! Rows that an earlier or a later version wrote, and values that must survive being stored.

use orbit_core::Options;
use orbit_core::prelude::*;
use orbit_core::record::{RecordId, Value};
use orbit_core::storage::{Batch, Storage};
use orbit_core::testing::Fixture;
use orbit_core::transform::Operation;

use crate::support::*;

#[test]
fn records_that_format_1_cached_through_only_fail_no_list() {
    let mut rig = Rig::unfetched(|_| {});
    let query = r#"query/{"op":"findRecords","type":"planet","fields":[["planet",["mass_kg"]]]}"#;
    let rows = [
        ("header", r#"{"format":1,"schemaVersion":0,"owner":null,"hasHadSource":true,"ignoresClientIds":[]}"#),
        ("record/planet/id:mars", "{\"values\":[\"mass_kg\"]}\n[1]"),
        (query, r#"{"order":0,"members":[],"partial":false,"links":null,"meta":null}"#),
    ];
    rig.close();
    rig.clock.block_on(rig.disk.commit(&Batch::from_iter(rows.map(|(key, value)| (key, Some(value)))))).unwrap();
    rig.reopen();
    for _ in 0..2 {
        assert_eq!(rig.fetch(Planet::all().policy(FetchPolicy::CacheOnly)).incomplete().len(), 1);
        rig.restart();
    }
    assert!(rig.disk.memory.rows().iter().any(|(_, value)| value.is_some_and(|value| value.contains(r#""format":2"#))));
}

#[test]
fn a_queued_value_and_its_options_come_back_as_they_were_written() {
    let deep = format!("{}{}", "[".repeat(200), "]".repeat(200));
    let schema = Schema::from_json(r#"{"models":{"gauge":{"attributes":{"reading":{}}}}}"#).unwrap();
    for json in ["123456789012345678901234567890", "1e999", r#"{"b":1.50,"a":["\ud800"]}"#, "null", &deep] {
        let (mut rig, value) = (Rig::against(Fixture::new(schema.clone())), Value::from_json(json).unwrap());
        rig.server.set_offline(true);
        let record = RecordId::new("gauge", "1");
        let edit = Operation::ReplaceAttribute { record, attribute: "reading".into(), value: value.clone() };
        let edit = Transform::from(edit).with_options(Options::from_iter([("limit", value)]).for_source("api"));
        rig.update(edit.option("sources", "all"));
        rig.restart();

        let entry = rig.entries().remove(0);
        assert!(serde_json::to_string(&entry.operations).unwrap().contains(json), "{json}");
        assert_eq!(entry.options.get_for("api", "limit").unwrap().to_string(), json);
        assert_eq!(entry.options.get("sources"), Some(&"all".into()));
    }
}

#[test]
fn an_unknown_kind_of_error_and_an_unreadable_answer_do_not_stop_a_store_from_opening() {
    let mut rig = Rig::new();
    rig.update_refused(rename(earth(), "Terra"));
    rig.close();
    let mut later = Batch::default();
    for (key, value) in rig.disk.memory.rows().iter() {
        match key.split('/').next() {
            Some("outbox") => later.put(key, &value.unwrap().replace(r#""kind":"invalid""#, r#""kind":"novel""#)),
            Some("query") => later.put(key, "{"),
            _ => {}
        }
    }
    assert_eq!(later.len(), 2);
    rig.clock.block_on(rig.disk.commit(&later)).unwrap();

    rig.reopen();
    let error = rig.entries().remove(0).error.unwrap();
    assert_eq!((error.kind(), error.status(), error.fields().len()), (ErrorKind::Refused, Some(422), 1));
    assert!(!rig.disk.memory.rows().iter().any(|(key, _)| key.starts_with("query/")));
}
