//! What a request means to Drupal, whatever its labels, its order and its choice among equal forms.

use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::*;
use chrono::DateTime;
use orbit_jsonapi::http::{Request, Url};
use serde_json::{Value as Json, json};

use super::recording::{Recorded, exchange};

/// The headers that make a difference. `Authorization` was not recorded.
const HEADERS: [&str; 6] =
    ["content-type", "content-disposition", "cookie", "x-csrf-token", "if-match", "idempotency-key"];

#[derive(Debug, PartialEq)]
pub struct Meaning {
    method: String,
    url: String,
    filter: BTreeSet<Test>,
    fields: BTreeMap<String, BTreeSet<String>>,
    includes: BTreeSet<String>,
    parameters: BTreeMap<String, String>,
    headers: BTreeMap<&'static str, String>,
    body: Json,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Test {
    Condition { path: String, operator: String, values: Vec<String> },
    Group { conjunction: String, members: BTreeSet<Test> },
}

impl Meaning {
    pub fn of_request(request: &Request, body: &[u8]) -> Self {
        let header = |name: &str| Some(String::from_utf8(request.headers.get(name)?.as_bytes().into()).unwrap());
        let body = match body {
            [] => Json::Null,
            bytes if header("content-disposition").is_some() => BASE64_STANDARD.encode(bytes).into(),
            other => serde_json::from_slice(other).unwrap_or_else(|_| String::from_utf8_lossy(other).into()),
        };
        Self::new(request.method.as_str(), &request.url, header, body)
    }

    pub fn of_recording(request: &Recorded) -> Self {
        let url = Url::parse(super::BASE).unwrap().join(&request.url).unwrap();
        let header = |name: &str| {
            request.headers.iter().find(|(given, _)| given.eq_ignore_ascii_case(name)).map(|(_, value)| value.clone())
        };
        let body = request.body.clone().or(request.body_base64.clone().map(Json::from)).unwrap_or_default();
        Self::new(&request.method, &url, header, body)
    }

    /// The recordings name sparse fields to stay small. They count only if we name some too.
    pub fn agrees_with(&self, mut recorded: Self) -> bool {
        if self.fields.is_empty() {
            recorded.fields.clear();
        }
        *self == recorded
    }

    fn new(method: &str, url: &Url, header: impl Fn(&str) -> Option<String>, mut body: Json) -> Self {
        let mut parameters = BTreeMap::from_iter(url.query_pairs().into_owned());
        let mut take = |prefix: &str| {
            let taken: BTreeMap<_, _>;
            (taken, parameters) =
                std::mem::take(&mut parameters).into_iter().partition(|(name, _)| name.starts_with(prefix));
            taken
        };
        let items = |list: &str| BTreeSet::from_iter(list.split(',').filter(|item| !item.is_empty()).map(String::from));
        let filter = members_of(None, &by_label(take("filter[")));
        let fields = take("fields[").into_iter().map(|(name, list)| (name, items(&list))).collect();
        let includes = take("include").values().flat_map(|list| items(list)).collect();
        parameters.retain(|name, value| !matches!((&**name, &**value), ("page[offset]", "0") | ("page[limit]", "50")));

        let mut headers = BTreeMap::from_iter(HEADERS.into_iter().filter_map(|name| Some((name, header(name)?))));
        if body.is_null() {
            headers.remove("content-type");
        }
        // A relationship is replaced alike at its own URL and inside its resource.
        let mut path = url.path().to_owned();
        if let ("PATCH", ["", "api", kind, bundle, id, "relationships", field]) =
            (method, &Vec::from_iter(url.path().split('/'))[..])
        {
            body = json!({"data": {"type": format!("{kind}--{bundle}"), "id": id, "relationships": {*field: body}}});
            path = format!("/api/{kind}/{bundle}/{id}");
        }
        let url = format!("{}{path}", url.origin().ascii_serialization());
        Self { method: method.to_owned(), url, filter, fields, includes, parameters, headers, body: plain(body) }
    }
}

/// A time is its instant, unless it has a fraction of a second, which Drupal refuses. What is empty in
/// `attributes` or null in a member's `meta` says nothing.
fn plain(json: Json) -> Json {
    match json {
        Json::String(text) => match DateTime::parse_from_rfc3339(&text) {
            Ok(time) if !text.contains('.') => time.timestamp().into(),
            _ => text.into(),
        },
        Json::Array(items) => items.into_iter().map(plain).collect(),
        Json::Object(mut members) => {
            members.retain(|name, value| name != "attributes" || *value != json!({}));
            if let Some(Json::Object(meta)) = members.get_mut("meta") {
                meta.retain(|_, value| !value.is_null());
            }
            members.into_iter().map(|(name, value)| (name, plain(value))).collect()
        }
        other => other,
    }
}

type Labelled = BTreeMap<String, BTreeMap<String, String>>;

/// `filter[a][condition][value][0]=x` as `a`, `value.0`, `x`. In the short forms the label is the path.
fn by_label(parameters: BTreeMap<String, String>) -> Labelled {
    let mut labelled = Labelled::new();
    for (name, value) in parameters {
        let steps = Vec::from_iter(name["filter[".len()..name.len() - 1].split("]["));
        let parts = labelled.entry(steps[0].to_owned()).or_default();
        let rest = match &steps[1..] {
            ["condition" | "group", rest @ ..] => rest,
            short => {
                parts.insert("path".into(), steps[0].to_owned());
                if short.is_empty() { &["value"] } else { short }
            }
        };
        parts.insert(rest.join("."), value);
    }
    labelled
}

fn members_of(group: Option<&String>, all: &Labelled) -> BTreeSet<Test> {
    let field = |path: &str| path.split('.').next().map(str::to_owned);
    let mut tests = BTreeSet::new();
    for (label, parts) in all.iter().filter(|(_, parts)| parts.get("memberOf") == group) {
        let Some(conjunction) = parts.get("conjunction").cloned() else {
            let operator = parts.get("operator").map_or("=", String::as_str).to_owned();
            let values = parts.iter().filter(|(name, _)| name.starts_with("value")).map(|(_, value)| value.clone());
            // A relationship has a record if that has an id. The opposite does not hold for `IS NULL`.
            let path =
                parts["path"].strip_suffix(".id").filter(|_| operator == "IS NOT NULL").unwrap_or(&parts["path"]);
            tests.insert(Test::Condition { path: path.to_owned(), operator, values: values.collect() });
            continue;
        };
        // A group of one matters only where it keeps two conditions from being about one item of a list.
        let members = members_of(Some(label), all);
        let uses =
            |path: &str| all.values().filter(|other| other.get("path").and_then(|p| field(p)) == field(path)).count();
        match members.first() {
            Some(Test::Condition { path, .. }) if members.len() == 1 && uses(path) == 1 => tests.extend(members),
            _ => _ = tests.insert(Test::Group { conjunction, members }),
        }
    }
    tests
}

#[test]
fn recordings_that_drupal_answered_differently_differ_in_meaning() {
    let pairs = [
        ("filter/to-many-both-one-group", "filter/to-many-both-own-groups"),
        ("filter/to-one-empty", "filter/to-one-empty-bare"),
        ("filter/boolean-1", "filter/boolean-true"),
        ("filter/datetime-without-offset", "filter/datetime-as-served"),
        ("write/patch-timestamp-z", "write/patch-timestamp-fraction"),
        ("files/change-meta", "files/replace-without-meta"),
        ("session/write-with-token", "session/write-without-token"),
        ("revision-links/read", "revision-links/old-self-link"),
    ];
    for (first, second) in pairs {
        let [first, second] = [first, second].map(|name| Meaning::of_recording(&exchange(name).request));
        assert_ne!(Meaning { fields: BTreeMap::new(), ..first }, Meaning { fields: BTreeMap::new(), ..second });
    }
}
