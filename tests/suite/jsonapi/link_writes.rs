//! Writing links to servers whose answers do not say what they did. Each mock follows that server's source code.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::store::EntryState;
use orbit_jsonapi::http::{Credentials, Request, RequestOptions, Response};
use orbit_jsonapi::rest::{RestDialect, Updates};
use orbit_jsonapi::{Dialect, RelationshipWrites};
use serde_json::{Value as Json, json};

use crate::support::wire::{Wire, body_of, document, not_found, open_rest, reply};
use crate::support::*;

fn identifiers<'a>(kind: &str, ids: impl IntoIterator<Item = &'a String>) -> Json {
    ids.into_iter().map(|id| json!({"type": kind, "id": id})).collect()
}

fn items(data: &Json) -> Vec<Json> {
    data.as_array().cloned().unwrap_or_else(|| Vec::from_iter(data.is_object().then(|| data.clone())))
}

fn id_in(identifier: &Json) -> String {
    identifier["id"].as_str().unwrap().to_owned()
}

/// Planet 4, with the moons 1 and 2 and the tags a and b.
#[derive(Clone)]
struct Mars(Arc<Mutex<BTreeMap<&'static str, BTreeSet<String>>>>);

impl Mars {
    fn new() -> Self {
        let members = [("moons", ["1", "2"]), ("tags", ["a", "b"])];
        Self(Arc::new(Mutex::new(members.map(|(name, ids)| (name, ids.map(String::from).into())).into())))
    }

    fn holds(&self, name: &str) -> Vec<String> {
        self.0.lock().unwrap()[name].iter().cloned().collect()
    }

    fn set(&self, name: &str, member: &str, is_in: bool) -> bool {
        let mut all = self.0.lock().unwrap();
        let members = all.get_mut(name).unwrap();
        if is_in { members.insert(member.to_owned()) } else { members.remove(member) }
    }

    fn read(&self, request: &Request) -> Response {
        match request.url.path().split('/').collect::<Vec<_>>()[..] {
            [_, "moons", id] => {
                let planet =
                    self.holds("moons").contains(&id.to_owned()).then(|| json!({"type": "planets", "id": "4"}));
                document(json!({"type": "moons", "id": id, "relationships": {"planet": {"data": planet}}}))
            }
            _ => {
                let linkage = |name| json!({"data": identifiers(name, &self.holds(name))});
                document(
                    json!({"type": "planets", "id": "4", "relationships": {"moons": linkage("moons"), "tags": linkage("tags")}}),
                )
            }
        }
    }

    /// It skips a null, adds what is named, and takes out what is marked.
    fn graphiti(&self) -> Wire {
        let mars = self.clone();
        Wire::new(move |request| {
            let data = body_of(request)["data"].take();
            for (name, related) in data["relationships"].as_object().into_iter().flatten() {
                for item in items(&related["data"]) {
                    let is_in = item["method"] != "disassociate";
                    match name.as_str() {
                        "planet" => mars.set("moons", &id_in(&data), is_in),
                        name => mars.set(name, &id_in(&item), is_in),
                    };
                }
            }
            if request.is_read() { mars.read(request) } else { reply(204, &[], "") }
        })
    }

    /// It refuses, whole, to add a member twice or to remove one that is out.
    fn jsonapi_resources(&self) -> Wire {
        let mars = self.clone();
        Wire::new(move |request| {
            let (given, adds) =
                (Vec::from_iter(items(&body_of(request)["data"]).iter().map(id_in)), request.method == "POST");
            if request.is_read() {
                return mars.read(request);
            }
            if given.iter().any(|id| id == "bad" || mars.holds("tags").contains(id) == adds) {
                return if adds {
                    reply(400, &[], json!({"errors": [{"title": "Relation exists"}]}))
                } else {
                    not_found()
                };
            }
            given.iter().for_each(|id| _ = mars.set("tags", id, adds));
            reply(204, &[], "")
        })
    }
}

fn tag(id: &str) -> Ref<Tag> {
    Tag::by_id(id)
}

#[tokio::test(start_paused = true)]
async fn graphiti_is_told_what_to_take_out() -> Result<()> {
    let (edit, moon) = (Transform::new, Moon::by_id);
    let cases = [
        (edit().clear(moon("1"), Moon::PLANET), "moons", &["2"][..]),
        (edit().unlink(planet("4"), Planet::MOONS, moon("1")), "moons", &["2"]),
        (edit().replace(planet("4"), Planet::MOONS, [moon("2"), moon("3")]), "moons", &["2", "3"]),
        (edit().clear(planet("4"), Planet::MOONS), "moons", &[]),
        (edit().link(planet("4"), Planet::MOONS, moon("3")), "moons", &["1", "2", "3"]),
        (edit().unlink(planet("4"), Planet::TAGS, tag("a")), "tags", &["b"]),
        (edit().link(planet("4"), Planet::TAGS, tag("c")), "tags", &["a", "b", "c"]),
        (edit().replace(planet("4"), Planet::TAGS, [tag("b")]), "tags", &["b"]),
    ];
    for (transform, name, expected) in cases {
        let (mars, line) = (Mars::new(), format!("{:?}", transform.operations()));
        confirm(&open_with_fallback(mars.graphiti().source().dialect(Dialect::graphiti())).await, transform).await?;
        assert_eq!(mars.holds(name), expected, "{line}");
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn the_linkage_decides_about_a_refused_change_of_members() -> Result<()> {
    let mars = Mars::new();
    let store = open_with_fallback(mars.jsonapi_resources().source().dialect(Dialect::jsonapi_resources())).await;
    let link = |id| Transform::new().link(planet("4"), Planet::TAGS, tag(id));
    let unlink = |id| Transform::new().unlink(planet("4"), Planet::TAGS, tag(id));
    for edit in [link("a"), unlink("z"), link("b").then(link("c")), unlink("y").then(unlink("a"))] {
        confirm(&store, edit).await?;
    }
    assert_eq!(mars.holds("tags"), ["b", "c"]);
    assert_eq!(confirm(&store, link("bad")).await.unwrap_err().kind(), ErrorKind::Invalid);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_transforms_url_is_for_its_own_record_alone() -> Result<()> {
    let at = |transform: Transform| transform.with_options(RequestOptions::new().url("planets/4/publish"));
    for dialect in
        [Dialect::graphiti(), Dialect::fastapi().plural_types(true).trailing_slash(false).includes_on_update(false)]
    {
        let wire = Mars::new().graphiti();
        let store = open_with_fallback(wire.source().dialect(dialect)).await;
        let edit = rename(planet("4"), "Ares").link(planet("4"), Planet::MOONS, Moon::by_id("3"));
        let edit = edit.unlink(planet("4"), Planet::MOONS, Moon::by_id("1")).set(Moon::by_id("2"), Moon::NAME, "Dread");
        confirm(&store, at(edit)).await?;
        let expected = [
            "PATCH /planets/4/publish",
            "PATCH /moons/3",
            "GET /moons/1?include=planet",
            "PATCH /moons/1",
            "PATCH /moons/2",
        ];
        assert_eq!(wire.lines(), expected);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn meta_for_a_member_that_drupal_has_already_is_laid_over_what_it_holds() -> Result<()> {
    let member = |id, meta| json!({"type": "tag", "id": id, "meta": meta});
    let held = Arc::new(Mutex::new(json!([
        member("a", json!({"alt": "Old", "title": "Kept"})),
        member("b", json!({"alt": "B"}))
    ])));
    let linkage = held.clone();
    let wire = Wire::new(move |request| {
        let (mut linkage, body) = (linkage.lock().unwrap(), body_of(request));
        match request.method.as_str() {
            "POST" => return document(linkage.clone()),
            "PATCH" => *linkage = body.pointer("/data/relationships/tags/data").unwrap_or(&body["data"]).clone(),
            _ => return document(json!({"type": "planet", "id": "4", "relationships": {"tags": {"data": *linkage}}})),
        }
        reply(204, &[], "")
    });
    let store = open_with_fallback(wire.source().dialect(Dialect::drupal())).await;
    confirm(&store, Transform::new().link_with_meta(planet("4"), Planet::TAGS, tag("a"), json!({"alt": "New"})))
        .await?;
    let [a, b] = [member("a", json!({"alt": "New", "title": "Kept"})), member("b", json!({"alt": "B"}))];
    assert_eq!(*held.lock().unwrap(), json!([a, b]));

    confirm(&store, Transform::new().replace(planet("4"), Planet::TAGS, [tag("b"), tag("a")])).await?;
    assert_eq!(*held.lock().unwrap(), json!([b, a]));
    Ok(())
}

/// A Drupal that takes any other password than `right` for a visitor's.
fn drupal(password: Arc<Mutex<&'static str>>) -> Wire {
    Wire::new(move |request| {
        let is_signed_in = *password.lock().unwrap() == "right";
        match (request.url.path(), request.is_read()) {
            ("/", _) => {
                reply(200, &[], json!({"data": [], "meta": {"links": is_signed_in.then(|| json!({"me": {}}))}}))
            }
            ("/tag", true) => document(
                is_signed_in
                    .then(|| json!([{"type": "tag", "id": "a", "attributes": {"name": "cold"}}]))
                    .unwrap_or(json!([])),
            ),
            (path, false) if is_signed_in && !path.ends_with('5') => reply(204, &[], ""),
            _ => reply(403, &[], json!({"errors": [{"detail": "The 'access content' permission is required."}]})),
        }
    })
}

#[tokio::test(start_paused = true)]
async fn edits_wait_for_a_login_when_drupal_takes_a_wrong_password_for_a_visitor() -> Result<()> {
    let by_name = Transform::new().link(planet("4"), Planet::TAGS, Tag::by_name(Tag::NAME, "cold").must_exist());
    for edit in [rename(planet("4"), "Ares"), by_name] {
        let password = Arc::new(Mutex::new("wrong"));
        let source = drupal(password.clone()).source().dialect(Dialect::drupal());
        let store = open_with_fallback(source.credentials(Credentials::basic("worker", "a-password"))).await;
        store.update(edit).await?;
        assert_eq!(store.flush().await.unwrap_err().kind(), ErrorKind::Unauthorized);
        assert_eq!((states(&store), store.status().needs_login), (vec![EntryState::Queued], true));

        *password.lock().unwrap() = "right";
        store.outbox().resume();
        store.flush().await?;
        assert_eq!(confirm(&store, rename(planet("5"), "Zeus")).await.unwrap_err().kind(), ErrorKind::Forbidden);
    }
    Ok(())
}

/// A server of tags whose `ETag` is their number of changes. Another client adds one after each of the first `races` reads.
fn tagged(mars: &Mars, spell: fn(usize) -> String, mut races: usize) -> Wire {
    let (mars, mut version) = (mars.clone(), 0);
    Wire::new(move |request| {
        if !request.is_read() {
            if request.header("if-match").is_some_and(|tag| tag != format!("\"{version}\"")) {
                return reply(412, &[], "");
            }
            let body = body_of(request);
            let given =
                body["tags"].as_array().map(|ids| ids.iter().map(|id| id.as_str().unwrap().to_owned()).collect());
            let given = given
                .unwrap_or_else(|| items(&body["data"]["relationships"]["tags"]["data"]).iter().map(id_in).collect());
            mars.0.lock().unwrap().insert("tags", given);
            return reply(204, &[], "");
        }
        let mut answer = match request.header("accept") {
            Some("application/json") => reply(200, &[], json!({"id": 4, "tags": mars.holds("tags")})),
            _ => mars.read(request),
        };
        let tag = if request.url.query().is_some() { "\"compound\"".to_owned() } else { spell(version) };
        answer.headers.insert("etag", tag.parse().unwrap());
        if races > 0 && request.url.query().is_none() {
            (races, version) = (races - 1, version + 1);
            mars.set("tags", &format!("theirs-{version}"), true);
        }
        answer
    })
}

#[tokio::test(start_paused = true)]
async fn a_read_then_replace_starts_over_if_the_record_has_changed() -> Result<()> {
    type Spell = fn(usize) -> String;
    let [strong, weak, altered]: [Spell; 3] =
        [|n| format!("\"{n}\""), |n| format!("W/\"{n}\""), |n| format!("\"{n}-gzip\"")];
    let cases = [
        (strong, 1, &["\"0\"", "\"1\""][..]),
        (strong, 3, &["\"0\"", "\"1\"", "\"2\"", "\"3\""]),
        (weak, 0, &[""]),
        (altered, 0, &["\"0-gzip\"", ""]),
    ];
    for ((spell, races, conditions), is_rest) in cases.into_iter().flat_map(|case| [(case, false), (case, true)]) {
        let mars = Mars::new();
        let wire = tagged(&mars, spell, races);
        let dialect = Dialect::standard().relationship_writes(RelationshipWrites::Resource);
        let store = match is_rest {
            true => store_on(wire.rest(RestDialect::bare()).build()?).open().await?,
            false => open_with_fallback(wire.source().dialect(dialect)).await,
        };
        confirm(&store, Transform::new().link(planet("4"), Planet::TAGS, tag("c"))).await?;
        assert_eq!(mars.holds("tags").len(), 3 + races);
        let sent = wire.requests().into_iter().filter(|request| !request.is_read());
        assert_eq!(
            Vec::from_iter(sent.map(|request| request.header("if-match").unwrap_or_default().to_owned())),
            conditions
        );
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn no_edit_is_made_on_a_weak_tag_or_that_of_a_compound_document() -> Result<()> {
    for (query, tag) in [(planet("4").include(Planet::TAGS), "\"1\""), (planet("4").param("v", "2"), "W/\"1\"")] {
        let mars = json!({"data": {"type": "planets", "id": "4", "attributes": {"name": "Mars"}}});
        let wire = Wire::scripted([reply(200, &[("etag", tag)], mars)]);
        let store = open_with_fallback(wire.source().etags(true)).await;
        store.find(query).await?;
        confirm(&store, rename(planet("4"), "Ares")).await?;
        assert_eq!(wire.headers("if-match"), ["", ""]);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_stale_read_never_leads_to_an_unconditional_replace() {
    let wire = Wire::new(|request| match request.is_read() {
        true => reply(200, &[("etag", "\"stale\"")], json!({"id": 4, "name": "Mars"})),
        false => reply(412, &[], ""),
    });
    let store = open_rest(&wire, |dialect| dialect.updates(Updates::Put)).await;
    assert_eq!(confirm(&store, rename(planet("4"), "Ares")).await.unwrap_err().kind(), ErrorKind::Conflict);
    assert!(wire.requests().iter().all(|request| request.is_read() || request.header("if-match").is_some()));
}

#[tokio::test(start_paused = true)]
async fn a_member_that_had_no_meta_gets_it() -> Result<()> {
    for writes in [Dialect::standard(), Dialect::standard().relationship_writes(RelationshipWrites::Resource)] {
        let tags = Arc::new(Mutex::new(json!([{"type": "tags", "id": "a"}])));
        let held = tags.clone();
        let wire = Wire::new(move |request| {
            let (mut tags, data) = (held.lock().unwrap(), body_of(request)["data"].take());
            if request.method == "PATCH" {
                *tags = data.pointer("/relationships/tags/data").unwrap_or(&data).clone();
            }
            document(json!({"type": "planets", "id": "4", "relationships": {"tags": {"data": *tags}}}))
        });
        let link = Transform::new().link_with_meta(planet("4"), Planet::TAGS, tag("a"), json!({"alt": "New"}));
        confirm(&open_with_fallback(wire.source().dialect(writes)).await, link).await?;
        assert_eq!(tags.lock().unwrap()[0]["meta"], json!({"alt": "New"}));
    }
    Ok(())
}
