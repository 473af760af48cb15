//! What the functions that make REST requests have at hand.

use orbit_core::record::RecordId;
use orbit_core::source::{Confirmed, Follower, Source};
use orbit_core::{Options, Result};

use super::codec::{Body, Fetched, RestCodec, write_body};
use super::dialect::{RestDialect, Updates};
use super::embedded::{Holders, Plan};
use crate::http::{Client, Method, Url};
use crate::remote::Remote;
use crate::urls::Endpoint;

/// Room in a URL for one UUID under a name of its own.
const ID_PARAMETER_LENGTH: usize = 80;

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
        let common = &self.dialect.common;
        let goes_by_inverse = common.coalesces_finds && !self.dialect.nested_paths;
        let owners = common.filters.max_list.min(common.max_url_length / ID_PARAMETER_LENGTH);
        Follower::new(self.source, self.codec.schema())
            .owners_at_once(if goes_by_inverse { owners } else { 1 })
            .expects_summaries(self.dialect.embeds_summaries)
    }

    /// A request's body. See [`write_body`].
    pub(super) fn body(&self, plan: &Plan, fetched: &Fetched) -> Result<Body> {
        let url_of = |record: &RecordId| Ok(self.url_of(record)?.into());
        Ok(write_body(self.codec, &plan.root, self.dialect.updates == Updates::Put, &plan.edits, fetched, &url_of)?)
    }

    pub(super) fn url_of(&self, record: &RecordId) -> Result<Url> {
        Ok(self.remote.request(Method::GET, &Endpoint::resource(record.clone()), None, &Options::default())?.url)
    }

    pub(super) fn with_holders<T>(&self, look: impl FnOnce(Holders<'_>) -> crate::Result<T>) -> Result<T> {
        let confirmed = self.confirmed.snapshot();
        Ok(look(Holders { layouts: self.codec.layouts(), confirmed: confirmed.as_ref() })?)
    }
}
