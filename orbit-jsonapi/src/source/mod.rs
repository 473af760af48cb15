//! The JSON:API source.

mod atomic;
mod field_kinds;
mod format;
mod job;
mod links;
mod members;
mod refusals;
mod schema;
mod upload;
mod write;

use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use orbit_core::Call;
use orbit_core::platform::BoxFuture;
use orbit_core::query::RawQuery;
use orbit_core::record::Payload;
use orbit_core::runtime::Runtime;
use orbit_core::source::{Action, CallAnswer, Outcome, Setup, Source, Write, WriteBatch};
use orbit_core::{Error, ErrorKind, Options, Result, Schema};

pub(crate) use atomic::{SendBatch, send_batch};
use field_kinds::FieldKinds;
pub(crate) use schema::{FetchSchema, fetch_schema};
pub(crate) use upload::{SendUpload, send_upload};

use crate::MEDIA_TYPE;
use crate::codec::Codec;
use crate::dialect::Dialect;
use crate::http::{Client, SourceBuilder, unprepared};
use crate::remote::{Learned, Remote, send_call};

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
#[derive(Debug)]
pub struct JsonApi {
    http: Client,
    dialect: Dialect,
    /// There once the store has said what its schema is.
    codec: Option<Codec>,
    learned: Learned,
    field_kinds: FieldKinds,
}

impl SourceBuilder<Dialect> {
    /// Checks the settings of HTTP. It makes no request. The dialect is checked when the store opens.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if the base URL or an allowed origin is not a plain `http` or `https`
    /// one, a header is not valid, `max_concurrent_reads` is 0, there is no transport, TLS cannot be set up,
    /// or, in a browser, `Cors::SameOrigin` rules out the base URL.
    pub fn build(self) -> crate::Result<JsonApi> {
        let (http, dialect) = self.into_parts(MEDIA_TYPE, |dialect| dialect)?;
        Ok(JsonApi { http, dialect, codec: None, learned: Learned::default(), field_kinds: FieldKinds::default() })
    }
}

impl JsonApi {
    /// Starts setting up a source for the server whose collections are under this URL.
    /// Its dialect is [`Dialect::standard`] unless it is told another.
    pub fn builder(base_url: impl AsRef<str>) -> SourceBuilder<Dialect> {
        SourceBuilder::new(base_url.as_ref(), Dialect::standard())
    }

    fn codec(&self) -> Result<&Codec> {
        self.codec.as_ref().ok_or_else(unprepared)
    }

    fn remote(&self) -> Result<Remote<'_>> {
        Ok(self.remote_with(self.codec()?))
    }

    fn remote_with<'a>(&'a self, codec: &'a Codec) -> Remote<'a> {
        Remote::new(&self.http, codec, codec, &self.learned)
    }
}

impl Source for JsonApi {
    fn prepare(&mut self, setup: &Setup) -> Result<()> {
        self.codec = Some(Codec::new(setup.schema(), self.dialect.clone())?);
        self.http.prepare(setup.runtime().clone());
        Ok(())
    }

    fn published_schema(&self, runtime: Arc<dyn Runtime>) -> BoxFuture<'_, Result<Schema>> {
        let unset = "the dialect does not say where the server publishes its schema; set `Dialect::published_schema`";
        match &self.dialect.published {
            Some(published) => (published.fetch)(self.http.on(runtime), published),
            None => Box::pin(ready(Err(Error::new(ErrorKind::Config, unset)))),
        }
    }

    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(async {
            query.check()?;
            Ok(self.http.with_links_redacted(self.field_kinds.answer(self, query).await?))
        })
    }

    fn coalesces_finds(&self, _model: &str) -> bool {
        // A list has no version of each record.
        self.dialect.coalesces_finds && !self.http.etags
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        let unset = "the dialect does not say how the server takes uploads; set `Dialect::uploads`";
        Box::pin(async move {
            let outcome = match (&write.action, &self.dialect.uploads) {
                (Action::Upload(upload), Some(uploads)) => (uploads.send)(self, uploads, write, upload).await,
                (Action::Upload(_), None) => Outcome::Rejected(Error::new(ErrorKind::Unsupported, unset)),
                _ => self.send(write).await,
            };
            outcome.map(|answer| self.http.with_links_redacted(answer))
        })
    }

    fn takes_batches(&self) -> bool {
        self.dialect.atomic.is_some()
    }

    fn check_batch(&self, actions: &[Action], _: &Options) -> Result<()> {
        Ok(self.atomic()?.check(actions)?)
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        match self.atomic() {
            Ok(atomic) => (atomic.send)(self, batch),
            Err(error) => Box::pin(ready(Outcome::Rejected(error))),
        }
    }

    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        Box::pin(send_call(self.remote(), call))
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
        self.dialect.probe(model)
    }

    fn idempotency_window(&self, _model: &str) -> Option<Duration> {
        self.http.idempotency_window
    }
}
