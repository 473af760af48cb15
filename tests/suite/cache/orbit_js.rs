//! The cache against outcomes recorded from Orbit.js, judged as `tests/orbit-js/check` judges them.

use std::collections::{BTreeMap, BTreeSet};

use orbit_core::record::{Linkage, Record, RecordId, Value};
use orbit_tests::oracle::{Case, play};
use serde_json::{Value as Json, json};

type State = BTreeMap<String, Value>;

fn label(id: &RecordId) -> String {
    format!("{}:{}", id.model(), id.remote().unwrap())
}

fn is_stub(record: &Record) -> bool {
    record.attributes().len() == 0 && record.keys().all(|(_, value)| value.is_null())
}

fn flatten(record: &Record) -> Value {
    let keys = record.keys().filter(|(_, value)| !value.is_null());
    let mut fields: BTreeMap<_, _> =
        record.attributes().chain(keys).map(|(name, value)| (name.to_owned(), json!(value))).collect();
    let mut notes = vec![("links".to_owned(), record.links()), ("meta".to_owned(), record.meta())];
    for (name, relationship) in record.relationships() {
        notes.extend([(format!("{name}.links"), relationship.links()), (format!("{name}.meta"), relationship.meta())]);
        match relationship.linkage() {
            Some(Linkage::One(Some(id))) => fields.insert(name.to_owned(), json!(label(id))),
            Some(Linkage::Many(ids)) if !ids.is_empty() => {
                fields.insert(name.to_owned(), ids.iter().map(label).collect())
            }
            _ => None,
        };
    }
    fields.extend(
        notes
            .into_iter()
            .map(|(name, note)| (name, json!(note)))
            .filter(|(_, note)| *note != json!(null) && *note != json!({})),
    );
    json!(fields).into()
}

fn check(case: &Case) {
    let (mut base, mut fork) = (State::new(), State::new());
    for (index, (step, outcome)) in case.steps.iter().zip(play(case)).enumerate() {
        let (expect, at) = (step.expect.as_ref().unwrap(), format!("case {}, step {index}", case.name));
        assert_eq!(outcome.error.is_some(), expect.get("error").is_some(), "{at}: {:?}", outcome.error);
        let mut records = outcome.records.iter().filter(|record| !is_stub(record));
        if step.query.is_some() {
            for run in expect["found"].as_array().into_iter().flatten() {
                let run: BTreeSet<String> = serde_json::from_value(run.clone()).unwrap();
                assert_eq!(
                    records.by_ref().take(run.len()).map(|record| label(record.id())).collect::<BTreeSet<_>>(),
                    run,
                    "{at}"
                );
            }
            assert_eq!(records.next(), None, "{at}");
            continue;
        }
        if step.forks() {
            fork = base.clone();
        }
        let state = if step.forks() || step.is_on_fork() { &mut fork } else { &mut base };
        for (name, fields) in expect["changed"].as_object().into_iter().flatten() {
            match fields {
                Json::Null => state.remove(name),
                fields => state.insert(name.clone(), fields.clone().into()),
            };
        }
        assert_eq!(records.map(|record| (label(record.id()), flatten(record))).collect::<State>(), *state, "{at}");
    }
}

fn check_all(lines: &str) -> usize {
    lines.lines().map(|line| check(&serde_json::from_str(line).unwrap())).count()
}

#[test]
fn agrees_with_orbit_js() {
    assert_eq!(check_all(include_str!("../../orbit-js/cases.jsonl")), 160);
}

#[test]
fn is_right_where_orbit_js_is_wrong() {
    assert_eq!(check_all(include_str!("../../orbit-js/differences.jsonl")), 27);
}
