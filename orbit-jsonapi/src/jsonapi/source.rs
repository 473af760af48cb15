//! The JSON:API source.

use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use orbit_core::platform::BoxFuture;
use orbit_core::query::RawQuery;
use orbit_core::record::Payload;
use orbit_core::runtime::{self, Runtime};
use orbit_core::schema::Collation;
use orbit_core::source::{Action, CallAnswer, Imitable, Outcome, Setup, Source, Write, WriteBatch};
use orbit_core::{Call, Error, ErrorKind, Options, Result, Schema};

use super::api::Api;
use super::atomic::Atomic;
use super::dialect::Dialect;
use super::drupal_fields::DrupalFields;
use super::protocol::{Protocol, RelationshipWrites};
use super::write::{is_plain, send_write};
use crate::MEDIA_TYPE;
use crate::dialect_check::{DialectReport, Reader, Speaks, check_dialect};
use crate::http::{SourceBuilder, unprepared};
use crate::remote::{Server, send_call};

/// A JSON:API server, as a store's source.
///
/// ```
/// use orbit_jsonapi::{Case, Dialect, JsonApi};
///
/// let source = JsonApi::builder("http://localhost:8000/api")
///     .dialect(Dialect::standard().members(Case::Dash))
///     .bearer("a-token")
///     .build()?;
/// # Ok::<(), orbit_jsonapi::Error>(())
/// ```
///
/// # Its requests
///
/// | call | request |
/// | --- | --- |
/// | `Planet::all()`, with filters, sorts, `include`, `only` and a page | `GET /planets?…` |
/// | `Planet::by_id("3")` | `GET /planets/3` |
/// | `Planet::by_ids(…)`, `Planet::by_key(…)` | `GET /planets?filter[…]=…` |
/// | `id.related(Planet::MOONS)` | `GET /planets/3/moons`, or the link that the record gave |
/// | `create`, `add` | `POST /planets`, with an id if the model has `ids = client` |
/// | `save`, `set`, `replace`, `clear`, `link` on a to-one | `PATCH /planets/3`, with the changed fields only |
/// | `link`, `unlink` on a to-many | `POST`, `DELETE /planets/3/relationships/moons` |
/// | `delete`, `remove` | `DELETE /planets/3` |
///
/// A new record's create carries its to-one, whichever side the transform has linked. If the server refuses to add or
/// remove members, the linkage decides: what is done already counts, and the rest is sent again. Where a many-to-many
/// must be read and replaced, a strong `ETag` goes in `If-Match`, and a 412 starts it over.
///
/// `links` and `meta` are kept wherever they stand: on a result, a record, a relationship and a member.
///
/// # 202 Accepted
///
/// A server may answer a create, or a batch with creates, with 202 and a job in `Content-Location`. The
/// source polls the job until it redirects to the result, and takes the record and its id from there. It
/// waits as `Retry-After` says, or else from 0.1 s to 4 s, and other writes wait meanwhile.
///
/// If the request's time limit ends first, or the job cannot be read, a record whose id the server makes is
/// in doubt. Any other write that gets 202 or 204 counts as accepted, with the values that were sent.
#[derive(Debug)]
pub struct JsonApi {
    server: Server,
    dialect: Dialect,
    /// `None` until the store has opened.
    protocol: Option<Arc<Protocol>>,
    drupal_fields: DrupalFields,
}

impl SourceBuilder<Dialect> {
    /// Checks the settings of HTTP. It makes no request. The dialect is checked when the store opens.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if the base URL or an allowed origin is not a plain `http` or `https`
    /// one, a header is not valid, `max_concurrent_reads` is 0, there is no transport, TLS cannot be set up,
    /// or, in a browser, `Cors::SameOrigin` rules out the base URL.
    pub fn build(self) -> crate::Result<JsonApi> {
        let signed_in_link = self.dialect.signed_in_link.clone();
        let (http, dialect) = self.into_parts(MEDIA_TYPE, signed_in_link)?;
        Ok(JsonApi { server: Server::new(http), dialect, protocol: None, drupal_fields: DrupalFields::default() })
    }
}

impl JsonApi {
    /// Starts setting up a source for the server whose collections are under this URL.
    /// Its dialect is [`Dialect::standard`] unless it is told another.
    pub fn builder(base_url: impl AsRef<str>) -> SourceBuilder<Dialect> {
        SourceBuilder::new(base_url.as_ref(), Dialect::standard())
    }

    /// Tries the dialect on the server for each model, by reads alone. See [`DialectReport`].
    ///
    /// # Errors
    /// `Config` if the dialect does not fit the schema, and `Offline`, `Unauthorized` or `RateLimited` if the server
    /// stops answering. All else that goes wrong is in the report.
    pub async fn check_dialect(mut self, schema: &Schema) -> Result<DialectReport> {
        self.prepare(&Setup::new(schema.clone(), runtime::current()?))?;
        let Api { remote, protocol, .. } = self.api()?;
        let writes_linkage =
            matches!(protocol.settings.relationship_writes, RelationshipWrites::Both | RelationshipWrites::Endpoints);
        check_dialect(Reader { remote, source: &self, speaks: Speaks::JsonApi { writes_linkage } }).await
    }

    fn protocol(&self) -> Result<&Arc<Protocol>> {
        self.protocol.as_ref().ok_or_else(unprepared)
    }

    fn api(&self) -> Result<Api<'_>> {
        Ok(Api::new(&self.server, self.protocol()?))
    }

    fn atomic(&self) -> Result<&Atomic> {
        let is_off = || Error::new(ErrorKind::Unsupported, "the dialect has no Atomic Operations");
        self.dialect.atomic.as_ref().ok_or_else(is_off)
    }
}

impl Imitable for Dialect {
    fn unplugged(self) -> Result<Box<dyn Source>> {
        Ok(Box::new(SourceBuilder::unplugged(self).build()?))
    }
}

impl Source for JsonApi {
    fn prepare(&mut self, setup: &Setup) -> Result<()> {
        let protocol = self.protocol.insert(Arc::new(self.dialect.protocol_for(setup.schema())?));
        self.server.prepare(&protocol.wire, setup);
        Ok(())
    }

    fn published_schema(&self, runtime: Arc<dyn Runtime>) -> BoxFuture<'_, Result<Schema>> {
        let unset = "the dialect does not say where the server publishes its schema; set `Dialect::published_schema`";
        match &self.dialect.published {
            Some(published) => (published.fetch)(self.server.http.on(runtime), published),
            None => Box::pin(ready(Err(Error::new(ErrorKind::Config, unset)))),
        }
    }

    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(async {
            query.check()?;
            let answer = self.drupal_fields.read(&self.server, self.protocol()?, query).await?;
            Ok(self.server.http.with_links_redacted(answer))
        })
    }

    fn collation(&self, _model: &str) -> Collation {
        self.dialect.common.sorting.collation
    }

    fn coalesces_finds(&self, _model: &str) -> bool {
        // A list has no version of each record.
        self.dialect.common.coalesces_finds && !self.server.http.etags
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        let unset = "the dialect does not say how the server takes uploads; set `Dialect::uploads`";
        Box::pin(async move {
            let outcome = match (self.api(), &write.action, &self.dialect.uploads) {
                (Err(error), ..) => Outcome::Rejected(error),
                (Ok(api), Action::Upload(upload), Some(uploads)) => (uploads.send)(api, uploads, write, upload).await,
                (_, Action::Upload(_), None) => Outcome::Rejected(Error::new(ErrorKind::Unsupported, unset)),
                (Ok(api), ..) => {
                    self.server.write_lock.run(|| is_plain(api, &write.action), send_write(api, write)).await
                }
            };
            outcome.map(|answer| self.server.http.with_links_redacted(answer))
        })
    }

    fn takes_batches(&self) -> bool {
        self.dialect.atomic.is_some()
    }

    fn check_batch(&self, actions: &[Action], _: &Options) -> Result<()> {
        Ok(self.atomic()?.check(actions)?)
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        match (self.atomic(), self.api()) {
            (Ok(atomic), Ok(api)) => Box::pin(self.server.write_lock.run(|| true, (atomic.send)(api, atomic, batch))),
            (Err(error), _) | (_, Err(error)) => Box::pin(ready(Outcome::Rejected(error))),
        }
    }

    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        Box::pin(send_call(self.api().map(|api| api.remote), call))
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
        self.dialect.common.probe(self.protocol.as_ref().map_or(model, |protocol| protocol.wire.outermost(model)))
    }

    fn idempotency_window(&self, _model: &str) -> Option<Duration> {
        self.server.http.idempotency_window
    }
}
