//! Answers that come late, say too little or do not come, and the requests that follow from them.

use std::sync::{Arc, Mutex};

use orbit_core::Result;
use orbit_core::platform::BoxFuture;
use orbit_core::prelude::*;
use orbit_examples::models::{Planet, Tag};
use orbit_jsonapi::http::{Credentials, Failure, Login, OAuth, Provider, Request, Response, SourceBuilder, Transport};
use orbit_jsonapi::{Dialect, JsonApi};
use orbit_tests::stub::{Reply, Stub};
use serde_json::json;
use tokio::sync::Notify;

use super::stubbed;

async fn open(source: SourceBuilder<Dialect>) -> Result<Store> {
    Store::builder().model::<Planet>().source(source.build()?).policy(FetchPolicy::ServerOnly).open().await
}

/// A token endpoint that answers only when it is told to.
#[derive(Clone, Default)]
struct SlowTokens {
    asked: Arc<Notify>,
    may_answer: Arc<Notify>,
}

impl Transport for SlowTokens {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, Failure>> {
        Box::pin(async move {
            if request.is_read() {
                return Ok(Response::new(200, r#"{"data":[]}"#));
            }
            self.asked.notify_one();
            self.may_answer.notified().await;
            Ok(Response::new(200, r#"{"access_token":"alice","refresh_token":"alice-2"}"#))
        })
    }
}

#[tokio::test(start_paused = true)]
async fn tokens_that_arrive_after_a_logout_do_not_reach_the_app() -> Result<()> {
    for (logs_out, expected) in [(false, &["alice"][..]), (true, &[])] {
        let (server, kept) = (SlowTokens::default(), Arc::new(Mutex::new(Vec::new())));
        let keep = kept.clone();
        let oauth = OAuth::new("/token", "app")
            .refresh_token("alice-1")
            .on_tokens(move |tokens| keep.lock().unwrap().push(tokens.access_token().to_owned()));
        let store = open(JsonApi::builder("https://api.test").transport(server.clone()).login(oauth)).await?;
        let meanwhile = async {
            server.asked.notified().await;
            if logs_out {
                store.clear().await.unwrap();
            }
            server.may_answer.notify_one();
            tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        };
        _ = tokio::join!(store.query(Planet::all()), meanwhile);
        assert_eq!(*kept.lock().unwrap(), expected);
    }
    Ok(())
}

/// For a server that answers an ended session with 403.
struct Session;

impl Provider for Session {
    fn credentials(&self, login: Login) -> BoxFuture<'_, Result<Credentials>> {
        Box::pin(async move {
            if !login.is_refresh() {
                return Ok(Credentials::bearer("stored"));
            }
            Ok(Credentials::bearer(login.post_form("/login", &[("user", "ada l")]).await?.json::<String>()?))
        })
    }

    fn doubts(&self, response: &Response) -> bool {
        response.status == 403
    }
}

#[tokio::test]
async fn a_provider_that_doubts_an_answer_is_asked_to_refresh() -> Result<()> {
    let replies = [Reply::new(403, ""), Reply::new(200, json!("fresh")), Reply::new(200, json!({"data": []}))];
    let stub = Stub::start(replies).await.unwrap();
    open(JsonApi::builder(stub.url()).login(Session)).await?.query(Planet::all()).await?;
    let requests = stub.requests();
    let sent = Vec::from_iter(requests.iter().map(|request| request.header("authorization").unwrap_or(&request.body)));
    assert_eq!(sent, ["Bearer stored", "user=ada+l", "Bearer fresh"]);
    Ok(())
}

#[test]
fn a_failure_says_whether_the_server_may_have_seen_the_request() {
    let failures = [Failure::not_sent("no route"), Failure::lost("cut off"), Failure::too_large(10)];
    assert_eq!(failures.map(|failure| failure.may_have_arrived()), [false, true, true]);
}

#[tokio::test]
async fn new_meta_for_a_linked_member_takes_one_read_before_the_replacement_and_one_after() -> Result<()> {
    let with_alt = |alt| {
        let tags = json!({"data": [{"type": "tags", "id": "a", "meta": {"alt": alt}}]});
        Reply::new(200, json!({"data": {"type": "planets", "id": "4", "relationships": {"tags": tags}}}))
    };
    let replies = [Reply::new(204, ""), with_alt("Old"), Reply::new(204, ""), with_alt("New")];
    let (stub, store) = stubbed(Dialect::standard(), replies).await;
    let link =
        Transform::new().link_with_meta(Planet::by_id("4"), Planet::TAGS, Tag::by_id("a"), json!({"alt": "New"}));
    store.update(link).await?.confirmed().await?;
    let (read, url) = ("GET /planets/4?include=tags", "/planets/4/relationships/tags");
    let lines = Vec::from_iter(stub.requests().into_iter().map(|request| request.line));
    assert_eq!(lines, [&format!("POST {url}"), read, &format!("PATCH {url}"), read]);
    Ok(())
}
