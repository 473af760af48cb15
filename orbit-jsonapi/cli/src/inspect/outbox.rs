//! The stored outbox, with what keeps each entry from the server.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Entry {
    pub id: String,
    pub label: Option<String>,
    pub state: &'static str,
    /// Why it is not sent.
    pub reason: String,
    pub attempts: u64,
    pub requests: Vec<Request>,
}

#[derive(Serialize)]
pub struct Request {
    pub verb: String,
    pub record: String,
    /// What it writes to each field.
    pub fields: BTreeMap<String, Value>,
}

#[derive(Deserialize)]
struct Row {
    verb: String,
    record: String,
    steps: Vec<(Value, Value)>,
    /// Each with its source, its name and its value.
    #[serde(default)]
    options: Vec<(Value, String, Value)>,
    #[serde(default)]
    progress: Value,
    #[serde(default, rename = "lostFields")]
    lost_fields: Vec<(String, String)>,
}

impl Row {
    /// The insides of the steps that write a field, such as `{"attribute": "name", "value": "Io"}`.
    fn writes(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.steps.iter().filter_map(|(_, step)| step.as_object()).flatten().filter(|(kind, _)| *kind != "note")
    }

    fn linked(&self) -> impl Iterator<Item = &str> {
        let records = self
            .writes()
            .flat_map(|(_, step)| step["records"].as_array().into_iter().flatten().chain([&step["record"]]));
        records.filter_map(Value::as_str)
    }

    fn request(&self) -> Request {
        let mut fields = BTreeMap::<String, Value>::new();
        for (kind, step) in self.writes() {
            let name = step["attribute"].as_str().or(step["relationship"].as_str()).unwrap_or_default();
            let value =
                ["value", "records", "record"].into_iter().find_map(|key| step.get(key)).cloned().unwrap_or_default();
            let field = fields.entry(name.to_owned()).or_default();
            match field {
                Value::Array(changes) if kind.ends_with("link") => changes.push(Value::from_iter([(kind, value)])),
                _ if kind.ends_with("link") => *field = vec![Value::from_iter([(kind, value)])].into(),
                _ => *field = value,
            }
        }
        Request { verb: self.verb.clone(), record: self.record.clone(), fields }
    }
}

/// `requests` has the rows by `ENTRY/REQUEST`.
pub fn entries(requests: &BTreeMap<String, String>, has_had_source: bool) -> Vec<Entry> {
    let mut grouped = BTreeMap::<&str, Vec<&str>>::new();
    for (place, row) in requests {
        grouped.entry(place.split('/').next().unwrap_or(place)).or_default().push(row);
    }
    // The latest entry that writes each record, and the one that creates it.
    let (mut writers, mut creators) = (HashMap::<String, usize>::new(), HashMap::<String, usize>::new());
    let (mut entries, mut retried) = (Vec::<Entry>::new(), None);
    for (number, rows) in grouped {
        let id = number.parse::<u64>().map_or_else(|_| number.to_owned(), |number| number.to_string());
        let Ok(rows) = rows.into_iter().map(serde_json::from_str).collect::<Result<Vec<Row>, _>>() else {
            let (reason, requests) = ("its row is damaged".to_owned(), Vec::new());
            entries.push(Entry { id, label: None, state: "failed", reason, attempts: 0, requests });
            continue;
        };
        let earlier =
            rows.iter().flat_map(|row| row.linked().map(|it| creators.get(it)).chain([writers.get(&row.record)]));
        let blocker = earlier.flatten().max().map(|position| &entries[*position]);
        let (state, reason) = match (own_state(&rows[0]), blocker, &retried) {
            (Some(own), ..) => own,
            (_, Some(Entry { id, state, .. }), _) => {
                ("waiting", format!("it needs entry {id} first, which is {state}"))
            }
            _ if !has_had_source => ("queued", "the store has never had a source".to_owned()),
            (_, _, Some(id)) => ("queued", format!("it has not been tried, as entry {id} has not got through")),
            _ => ("queued", "it has not been tried; the app may have been offline or paused".to_owned()),
        };
        let attempts = rows[0].progress["attempts"].as_u64().unwrap_or_default();
        if state == "queued" && !rows[0].progress["error"].is_null() {
            retried.get_or_insert(id.clone());
        }
        writers.extend(rows.iter().map(|row| (row.record.clone(), entries.len())));
        creators.extend(rows.iter().filter(|row| row.verb == "create").map(|row| (row.record.clone(), entries.len())));
        let label = rows[0].options.iter().find(|(_, name, _)| name == "label").and_then(|(.., label)| label.as_str());
        let requests = rows.iter().map(Row::request).collect();
        entries.push(Entry { id, label: label.map(str::to_owned), state, reason, attempts, requests });
    }
    entries
}

/// What has happened to an entry itself, as the row of its first request says.
fn own_state(first: &Row) -> Option<(&'static str, String)> {
    let (progress, text) = (&first.progress, |value: &Value| value.as_str().unwrap_or_default().to_owned());
    let mut error = text(&progress["error"]["message"]);
    for reason in progress["error"]["fields"].as_array().into_iter().flatten() {
        let field = reason["field"].as_str().map(|field| format!("`{field}` ")).unwrap_or_default();
        error += &format!("; {field}{}", text(&reason["message"]));
    }
    let lost = BTreeSet::from_iter(first.lost_fields.iter().map(|(field, _)| format!("`{field}`")));
    Some(match (progress["stage"].as_str(), progress["conflicts"].is_array()) {
        (Some("failed"), true) => ("in conflict", error),
        (Some("failed"), false) => ("failed", error),
        (Some("inDoubt"), _) => ("in doubt", format!("the server may or may not have it: {error}")),
        (Some("sending"), _) => ("sending", "it was on its way, and no answer has been stored".to_owned()),
        _ if !lost.is_empty() => ("failed", format!("the schema no longer has {}", Vec::from_iter(lost).join(", "))),
        _ if !error.is_empty() => ("queued", format!("it will be tried again: {error}")),
        _ => return None,
    })
}
