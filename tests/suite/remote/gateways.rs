//! Only the API can accept a write, or say that a record is gone.

use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::store::EntryState;
use orbit_examples::server::{DemoServer, dialect};
use orbit_jsonapi::http::{Next, Request, Response};
use orbit_jsonapi::rest::RestDialect;
use orbit_jsonapi::{Dialect, JsonApi};
use serde_json::json;

use crate::support::wire::{Wire, body_of, not_found, open_rest, reply, writes};
use crate::support::*;

type Rule = Box<dyn FnMut(&Request) -> Option<Response> + Send>;
type Rewrite = fn(&Request, Response) -> Response;

/// The demo server behind a gateway, with a store that has fetched its planets.
struct Site {
    server: DemoServer,
    store: Store,
    rule: Arc<Mutex<Rule>>,
    /// The requests that have got through to the API.
    passed: Arc<Mutex<Vec<String>>>,
}

fn page(status: u16) -> Response {
    reply(status, &[("content-type", "text/html")], if status == 200 { "" } else { "<html><h1>nginx</h1></html>" })
}

impl Site {
    async fn new() -> Self {
        Self::with(dialect(), |_, response| response).await
    }

    /// `rewrite` makes the API's answers into those of another kind of server.
    async fn with(dialect: Dialect, rewrite: Rewrite) -> Self {
        let (server, passed) = (DemoServer::start().await.unwrap(), Arc::new(Mutex::new(Vec::new())));
        let rule: Arc<Mutex<Rule>> = Arc::new(Mutex::new(Box::new(|_| None)));
        let (gateway, log) = (rule.clone(), passed.clone());
        let handler = move |request: Request, next: Next| {
            let own = gateway.lock().unwrap()(&request);
            log.lock().unwrap().extend(own.is_none().then(|| format!("{} {}", request.method, request.url.path())));
            async move {
                match own {
                    Some(answer) => Ok(answer),
                    None => Ok(rewrite(&request, next.run(request.clone()).await?)),
                }
            }
        };
        let store = open_with_fallback(JsonApi::builder(server.url()).dialect(dialect).handler(handler)).await;
        store.query(Planet::all()).await.unwrap();
        passed.lock().unwrap().clear();
        Self { server, store, rule, passed }
    }

    fn answer(&self, rule: impl FnMut(&Request) -> Option<Response> + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    fn answer_once(&self, answer: Response) {
        let mut answer = Some(answer);
        self.answer(move |_| answer.take());
    }

    fn passed(&self) -> Vec<String> {
        std::mem::take(&mut self.passed.lock().unwrap())
    }

    /// Another client, with no gateway in its way.
    async fn other(&self) -> Store {
        open_with_fallback(JsonApi::builder(self.server.url()).dialect(dialect())).await
    }

    async fn name_on_server(&self, id: &str) -> Option<String> {
        self.other().await.query(planet(id)).await.unwrap().map(|planet| planet.name)
    }
}

#[tokio::test]
async fn behind_a_gateway_nothing_is_confirmed_failed_or_dropped() -> Result<()> {
    let json = |status| reply(status, &[("content-type", "application/json")], r#"{"message":"no Route matched"}"#);
    let mut answers = vec![reply(404, &[], ""), reply(404, &[], "404 page not found"), json(404), page(200)];
    answers.push(reply(404, &[], json!({"errors": [{"code": 7003, "message": "Could not route"}]})));
    answers.extend([reply(200, &[], ""), reply(403, &[], "RBAC: access denied")]);
    answers.extend([400, 403, 404, 405, 407, 410, 421, 425, 511].map(page));
    for answer in answers {
        let (site, status) = (Site::new().await, answer.status);
        let (store, tag) = (&site.store, Tag::builder().name("cold").build());
        site.answer(move |_| Some(answer.clone()));
        store.update(Transform::new().remove(planet("1"))).await?;
        store.update(rename(planet("2"), "Two")).await?;
        store.update(add(&tag).link(planet("3"), Planet::TAGS, &tag.id)).await?;
        store.update(add(&new_planet("Vulcan"))).await?;
        for _ in 0..8 {
            assert!(store.flush().await.unwrap_err().is_transient(), "{status}");
            store.find(planet("1").policy(FetchPolicy::ServerOnly)).await.unwrap_err();
            store.find(planet("2").policy(FetchPolicy::ServerOnly)).await.unwrap_err();
        }
        assert_eq!(states(store), [EntryState::Queued; 4], "{status}");
        assert_eq!(
            (store.cache().get(planet("2"), Planet::NAME)?.as_str(), store.cache().count(Planet::all())?),
            ("Two", 30)
        );

        site.answer(|_| None);
        store.flush().await?;
        assert_eq!((site.name_on_server("1").await, site.name_on_server("2").await.as_deref()), (None, Some("Two")));
        let other = site.other().await;
        assert_eq!(other.query(Planet::all().filter(Planet::NAME.eq("Vulcan"))).await?.len(), 1);
        assert!(other.query(planet("3").related(Planet::TAGS)).await?.iter().any(|tag| tag.name == "cold"));
    }
    Ok(())
}

#[tokio::test]
async fn the_outbox_goes_by_itself_once_the_api_is_back() -> Result<()> {
    let site = Site::new().await;
    site.answer(|_| Some(page(404)));
    let receipt = site.store.update(Transform::new().remove(planet("1"))).await?;
    assert_says(&site.store.flush().await.unwrap_err(), "DELETE /planets/1 was answered with 404");
    assert!(!site.store.status().online);
    assert_eq!(site.store.find(planet("2")).await?.id.remote(), Some("2"), "the cache answers meanwhile");

    site.answer(|_| None);
    receipt.confirmed().await?;
    assert_eq!(site.name_on_server("1").await, None);
    Ok(())
}

#[tokio::test]
async fn one_stray_answer_decides_nothing() -> Result<()> {
    let site = Site::new().await;
    site.store.outbox().pause();
    site.store.update(Transform::new().remove(planet("1"))).await?;
    site.store.update(rename(planet("2"), "Two")).await?;
    for id in ["1", "2"] {
        site.answer_once(page(404));
        site.store.query(planet(id).policy(FetchPolicy::ServerOnly)).await?;
    }
    assert_eq!(states(&site.store), [EntryState::Queued; 2]);
    site.store.outbox().resume();
    site.store.flush().await?;

    for (status, [deleted, renamed]) in [(404, ["3", "4"]), (403, ["5", "6"]), (200, ["7", "8"])] {
        for edit in [Transform::new().remove(planet(deleted)), rename(planet(renamed), &format!("No. {renamed}"))] {
            site.answer_once(page(status));
            confirm(&site.store, edit).await?;
        }
        let names = [site.name_on_server(deleted).await, site.name_on_server(renamed).await];
        assert_eq!(names, [None, Some(format!("No. {renamed}"))], "{status}");
    }
    Ok(())
}

#[tokio::test]
async fn a_gateway_that_swallows_only_writes_gets_none_confirmed() -> Result<()> {
    let tag = Tag::builder().name("cold").build();
    let moon_to_mars = Transform::new().link(planet("4"), Planet::MOONS, Moon::by_id("1"));
    for edit in [rename(planet("2"), "Two"), Transform::new().remove(planet("1")), add(&tag), moon_to_mars] {
        let site = Site::new().await;
        site.answer(|request| (!request.is_read()).then(|| page(200)));
        site.store.update(edit).await?;
        for _ in 0..8 {
            site.store.flush().await.unwrap_err();
        }
        assert_eq!(states(&site.store), [EntryState::InDoubt]);
    }
    Ok(())
}

#[tokio::test]
async fn a_batch_is_not_confirmed_for_a_part_that_the_server_held_already() -> Result<()> {
    let site = Site::with(dialect().atomic(orbit_jsonapi::Atomic::standard()), |_, answer| answer).await;
    let same_name = site.store.cache().get(planet("3"), Planet::NAME)?;
    site.answer(|request| (!request.is_read()).then(|| page(200)));
    site.store.update(rename(planet("2"), "Two").then(rename(planet("3"), &same_name))).await?;
    site.store.flush().await.unwrap_err();
    site.answer(|_| None);
    site.store.flush().await?;
    assert_eq!(site.name_on_server("2").await.as_deref(), Some("Two"));
    Ok(())
}

#[tokio::test]
async fn of_many_creates_that_get_an_empty_page_only_the_first_is_in_doubt() -> Result<()> {
    let site = Site::new().await;
    site.answer(|_| Some(page(200)));
    for number in 0..20 {
        site.store.update(add(&Planet::builder().name(format!("New {number}")).build())).await?;
    }
    site.store.flush().await.unwrap_err();
    site.answer(|_| None);
    site.store.flush().await.unwrap_err();
    assert_eq!(states(&site.store), [EntryState::InDoubt]);
    assert_eq!(site.other().await.query(Planet::all()).await?.len(), 30 + 19);
    Ok(())
}

#[tokio::test]
async fn a_server_whose_own_success_is_an_empty_page_has_each_write_once() -> Result<()> {
    let site = Site::with(dialect(), |request, answer| if request.is_read() { answer } else { page(200) }).await;
    let tag = Tag::builder().name("cold").build();
    let link = || Transform::new().link(planet("3"), Planet::TAGS, &tag.id);
    let unlink = Transform::new().unlink(planet("3"), Planet::TAGS, &tag.id);
    for edit in [rename(planet("2"), "Two"), Transform::new().remove(planet("1")), add(&tag), link(), unlink] {
        confirm(&site.store, edit).await?;
        let passed = site.passed();
        assert!(passed.len() == 2 && passed[1].starts_with("GET"), "{passed:?}");
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_value_that_such_a_server_tidies_is_taken_after_one_repeat() -> Result<()> {
    let mut name = "Mars".to_owned();
    let wire = Wire::new(move |request| match body_of(request)["name"].as_str() {
        Some(given) => (name = given.trim().to_owned(), page(200)).1,
        None => reply(200, &[], json!({"id": 4, "name": name})),
    });
    let store = open_rest(&wire, |dialect| dialect).await;
    store.find(planet("4")).await?;
    confirm(&store, rename(planet("4"), " Ares ")).await?;
    assert_eq!((store.cache().get(planet("4"), Planet::NAME)?.as_str(), writes(&wire).len()), ("Ares", 2));
    Ok(())
}

#[tokio::test]
async fn a_mistyped_path_is_an_error_that_names_it() -> Result<()> {
    let as_pages: Rewrite = |_, answer| if answer.status == 404 { page(404) } else { answer };
    for rewrite in [(|_, answer| answer) as Rewrite, as_pages] {
        let site = Site::with(dialect().model_path("moon", "mons"), rewrite).await;
        let error = site.store.delete(Moon::by_id("1")).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert_says(&error, "DELETE /mons/1");
        assert_eq!(site.store.query(Moon::by_id("1")).await.unwrap_err().kind(), ErrorKind::Config);

        site.store.update(Transform::new().remove(Moon::by_id("2"))).await?;
        confirm(&site.store, rename(planet("2"), "Two")).await?;
        assert_eq!(states(&site.store), [EntryState::Failed]);
    }
    Ok(())
}

#[tokio::test]
async fn a_server_that_has_no_route_to_delete_has_not_deleted() {
    for refusal in [reply(404, &[], r#"{"error":"Not Found"}"#), not_found()] {
        let site = Site::new().await;
        site.answer(move |request| (request.method == "DELETE").then(|| refusal.clone()));
        assert_says(&site.store.delete(planet("1")).await.unwrap_err(), "for the route");
    }
}

#[tokio::test]
async fn one_read_of_the_collection_vouches_for_many_404s() -> Result<()> {
    let as_pages: Rewrite = |_, answer| if answer.status == 404 { page(404) } else { answer };
    for rewrite in [(|_, answer| answer) as Rewrite, as_pages] {
        let site = Site::with(dialect(), rewrite).await;
        for id in 900..920 {
            site.store.delete(Moon::by_id(id.to_string())).await?;
        }
        let reads = Vec::from_iter(site.passed().into_iter().filter(|line| line.starts_with("GET")));
        assert_eq!(reads, ["GET /moons", "GET /moons/900"]);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn where_there_is_no_collection_another_record_vouches() -> Result<()> {
    let wire = Wire::new(|request| match request.url.path() {
        "/planets/4" => reply(200, &[], json!({"id": 4, "name": "Mars"})),
        _ => reply(404, &[], json!({"detail": "Not Found"})),
    });
    let source = wire.rest(RestDialect::bare()).build()?;
    let store = store_on(source).open().await?;
    store.find(planet("4")).await?;
    assert_eq!(store.query(planet("9")).await?, None);
    store.delete(planet("9")).await
}

#[tokio::test]
async fn a_page_that_refuses_one_write_while_the_api_answers_fails_that_write() -> Result<()> {
    let site = Site::new().await;
    site.answer(|request| (body_of(request)["data"]["attributes"]["name"] == "<script>").then(|| page(403)));
    assert_eq!(confirm(&site.store, rename(planet("1"), "<script>")).await.unwrap_err().kind(), ErrorKind::Forbidden);
    confirm(&site.store, rename(planet("2"), "Two")).await
}

#[tokio::test]
async fn an_action_that_a_gateway_answers_is_not_done() {
    let site = Site::new().await;
    site.answer(|_| Some(page(200)));
    let error = site.store.call(orbit_core::Call::on(planet("1"), "terraform")).await.unwrap_err();
    assert_says(&error, "may or may not have been done");
    site.answer(|request| (!request.is_read()).then(|| page(200)));
    site.store.call(orbit_core::Call::on(planet("1"), "terraform")).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_503_says_that_nothing_was_done_only_with_retry_after() -> Result<()> {
    let spent = [("x-ratelimit-remaining", "0"), ("x-ratelimit-reset", "2")];
    for (headers, state) in [(&spent[..], EntryState::InDoubt), (&[("retry-after", "2")], EntryState::Queued)] {
        let store = open_with_fallback(Wire::scripted([reply(503, headers, "")]).source()).await;
        store.update(add(&new_planet("Vulcan"))).await?;
        store.flush().await.unwrap_err();
        assert_eq!(states(&store), [state]);
    }
    Ok(())
}

#[tokio::test]
async fn what_vouched_for_the_apis_404_does_not_vouch_for_a_gateways() -> Result<()> {
    let as_message: Rewrite =
        |_, answer| if answer.status == 404 { reply(404, &[], json!({"message": "No such planet"})) } else { answer };
    let as_empty: Rewrite = |_, answer| if answer.status == 404 { reply(404, &[], "") } else { answer };
    for (rewrite, gateways) in [(as_message, r#"{"message":"no Route matched"}"#), (as_empty, "")] {
        let site = Site::with(dialect(), rewrite).await;
        site.store.delete(planet("900")).await?;
        site.answer(move |_| Some(reply(404, &[], gateways)));
        site.store.update(Transform::new().remove(planet("1"))).await?;
        site.store.flush().await.unwrap_err();
        assert_eq!(states(&site.store), [EntryState::Queued]);
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_collection_that_cannot_be_read_holds_nothing_up() -> Result<()> {
    for status in [500, 401] {
        let wire = Wire::new(move |request| match request.url.path() {
            "/moons" => reply(status, &[], json!({"detail": "Not for you."})),
            _ => reply(404, &[], json!({"detail": "Not found."})),
        });
        let store = open_rest(&wire, |dialect| dialect).await;
        store.update(Transform::new().remove(Moon::by_id("1"))).await?;
        store.flush().await?;
        assert_eq!((store.query(Moon::by_id("7")).await?, store.status().needs_login), (None, false));
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn with_shallow_routes_a_record_that_its_parent_listed_vouches() -> Result<()> {
    let wire = Wire::new(|request| match request.url.path() {
        "/planets/4/moons" => reply(200, &[], json!([{"id": 1, "name": "Phobos"}, {"id": 2, "name": "Deimos"}])),
        "/moons/2" => reply(200, &[], json!({"id": 2, "name": "Deimos"})),
        _ => reply(404, &[], json!({"error": "Not Found"})),
    });
    let store = open_rest(&wire, |dialect| dialect.nested_paths(true)).await;
    store.query(planet("4").related(Planet::MOONS)).await?;
    assert_eq!(store.query(Moon::by_id("1").policy(FetchPolicy::ServerOnly)).await?, None);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_value_that_is_not_ours_does_not_confirm_a_swallowed_write() {
    let wire = Wire::new(|request| match request.is_read() {
        true => reply(200, &[], json!({"id": 4, "name": "Someone else's"})),
        false => page(200),
    });
    let store = open_rest(&wire, |dialect| dialect).await;
    confirm(&store, rename(planet("4"), "Ares")).await.unwrap_err();
    assert_eq!(states(&store), [EntryState::InDoubt]);
}

#[tokio::test(start_paused = true)]
async fn a_create_that_may_have_failed_only_to_render_is_not_posted_twice() {
    let wire = Wire::new(|request| if request.is_read() { reply(200, &[], "[]") } else { page(406) });
    let store = open_rest(&wire, |dialect| dialect).await;
    store.create(new_planet("Vulcan")).await.unwrap_err();
    assert_eq!(writes(&wire), ["POST /planets"]);
}
