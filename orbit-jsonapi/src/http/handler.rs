//! The two places where an app can step in: around every request, and under all of them.

use std::fmt;
use std::sync::Arc;

use orbit_core::platform::{BoxFuture, MaybeSend, MaybeSync};

use super::exchange::Exchange;
use super::{Failure, Request, Response};

/// A step that can change a request or its answer, or answer by itself. A closure is one too.
///
/// ```
/// use orbit_jsonapi::JsonApi;
/// use orbit_jsonapi::http::{Next, Request};
///
/// let source = JsonApi::builder("http://localhost:8000").handler(|mut request: Request, next: Next| async move {
///     // A link to the next page may have it already.
///     request.url.set_path(&format!("{}.json", request.url.path().trim_end_matches(".json")));
///     next.run(request).await
/// });
/// ```
///
/// One that retries should repeat only a request that `is_read()`, or one whose failure says not `may_have_arrived()`.
pub trait Handler: MaybeSend + MaybeSync + 'static {
    /// Answers the request, usually by way of [`Next::run`].
    ///
    /// # Errors
    /// Pass on a failure of [`Next::run`] as it is. One of the handler's own is [`Failure::not_sent`] only if the
    /// server cannot have seen the request, and otherwise [`Failure::lost`]: the store sends a write that
    /// was not sent again, so a wrong `not_sent` can create a record twice.
    fn handle(&self, request: Request, next: Next) -> BoxFuture<'_, Result<Response, Failure>>;
}

impl<F, Answer> Handler for F
where
    F: Fn(Request, Next) -> Answer + MaybeSend + MaybeSync + 'static,
    Answer: Future<Output = Result<Response, Failure>> + MaybeSend + 'static,
{
    fn handle(&self, request: Request, next: Next) -> BoxFuture<'_, Result<Response, Failure>> {
        Box::pin(self(request, next))
    }
}

/// The handlers after this one, and then the server.
#[derive(Clone)]
pub struct Next {
    pub(super) exchange: Arc<Exchange>,
    pub(super) position: usize,
}

impl Next {
    /// Passes a request on. It may be called more than once, though a write that is repeated here
    /// is beyond the store's promise of no blind duplicate.
    ///
    /// # Errors
    /// If no answer comes. An answer with a failing status is `Ok`.
    pub async fn run(&self, request: Request) -> Result<Response, Failure> {
        match self.exchange.shared.handlers.get(self.position) {
            Some(handler) => handler.handle(request, Self { position: self.position + 1, ..self.clone() }).await,
            None => self.exchange.run(request).await,
        }
    }
}

impl fmt::Debug for Next {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Next").finish_non_exhaustive()
    }
}

/// What carries a request to the server. The default is reqwest, or fetch in a browser.
pub trait Transport: MaybeSend + MaybeSync + 'static {
    /// Sends the request once, and reads all of the answer, up to [`Request::max_body_size`].
    ///
    /// It must neither follow a redirect nor repeat the request. It need not keep time: the future
    /// is dropped when the request's time is up.
    ///
    /// # Errors
    /// [`Failure::not_sent`] only if no byte of the request can have reached the server, as when connecting
    /// fails: the store then sends a write again, so a wrong `not_sent` can create a record twice.
    /// [`Failure::too_large`] past the limit, and [`Failure::lost`] for all else. A failing status is `Ok`.
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, Failure>>;
}

/// A transport that sends nothing.
pub(super) struct Unplugged;

impl Transport for Unplugged {
    fn send(&self, _: Request) -> BoxFuture<'_, Result<Response, Failure>> {
        Box::pin(std::future::ready(Err(Failure::not_sent("the source is unplugged"))))
    }
}
