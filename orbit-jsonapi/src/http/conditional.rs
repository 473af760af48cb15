//! Recent answers to reads, kept so that the server can say "not modified" in place of sending them again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use ::http::header::{CACHE_CONTROL, DATE, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH, LAST_MODIFIED};
use ::http::{HeaderMap, HeaderName, HeaderValue, Method};
use url::Url;

use super::{Request, Response, lock};

const MAX_ANSWERS: usize = 256;

pub(super) struct Recent {
    max_size: usize,
    /// The one that was used last is at the back.
    answers: Mutex<VecDeque<Arc<Kept>>>,
}

pub(super) struct Kept {
    url: Url,
    /// The request's, on any of which the answer may depend.
    headers: HeaderMap,
    pub(super) condition: (HeaderName, HeaderValue),
    response: Response,
}

impl Kept {
    fn answers(&self, request: &Request) -> bool {
        self.url == request.url && self.headers == request.headers
    }

    /// The answer that a 304 stands for.
    pub(super) fn confirmed_by(&self, not_modified: Response) -> Response {
        let mut response = Response { received_at: not_modified.received_at, ..self.response.clone() };
        response.headers.extend(not_modified.headers);
        response
    }
}

impl Recent {
    pub(super) fn new(max_size: usize) -> Self {
        Self { max_size, answers: Mutex::default() }
    }

    pub(super) fn find(&self, request: &Request) -> Option<Arc<Kept>> {
        lock(&self.answers).iter().find(|kept| is_plain_read(request) && kept.answers(request)).cloned()
    }

    pub(super) fn note(&self, request: &Request, response: &Response) {
        if !is_plain_read(request) {
            return;
        }
        let mut answers = lock(&self.answers);
        answers.retain(|kept| !kept.answers(request));
        let fits = self.max_size > 0 && response.body.len() <= self.max_size;
        let Some(condition) = condition(response).filter(|_| fits) else { return };
        let (url, headers) = (request.url.clone(), request.headers.clone());
        answers.push_back(Arc::new(Kept { url, headers, condition, response: response.clone() }));
        let size = |answers: &VecDeque<Arc<Kept>>| answers.iter().map(|kept| kept.response.body.len()).sum::<usize>();
        while answers.len() > MAX_ANSWERS || size(&answers) > self.max_size {
            answers.pop_front();
        }
    }

    /// A time in whole seconds cannot show a write of ours that came within the same one.
    pub(super) fn forget_dated(&self) {
        lock(&self.answers).retain(|kept| kept.condition.0 != IF_MODIFIED_SINCE);
    }
}

fn is_plain_read(request: &Request) -> bool {
    let has_condition = [IF_NONE_MATCH, IF_MODIFIED_SINCE].iter().any(|name| request.headers.contains_key(name));
    request.is_read && request.method == Method::GET && !has_condition
}

fn condition(response: &Response) -> Option<(HeaderName, HeaderValue)> {
    if response.status != 200 || response.header(CACHE_CONTROL).is_some_and(|rules| rules.contains("no-store")) {
        return None;
    }
    let headers = &response.headers;
    // What was changed in the second in which it was sent may be changed again in that second.
    let settled_since = || headers.get(LAST_MODIFIED).filter(|time| headers.get(DATE) != Some(time));
    match headers.get(ETAG) {
        Some(tag) => Some((IF_NONE_MATCH, tag.clone())),
        None => Some((IF_MODIFIED_SINCE, settled_since()?.clone())),
    }
}
