//! Signing in. The token and the writes were recorded; logins are as Drupal's and farmOS's sources have them.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use orbit_jsonapi::http::{Credentials, DrupalSession, OAuth, Request, Response};
use serde_json::json;

use super::recording::exchange;
use super::writes::rename;
use super::*;

pub(super) const REPLAYS: &[fn()] = &[a_cookie_gets_its_token_for_a_write, a_cookie_alone_cannot_write];

#[tokio::test]
async fn a_cookie_gets_its_token_for_a_write() {
    let session = DrupalSession::new().cookie("SESSION=REPLACED");
    let farm = Farm::with_source(&["session/token", "session/write-with-token"], |source| source.login(session)).await;
    // The entry point was recorded without a cookie.
    farm.tape
        .otherwise(|request| (request.url.as_str() == BASE).then(|| exchange("read/index").response.to_response()));
    farm.write(rename("Fred")).await.unwrap();
}

#[tokio::test]
async fn a_cookie_alone_cannot_write() {
    let cookie = Credentials::header("cookie", "SESSION=REPLACED");
    let farm = Farm::with_source(&["session/write-without-token"], |source| source.credentials(cookie)).await;
    assert_eq!(reasons(&farm.write(rename("Fred")).await.unwrap_err()), ["-: X-CSRF-Token request header is missing"]);

    // As in a browser, which adds the cookie by itself.
    let farm = Farm::with_source(&["read/index"], |source| source.login(DrupalSession::new())).await;
    farm.tape.otherwise(|request| match request.header("x-csrf-token") {
        Some("REPLACED") => Some(exchange("session/write-with-token").response.to_response()),
        _ => Some(exchange("session/token").response.to_response()),
    });
    farm.write(rename("Fred")).await.unwrap();
    assert_eq!(lines(&farm), ["GET /session/token", "GET /api", "PATCH /api/node/animal/041"]);
}

/// The session that is alive, by its number, and how many there have been.
type Sessions = Arc<Mutex<(Option<u32>, u32)>>;

/// A Drupal without basic authentication, which never says 401.
fn answer(sessions: &Sessions, request: &Request) -> Response {
    let (alive, count) = &mut *sessions.lock().unwrap();
    let session = alive.filter(|number| request.header("cookie") == Some(&format!("SESS1=cookie-{number}")));
    let token = session.map_or("anonymous".into(), |number| format!("token-{number}"));
    let recorded = |name| exchange(name).response.to_response();
    match (request.url.path(), session) {
        ("/user/login", _) => {
            let account: serde_json::Value =
                serde_json::from_slice(request.body.as_ref().unwrap().as_bytes().unwrap()).unwrap();
            if (account, request.url.query()) != (json!({"name": "worker", "pass": "right"}), Some("_format=json")) {
                return Response::new(400, r#"{"message":"Sorry, unrecognized username or password."}"#);
            }
            *count += 1;
            *alive = Some(*count);
            let mut response = Response::new(200, "{}");
            for cookie in ["SESS0=deleted; Max-Age=0".into(), format!("SESS1=cookie-{count}; path=/; HttpOnly")] {
                response.headers.append("set-cookie", cookie.parse().unwrap());
            }
            response
        }
        ("/session/token", _) => Response::new(200, token),
        ("/api", Some(_)) => recorded("read/index"),
        ("/api/node/animal", Some(_)) => recorded("filter/none"),
        ("/api" | "/api/node/animal" | "/api/node/land", _) => recorded("errors/anonymous-filtered"),
        (_, Some(_)) if request.is_read() => recorded("errors/403-one"),
        (_, Some(_)) if request.header("x-csrf-token") == Some(&token) => recorded("session/write-with-token"),
        _ => recorded("errors/403-write"),
    }
}

async fn signing_in(session: DrupalSession, sessions: &Sessions) -> Farm {
    let (farm, sessions) = (Farm::with_source(&[], |source| source.login(session)).await, sessions.clone());
    farm.tape.otherwise(move |request| Some(answer(&sessions, request)));
    farm
}

fn lines(farm: &Farm) -> Vec<String> {
    let line = |request: Request| format!("{} {}", request.method, request.url.path().replace(&uuid(0)[..33], ""));
    farm.tape.take_requests().into_iter().map(line).collect()
}

#[tokio::test]
async fn clearing_the_store_forgets_the_cookie() {
    let sessions = Sessions::new((Some(1), 1).into());
    let farm = signing_in(DrupalSession::new().cookie("SESS1=cookie-1"), &sessions).await;
    farm.write(rename("Fred")).await.unwrap();
    farm.store.clear().await.unwrap();
    farm.tape.take_requests();

    assert_eq!(farm.store.query(Animal::all()).await.unwrap_err().kind(), ErrorKind::Unauthorized);
    assert!(farm.tape.take_requests().iter().all(|request| request.header("cookie").is_none()));
}

#[tokio::test]
async fn a_session_that_has_ended_is_renewed_for_a_write_and_for_a_list() {
    let (sessions, kept) = (Sessions::default(), Arc::<Mutex<Vec<String>>>::default());
    let keeper = kept.clone();
    let session = DrupalSession::new().password("worker", "right");
    let farm = signing_in(session.on_cookie(move |cookie| keeper.lock().unwrap().push(cookie.into())), &sessions).await;
    farm.write(rename("Fred")).await.unwrap();
    let (patch, token, login) = ("PATCH /api/node/animal/041", "GET /session/token", "POST /user/login");
    assert_eq!(lines(&farm), [login, token, patch]);

    sessions.lock().unwrap().0 = None;
    farm.write(rename("Freddy")).await.unwrap();
    assert_eq!(lines(&farm), [patch, token, "GET /api", login, token, patch]);

    sessions.lock().unwrap().0 = None;
    assert_eq!(farm.query(Animal::all()).await.unwrap().len(), 5);
    assert_eq!(*kept.lock().unwrap(), ["SESS1=cookie-1", "SESS1=cookie-2", "SESS1=cookie-3"]);
}

#[tokio::test]
async fn in_a_live_session_a_refusal_or_an_empty_list_costs_one_check() {
    let sessions = Arc::new(Mutex::new((Some(1), 1)));
    let farm = signing_in(DrupalSession::new().cookie("SESS1=cookie-1").password("worker", "right"), &sessions).await;
    farm.query(Animal::all()).await.unwrap();
    assert_eq!(lines(&farm), ["GET /session/token", "GET /api", "GET /api/node/animal"]);
    assert_eq!(farm.query(animal(3)).await.unwrap_err().kind(), ErrorKind::Forbidden);
    assert!(farm.query(Land::all()).await.unwrap().is_empty());
    assert_eq!(
        lines(&farm),
        ["GET /api/node/animal/003", "GET /session/token", "GET /api/node/land", "GET /session/token"]
    );
}

#[tokio::test]
async fn with_no_way_to_sign_in_edits_wait_and_lists_are_not_called_empty() {
    let sessions = Arc::new(Mutex::new((Some(1), 1)));
    let farm = signing_in(DrupalSession::new().cookie("SESS1=cookie-1"), &sessions).await;
    farm.query(Animal::all()).await.unwrap();
    sessions.lock().unwrap().0 = None;
    farm.update(rename("Fred")).await.unwrap();
    let error = farm.flush().await.unwrap_err();
    assert!(error.to_string().contains("nobody is signed in to Drupal"), "{error}");
    assert_eq!((farm.status().needs_login, farm.status().pending, farm.status().failed), (true, 1, 0));
    assert_eq!(farm.query(Animal::all()).await.unwrap_err().kind(), ErrorKind::Unauthorized);
}

#[tokio::test]
async fn a_wrong_password_is_sent_once_and_never_shown() {
    let session = DrupalSession::new().password("worker", "mistaken");
    assert!(!format!("{session:?}").contains("mistaken"));
    let farm = signing_in(session, &Sessions::default()).await;
    for _ in 0..3 {
        let error = farm.query(Animal::all()).await.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Unauthorized && error.to_string().contains("does not accept this name"),
            "{error}"
        );
    }
    assert_eq!(lines(&farm), ["POST /user/login"]);
}

#[tokio::test]
async fn a_site_elsewhere_is_named_and_a_page_is_no_token() {
    let farm = Farm::with_source(&[], |source| source.login(DrupalSession::new().site("/farm"))).await;
    farm.tape.otherwise(|_| Some(Response::new(200, "<p>Welcome to the hotspot</p>")));
    assert!(farm.query(Animal::all()).await.unwrap_err().to_string().contains("gave no token"));
    assert_eq!(lines(&farm), ["GET /farm/session/token"]);
}

#[tokio::test(start_paused = true)]
async fn farmos_tokens_are_refreshed_one_pair_after_another() {
    let oauth = OAuth::new("/oauth/token", "farm").scope("farm_manager").password("worker", "right");
    let (farm, mut pairs) = (Farm::with_source(&[], |source| source.login(oauth)).await, 0);
    farm.tape.otherwise(move |request| {
        let Some(form) = request.body.as_ref().and_then(|body| str::from_utf8(body.as_bytes()?).ok()) else {
            let is_valid = request.header("authorization") == Some(&format!("Bearer access-{pairs}"));
            return Some(exchange(if is_valid { "filter/none" } else { "errors/anonymous-filtered" }).response.to_response());
        };
        let grant = match pairs {
            0 => "grant_type=password&username=worker&password=right&scope=farm_manager".into(),
            _ => format!("grant_type=refresh_token&refresh_token=refresh-{pairs}"),
        };
        pairs += 1;
        let tokens = json!({"access_token": format!("access-{pairs}"), "refresh_token": format!("refresh-{pairs}"), "expires_in": "300"});
        (form == format!("{grant}&client_id=farm")).then(|| Response::new(200, tokens.to_string()))
    });
    for _ in 0..3 {
        assert_eq!(farm.query(Animal::all()).await.unwrap().len(), 5);
        assert_eq!(lines(&farm), ["POST /oauth/token", "GET /api/node/animal"]);
        tokio::time::sleep(Duration::from_secs(300)).await;
    }
}
