//! One request's way from the last handler to the server and back.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ::http::header::{ACCEPT, LOCATION};
use futures_util::future::{Either, select};
use orbit_core::runtime::Runtime;
use orbit_core::{Error, ErrorKind};

use super::client::Route;
use super::{Credentials, Failure, Request, Response, Verdict, lock};

const MAX_REDIRECTS: usize = 5;
/// A timer may not take every duration that an app can name.
const LONGEST_SLEEP: Duration = Duration::from_secs(24 * 60 * 60);
const UNAUTHORIZED: Verdict = Verdict::NotApplied(ErrorKind::Unauthorized);

pub(super) struct Exchange {
    pub(super) route: Arc<Route>,
    pub(super) runtime: Arc<dyn Runtime>,
    /// Whether the server may have acted on any try, whatever a handler has made of that.
    may_have_had_effect: AtomicBool,
}

impl Exchange {
    pub(super) fn new(route: Arc<Route>, runtime: Arc<dyn Runtime>) -> Self {
        Self { route, runtime, may_have_had_effect: AtomicBool::new(false) }
    }

    /// An exchange for another request to the same server.
    pub(super) fn sibling(&self) -> Self {
        Self::new(self.route.clone(), self.runtime.clone())
    }

    pub(super) fn now(&self) -> Duration {
        self.runtime.now()
    }

    pub(super) fn may_have_had_effect(&self) -> bool {
        self.may_have_had_effect.load(Ordering::Relaxed)
    }

    pub(super) async fn run(&self, request: Request) -> Result<Response, Failure> {
        self.route.origins.check(&request.url).map_err(Failure::not_sent)?;
        let _turn = if request.is_read { Some(self.route.read_turns.acquire().await) } else { None };
        self.wait_out_rate_limit().await?;
        let result = self.send_conditionally(request).await;
        let had_no_effect = match &result {
            Ok(response) => matches!(response.verdict(), Verdict::Rejected(_) | Verdict::NotApplied(_)),
            Err(failure) => !failure.may_have_arrived,
        };
        self.may_have_had_effect.fetch_or(!had_no_effect, Ordering::Relaxed);
        result
    }

    async fn wait_out_rate_limit(&self) -> Result<(), Failure> {
        let wait = lock(&self.route.closed_until).saturating_sub(self.now());
        if wait > self.route.max_rate_limit_wait {
            let message = format!("the server takes no more requests for {} s", wait.as_secs_f64().ceil());
            return Err(Failure::not_sent(Error::new(ErrorKind::RateLimited, message).with_retry_after(wait)));
        }
        if !wait.is_zero() {
            self.runtime.sleep(wait.min(LONGEST_SLEEP)).await;
        }
        Ok(())
    }

    async fn send_conditionally(&self, request: Request) -> Result<Response, Failure> {
        let recent = &self.route.recent;
        let kept = recent.find(&request);
        let mut conditional = request.clone();
        conditional.headers.extend(kept.as_ref().map(|kept| kept.condition.clone()));
        let result = self.send_with_credentials(&conditional).await;
        if !request.is_read {
            recent.forget_dated();
        }
        let response = match (result?, kept) {
            (response, Some(kept)) if response.status == 304 => kept.confirmed_by(response),
            (response, _) => response,
        };
        recent.note(&request, &response);
        Ok(response)
    }

    async fn send_with_credentials(&self, request: &Request) -> Result<Response, Failure> {
        let credentials = self.credentials(request).await?;
        let response = self.follow_redirects(request, &credentials).await?;
        let (keyring, verdict) = (&self.route.keyring, response.verdict());
        let can_repeat = request.is_read || matches!(verdict, Verdict::Rejected(_));
        let is_suspect = verdict == UNAUTHORIZED || (can_repeat && keyring.doubts(&response));
        if is_suspect && self.route.origins.is_ours(response.url(request)) && keyring.give_up(&credentials) {
            let renewed = self.credentials(request).await?;
            if verdict == UNAUTHORIZED || !renewed.are_same_as(&credentials) {
                return self.follow_redirects(request, &renewed).await;
            }
        }
        Ok(response)
    }

    async fn credentials(&self, request: &Request) -> Result<Arc<Credentials>, Failure> {
        let limit = self.runtime.sleep(request.timeout.min(LONGEST_SLEEP));
        match select(pin!(self.route.keyring.credentials(self)), limit).await {
            Either::Left((credentials, _)) => credentials.map_err(Failure::not_sent),
            Either::Right(_) => Err(Failure::not_sent(Error::new(ErrorKind::Offline, "the login timed out"))),
        }
    }

    /// A redirect that is not followed is the answer.
    pub(super) async fn follow_redirects(
        &self,
        request: &Request,
        credentials: &Credentials,
    ) -> Result<Response, Failure> {
        let mut request = request.clone();
        let mut response = self.send_once(request.clone(), credentials).await?;
        for _ in 0..MAX_REDIRECTS {
            let Some(mut next) = self.redirected(&request, &response) else { break };
            credentials.take_out_of(&mut next.url);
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
        let origins = &self.route.origins;
        let url = origins.join(&request.url, response.header(LOCATION).filter(|_| keeps_meaning)?)?;
        let mut next = Request { url, ..request.clone() };
        if next.url.origin() == request.url.origin() {
            return Some(next);
        }
        // A handler may have added credentials of its own.
        next.headers = request.headers.get(ACCEPT).map(|accept| (ACCEPT, accept.clone())).into_iter().collect();
        (request.is_read && origins.allows(&next.url)).then_some(next)
    }

    async fn send_once(&self, mut request: Request, credentials: &Credentials) -> Result<Response, Failure> {
        let (is_ours, limit) = (self.route.origins.is_ours(&request.url), request.max_body_size);
        if is_ours {
            credentials.add_to(&mut request);
        }
        let mut response = self.send_in_time(request).await?;
        if response.body.len() > limit {
            return Err(Failure::too_large(limit));
        }
        if let Some(url) = &mut response.redirected_to {
            credentials.take_out_of(url);
        }
        response.received_at = self.now();
        self.route.classify(&mut response);
        credentials.redact(&mut response);
        let is_limited = response.verdict() == Verdict::NotApplied(ErrorKind::RateLimited);
        if is_ours
            && (is_limited || response.is_out_of_requests())
            && let Some(wait) = response.retry_after()
        {
            *lock(&self.route.closed_until) = response.received_at.saturating_add(wait);
        }
        Ok(response)
    }

    /// A long upload has the whole time limit again after each piece.
    async fn send_in_time(&self, mut request: Request) -> Result<Response, Failure> {
        #[cfg(target_arch = "wasm32")]
        super::fetch::allow_for_upload(&mut request);
        let (timeout, last_sent) = (request.timeout, Arc::new(Mutex::new(self.now())));
        let (runtime, noted) = (self.runtime.clone(), last_sent.clone());
        request.body = request.body.map(|body| body.watched(move || *lock(&noted) = runtime.now()));
        let time_up = async {
            let mut left = timeout;
            while !left.is_zero() {
                self.runtime.sleep(left.min(LONGEST_SLEEP)).await;
                left = timeout.saturating_sub(self.now().saturating_sub(*lock(&last_sent)));
            }
        };
        match select(self.route.transport.send(request), pin!(time_up)).await {
            Either::Left((result, _)) => result,
            Either::Right(_) => Err(Failure::lost(format!("it timed out after {timeout:?}"))),
        }
    }
}
