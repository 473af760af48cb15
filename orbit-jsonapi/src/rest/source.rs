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
///
/// # Reading
///
/// Root keys of other models are sideloads, and so are `_planets` and `+planets`. A record's unknown keys are skipped.
/// A relationship may hold ids, whole records to any depth, or neither, with a URL under its name in the record's
/// `links`. A polymorphic one holds `{"type": …, "id": …}`, or has `owner_type` beside the id. Top-level `meta` and the
/// other members beside the records are the result's `meta()`, so `{"issues": […], "total_count": 5}` has its total at
/// `meta.total_count`. A `Link` header and the usual headers for totals need no setting.
///
/// URLs in place of ids need no setting either. One that ends in the path of the related model's record gives that
/// record's id, whatever its host. Any other that stands alone is a link to the related records. A record with no id
/// has it from its own URL, under `url`, `self`, `href`, `@id` or `resource_uri`, or as `self` in `links` or `_links`.
/// Where URLs end in a slug and not in the id, make the slug the model's primary key.
///
/// A field may be called `type`. Where that key also names the model, as in a list of subtypes, a write of another
/// value is refused.
///
/// | for | it asks |
/// | --- | --- |
/// | an include | What the answer lacks is fetched by further requests, with every page, so includes work on any server. That goes for a record that is embedded without a required attribute, too. To-manys that come with no ids are read for up to 25 records at once, by a filter on the inverse, unless `coalesces_finds` is off. Ids that the server will not give are in `omitted()`. |
/// | several ids, or finds asked together | One request where the filters allow. One for each if they do not, or if that gives 400, 404 or 500, as Rails and Mirage do when one is missing. |
/// | a to-many | Its link if that is known, or its nested path. Else its record, and then the ids or the link in that, or a filter on the inverse. |
/// | a to-many with a filter, sort or page | A filter on the inverse. Else all members are fetched, and picked from here. |
/// | a to-one | Its record, and then the id or the link in that. With neither it is empty, as in Ember Data. |
///
/// A relative link counts from the record's URL: `moons` in planet 4 is `/planets/4/moons`. `only` fetches every field,
/// unless `fieldsets` is set.
///
/// # Writing
///
/// [`Saved`](super::Saved) says how a relationship reaches the server.
///
/// - A request that replaces more than the app changed is built on a fresh read: a whole `PUT`, one more id in a list,
///   an embedded record. So it keeps members that the model lacks, and others' edits. If that read has a strong `ETag`,
///   the write carries it in `If-Match` and starts over on 412. It fails if the server keeps refusing the tag that it
///   gives. With no strong tag, HTTP has no sure way to make the write conditional, so an edit that someone makes
///   between the two is lost.
/// - `ByInverse` is not atomic. If one request is refused, the error says how many went through.
/// - `ByInverse` cannot carry an order. Once an edit is confirmed, the cache has the server's order. Where the order
///   matters, use `Ids` or an attribute for the position.
/// - Null for a to-many says nothing to a read. An edit of its members takes it for empty, unless they can be asked for
///   by a link, a nested path or a filter on the inverse.
/// - REST has no place for a member's meta, so an edit that has any is refused as `Unsupported`.
/// - In a router, a to-many whose members another source serves needs `Ids`.
/// - A transform on a record and those that it embeds is one request. New embedded records are matched to the ids in
///   the answer by their values, and then by order.
/// - A model with no URL is `embedded_only`. Its records are read, edited and deleted through the cached record that
///   holds them. Their ids count within that record, so line 1 of bill 7 has the id `bill:7/1`. If no two of them share
///   an id, add `unique_ids("line")`: they then keep the server's ids, and can move to another holder.
/// - With `NestedAttributes`, an `embedded_only` member that is removed or unlinked gets `_destroy`. A member that has
///   a URL never does: it is linked, unlinked and deleted as it would be without the setting.
/// - `store.call` works as for JSON:API. Without root keys, its answer is cached only if it is the action's own record.
/// - Uploads are refused as `Unsupported`, since REST servers agree on no form for them.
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
