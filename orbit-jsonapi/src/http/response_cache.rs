//! Recent answers to reads, kept so that the server can say "not modified" in place of sending them again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use ::http::header::{CACHE_CONTROL, DATE, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED, VARY};
use ::http::{HeaderMap, HeaderName, HeaderValue, Method};

use super::{Credentials, Request, Response, lock};
use crate::url::Url;

const MAX_ENTRIES: usize = 256;

type Condition = (HeaderName, HeaderValue);

/// A least-recently-used cache of answers that have an `ETag` or a `Last-Modified`.
pub(super) struct ResponseCache {
    max_size: usize,
    /// The app's own transport may add headers, such as a cookie, that no key here can show.
    may_add_headers: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The one that was used last is at the back.
    entries: VecDeque<Arc<Entry>>,
    /// How often it has been cleared.
    generation: u64,
}

/// All of a request on which its answer may depend, credentials included.
#[derive(PartialEq)]
struct Key {
    url: Url,
    headers: HeaderMap,
}

struct Entry {
    key: Key,
    condition: Condition,
    response: Response,
}

/// What the cache had for a read when it was sent.
pub(super) struct Lookup {
    /// `None` if its answer is not to be kept.
    key: Option<Key>,
    entry: Option<Arc<Entry>>,
    generation: u64,
}

impl Lookup {
    pub(super) fn condition(&self) -> Option<Condition> {
        Some(self.entry.as_ref()?.condition.clone())
    }
}

impl ResponseCache {
    pub(super) fn new(max_size: usize, may_add_headers: bool) -> Self {
        Self { max_size, may_add_headers, state: Mutex::default() }
    }

    pub(super) fn look_up(&self, request: &Request, credentials: &Credentials) -> Lookup {
        let key = (self.max_size > 0 && is_plain_read(request)).then(|| {
            let mut signed = request.clone();
            credentials.add_to(&mut signed);
            Key { url: signed.url, headers: signed.headers }
        });
        let state = lock(&self.state);
        let entry = state.entries.iter().find(|entry| Some(&entry.key) == key.as_ref()).cloned();
        Lookup { key, entry, generation: state.generation }
    }

    /// Gives the answer that a 304 stands for, or else the response itself.
    pub(super) fn resolve(&self, Lookup { key, entry, generation }: Lookup, mut response: Response) -> Response {
        if let Some(entry) = entry.filter(|_| response.status == 304) {
            let headers = std::mem::take(&mut response.headers);
            response = Response { received_at: response.received_at, ..entry.response.clone() };
            response.headers.extend(headers);
        }
        let State { entries, generation: present } = &mut *lock(&self.state);
        let Some(key) = key.filter(|_| generation == *present) else { return response };
        entries.retain(|entry| entry.key != key);
        let can_keep = response.body.len() <= self.max_size && self.knows_what_varies(&key, &response);
        if let Some(condition) = condition(&response).filter(|_| can_keep) {
            entries.push_back(Arc::new(Entry { key, condition, response: response.clone() }));
            let size =
                |entries: &VecDeque<Arc<Entry>>| entries.iter().map(|entry| entry.response.body.len()).sum::<usize>();
            while entries.len() > MAX_ENTRIES || size(entries) > self.max_size {
                entries.pop_front();
            }
        }
        response
    }

    fn knows_what_varies(&self, key: &Key, response: &Response) -> bool {
        let lines = response.headers.get_all(VARY).into_iter().map(|line| line.to_str().unwrap_or("*"));
        lines.flat_map(|line| line.split(',')).map(str::trim).all(|name| {
            let is_known = key.headers.contains_key(name) || name.eq_ignore_ascii_case("accept-encoding");
            name != "*" && (is_known || !self.may_add_headers)
        })
    }

    /// Drops the entries that go by `Last-Modified`. Its whole seconds cannot show a write of ours within the same
    /// second.
    pub(super) fn forget_dated(&self) {
        lock(&self.state).entries.retain(|entry| entry.condition.0 != IF_MODIFIED_SINCE);
    }

    pub(super) fn clear(&self) {
        let state = &mut *lock(&self.state);
        (state.entries, state.generation) = (VecDeque::new(), state.generation + 1);
    }
}

fn is_plain_read(request: &Request) -> bool {
    let has_condition = [IF_NONE_MATCH, IF_MODIFIED_SINCE].iter().any(|name| request.headers.contains_key(name));
    request.is_read && request.method == Method::GET && !has_condition
}

fn condition(response: &Response) -> Option<Condition> {
    if response.status != 200 || response.header(CACHE_CONTROL).is_some_and(|rules| rules.contains("no-store")) {
        return None;
    }
    let headers = &response.headers;
    // What was changed in the second in which it was sent may be changed again in that second.
    let settled_since = || headers.get(LAST_MODIFIED).filter(|time| headers.get(DATE) != Some(time));
    match headers.get(ETAG) {
        Some(etag) => Some((IF_NONE_MATCH, etag.clone())),
        None => Some((IF_MODIFIED_SINCE, settled_since()?.clone())),
    }
}
