//! The JSON:API source.

mod atomic;
pub(crate) mod audit;
mod by_ids;
mod call;
mod following;
mod format;
mod job;
mod links;
mod merging;
mod omissions;
mod pages;
mod picking;
mod ranking;
mod read;
mod refusals;
mod related;
mod remote;
mod schema;
mod turning;
mod upload;
mod write;

use std::sync::Arc;
use std::time::Duration;

use orbit_core::Call;
use orbit_core::platform::BoxFuture;
use orbit_core::query::RawQuery;
use orbit_core::record::Payload;
use orbit_core::runtime::Runtime;
use orbit_core::source::{Action, CallAnswer, Outcome, Setup, Source, Write, WriteBatch};
use orbit_core::{Error, ErrorKind, Options, Result, Schema};

pub(crate) use call::send_call;
pub(crate) use picking::{pick_among, unnarrowed};
pub(crate) use read::append;
pub(crate) use related::by_inverse;
pub(crate) use remote::{Format, Remote, unsent};
pub(crate) use turning::link_named;

use crate::MEDIA_TYPE;
use crate::codec::Codec;
use crate::dialect::Dialect;
use crate::http::{Client, SourceBuilder};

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
}

/// Sets up a [`JsonApi`]. Its dialect is [`Dialect::standard`] unless it is told another.
pub type JsonApiBuilder = SourceBuilder<Dialect>;

impl JsonApiBuilder {
    /// Checks the settings. It makes no request.
    ///
    /// # Errors
    /// [`Config`](crate::ErrorKind::Config) if the URL is not a plain `http` or `https` one, a header
    /// is not valid, or TLS cannot be set up.
    pub fn build(self) -> crate::Result<JsonApi> {
        let (http, dialect) = self.into_parts(MEDIA_TYPE)?;
        Ok(JsonApi { http, dialect, codec: None })
    }
}

impl JsonApi {
    /// Starts setting up a source for the server whose collections are under this URL.
    pub fn builder(base_url: impl AsRef<str>) -> JsonApiBuilder {
        SourceBuilder::new(base_url.as_ref(), Dialect::standard())
    }

    fn codec(&self) -> Result<&Codec> {
        self.codec.as_ref().ok_or_else(|| Error::new(ErrorKind::Config, "the source was used before `prepare`"))
    }

    fn remote(&self) -> Result<Remote<'_>> {
        let codec = self.codec()?;
        Ok(Remote::new(&self.http, codec, codec))
    }
}

impl Source for JsonApi {
    fn prepare(&mut self, setup: &Setup) -> Result<()> {
        self.codec = Some(Codec::new(setup.schema(), self.dialect.clone())?);
        self.http.prepare(setup.runtime().clone());
        Ok(())
    }

    fn published_schema(&self, runtime: Arc<dyn Runtime>) -> BoxFuture<'_, Result<Schema>> {
        Box::pin(self.fetch_schema(runtime))
    }

    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(async { self.remote()?.answer(query).await })
    }

    fn coalesces_finds(&self, _model: &str) -> bool {
        // A list has no version of each record.
        self.dialect.reading.coalesces_finds && !self.http.etags
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        match &write.action {
            Action::Upload(upload) => Box::pin(self.upload(write, upload)),
            _ => Box::pin(self.send(write)),
        }
    }

    fn takes_batches(&self) -> bool {
        self.dialect.atomic.is_some()
    }

    fn check_batch(&self, actions: &[Action], _: &Options) -> Result<()> {
        Ok(self.atomic()?.check(actions)?)
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        Box::pin(self.send_batch(batch))
    }

    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        Box::pin(send_call(self.remote(), call))
    }

    fn probe(&self, model: &str) -> RawQuery {
        self.dialect.probe(model)
    }

    fn idempotency_window(&self, _model: &str) -> Option<Duration> {
        self.http.idempotency_window
    }
}
