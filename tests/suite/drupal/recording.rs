//! The recorded exchanges, and a transport that answers a request only with one that means the same.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock, Mutex};

use futures_util::TryStreamExt;
use orbit_core::platform::BoxFuture;
use orbit_jsonapi::http::{Failure, HeaderName, Request, Response, Transport};
use serde::Deserialize;
use serde_json::Value as Json;

use super::meaning::Meaning;

#[derive(Deserialize)]
pub struct Exchange {
    name: String,
    pub request: Recorded,
    pub response: Recorded,
}

/// A request or an answer.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Recorded {
    pub method: String,
    pub url: String,
    pub status: u16,
    pub headers: BTreeMap<String, String>,
    pub body: Option<Json>,
    pub body_text: String,
    pub body_base64: Option<String>,
}

impl Recorded {
    pub fn to_response(&self) -> Response {
        let mut response =
            Response::new(self.status, self.body.as_ref().map_or(self.body_text.clone(), Json::to_string));
        for (name, value) in &self.headers {
            response.headers.insert(HeaderName::try_from(name).unwrap(), value.parse().unwrap());
        }
        response
    }
}

/// Every exchange, as `file/name`.
pub static EXCHANGES: LazyLock<BTreeMap<String, Exchange>> = LazyLock::new(|| {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/drupal/exchanges")).unwrap();
    let mut all = BTreeMap::new();
    for path in files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "json") {
        for exchange in serde_json::from_slice::<Vec<Exchange>>(&std::fs::read(&path).unwrap()).unwrap() {
            all.insert(format!("{}/{}", path.file_stem().unwrap().display(), exchange.name), exchange);
        }
    }
    all
});

pub fn exchange(name: &str) -> &'static Exchange {
    EXCHANGES.get(name).unwrap_or_else(|| panic!("no exchange is called {name}"))
}

thread_local! {
    /// The exchanges that have answered a request on this thread, which is a test's own.
    pub static PLAYED: RefCell<BTreeSet<String>> = RefCell::default();
}

type Invent = dyn FnMut(&Request) -> Option<Response> + Send;

#[derive(Default)]
struct State {
    expected: Vec<String>,
    invent: Option<Box<Invent>>,
    requests: Vec<Request>,
    strays: usize,
}

/// Fails its test if a request is not expected, or an exchange is not asked for.
#[derive(Default)]
pub struct Tape(Arc<Mutex<State>>);

pub struct Player(Arc<Mutex<State>>);

impl Tape {
    pub fn of(exchanges: &[&str]) -> Self {
        let tape = Self::default();
        tape.expect(exchanges);
        tape
    }

    /// Each answers once. Of two that mean the same, the earlier goes first.
    pub fn expect(&self, exchanges: &[&str]) {
        self.check();
        self.0.lock().unwrap().expected = exchanges.iter().map(|name| (*name).to_owned()).collect();
    }

    /// Answers the requests of which there is no recording.
    pub fn otherwise(&self, invent: impl FnMut(&Request) -> Option<Response> + Send + 'static) {
        self.0.lock().unwrap().invent = Some(Box::new(invent));
    }

    pub fn player(&self) -> Player {
        Player(self.0.clone())
    }

    /// The requests since this was last called.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.0.lock().unwrap().requests)
    }

    fn check(&self) {
        let state = self.0.lock().unwrap();
        assert_eq!(state.strays, 0, "there were requests that nothing answers");
        assert!(state.expected.is_empty(), "never asked for: {:?}", state.expected);
    }
}

impl Drop for Tape {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.check();
        }
    }
}

impl Transport for Player {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, Failure>> {
        Box::pin(async move {
            let mut body = Vec::new();
            if let Some(given) = &request.body {
                body = given.chunks().try_concat().await.unwrap();
            }
            let (ours, mut state) = (Meaning::of_request(&request, &body), self.0.lock().unwrap());
            state.requests.push(request.clone());
            let theirs = |name: &String| Meaning::of_recording(&exchange(name).request);
            if let Some(position) = state.expected.iter().position(|name| ours.agrees_with(theirs(name))) {
                let name = state.expected.remove(position);
                PLAYED.with_borrow_mut(|played| played.insert(name.clone()));
                return Ok(exchange(&name).response.to_response());
            }
            // The read that vouches for a 404 was not recorded.
            let vouches =
                || (request.url.query() == Some("page%5Blimit%5D=1")).then(|| Response::new(200, r#"{"data":[]}"#));
            Ok(state.invent.as_mut().and_then(|invent| invent(&request)).or_else(vouches).unwrap_or_else(|| {
                state.strays += 1;
                println!("ours: {ours:?}");
                for name in &state.expected {
                    println!("{name}: {:?}", theirs(name));
                }
                Response::new(418, "")
            }))
        })
    }
}
