//! Why a request has no answer.

use std::error::Error as StdError;
use std::fmt;

use orbit_core::{Error, ErrorKind};

/// Why a request has no answer, and whether the server can have seen it.
///
/// A cause that is an [`orbit_core::Error`] keeps its kind. Any other counts as being
/// [offline](ErrorKind::Offline). `?` on an `orbit_core::Error` gives [`lost`](Self::lost), the safe choice.
#[derive(Debug)]
pub struct Failure {
    pub(super) cause: Box<dyn StdError + Send + Sync>,
    pub(super) may_have_arrived: bool,
    /// Whether the cause is an error that names the request already, and needs no more context.
    pub(super) is_complete: bool,
}

impl Failure {
    /// The server cannot have seen the request, so a write is safe to send again.
    pub fn not_sent(cause: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self { cause: cause.into(), may_have_arrived: false, is_complete: false }
    }

    /// The server may have seen the request.
    pub fn lost(cause: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self { cause: cause.into(), may_have_arrived: true, is_complete: false }
    }

    /// The answer is longer than [`Request::max_body_size`](super::Request::max_body_size).
    pub fn too_large(limit: usize) -> Self {
        let message = format!("its answer is over the limit of {limit} bytes, which `max_body_size` sets");
        Self::lost(Error::new(ErrorKind::Malformed, message))
    }

    /// An answer came, but cannot be trusted, for this reason. The request had no effect.
    pub(crate) fn discarded(reason: Error) -> Self {
        Self { is_complete: true, ..Self::not_sent(reason) }
    }

    /// Whether the server may have seen the request.
    pub fn may_have_arrived(&self) -> bool {
        self.may_have_arrived
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::lost(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cause.downcast_ref::<Error>() {
            Some(error) => error.fmt(f),
            None => write!(f, "{}", root_cause(&*self.cause)),
        }
    }
}

impl StdError for Failure {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(&*self.cause)
    }
}

/// The outer errors of an HTTP library say only that there was one.
pub(super) fn root_cause<'a>(error: &'a (dyn StdError + 'static)) -> &'a (dyn StdError + 'static) {
    error.source().map_or(error, root_cause)
}
