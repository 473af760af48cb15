//! The REST source.

use std::future::ready;
use std::slice;
use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Payload, RecordId};
use orbit_core::schema::Collation;
use orbit_core::source::{Action, CallAnswer, Confirmed, Imitable, Outcome, Setup, Source, Write, WriteBatch};
use orbit_core::{Call, Options, Result, Schema, Snapshot, runtime};

use super::api::Api;
use super::codec::{Relation, RestCodec, check_routes};
use super::dialect::{RestDialect, Saved};
use super::embedded::Holders;
use super::read::read_rest;
use super::write::{WriteContext, is_plain, plan_write, send_together, send_write};
use crate::dialect_check::{DialectReport, Reader, RestSettings, Speaks, check_dialect};
use crate::http::{SourceBuilder, unprepared};
use crate::remote::{Server, read_request, send_call};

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
    server: Server,
    dialect: RestDialect,
    /// `None` until the store has opened.
    codec: Option<RestCodec>,
    confirmed: Confirmed,
}

impl SourceBuilder<RestDialect> {
    /// Checks the settings of HTTP. It makes no request. The dialect is checked when the store opens.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if the base URL or an allowed origin is not a plain `http` or `https`
    /// one, a header is not valid, a limit on concurrent requests is 0, there is no transport, TLS cannot be set up,
    /// or, in a browser, `Cors::SameOrigin` rules out the base URL.
    pub fn build(self) -> crate::Result<Rest> {
        let (http, dialect) = self.into_parts("application/json", None)?;
        Ok(Rest { server: Server::new(http), dialect, codec: None, confirmed: Confirmed::default() })
    }
}

impl Rest {
    /// Starts setting up a source for the server whose collections are under this URL.
    /// Its dialect is [`RestDialect::ember`] unless it is told another.
    pub fn builder(base_url: impl AsRef<str>) -> SourceBuilder<RestDialect> {
        SourceBuilder::new(base_url.as_ref(), RestDialect::ember())
    }

    /// Tries the dialect on the server for each model, by reads alone. See [`DialectReport`].
    ///
    /// # Errors
    /// As for [`JsonApi::check_dialect`](crate::JsonApi::check_dialect).
    pub async fn check_dialect(mut self, schema: &Schema) -> Result<DialectReport> {
        self.prepare(&Setup::new(schema.clone(), runtime::current()?))?;
        check_dialect(Reader { remote: self.api()?.remote, source: &self, speaks: Speaks::Rest(&self) }).await
    }

    fn api(&self) -> Result<Api<'_>> {
        let (Self { server, dialect, confirmed, .. }, codec) = (self, self.codec.as_ref().ok_or_else(unprepared)?);
        Ok(Api { remote: server.speaking(codec), http: &server.http, codec, dialect, confirmed, source: self })
    }

    fn relation(&self, model: &str, name: &str) -> Option<&Relation> {
        self.codec.as_ref()?.layouts().find(model)?.relation(name).ok()
    }
}

impl RestSettings for Rest {
    fn has_url(&self, model: &str) -> bool {
        self.dialect.has_url(model)
    }

    fn assumes_ids(&self, model: &str, relationship: &str) -> bool {
        let settings = self.dialect.fields.get(&(model.to_owned(), relationship.to_owned()));
        settings.is_none_or(|settings| settings.saved.is_none())
            && self.relation(model, relationship).is_some_and(|own| own.is_sent && own.saved != Saved::ByInverse)
    }
}

impl Imitable for RestDialect {
    fn unplugged(self) -> Result<Box<dyn Source>> {
        Ok(Box::new(SourceBuilder::unplugged(self).build()?))
    }
}

impl Source for Rest {
    fn prepare(&mut self, setup: &Setup) -> Result<()> {
        let codec = self.codec.insert(RestCodec::new(setup.schema(), self.dialect.clone())?);
        check_routes(codec.layouts(), setup)?;
        self.server.prepare(codec.wire(), setup);
        if self.takes_batches() {
            // Only an embedded record's holder is looked up, and a snapshot that is kept costs each write a copy.
            self.confirmed = setup.confirmed();
        }
        Ok(())
    }

    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(async {
            query.check()?;
            Ok(self.server.http.with_links_redacted(read_rest(self.api()?, query).await?))
        })
    }

    fn collation(&self, _model: &str) -> Collation {
        self.dialect.common.sorting.collation
    }

    fn coalesces_finds(&self, model: &str) -> bool {
        let two = RawQuery::by_ids(["1", "2"].map(|id| RecordId::new(model, id)));
        let can_ask = self.api().is_ok_and(|api| read_request(api.remote, &two).is_ok());
        // A list has no version of each record.
        can_ask && self.dialect.common.coalesces_finds && !self.server.http.etags
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        match self.api() {
            Ok(api) => Box::pin(async move {
                let sent = self
                    .server
                    .write_lock
                    .run(|| is_plain(api, slice::from_ref(&write.action)), send_write(api, write));
                sent.await.map(|answer| api.http.with_links_redacted(answer))
            }),
            Err(error) => Box::pin(ready(Outcome::Rejected(error))),
        }
    }

    /// A record and those that it embeds go in one request.
    fn takes_batches(&self) -> bool {
        self.dialect
            .fields
            .values()
            .any(|settings| matches!(settings.saved, Some(Saved::Embedded | Saved::NestedAttributes)))
    }

    fn check_batch(&self, actions: &[Action], _: &Options) -> Result<()> {
        plan_write(self.api()?, actions).map(drop)
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        let context = WriteContext { options: &batch.options, key: Some(&batch.key), version: None };
        match self.api() {
            Ok(api) => Box::pin(async move {
                let sent = send_together(api, &batch.actions, context);
                api.http
                    .with_all_links_redacted(self.server.write_lock.run(|| is_plain(api, &batch.actions), sent).await)
            }),
            Err(error) => Box::pin(ready(Outcome::Rejected(error))),
        }
    }

    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        Box::pin(send_call(self.api().map(|api| api.remote), call))
    }

    fn creates_with(&self, model: &str, relationship: &str) -> bool {
        self.relation(model, relationship)
            .is_none_or(|relation| relation.saved != Saved::ByInverse || !relation.is_sent)
    }

    fn writes_link(&self, model: &str, relationship: &str) -> bool {
        self.relation(model, relationship).is_none_or(|relation| relation.is_sent)
    }

    fn new_ids(&self, stored: &Snapshot) -> Vec<(RecordId, Name)> {
        let holders = self.codec.as_ref().map(|codec| Holders { layouts: codec.layouts(), confirmed: Some(stored) });
        holders.map(|holders| holders.new_ids()).unwrap_or_default()
    }

    fn max_concurrent_writes(&self, _model: &str) -> usize {
        self.server.http.max_concurrent_writes
    }

    fn base_url(&self, _model: &str) -> Option<String> {
        Some(self.server.http.base().to_string())
    }

    fn has_credentials(&self) -> bool {
        self.server.http.has_credentials()
    }

    fn resume(&self) {
        self.server.http.end_rate_limit_wait();
    }

    fn clear(&self) {
        self.server.forget_user();
    }

    fn probe(&self, model: &str) -> RawQuery {
        let models = self.codec.iter().flat_map(|codec| codec.schema().models()).map(|known| known.name().as_str());
        let with_url = std::iter::once(model).chain(models).find(|model| self.dialect.has_url(model));
        let model = with_url.unwrap_or(model);
        self.dialect.common.probe(self.codec.as_ref().map_or(model, |codec| codec.wire().outermost(model)))
    }

    fn idempotency_window(&self, _: &str) -> Option<Duration> {
        self.server.http.idempotency_window
    }
}
