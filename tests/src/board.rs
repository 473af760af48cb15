//! A message board whose API is not REST at all, for the guide in `docs/sources.md`.
//!
//! Every request is a `GET` with parameters, and every answer is a 200 with `success`.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Mutex, PoisonError};

use orbit_jsonapi::http::Url;
use serde_json::{Value, json};

use crate::stub::{Reply, Stub};

/// Starts a board that has the message 1.
///
/// # Errors
/// If there is no port to listen on.
pub async fn start() -> io::Result<Stub> {
    let messages = Mutex::new(BTreeMap::from([(1, "Hello".to_owned())]));
    Stub::answering(move |request| {
        let url =
            request.line.strip_prefix("GET ").and_then(|target| Url::parse(&format!("http://board{target}")).ok());
        let answer = url.and_then(|url| answer(&url, &mut messages.lock().unwrap_or_else(PoisonError::into_inner)));
        Reply::new(200, answer.unwrap_or_else(|| json!({"success": false, "missing": true})))
    })
    .await
}

fn answer(url: &Url, messages: &mut BTreeMap<u32, String>) -> Option<Value> {
    let parameter = |name| url.query_pairs().find(|(given, _)| given == name).map(|(_, value)| value.into_owned());
    let known = parameter("id").and_then(|id| id.parse().ok()).filter(|id| messages.contains_key(id));
    let id = match (url.path(), parameter("text")) {
        (_, Some(text)) if text.is_empty() => return Some(json!({"success": false, "errors": {"text": ["is empty"]}})),
        ("/list_messages", _) => {
            let all = Vec::from_iter(messages.iter().map(|(id, text)| json!({"id": id, "text": text})));
            return Some(json!({"success": true, "messages": all}));
        }
        ("/delete_message", _) => return messages.remove(&known?).map(|_| json!({"success": true})),
        ("/get_message", _) => known?,
        (path @ ("/add_message" | "/edit_message"), Some(text)) => {
            let id = if path == "/add_message" { messages.keys().max().map_or(1, |last| last + 1) } else { known? };
            messages.insert(id, text);
            id
        }
        _ => return None,
    };
    Some(json!({"success": true, "message": {"id": id, "text": messages[&id]}}))
}
