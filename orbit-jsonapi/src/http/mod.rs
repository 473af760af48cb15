//! The way from a source to its server: settings, handlers, credentials and the transport.
//!
//! A request passes these steps, and its answer comes back through them:
//!
//! 1. the app's [handlers](Handler), in the order in which they were added;
//! 2. the cap on concurrent reads, and the server's [rate limit](RateLimit);
//! 3. [credentials](Credentials), with one refresh and one repeat if they are refused;
//! 4. conditional reads;
//! 5. redirects;
//! 6. the [transport](Transport), under the time limit.
//!
//! # Credentials
//!
//! Credentials go to the base URL's origin alone. Where a server quotes one of six or more characters in a refusal, or
//! repeats a parameter in `links`, it is replaced by `REDACTED`. A record's own data is never altered, whatever it
//! holds.
//!
//! # Redirects and links
//!
//! A read follows five redirects at most. A write follows only 307 and 308, since the others would turn it into a read.
//! A link or redirect that says `http` for the source's own `https` host is followed over `https`.
//!
//! Any other origin is an error, because a server that is asked without credentials may answer with less and not say
//! so. `allow_origin` lets reads go there, with no credentials. Mind that the default headers of your own
//! `ClientBuilder` go everywhere, and that a handler sees requests for a link there too.
//!
//! # In a browser
//!
//! Cookies, like credentials, go only with requests to the base URL's origin. `cookies` and `cors` on the builder set
//! how fetch treats other origins.
//!
//! | case | what happens |
//! | --- | --- |
//! | a header that a page may not set, such as `Cookie` | a `Config` error, and nothing is sent. `User-Agent` is left out. |
//! | the browser's HTTP cache | it always asks the server whether its copy still holds |
//! | a redirect of a write | it is not followed, and the write may have been applied |
//! | a redirect of a read | the browser follows it, and the answer counts only if it is from an allowed origin |
//! | the same, with a header beside `Accept` and `Authorization` | it is followed only within the page's origin, as the browser would take the header along |
//! | a URL | `http::Url` is the browser's, with the usual methods of `url::Url` |
//! | a streamed body | it is gathered into a `Blob` first, and its time limit grows by a second for each 8 KiB |

mod anonymous;
mod body;
mod builder;
mod client;
mod credential_cache;
mod credentials;
mod errors;
mod etags;
mod exchange;
mod failure;
#[cfg(target_arch = "wasm32")]
mod fetch;
mod handler;
mod location;
mod login;
mod message;
#[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
mod native;
mod oauth;
mod options;
mod origins;
mod rate_limit;
mod response_cache;
mod session;
mod verdict;

pub use crate::url::{Origin, Url};
pub use ::http::{HeaderMap, HeaderName, HeaderValue, Method};
#[cfg(all(feature = "reqwest", not(target_arch = "wasm32")))]
pub use reqwest;

pub use body::{Body, Chunks};
pub use builder::SourceBuilder;
pub(crate) use client::{Client, unprepared};
pub use credentials::Credentials;
pub(crate) use errors::{partial_failure, unsent};
pub(crate) use etags::{Etag, EtagRetry};
pub use failure::Failure;
#[cfg(target_arch = "wasm32")]
pub use fetch::{Cookies, Cors};
pub use handler::{Handler, Next, Transport};
pub(crate) use location::id_below;
pub use login::{Login, Provider};
pub use message::{Request, Response};
pub use oauth::{OAuth, Tokens};
pub use options::RequestOptions;
pub use rate_limit::RateLimit;
pub use session::DrupalSession;
pub use verdict::Verdict;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks past poisoning: what these locks guard is whole between any two statements.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
