//! What a test can ask of `library.test.js`, which controls the browser and the stub servers.

use orbit_core::Store;
use orbit_core::store::Status;
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_name = drive)]
    async fn drive_with_text(command: &str, arguments: &str) -> JsValue;
}

async fn drive(command: &str, arguments: Value) -> Value {
    let answer = drive_with_text(command, &arguments.to_string()).await;
    serde_json::from_str(&answer.as_string().unwrap()).unwrap()
}

pub async fn set_offline(offline: bool) {
    drive("setOffline", json!([offline])).await;
}

pub async fn set_quota(bytes: u32) {
    drive("setQuota", json!([bytes])).await;
}

/// The value of a JavaScript expression in this page, once it has settled.
pub async fn evaluate(expression: &str) -> Value {
    drive("evaluate", json!([expression])).await
}

pub async fn status_where(store: &Store, holds: impl Fn(&Status) -> bool) -> Status {
    let (mut watch, mut status) = (store.watch_status(), store.status());
    while !holds(&status) {
        status = watch.changed().await.unwrap();
    }
    status
}

/// A stub server. `support/stub.js` says what its replies can be.
pub struct Server {
    pub url: String,
}

impl Server {
    /// The one that the page came from.
    pub async fn own() -> Self {
        Self { url: evaluate("origin").await.as_str().unwrap().to_owned() }
    }

    /// A new one, on another origin.
    pub async fn other() -> Self {
        Self { url: drive("startServer", json!([])).await.as_str().unwrap().to_owned() }
    }

    async fn call(&self, method: &str, arguments: Value) -> Value {
        drive("callServer", json!([self.url, method, arguments])).await
    }

    /// Sets the reply to requests such as `GET /planets`, whatever their parameters.
    pub async fn on(&self, request: &str, reply: Value) {
        self.call("on", json!([request, reply])).await;
    }

    /// Stops listening, or listens again on the same port.
    pub async fn set_down(&self, down: bool) {
        self.call(if down { "stop" } else { "listen" }, json!([])).await;
    }

    /// The requests since the last call, without preflights, each as `{line, headers, runs}`.
    pub async fn take_requests(&self) -> Vec<Value> {
        serde_json::from_value(self.call("takeRequests", json!([])).await).unwrap()
    }

    pub async fn take_lines(&self) -> Vec<String> {
        self.take_requests().await.iter().map(|request| request["line"].as_str().unwrap().to_owned()).collect()
    }

    /// Waits until the browser has hung up on a reply that the server had not ended.
    pub async fn hung_up(&self) {
        self.call("hungUp", json!([])).await;
    }
}
