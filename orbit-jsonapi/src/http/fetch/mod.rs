//! A browser's fetch as the transport.
//!
//! Fetch hides why a request failed and where a redirect leads. So every failure may have arrived,
//! and a redirect is left to the browser only where that can leak nothing and repeat nothing.

mod convert;
mod page;
mod settings;

use std::time::Duration;

use ::http::header::{ACCEPT, AUTHORIZATION};
use orbit_core::platform::BoxFuture;
use orbit_core::runtime::{Browser, Runtime};
use orbit_core::{Error, ErrorKind};
use wasm_bindgen::JsCast;
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    AbortController, RequestCache, RequestCredentials, RequestInit, RequestMode, RequestRedirect, ResponseType,
};

use super::origins::Origins;
use super::{Failure, Request, Response, Transport};
use crate::url::Url;
use convert::refusal;
pub(super) use page::absolute;
pub(super) use settings::Settings;
pub use settings::{Cookies, Cors};

/// In bytes a second.
const SLOWEST_UPLOAD: u64 = 8 * 1024;

/// Fetch does not say how far an upload has come, so its time limit cannot start anew with each piece.
pub(super) fn allow_for_upload(request: &mut Request) {
    if let Some(body) = request.body.as_ref().filter(|body| body.as_bytes().is_none()) {
        request.timeout = request.timeout.saturating_add(Duration::from_secs(body.size() / SLOWEST_UPLOAD));
    }
}

pub(super) struct Fetch {
    settings: Settings,
    origins: Origins,
}

struct AbortOnDrop(AbortController);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Transport for Fetch {
    fn send(&self, request: Request) -> BoxFuture<'_, Result<Response, Failure>> {
        Box::pin(async move {
            let refused = |problem| Failure::not_sent(Error::new(ErrorKind::Refused, problem));
            self.settings.check(&request.url).map_err(refused)?;
            let abort = AbortOnDrop(AbortController::new().map_err(refusal)?);
            let options = self.options(&request).await?;
            options.set_signal(Some(&abort.0.signal()));
            let answer = fetch(&request, &options).await?.ok_or_else(|| Failure::lost(why_unanswered(&request.url)))?;
            if answer.type_() == ResponseType::Opaqueredirect {
                return self.follow_redirect(&request, &options).await;
            }
            convert::response(&answer, request.max_body_size).await
        })
    }
}

impl Fetch {
    async fn options(&self, request: &Request) -> Result<RequestInit, Failure> {
        let options = RequestInit::new();
        options.set_method(request.method.as_str());
        options.set_mode(self.settings.mode());
        options.set_redirect(RequestRedirect::Manual);
        // The browser may keep an answer, but must ask the server whether it still holds.
        options.set_cache(RequestCache::NoCache);
        let is_ours = self.origins.is_ours(&request.url);
        options.set_credentials(if is_ours { self.settings.credentials() } else { RequestCredentials::Omit });
        if let Some(body) = &request.body {
            options.set_body(&convert::body(body).await?);
        }
        Ok(options)
    }

    /// Asks again, and lets the browser follow. Once that leaves an origin it drops `Authorization`,
    /// but it would take any other header along.
    async fn follow_redirect(&self, request: &Request, options: &RequestInit) -> Result<Response, Failure> {
        if !request.is_read || request.body.is_some() {
            return Err(unfollowed("only a read can follow it"));
        }
        if request.headers.keys().any(|name| name != ACCEPT && name != AUTHORIZATION) {
            if !page::has_origin_of(&request.url) {
                return Err(unfollowed("the request's headers might follow it to another origin"));
            }
            options.set_mode(RequestMode::SameOrigin);
        }
        options.set_redirect(RequestRedirect::Follow);
        let answer = fetch(request, options).await?.ok_or_else(|| unfollowed("it could not or may not be followed"))?;
        let url = Url::parse(&answer.url()).map_err(|_| unfollowed("it leads to no URL"))?;
        self.origins.check(&url)?;
        let mut response = convert::response(&answer, request.max_body_size).await?;
        response.redirected_to = Some(url);
        Ok(response)
    }
}

/// `None` is all that a page is told of a network error.
async fn fetch(request: &Request, options: &RequestInit) -> Result<Option<web_sys::Response>, Failure> {
    let prepared = web_sys::Request::new_with_str_and_init(request.url.as_str(), options).map_err(refusal)?;
    convert::add_headers(&request.headers, &prepared.headers())?;
    if !Browser::new().is_online() {
        return Err(Failure::not_sent("the browser is offline"));
    }
    Ok(JsFuture::from(page::fetch(&prepared)).await.ok().map(JsCast::unchecked_into))
}

fn why_unanswered(url: &Url) -> &'static str {
    if page::has_origin_of(url) {
        "the network failed"
    } else {
        "the network failed, or the server's CORS headers do not allow the request; the browser's console says which"
    }
}

fn unfollowed(reason: &str) -> Failure {
    let advice = "check the base URL and the dialect's trailing slash";
    let message = format!("it was answered with a redirect, which the browser hides, and {reason}; {advice}");
    Failure::lost(Error::new(ErrorKind::Refused, message))
}
