//! Several sources behind one store.

mod reads;
mod writes;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Action, Call, CallAnswer, Outcome, Setup, Source, Write, WriteBatch};
use crate::cache::Snapshot;
use crate::error::{Error, ErrorKind, Result};
use crate::options::Options;
use crate::platform::BoxFuture;
use crate::query::RawQuery;
use crate::record::{Name, Payload, RecordId};
use crate::runtime::Runtime;
use crate::schema::{Collation, Schema};

/// A source that passes each read and write on to one of several named sources, chosen by model.
///
/// They share the store's outbox, so an edit that links records of two servers is sent in order.
/// Each sees the options that are for all sources, and those that are [for its name](Options::for_source).
///
/// ```
/// use orbit_core::prelude::*;
/// use orbit_core::source::{Fallback, Router};
/// # use orbit_core::testing::Fixture;
/// # #[derive(Model)] struct Planet { id: Id<Planet>, #[has_many] photos: HasMany<Photo> }
/// # #[derive(Model)] struct Photo { id: Id<Photo> }
/// # let schema = Schema::of::<Planet>()?;
/// # let [api, media, replica] = [(); 3].map(|()| Fixture::new(schema.clone()));
///
/// let sources = Router::new("api", api)
///     .source("media", media)
///     .source("replica", replica)
///     .route::<Photo>("media")
///     .fall_back("api", "replica", Fallback::Reads);
/// let builder = Store::builder().model::<Planet>().source(sources);
/// # Ok::<(), orbit_core::Error>(())
/// ```
///
/// A name or a model that does not exist is an error when the store opens.
///
/// | across sources | what happens |
/// | --- | --- |
/// | an include, or a related query | The owner's source gives the ids and the other gives the records. If the owner lists no ids, the other is asked by the inverse relationship. |
/// | a query for an enum of models | One request to each source. It cannot have a page, but `pages` and `query_all` walk one source after the other. |
/// | a filter or sort through a relationship | It goes to the source of the records asked for, as it is. |
/// | the order of text and null | Each model has that of its own server. A source of your own gives it in `Source::collation`. |
/// | a change of a relationship | It goes to the source of the record that the transform names, so edit the side whose server stores the link. A REST source needs `Saved::Ids` for such a to-many, or the store does not open. |
/// | a transform for several sources | Its requests go one by one, in order. If it is `atomic()`, it fails with nothing sent. |
///
/// Backoff, `Retry-After`, a wanted login, idempotency keys and the limit of writes in flight are kept for each source.
#[must_use]
#[doc(alias = "adapterFor", alias = "RequestStrategy")]
pub struct Router {
    /// The first serves every model that has no route.
    members: Vec<Member>,
    routes: BTreeMap<Name, Name>,
    fallbacks: Vec<(Name, Name, Fallback)>,
    schema: Option<Schema>,
    /// By a write's key, the fallback that may have applied it, and to which a repeat must therefore go.
    unsure: Mutex<BTreeMap<String, Name>>,
}

/// What goes to a second source when the first is out of reach. See [`Router::fall_back`].
///
/// [`Router::fall_back`] tries its source `to` when `from` is out of reach, rate-limited or failing with a 5xx. Any
/// other answer stands. Several fallbacks are tried in the order given, and if none has an answer the error is that of
/// `from`, after which the fetch policy may still turn to the cache.
///
/// | | `Fallback::Reads` | `Fallback::ReadsAndWrites` |
/// | --- | --- | --- |
/// | suits | a copy that may lag | two ways to the same data |
/// | it lacks a record | the error of `from`; nothing is dropped | the record is gone |
/// | a write that was certainly not applied | waits for `from` | goes to `to` |
/// | a write that may have been applied | is repeated at `from` | is repeated where it went; after a restart, at `from` |
/// | reads that settle a write's fate | `from` alone | either |
/// | `Idempotency-Key` makes a create safe to repeat | yes | no, as the servers may not share keys |
///
/// What a copy answers enters the cache like any answer, so it can show older values until the next read of `from`.
/// A walk through pages stays with the source that gave its first page.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fallback {
    /// Reads. The second may lag behind, so a record that it lacks is not taken to be gone.
    Reads,
    /// Reads, and writes that the first has certainly not applied. Both must serve the same data.
    ReadsAndWrites,
}

struct Member {
    name: Name,
    source: Box<dyn Source>,
}

impl Router {
    /// Starts with the source of every model that is not [routed](Self::route) elsewhere.
    pub fn new(name: impl Into<Name>, source: impl Source) -> Self {
        let (members, routes, fallbacks, schema, unsure) = Default::default();
        Self { members, routes, fallbacks, schema, unsure }.source(name, source)
    }

    /// Adds a source.
    pub fn source(mut self, name: impl Into<Name>, source: impl Source) -> Self {
        self.members.push(Member { name: name.into(), source: Box::new(source) });
        self
    }

    /// Has the source of this name serve the model of this schema name.
    pub fn route_model(mut self, model: impl Into<Name>, source: impl Into<Name>) -> Self {
        self.routes.insert(model.into(), source.into());
        self
    }

    /// Tries `to` when `from` is out of reach, rate-limited or failing. Several are tried in the order given.
    pub fn fall_back(mut self, from: impl Into<Name>, to: impl Into<Name>, what: Fallback) -> Self {
        self.fallbacks.push((from.into(), to.into(), what));
        self
    }

    fn named(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name == name)
    }

    fn serving(&self, model: &str) -> &Member {
        self.routes.get(model).and_then(|name| self.named(name)).unwrap_or(&self.members[0])
    }

    fn fallbacks_of<'a>(&'a self, first: &'a Member) -> impl Iterator<Item = (&'a Member, Fallback)> {
        let own = self.fallbacks.iter().filter(|(from, ..)| *from == first.name);
        own.filter_map(|(_, to, what)| Some((self.named(to)?, *what)))
    }

    /// A source, and those that may take its writes.
    fn writers<'a>(&'a self, first: &'a Member) -> impl Iterator<Item = &'a Member> {
        let peers = self.fallbacks_of(first).filter(|(_, what)| *what == Fallback::ReadsAndWrites);
        std::iter::once(first).chain(peers.map(|(peer, _)| peer))
    }

    /// The sources that some model is routed to.
    fn in_use(&self) -> impl Iterator<Item = &Member> {
        self.schema.iter().flat_map(Schema::models).map(|model| self.serving(model.name()))
    }

    fn check_settings(&self, schema: &Schema) -> Result<()> {
        let wrong = |message| Err(Error::new(ErrorKind::Config, message));
        for (position, Member { name, .. }) in self.members.iter().enumerate() {
            if self.members[..position].iter().any(|earlier| earlier.name == *name) {
                return wrong(format!("the router has two sources called `{name}`"));
            }
        }
        let mut names = self.routes.values().chain(self.fallbacks.iter().flat_map(|(from, to, _)| [from, to]));
        if let Some(name) = names.find(|name| self.named(name).is_none()) {
            let known = Vec::from_iter(self.members.iter().map(|member| member.name.as_str())).join("`, `");
            return wrong(format!("the router has no source called `{name}`, but `{known}`"));
        }
        if let Some((name, ..)) = self.fallbacks.iter().find(|(from, to, _)| from == to) {
            return wrong(format!("the source `{name}` falls back to itself"));
        }
        match self.routes.keys().find_map(|model| schema.model(model).err()) {
            Some(error) => wrong(format!("the router has a route for a model, but {error}")),
            None => Ok(()),
        }
    }
}

// A default method here would hide what the routed source does.
#[deny(clippy::missing_trait_methods)]
impl Source for Router {
    fn prepare(&mut self, setup: &Setup) -> Result<()> {
        self.check_settings(setup.schema())?;
        for position in 0..self.members.len() {
            let (name, mut own) = (&self.members[position].name, setup.clone());
            let is_asked =
                |first: &Member| first.name == *name || self.fallbacks_of(first).any(|(peer, _)| peer.name == *name);
            let models = setup.schema().models().iter().map(|model| model.name());
            own.elsewhere.extend(models.filter(|model| !is_asked(self.serving(model))).cloned());
            let Member { name, source } = &mut self.members[position];
            source.prepare(&own).map_err(|error| error.with_context(format!("the source `{name}`")))?;
        }
        self.schema = Some(setup.schema().clone());
        Ok(())
    }

    /// That of the first source, which serves every model that has no route.
    fn published_schema(&self, runtime: Arc<dyn Runtime>) -> BoxFuture<'_, Result<Schema>> {
        self.members[0].source.published_schema(runtime)
    }

    fn read<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(self.answer(query))
    }

    fn verify<'a>(&'a self, query: &'a RawQuery) -> BoxFuture<'a, Result<Payload>> {
        Box::pin(self.ask_writers(query))
    }

    fn collation(&self, model: &str) -> Collation {
        self.serving(model).source.collation(model)
    }

    fn coalesces_finds(&self, model: &str) -> bool {
        self.serving(model).source.coalesces_finds(model)
    }

    fn write<'a>(&'a self, write: &'a Write) -> BoxFuture<'a, Outcome> {
        Box::pin(self.send_write(write))
    }

    fn max_concurrent_writes(&self, model: &str) -> usize {
        self.writers(self.serving(model)).map(|member| member.source.max_concurrent_writes(model)).min().unwrap_or(1)
    }

    fn takes_batches(&self) -> bool {
        self.in_use().any(|member| member.source.takes_batches())
    }

    fn check_batch(&self, actions: &[Action], options: &Options) -> Result<()> {
        self.serving_all(actions)?.check_batch(actions, options)
    }

    fn write_batch<'a>(&'a self, batch: &'a WriteBatch) -> BoxFuture<'a, Outcome<Vec<Payload>>> {
        Box::pin(self.send_batch(batch))
    }

    /// It goes to no fallback.
    fn call<'a>(&'a self, call: &'a Call) -> BoxFuture<'a, Outcome<CallAnswer>> {
        let Member { name, source } = call.model.as_ref().map_or(&self.members[0], |model| self.serving(model));
        Box::pin(async { source.call(&Call { options: call.options.seen_by(name), ..call.clone() }).await })
    }

    fn creates_with(&self, model: &str, relationship: &str) -> bool {
        self.writers(self.serving(model)).all(|member| member.source.creates_with(model, relationship))
    }

    fn writes_link(&self, model: &str, relationship: &str) -> bool {
        self.writers(self.serving(model)).all(|member| member.source.writes_link(model, relationship))
    }

    fn base_url(&self, model: &str) -> Option<String> {
        self.serving(model).source.base_url(model)
    }

    fn has_credentials(&self) -> bool {
        self.members.iter().any(|member| member.source.has_credentials())
    }

    fn new_ids(&self, stored: &Snapshot) -> Vec<(RecordId, Name)> {
        let mut all = Vec::new();
        for Member { name, source } in &self.members {
            all.extend(
                source.new_ids(stored).into_iter().filter(|(record, _)| self.serving(record.model()).name == *name),
            );
        }
        all
    }

    fn resume(&self) {
        self.members.iter().for_each(|member| member.source.resume());
    }

    fn clear(&self) {
        self.members.iter().for_each(|member| member.source.clear());
    }

    fn server_of(&self, model: &str) -> String {
        let member = self.serving(model);
        format!("{}/{}", member.name, member.source.server_of(model))
    }

    fn probe(&self, model: &str) -> RawQuery {
        self.serving(model).source.probe(model)
    }

    /// A key that one server has seen means nothing to the next.
    fn idempotency_window(&self, model: &str) -> Option<Duration> {
        let member = self.serving(model);
        member.source.idempotency_window(model).filter(|_| self.writers(member).count() == 1)
    }
}

impl fmt::Debug for Router {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Router")
            .field("sources", &Vec::from_iter(self.members.iter().map(|member| &member.name)))
            .field("routes", &self.routes)
            .field("fallbacks", &self.fallbacks)
            .finish_non_exhaustive()
    }
}
