//! What the functions that make REST requests have at hand.

use orbit_core::Result;
use orbit_core::source::{Confirmed, Follower, Source};

use super::codec::RestCodec;
use super::dialect::RestDialect;
use super::embedded::Holders;
use crate::http::Client;
use crate::remote::Remote;

/// A server, and the REST that it speaks.
#[derive(Clone, Copy)]
pub(super) struct Api<'a> {
    pub(super) remote: Remote<'a>,
    pub(super) http: &'a Client,
    pub(super) codec: &'a RestCodec,
    pub(super) dialect: &'a RestDialect,
    pub(super) confirmed: &'a Confirmed,
    /// The source as the store sees it, for the further reads that one read can need.
    pub(super) source: &'a dyn Source,
}

impl Api<'_> {
    pub(super) fn follower(&self) -> Follower<'_> {
        Follower::new(self.source, self.codec.schema())
    }

    pub(super) fn with_holders<T>(&self, look: impl FnOnce(Holders<'_>) -> crate::Result<T>) -> Result<T> {
        let confirmed = self.confirmed.snapshot();
        Ok(look(Holders { layouts: self.codec.layouts(), confirmed: confirmed.as_ref() })?)
    }
}
