//! Checking that a refusal comes from the API, and is about the record.
//!
//! A gateway may answer in the API's place, and a 404 may be for a mistyped route. To believe either could delete a
//! record or fail an edit. So such a refusal counts only once the model's collection has been read, and the request has
//! been refused a second time.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use orbit_core::query::{RawFilter, RawQuery};
use orbit_core::record::{Name, RecordId};
use orbit_core::{Error, ErrorKind, FieldErrors};
use serde::de::IgnoredAny;

use super::Remote;
use super::fetch::read_request;
use super::routes::{KnownRoutes, Served};
use super::subject::Subject;
use crate::MEDIA_TYPE;
use crate::error_body::ErrorBody;
use crate::http::{Failure, Method, Request, Response, Verdict};

/// How long the result of a check also holds for other refusals with the same fingerprint.
const CHECK_LASTS: Duration = Duration::from_secs(10);
/// How many other models are asked, to tell a missing route from a missing API.
const MAX_PROBED_MODELS: usize = 3;
/// Statuses with which an API may always refuse a collection, as when it is for admins or too large. They are no
/// outage.
const COLLECTION_REFUSALS: [u16; 3] = [401, 500, 501];

/// The results of recent checks. The lock is held during a check, so that many refusals at once share one.
#[derive(Debug, Default)]
pub(super) struct CheckCache {
    by_fingerprint: async_lock::Mutex<HashMap<u64, CachedCheck>>,
    checks_begun: AtomicU64,
}

#[derive(Debug)]
struct CachedCheck {
    has_route: bool,
    until: Duration,
    /// How many checks had begun before this one.
    sequence: u64,
}

/// What a refusal's body is, which hints at who sent it.
#[derive(Clone, Copy, PartialEq)]
enum BodyKind {
    /// A JSON:API error document, which no gateway sends.
    JsonApi,
    Json,
    Other,
}

fn is_not_found(response: &Response) -> bool {
    response.verdict() == Verdict::Rejected(ErrorKind::NotFound)
}

/// Whether a gateway might give this refusal to every request. A 413 is about this one request, whoever sends it.
fn may_be_from_gateway(response: &Response) -> bool {
    let is_plain_text = || !response.body.is_empty() && response.json::<IgnoredAny>().is_err();
    matches!(response.verdict(), Verdict::Rejected(_))
        && !response.is_classified()
        && response.status != 413
        && (is_not_found(response) || response.is_web_page() || (response.status == 403 && is_plain_text()))
}

fn is_a_document(response: &Response) -> bool {
    response.is_success() && !response.is_web_page() && !response.is_blank()
}

/// Sends one request, and any further reads that it takes to tell whether a refusal came from the API.
pub(super) struct GatewayCheck<'a> {
    pub(super) remote: Remote<'a>,
    pub(super) request: &'a Request,
    pub(super) subject: Subject<'a>,
}

impl GatewayCheck<'_> {
    fn routes(&self) -> &KnownRoutes {
        &self.remote.server.routes
    }

    fn is_a_list(&self) -> bool {
        self.request.is_read() && self.subject.record.is_none()
    }

    /// Sends the request. It fails if the answer turns out to be a gateway's, or to be for a route that does not exist.
    pub(super) async fn run(&self) -> Result<Response, Failure> {
        self.judge(self.remote.http.send(self.request).await?).await
    }

    async fn judge(&self, response: Response) -> Result<Response, Failure> {
        let Subject { model, record, options, .. } = self.subject;
        if may_be_from_gateway(&response) {
            return Box::pin(self.verify(response)).await;
        }
        if let Some(record) = self.deleted().filter(|_| response.status == 500 && !response.is_classified()) {
            return Ok(Box::pin(self.proof_of_absence(record)).await.unwrap_or(response));
        }
        let is_usual_read = self.request.is_read() && !self.remote.http.has_own_url(options);
        if is_usual_read && is_a_document(&response) {
            self.routes().note_served(model, if record.is_some() { Served::Record } else { Served::Collection });
        }
        Ok(response)
    }

    fn body_kind(&self, response: &Response) -> BodyKind {
        let is_document = || ErrorBody::has_error_object(&response.body, self.remote.dialect.max_depth);
        match response.json::<IgnoredAny>() {
            Ok(_) if response.media_type().starts_with(MEDIA_TYPE) || is_document() => BodyKind::JsonApi,
            Ok(_) if response.body.trim_ascii_start().starts_with(b"{") => BodyKind::Json,
            _ => BodyKind::Other,
        }
    }

    /// A hash that is equal for refusals from one sender. Ids and digits are left out, as they differ from one to the
    /// next.
    fn fingerprint_of(&self, refusal: &Response, body: BodyKind) -> u64 {
        let id = self.subject.record.and_then(RecordId::remote).unwrap_or_default();
        let words = match body {
            BodyKind::JsonApi => String::new(),
            _ => String::from_utf8_lossy(&refusal.body).replace(id, "").replace(char::is_numeric, ""),
        };
        let mut fingerprint = DefaultHasher::new();
        (self.subject.model, &self.request.method, refusal.status, words).hash(&mut fingerprint);
        fingerprint.finish()
    }

    fn deleted(&self) -> Option<&RecordId> {
        self.subject.record.filter(|_| self.request.method == Method::DELETE && self.request.body.is_none())
    }

    /// The record whose delete this refusal would confirm.
    fn deleted_by(&self, refusal: &Response) -> Option<&RecordId> {
        self.deleted().filter(|_| is_not_found(refusal))
    }

    /// The API's own 404 to a read. A server may crash after each delete that it applies, as json-server does once any
    /// foreign key is null, and then no repeat would ever succeed.
    async fn proof_of_absence(&self, record: &RecordId) -> Option<Response> {
        let query = RawQuery::record(record.clone()).with_options(self.subject.options.without("url"));
        let request = read_request(self.remote, &query).ok()?;
        GatewayCheck { request: &request, ..*self }.run().await.ok().filter(is_not_found)
    }

    /// An API says in its own format that a member is missing. To a read, a REST API may also say so of an empty to-one.
    fn may_lack_relationship_route(&self, refusal: &Response, body: BodyKind) -> bool {
        let is_foreign = body == BodyKind::Other || (body == BodyKind::Json && !self.request.is_read());
        self.subject.is_a_relationship && is_not_found(refusal) && is_foreign
    }

    async fn verify(&self, refusal: Response) -> Result<Response, Failure> {
        let body = self.body_kind(&refusal);
        if self.may_lack_relationship_route(&refusal, body)
            && let Some(record) = self.subject.record
            && self.serves_record(record.clone()).await?
        {
            // The API may have come back between the refusal and that read.
            let again = self.remote.http.send(self.request).await?;
            if is_not_found(&again) && self.body_kind(&again) == body {
                return Err(self.no_relationship_route(&again));
            }
            let subject = Subject { is_a_relationship: false, ..self.subject };
            return Box::pin(GatewayCheck { subject, ..*self }.judge(again)).await;
        }
        let is_served = self.subject.record.is_none() || self.routes().served(self.subject.model).is_some();
        let needs_repeat = body != BodyKind::JsonApi || self.deleted_by(&refusal).is_some();
        if is_served && !needs_repeat {
            return Ok(refusal);
        }
        let fingerprint = self.fingerprint_of(&refusal, body);
        let CheckCache { by_fingerprint, checks_begun } = &self.remote.server.checks;
        let begun = checks_begun.load(Ordering::Relaxed);
        let (runtime, mut cache) = (self.remote.http.runtime()?, by_fingerprint.lock().await);
        cache.retain(|_, cached| cached.until > runtime.monotonic());
        // Empty refusals all look alike, so only a check that began after this one arrived applies to it.
        let applies = |cached: &&CachedCheck| !refusal.body.is_empty() || cached.sequence >= begun;
        let has_route = match cache.get(&fingerprint).filter(applies) {
            Some(cached) => cached.has_route,
            None => {
                let sequence = checks_begun.fetch_add(1, Ordering::Relaxed);
                let mut has_route = (is_served && body == BodyKind::JsonApi) || self.has_route(&refusal, body).await?;
                if has_route && needs_repeat {
                    match self.repeat(&refusal).await? {
                        Repeat::Differs(response) => return Ok(response),
                        Repeat::Same => {}
                        Repeat::RecordIsThere => has_route = false,
                    }
                }
                let until = runtime.monotonic() + CHECK_LASTS;
                cache.insert(fingerprint, CachedCheck { has_route, until, sequence });
                has_route
            }
        };
        // A 404 for a list deletes no record from the cache, so it is safe to pass on.
        if has_route || self.is_a_list() { Ok(refusal) } else { Err(self.no_route(&refusal)) }
    }

    /// Whether the API has a route for the subject. It fails if something else answers in the API's place.
    async fn has_route(&self, refusal: &Response, body: BodyKind) -> Result<bool, Failure> {
        let model = self.subject.model;
        match (self.probe(model).await?, body) {
            (Probe::Api, _) => return Ok(true),
            (Probe::NotFound(BodyKind::JsonApi), BodyKind::JsonApi) => return Ok(false),
            // A gateway or a router would have refused both in the same way, so this came from the record's own route.
            (_, BodyKind::JsonApi) | (Probe::NotFound(BodyKind::Other), BodyKind::Json) => return Ok(true),
            _ => {}
        }
        if !self.serves_another_model().await? {
            return Err(self.intercepted(refusal));
        }
        // The API may have come back just now.
        if !is_not_found(refusal) || self.serves(model).await? {
            return Ok(true);
        }
        match self.routes().served(model) {
            Some(Served::Collection) => Err(self.intercepted(refusal)),
            // It has URLs for single records alone.
            Some(Served::Record) => Ok(body == BodyKind::Json),
            None => Ok(false),
        }
    }

    /// Sends the request again, if it had no effect. The API may have come back between the refusal and the probe.
    async fn repeat(&self, refusal: &Response) -> Result<Repeat, Failure> {
        let deleted = self.deleted_by(refusal);
        if let Some(record) = deleted
            && !self.serves_record(record.clone()).await?
        {
            return Ok(Repeat::Same);
        }
        // Rails answers 406 when it has saved a record and then has no view for it.
        if self.request.method == Method::POST && !matches!(refusal.status, 400 | 403..=405 | 410) {
            return Ok(Repeat::Same);
        }
        let again = self.remote.http.send(self.request).await?;
        match again.status == refusal.status {
            true if deleted.is_some() => Ok(Repeat::RecordIsThere),
            true if self.body_kind(&again) == self.body_kind(refusal) => Ok(Repeat::Same),
            _ if may_be_from_gateway(&again) && self.body_kind(&again) != BodyKind::JsonApi => {
                Err(self.intercepted(&again))
            }
            _ => Ok(Repeat::Differs(again)),
        }
    }

    /// Whether the API answers for the subject's collection or, failing that, for another.
    pub(super) async fn finds_the_api(&self) -> Result<bool, Failure> {
        Ok(self.serves(self.subject.model).await? || self.serves_another_model().await?)
    }

    async fn serves_another_model(&self) -> Result<bool, Failure> {
        let models = self.remote.wire.schema().models().iter().map(|model| model.name());
        let others = models.filter(|model| *model != self.subject.model);
        let (served, untried): (Vec<&Name>, _) = others.partition(|model| self.routes().served(model).is_some());
        for model in served.into_iter().chain(untried).take(MAX_PROBED_MODELS) {
            if self.serves(model).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn serves(&self, model: &str) -> Result<bool, Failure> {
        Ok(matches!(self.probe(model).await?, Probe::Api))
    }

    /// Asks for a model's collection or, if it may have none, for another of its records.
    async fn probe(&self, model: &str) -> Result<Probe, Failure> {
        let listed = self.remote.wire.outermost(model);
        if listed != model {
            return Box::pin(self.probe_nested(model, listed)).await;
        }
        let probe = match self.read(self.remote.dialect.probe(model), &COLLECTION_REFUSALS).await? {
            Some(answer) if is_a_document(&answer) => {
                self.routes().note_served(model, Served::Collection);
                return Ok(Probe::Api);
            }
            Some(answer) if is_not_found(&answer) => Probe::NotFound(self.body_kind(&answer)),
            Some(answer) if self.body_kind(&answer) != BodyKind::Other => return Ok(Probe::Api),
            _ => Probe::Inconclusive,
        };
        if self.routes().served(model) == Some(Served::Collection) {
            return Ok(probe);
        }
        for other in self.routes().samples(model).into_iter().filter(|other| Some(other) != self.subject.record) {
            if self.serves_record(other).await? {
                return Ok(Probe::Api);
            }
        }
        Ok(probe)
    }

    /// A nested list goes with its parent, so it counts as a route if the API has served it, or the parent is gone too.
    async fn probe_nested(&self, model: &str, outermost: &str) -> Result<Probe, Failure> {
        let Remote { wire, server, dialect, .. } = self.remote;
        let own = self.subject.record.filter(|record| record.model() == model);
        let hop = wire.find(model).and_then(|model| model.collection.parents().last()).map(|hops| &hops[..1]);
        if self.routes().served(model).is_none()
            && let Some((hop, parent)) = hop.and_then(|hop| Some((&hop[0], server.parents.follow(own, None, hop)?)))
        {
            let siblings =
                dialect.probe(model).filter(RawFilter::related_record(&hop.relationship, [Some(parent.clone())]));
            if let Some(answer) = self.read(siblings, &COLLECTION_REFUSALS).await?.filter(is_not_found)
                && self.serves_record(parent).await?
            {
                return Ok(Probe::NotFound(self.body_kind(&answer)));
            }
        }
        let is_listed = wire.outermost(outermost) == outermost;
        if is_listed { self.probe(outermost).await } else { Ok(Probe::Inconclusive) }
    }

    async fn serves_record(&self, record: RecordId) -> Result<bool, Failure> {
        Ok(self.read(RawQuery::record(record), &[]).await?.is_some_and(|answer| is_a_document(&answer)))
    }

    /// `None` if the dialect cannot write the query. A 5xx or a request to wait is an error, unless its status is
    /// `expected`.
    async fn read(&self, query: RawQuery, expected: &[u16]) -> Result<Option<Response>, Failure> {
        let query = query.with_options(self.subject.options.without("url"));
        let Ok(request) = read_request(self.remote, &query) else { return Ok(None) };
        let unchecked = |error: Error| {
            Failure::discarded(
                error.with_context(format!("the answer to {} cannot be checked", self.request.describe())),
            )
        };
        let answer = self.remote.http.send(&request).await.map_err(|failure| unchecked(request.unanswered(failure)))?;
        match answer.verdict() {
            Verdict::NotApplied(_) | Verdict::Unknown(ErrorKind::Server) if !expected.contains(&answer.status) => {
                Err(unchecked(request.refused(&answer, FieldErrors::default())))
            }
            _ => Ok(Some(answer)),
        }
    }

    fn intercepted(&self, refusal: &Response) -> Failure {
        let message = format!(
            "{}, and the API does not answer for that collection either, so a proxy stands in its place or the URL is wrong",
            self.request.describe_answer(refusal)
        );
        let kind = if self.is_a_list() && is_not_found(refusal) { ErrorKind::NotFound } else { ErrorKind::Refused };
        Failure::discarded(Error::new(kind, message).with_status(refusal.status).intercepted())
    }

    fn no_relationship_route(&self, refusal: &Response) -> Failure {
        let settings =
            if self.request.is_read() { "`related_reads` and `follows_links`" } else { "`relationship_writes`" };
        let message = format!(
            "{}, though the record is there, so the server has no such route; check the dialect's {settings}",
            self.request.describe_answer(refusal)
        );
        Failure::discarded(Error::new(ErrorKind::Config, message).with_status(refusal.status))
    }

    fn no_route(&self, refusal: &Response) -> Failure {
        let message = format!(
            "{}, which seems to be for the route and not for the record; check the base URL and the dialect's path for `{}`",
            self.request.describe_answer(refusal),
            self.subject.model
        );
        Failure::discarded(Error::new(ErrorKind::Config, message).with_status(refusal.status))
    }
}

/// What a read of a model's collection shows.
enum Probe {
    /// The API answers, though perhaps with a refusal.
    Api,
    NotFound(BodyKind),
    Inconclusive,
}

/// The result of repeating a refused request.
enum Repeat {
    Same,
    Differs(Response),
    /// The server gives the record, and has no route to delete it.
    RecordIsThere,
}
