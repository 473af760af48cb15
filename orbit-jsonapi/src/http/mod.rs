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
