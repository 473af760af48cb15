//! One request's way from the last handler to the server and back.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ::http::header::{ACCEPT, AUTHORIZATION, LOCATION};
use ::http::{HeaderValue, Method};
use futures_util::future::{Either, select};
use orbit_core::runtime::Runtime;
use orbit_core::source::MAX_RETRY_AFTER;
use orbit_core::{Error, ErrorKind, FieldErrors};

use super::anonymous::{entry_point, links_to_user, may_be_for_anonymous};
use super::client::Shared;
use super::{Credentials, Failure, Request, Response, Verdict, lock};
use crate::MEDIA_TYPE;

const MAX_REDIRECTS: usize = 5;
/// A timer may not take every duration that an app can name.
const LONGEST_SLEEP: Duration = Duration::from_secs(24 * 60 * 60);
const UNAUTHORIZED: Verdict = Verdict::NotApplied(ErrorKind::Unauthorized);

/// One request, with all its redirects and repeats.
pub(super) struct Exchange {
    pub(super) shared: Arc<Shared>,
    pub(super) runtime: Arc<dyn Runtime>,
    /// Whether the server may have acted on any try, whatever a handler has made of that.
    may_have_had_effect: AtomicBool,
}

impl Exchange {
    pub(super) fn new(shared: Arc<Shared>, runtime: Arc<dyn Runtime>) -> Self {
        Self { shared, runtime, may_have_had_effect: AtomicBool::new(false) }
    }

    /// An exchange for another request to the same server.
    pub(super) fn sibling(&self) -> Self {
        Self::new(self.shared.clone(), self.runtime.clone())
    }

    pub(super) fn now(&self) -> Duration {
        self.runtime.now()
    }

    pub(super) fn may_have_had_effect(&self) -> bool {
        self.may_have_had_effect.load(Ordering::Relaxed)
    }

    pub(super) async fn run(&self, request: Request) -> Result<Response, Failure> {
        self.shared.origins.check(&request.url).map_err(Failure::not_sent)?;
        let _permit = if request.is_read { Some(self.shared.read_permits.acquire().await) } else { None };
        self.wait_out_rate_limit().await?;
        let result = self.send_with_credentials(&request).await;
        let had_no_effect = match &result {
            Ok(response) => matches!(response.verdict(), Verdict::Rejected(_) | Verdict::NotApplied(_)),
            Err(failure) => !failure.may_have_arrived,
        };
        self.may_have_had_effect.fetch_or(!had_no_effect, Ordering::Relaxed);
        result
    }

    async fn wait_out_rate_limit(&self) -> Result<(), Failure> {
        let wait = lock(&self.shared.rate_limited_until).saturating_sub(self.runtime.monotonic());
        if wait > self.shared.max_rate_limit_wait {
            let message = format!("the server takes no more requests for {} s", wait.as_secs_f64().ceil());
            return Err(Failure::not_sent(Error::new(ErrorKind::RateLimited, message).with_retry_after(wait)));
        }
        if !wait.is_zero() {
            self.runtime.sleep(wait).await;
        }
        Ok(())
    }

    async fn send_with_credentials(&self, request: &Request) -> Result<Response, Failure> {
        let credentials = self.credentials(request).await?;
        let response = self.send_conditionally(request, &credentials).await?;
        let (credential_cache, verdict) = (&self.shared.credential_cache, response.verdict());
        let can_repeat = request.is_read || matches!(verdict, Verdict::Rejected(_));
        let is_anonymous = self.is_treated_as_anonymous(request, &response, &credentials).await?;
        let is_suspect = verdict == UNAUTHORIZED || is_anonymous || (can_repeat && credential_cache.doubts(&response));
        if is_suspect && self.shared.origins.is_ours(response.url(request)) && credential_cache.invalidate(&credentials)
        {
            let renewed = self.credentials(request).await?;
            if verdict == UNAUTHORIZED || !renewed.are_same_as(&credentials) {
                let response = self.send_conditionally(request, &renewed).await?;
                let is_anonymous = self.is_treated_as_anonymous(request, &response, &renewed).await?;
                return if is_anonymous { Err(not_signed_in(request, &response)) } else { Ok(response) };
            }
        }
        if is_anonymous { Err(not_signed_in(request, &response)) } else { Ok(response) }
    }

    /// Whether the server has ignored the credentials, as its entry point shows. A site with no entry point cannot say.
    async fn is_treated_as_anonymous(
        &self,
        request: &Request,
        response: &Response,
        credentials: &Arc<Credentials>,
    ) -> Result<bool, Failure> {
        let Some(link) = &self.shared.signed_in_link else { return Ok(false) };
        let had_no_effect = request.is_read || matches!(response.verdict(), Verdict::Rejected(_));
        if !had_no_effect || !credentials.has_header(AUTHORIZATION.as_str()) || !may_be_for_anonymous(response) {
            return Ok(false);
        }
        let mut check = self.shared.request(Method::GET, entry_point(&self.shared.origins.base));
        check.headers.insert(ACCEPT, HeaderValue::from_static(MEDIA_TYPE));
        let answer = self.follow_redirects(&check, credentials).await;
        let answer = answer.map_err(|failure| Failure::discarded(check.unanswered(failure)))?;
        match answer.verdict() {
            Verdict::Accepted => Ok(links_to_user(&answer, link).is_ok_and(|is_signed_in| !is_signed_in)),
            Verdict::NotApplied(kind) | Verdict::Unknown(kind) if kind.is_transient() => {
                Err(Failure::discarded(check.refused(&answer, FieldErrors::default())))
            }
            _ => Ok(matches!(answer.status, 401 | 403) && !answer.is_web_page()),
        }
    }

    async fn send_conditionally(&self, request: &Request, credentials: &Arc<Credentials>) -> Result<Response, Failure> {
        let cache = &self.shared.response_cache;
        if !request.is_read {
            let result = self.follow_redirects(request, credentials).await;
            cache.forget_dated();
            return result;
        }
        let lookup = cache.look_up(request, credentials);
        let mut conditional = request.clone();
        conditional.headers.extend(lookup.condition());
        Ok(cache.resolve(lookup, self.follow_redirects(&conditional, credentials).await?))
    }

    async fn credentials(&self, request: &Request) -> Result<Arc<Credentials>, Failure> {
        let limit = self.runtime.sleep(request.timeout.min(LONGEST_SLEEP));
        match select(pin!(self.shared.credential_cache.credentials(self)), limit).await {
            Either::Left((credentials, _)) => credentials.map_err(Failure::not_sent),
            Either::Right(_) => Err(Failure::not_sent(Error::new(ErrorKind::Offline, "the login timed out"))),
        }
    }

    /// A redirect that is not followed is the answer.
    pub(super) async fn follow_redirects(
        &self,
        request: &Request,
        credentials: &Arc<Credentials>,
    ) -> Result<Response, Failure> {
        let mut request = request.clone();
        let mut response = self.send_once(request.clone(), credentials).await?;
        for _ in 0..MAX_REDIRECTS {
            let Some(mut next) = self.redirected(&request, &response) else { break };
            credentials.remove_from(&mut next.url);
            response = self.send_once(next.clone(), credentials).await?;
            response.redirected_to = Some(next.url.clone());
            request = next;
        }
        Ok(response)
    }

    fn redirected(&self, request: &Request, response: &Response) -> Option<Request> {
        // The other redirects would turn a write into a read.
        let keeps_meaning = matches!(response.status, 307 | 308)
            || (request.is_read && request.body.is_none() && matches!(response.status, 301..=303));
        let origins = &self.shared.origins;
        let url = origins.join(&request.url, response.header(LOCATION).filter(|_| keeps_meaning)?)?;
        let mut next = Request { url, ..request.clone() };
        if next.url.origin() == request.url.origin() {
            return Some(next);
        }
        // A handler may have added credentials of its own.
        next.headers = request.headers.get(ACCEPT).map(|accept| (ACCEPT, accept.clone())).into_iter().collect();
        (request.is_read && origins.allows(&next.url)).then_some(next)
    }

    async fn send_once(&self, mut request: Request, credentials: &Arc<Credentials>) -> Result<Response, Failure> {
        let (is_ours, limit) = (self.shared.origins.is_ours(&request.url), request.max_body_size);
        if is_ours {
            credentials.add_to(&mut request);
        }
        let mut response = self.send_in_time(request).await?;
        if response.body.len() > limit {
            return Err(Failure::too_large(limit));
        }
        if let Some(url) = &mut response.redirected_to {
            credentials.remove_from(url);
        }
        (response.received_at, response.credentials) = (self.now(), Some(credentials.clone()));
        self.shared.classify(&mut response);
        if !response.is_success() {
            credentials.redact(&mut response.body);
        }
        let is_limited = response.verdict() == Verdict::NotApplied(ErrorKind::RateLimited);
        if is_ours
            && (is_limited || response.is_out_of_requests())
            && let Some(wait) = response.retry_after()
        {
            *lock(&self.shared.rate_limited_until) = self.runtime.monotonic() + wait.min(MAX_RETRY_AFTER);
        }
        Ok(response)
    }

    /// A long upload has the whole time limit again after each piece.
    async fn send_in_time(&self, mut request: Request) -> Result<Response, Failure> {
        #[cfg(target_arch = "wasm32")]
        super::fetch::allow_for_upload(&mut request);
        let (timeout, last_sent) = (request.timeout, Arc::new(Mutex::new(self.runtime.monotonic())));
        let (runtime, noted) = (self.runtime.clone(), last_sent.clone());
        request.body = request.body.map(|body| body.watched(move || *lock(&noted) = runtime.monotonic()));
        let time_up = async {
            let mut left = timeout;
            while !left.is_zero() {
                self.runtime.sleep(left.min(LONGEST_SLEEP)).await;
                left = timeout.saturating_sub(self.runtime.monotonic().saturating_sub(*lock(&last_sent)));
            }
        };
        match select(self.shared.transport.send(request), pin!(time_up)).await {
            Either::Left((result, _)) => result,
            Either::Right(_) => Err(Failure::lost(format!("it timed out after {timeout:?}"))),
        }
    }
}

fn not_signed_in(request: &Request, response: &Response) -> Failure {
    let answer = request.describe_answer(response);
    let message = format!(
        "{answer}, but as for an anonymous visitor: the server does not accept these credentials; \
         if they are only a proxy's, set the dialect's `signed_in_link` to `None`"
    );
    Failure::discarded(Error::new(ErrorKind::Unauthorized, message))
}
