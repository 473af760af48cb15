//! What HTTP, OAuth and particular servers ask of a client.

use std::net::Ipv4Addr;
use std::time::Duration;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::store::EntryState;
use orbit_jsonapi::http::{OAuth, Request, reqwest};
use orbit_jsonapi::{Atomic, Codec, Dialect, JsonApi};
use orbit_tests::stub::Reply;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::support::stubs::serve;
use crate::support::wire::{Wire, document, reply};
use crate::support::*;

const SETTINGS: u8 = 4;
const RST_STREAM: u8 = 3;
const GOAWAY: u8 = 7;

fn frame(kind: u8, stream: u32, words: &[u32]) -> Vec<u8> {
    let head = [0, 0, 4 * words.len() as u8, kind, 0].into_iter().chain(stream.to_be_bytes());
    head.chain(words.iter().flat_map(|word| word.to_be_bytes())).collect()
}

/// An HTTP/2 server that reads one whole request on each connection, sends this frame, and hangs up.
async fn http2(last_word: Vec<u8>) -> String {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            stream.read_exact(&mut [0; 24]).await?;
            stream.write_all(&frame(SETTINGS, 0, &[])).await?;
            let mut head = [0; 9];
            // Until a frame of data or headers ends its stream.
            while head[3] > 1 || head[4] & 1 == 0 {
                stream.read_exact(&mut head).await?;
                stream.read_exact(&mut vec![0; usize::from(head[1]) << 8 | usize::from(head[2])]).await?;
            }
            stream.write_all(&last_word).await?;
            stream.shutdown().await?;
            _ = stream.read_to_end(&mut Vec::new()).await;
        }
        std::io::Result::Ok(())
    });
    url
}

#[tokio::test]
async fn a_create_that_http_2_says_was_not_processed_stays_queued() -> Result<()> {
    let (no_error, internal_error, refused_stream) = (0, 2, 7);
    let cases = [
        (frame(RST_STREAM, 1, &[refused_stream]), EntryState::Queued),
        (frame(GOAWAY, 0, &[0, no_error]), EntryState::Queued),
        (frame(RST_STREAM, 1, &[internal_error]), EntryState::InDoubt),
        // This one says that the stream may have been processed.
        (frame(GOAWAY, 0, &[1, no_error]), EntryState::InDoubt),
    ];
    for (last_word, state) in cases {
        let client = reqwest::ClientBuilder::new().http2_prior_knowledge().no_proxy().tls_certs_only([]);
        let store = open_with_fallback(JsonApi::builder(http2(last_word.clone()).await).reqwest(client)).await;
        store.update(add(&new_planet("Vulcan"))).await?;
        store.flush().await.unwrap_err();
        store.outbox().pause();
        assert_eq!(states(&store), [state], "{last_word:?}");
    }
    Ok(())
}

#[tokio::test]
async fn a_post_with_no_body_says_so_and_a_key_can_be_quoted() -> Result<()> {
    let stub = serve([Reply::new(204, "")]).await;
    let store = open_with_fallback(
        JsonApi::builder(stub.url()).idempotency_keys(Duration::from_secs(60)).quote_idempotency_keys(true),
    )
    .await;
    store.call(orbit_core::Call::on(planet("4"), "terraform")).await?;
    confirm(&store, rename(planet("4"), "Ares")).await?;

    let [action, update] = &stub.requests()[..] else { panic!("two requests") };
    assert_eq!(action.header("content-length"), Some("0"));
    assert!(serde_json::from_str::<String>(update.header("idempotency-key").unwrap()).unwrap().len() > 30);
    Ok(())
}

/// Each request for a token, as its `Authorization` and its form.
async fn token_requests(answer: fn(&Request) -> Option<&'static str>) -> Vec<String> {
    let wire = Wire::new(move |request| match (request.url.path(), answer(request)) {
        ("/token", Some(error)) => reply(400, &[], json!({ "error": error })),
        ("/token", None) => reply(200, &[], json!({"access_token": "a", "refresh_token": "r", "expires_in": 60})),
        _ => document(json!([])),
    });
    let oauth = OAuth::new("/token", "my app").client_secret("a:b+c").scope("farm").password("ada", "pw");
    let store = open_with_fallback(wire.source().login(oauth)).await;
    if store.query(Planet::all()).await.is_ok() {
        tokio::time::sleep(Duration::from_secs(60)).await;
        store.query(Planet::all()).await.unwrap();
    }
    let line = |request: Request| {
        let form = String::from_utf8(request.body.as_ref()?.as_bytes()?.to_vec()).ok()?;
        Some(format!("{} | {form}", request.header("authorization").unwrap_or("-")))
    };
    wire.requests().into_iter().filter_map(line).collect()
}

#[tokio::test(start_paused = true)]
async fn oauth_offers_the_secret_by_basic_and_asks_for_no_scope_on_refresh() {
    use base64::Engine;
    let basic = format!("Basic {}", base64::prelude::BASE64_STANDARD.encode("my%20app:a%3Ab%2Bc"));
    let (first, refresh) =
        ("grant_type=password&username=ada&password=pw&scope=farm", "grant_type=refresh_token&refresh_token=r");
    assert_eq!(token_requests(|_| None).await, [format!("{basic} | {first}"), format!("{basic} | {refresh}")]);
    assert_eq!(token_requests(|_| Some("invalid_grant")).await, [format!("{basic} | {first}")]);

    let in_form = |grant| format!("- | {grant}&client_id=my+app&client_secret=a%3Ab%2Bc");
    let sent = token_requests(|request| request.header("authorization").map(|_| "invalid_client")).await;
    assert_eq!(sent, [format!("{basic} | {first}"), in_form(first), in_form(refresh)]);
}

#[tokio::test(start_paused = true)]
async fn of_elides_documents_for_a_batch_the_one_at_fault_counts() -> Result<()> {
    let errors = json!([
        {"errors": [{"detail": "Subsequent operation failed."}]},
        {"errors": [{"detail": "Invalid value: &#34;Io&#34;", "status": "400"}]},
        {"errors": [{"detail": "Operation not executed. Terminated by earlier failure."}]},
    ]);
    let dialect = Dialect::elide().atomic(Atomic::standard());
    assert_eq!(
        Codec::new(&Schema::of::<Planet>()?, dialect.clone())?.read_errors(errors.to_string().as_bytes(), None).len(),
        1
    );
    let store = open_with_fallback(Wire::scripted([reply(400, &[], errors)]).source().dialect(dialect)).await;
    let moons = ["Europa", "Io", "Callisto"].map(|name| Moon::builder().name(name).build());
    let error = confirm(&store, moons.iter().fold(Transform::new(), Transform::add)).await.unwrap_err();

    let reasons = Vec::from_iter(error.fields().iter().map(|reason| (reason.record(), reason.message())));
    assert_eq!(reasons, [(Some(moons[1].id.as_ref()), "Invalid value: \"Io\"")]);
    Ok(())
}
