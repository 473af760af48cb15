//! A source for servers that speak plain JSON over REST, as Ember Data's `RESTAdapter` does.
//!
//! - [`Rest`] is the source. Its transport, handlers and credentials are those of [`http`](crate::http).
//! - [`RestDialect`] says how the server lays out its documents.
//! - [`RestCodec`] reads and writes such documents with no request, as for a payload from a socket.

mod accepted;
mod codec;
mod dialect;
mod format;
mod inverse;
mod nest;
mod read;
mod related;
mod scope;
mod write;

use std::time::Duration;

use orbit_core::Call;
use orbit_core::platform::BoxFuture;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Payload, RecordId};
use orbit_core::source::{Action, CallAnswer, Confirmed, Follower, Outcome, Setup, Source, Write, WriteBatch};
use orbit_core::{Options, Result, Snapshot};

pub use codec::RestCodec;
pub use dialect::{RestDialect, Saved, Updates, ValueTransform};

use crate::http::{Client, SourceBuilder, unprepared};
use crate::remote::{Learned, Remote, send_call};
use nest::Holders;
use write::Terms;

/// A classic REST server, as a store's source.
///
/// ```
/// use orbit_jsonapi::rest::{Rest, RestDialect};
///
/// let source = Rest::builder("http://localhost:3000/api")
///     .dialect(RestDialect::active_model())
///     .bearer("a-token")
///     .build()?;
/// # Ok::<(), orbit_jsonapi::Error>(())
/// ```
#[derive(Debug)]
#[doc(alias = "RESTAdapter")]
pub struct Rest {
    http: Client,
    dialect: RestDialect,
    /// There once the store has said what its schema is.
    codec: Option<RestCodec>,
    confirmed: Confirmed,
    learned: Learned,
}

impl SourceBuilder<RestDialect> {
    /// Checks the settings of HTTP. It makes no request. The dialect is checked when the store opens.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if the base URL or an allowed origin is not a plain `http` or `https`
    /// one, a header is not valid, `max_concurrent_reads` is 0, there is no transport, TLS cannot be set up,
    /// or, in a browser, `Cors::SameOrigin` rules out the base URL.
    pub fn build(self) -> crate::Result<Rest> {
        let (http, dialect) = self.into_parts("application/json", |dialect| &dialect.common)?;
        Ok(Rest { http, dialect, codec: None, confirmed: Confirmed::default(), learned: Learned::default() })
    }
}

impl Rest {
    /// Starts setting up a source for the server whose collections are under this URL.
    /// Its dialect is [`RestDialect::ember`] unless it is told another.
    pub fn builder(base_url: impl AsRef<str>) -> SourceBuilder<RestDialect> {
        SourceBuilder::new(base_url.as_ref(), RestDialect::ember())
    }

    fn codec(&self) -> Result<&RestCodec> {
        self.codec.as_ref().ok_or_else(unprepared)
    }

    fn remote(&self) -> Result<Remote<'_>> {
        let codec = self.codec()?;
        Ok(Remote::new(&self.http, codec.urls(), codec, &self.learned))
    }

    fn follower(&self) -> Result<Follower<'_>> {
        Ok(Follower::new(self, self.codec()?.schema()))
    }

    fn has_url(&self, model: &str) -> bool {
        self.dialect.models.get(model).is_none_or(|settings| !settings.is_embedded_only)
    }

    fn with_holders<T>(&self, look: impl FnOnce(Holders<'_>) -> crate::Result<T>) -> Result<T> {
        let confirmed = self.confirmed.snapshot();
        Ok(look(Holders { shapes: self.codec()?.shapes(), confirmed: confirmed.as_ref() })?)
    }
}

impl Source for Rest {
    fn prepare(&mut self, setup: &Setup) -> Result<()> {
        self.codec = Some(RestCodec::new(setup.schema(), self.dialect.clone())?);
        self.check_routes(setup)?;
        if self.takes_batches() {
            // Only an embedded record's holder is looked up, and a snapshot that is kept costs each write a copy.
            self.confirmed = setup.confirmed();
        }
        self.http.prepare(setup.runtime().clone());
        Ok(())
    }

    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(async {
            query.check()?;
            Ok(self.http.with_links_redacted(self.answer(query).await?))
        })
    }

    fn coalesces_finds(&self, model: &str) -> bool {
        let two = RawQuery::by_ids(["1", "2"].map(|id| RecordId::new(model, id)));
        let can_ask = self.codec.as_ref().is_some_and(|codec| codec.write_query(&two).is_ok());
        // A list has no version of each record.
        can_ask && self.dialect.common.coalesces_finds && !self.http.etags
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        Box::pin(async { self.send(write).await.map(|answer| self.http.with_links_redacted(answer)) })
    }

    /// A record and those that it embeds go in one request.
    fn takes_batches(&self) -> bool {
        self.dialect.fields.values().any(|settings| settings.saved == Some(Saved::Embedded))
    }

    fn check_batch(&self, actions: &[Action], _: &Options) -> Result<()> {
        self.plan(actions).map(drop)
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        let terms = Terms { options: &batch.options, key: Some(&batch.key), version: None };
        let redacted =
            |answers: Vec<Payload>| answers.into_iter().map(|answer| self.http.with_links_redacted(answer)).collect();
        Box::pin(async move { self.send_as_one(&batch.actions, terms).await.map(redacted) })
    }

    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        Box::pin(send_call(self.remote(), call))
    }

    fn creates_with(&self, model: &str, relationship: &str) -> bool {
        let link = self.codec.as_ref().and_then(|codec| codec.shapes().find(model)?.link(relationship).ok());
        link.is_none_or(|link| link.saved != Saved::ByInverse || !link.is_sent)
    }

    fn writes_link(&self, model: &str, relationship: &str) -> bool {
        let link = self.codec.as_ref().and_then(|codec| codec.shapes().find(model)?.link(relationship).ok());
        link.is_none_or(|link| link.is_sent)
    }

    fn new_ids(&self, stored: &Snapshot) -> Vec<(RecordId, Name)> {
        let holders = self.codec.as_ref().map(|codec| Holders { shapes: codec.shapes(), confirmed: Some(stored) });
        holders.map(|holders| holders.new_ids()).unwrap_or_default()
    }

    fn base_url(&self, _model: &str) -> Option<String> {
        Some(self.http.base().to_string())
    }

    fn has_credentials(&self) -> bool {
        self.http.has_credentials()
    }

    fn resume(&self) {
        self.http.end_rate_limit_wait();
    }

    fn clear(&self) {
        self.http.forget_user();
        self.learned.routes.forget_records();
    }

    fn probe(&self, model: &str) -> RawQuery {
        let models = self.codec.iter().flat_map(|codec| codec.schema().models()).map(|known| known.name().as_str());
        let with_url = std::iter::once(model).chain(models).find(|model| self.has_url(model));
        self.dialect.common.probe(with_url.unwrap_or(model))
    }

    fn idempotency_window(&self, _: &str) -> Option<Duration> {
        self.http.idempotency_window
    }
}
