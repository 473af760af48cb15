//! Writes as requests, and what their answers say about their fate.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Payload, RecordId};
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::codec::{Answer, Body, Expected, Fetched, Gap};
use super::nest::Plan;
use super::{Rest, RestCodec, Updates};
use crate::codec::Endpoint;
use crate::http::{Failure, Method, Request, Response, Tries, unsent};
use crate::remote::{Subject, by_inverse};

/// How a write travels.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a> {
    pub(super) options: &'a Options,
    pub(super) key: Option<&'a str>,
    /// The version of the first action's record.
    pub(super) version: Option<&'a str>,
}

/// A request that is ready to go, and what went into it.
pub(super) struct Prepared {
    pub(super) plan: Plan,
    pub(super) body: Body,
    pub(super) fetched: Fetched,
    pub(super) request: Request,
}

impl Rest {
    pub(super) async fn send(&self, write: &Write) -> Outcome {
        let terms = Terms { options: &write.options, key: Some(&write.key), version: write.version.as_deref() };
        match self.split_by_side(&write.action) {
            Ok((Some(own), others)) if others.is_empty() => self.send_one(&own, terms).await,
            Ok((own, others)) => self.send_by_inverse(write.action.record(), own, &others, terms).await,
            Err(error) => Outcome::Rejected(error),
        }
    }

    pub(super) async fn send_one(&self, action: &Action, terms: Terms<'_>) -> Outcome {
        match action {
            Action::Delete(record) if self.has_url(record.model()) => self.delete(record, terms).await,
            _ => self.send_as_one(std::slice::from_ref(action), terms).await.map(|mut answers| answers.remove(0)),
        }
    }

    async fn delete(&self, record: &RecordId, terms: Terms<'_>) -> Outcome {
        let endpoint = Endpoint::Resource { record: record.clone() };
        let terms = Terms { version: self.http.condition(terms.version), ..terms };
        let request = match self.write_request(Method::DELETE, &endpoint, terms) {
            Ok(request) => request,
            Err(error) => return Outcome::Rejected(error),
        };
        let response = match self.exchange(&request, record, terms.options).await {
            Ok(response) => response,
            Err(failure) => return request.unanswered_write(failure),
        };
        // Servers answer with all sorts of things, but a page that is not JSON may be a login page.
        self.outcome(&request, &response, record.model(), |codec, body| {
            codec.check_any(body).map(|()| Payload::default())
        })
    }

    /// Sends actions as one request, and gives an answer for each.
    pub(super) async fn send_as_one(&self, actions: &[Action], terms: Terms<'_>) -> Outcome<Vec<Payload>> {
        let mut tries = Tries::default();
        loop {
            let outcome = self.try_as_one(actions, terms, &mut tries).await;
            if let Some(outcome) = tries.conclude(outcome) {
                return outcome;
            }
        }
    }

    async fn exchange(&self, request: &Request, record: &RecordId, options: &Options) -> Result<Response, Failure> {
        self.remote().map_err(Failure::not_sent)?.send(request, Subject::record(record, options)).await
    }

    async fn try_as_one(&self, actions: &[Action], terms: Terms<'_>, tries: &mut Tries) -> Outcome<Vec<Payload>> {
        let prepared = match self.prepare_write(actions, terms, tries).await {
            Ok(prepared) => prepared,
            Err(error) => return unsent(error),
        };
        let Prepared { plan, request, .. } = &prepared;
        let response = match self.exchange(request, &plan.root, terms.options).await {
            Ok(response) => response,
            Err(failure) => return request.unanswered_write(failure),
        };
        let models = [Name::from(plan.root.model())];
        let expected = Expected { models: &models, is_single: true, record: Some(&plan.root), ..Expected::default() };
        let needs_id = plan.root.remote().is_none() && request.located_id(&response).is_none();
        let read = |codec: &RestCodec, body: &[u8]| match codec.read_answer(body, expected)? {
            Answer { lack: Some(lack), .. } if needs_id => Err(crate::Error::malformed(lack)),
            answer => Ok(answer.payload),
        };
        let blamed = if let [only] = actions { only.record() } else { &plan.root };
        match self.outcome(request, &response, blamed.model(), read) {
            Outcome::Accepted(answer) => {
                Outcome::Accepted(self.answers(actions, &prepared, &response, answer, terms).await)
            }
            Outcome::Rejected(error) => Outcome::Rejected(about(error, blamed, actions)),
            other => other.map(|_| Vec::new()),
        }
    }

    pub(super) fn plan(&self, actions: &[Action]) -> Result<Plan> {
        self.with_holders(|holders| Plan::new(actions, holders))
    }

    /// Fetches whatever the body needs beyond the app's edits, so that it overwrites nothing else.
    async fn prepare_write(&self, actions: &[Action], terms: Terms<'_>, tries: &mut Tries) -> Result<Prepared> {
        let (codec, plan) = (self.codec()?, self.plan(actions)?);
        let (root, updates) = (&plan.root, codec.dialect().updates);
        let (edited, mut tag) = (self.http.condition(terms.version).filter(|_| actions[0].record() == root), None);
        let (mut fetched, mut asked) = (Fetched::default(), HashSet::new());
        let body = loop {
            let mut body = codec.write_body(root, updates == Updates::Put, &plan.edits, &fetched)?;
            let gaps = Vec::from_iter(body.gaps.drain(..).collect::<HashSet<_>>());
            if gaps.is_empty() {
                break body;
            }
            if let Some(Gap::Record(record) | Gap::Members(record, _)) = gaps.iter().find(|gap| asked.contains(*gap)) {
                return Err(not_in(record, root));
            }
            for found in try_join_all(gaps.iter().map(|gap| self.fetch_gap(gap, root, &fetched, terms.options))).await?
            {
                tag = tag.or(found.tag);
                fetched.extend(found.fetched);
            }
            asked.extend(gaps);
        };
        let written = HashSet::<&RecordId>::from_iter(body.nests.iter().flat_map(|nest| &nest.members));
        if let Some(record) = plan.wanted.iter().find(|record| !written.contains(record)) {
            return Err(not_in(record, root));
        }
        let (method, endpoint) = match updates {
            _ if plan.creates_root() => (Method::POST, Endpoint::Collection { model: root.model().into() }),
            Updates::Patch => (Method::PATCH, Endpoint::Resource { record: root.clone() }),
            Updates::Put | Updates::PartialPut => (Method::PUT, Endpoint::Resource { record: root.clone() }),
        };
        let key = terms.key.map(|key| tries.key(key));
        let version = edited.or_else(|| tries.condition(tag)).filter(|_| !plan.creates_root());
        let mut request = self.write_request(method, &endpoint, Terms { version, key: key.as_deref(), ..terms })?;
        self.http.set_document(&mut request, body.json.clone().into_bytes());
        Ok(Prepared { plan, body, fetched, request })
    }

    async fn fetch_gap(&self, gap: &Gap, root: &RecordId, fetched: &Fetched, options: &Options) -> Result<Found> {
        let mut found = Found::default();
        match gap {
            // It would have come with its holder.
            Gap::Record(record) if !self.has_url(record.model()) => return Err(not_in(record, root)),
            Gap::Record(record) => {
                let usual = options.without("url");
                let first = if record == root { options } else { &usual };
                let tag = match self.fetch_whole(record, first, &mut found.fetched).await {
                    // The write's own URL may take writes alone.
                    Err(error) if matches!(error.status(), Some(404 | 405)) && *first != usual => {
                        self.fetch_whole(record, &usual, &mut found.fetched).await?
                    }
                    tag => tag?,
                };
                found.tag = tag.filter(|_| record == root);
            }
            Gap::Members(record, relationship) => {
                let members = match self.is_empty_by_null(fetched, record, relationship)? {
                    true => Vec::new(),
                    false => self.fetch_members(record, relationship, options).await?,
                };
                found.fetched.add_members(record.clone(), relationship.clone(), members);
            }
        }
        Ok(found)
    }

    /// Null for a to-many may only mean that the server left it out, so it counts as empty only if there is nowhere to ask.
    fn is_empty_by_null(&self, fetched: &Fetched, record: &RecordId, relationship: &Name) -> Result<bool> {
        let (codec, query) = (self.codec()?, RawQuery::related_records(record.clone(), relationship));
        let can_ask = (self.dialect.nested_paths && self.has_url(record.model()))
            || by_inverse(codec.urls(), &query, record, relationship).is_some();
        Ok(!can_ask && codec.has_only_null(fetched, record, relationship)?)
    }

    fn write_request(&self, method: Method, endpoint: &Endpoint, terms: Terms<'_>) -> Result<Request> {
        let mut request = self.remote()?.write_to(method, endpoint, terms.options, None)?;
        if let Some(key) = terms.key {
            self.http.set_key(&mut request, key)?;
        }
        if let Some(tag) = terms.version {
            request.set_header("if-match", tag)?;
        }
        Ok(request)
    }

    /// What an answer says of a write. A 2xx that cannot be read may be a login page, so it is no acceptance.
    fn outcome(
        &self,
        request: &Request,
        response: &Response,
        model: &str,
        read: impl FnOnce(&RestCodec, &[u8]) -> crate::Result<Payload>,
    ) -> Outcome {
        let codec = match self.codec() {
            Ok(codec) => codec,
            Err(error) => return Outcome::Unknown(error),
        };
        if response.is_success() {
            let body = response.body.trim_ascii();
            match if matches!(body, b"" | b"null" | b"true") { Ok(Payload::default()) } else { read(codec, body) } {
                Ok(mut answer) => {
                    answer.is_unverified = response.is_blank();
                    return Outcome::Accepted(answer);
                }
                Err(error) if error.kind() == crate::ErrorKind::Reported => {}
                // A job's description is in the server's own terms, and says nothing about the record.
                Err(_) if response.status == 202 => return Outcome::Accepted(Payload::default()),
                Err(error) => return Outcome::Unknown(request.unreadable_body(response, error)),
            }
        }
        request.refused_write(response, codec.read_report(&response.body, Some(model)))
    }
}

#[derive(Default)]
struct Found {
    fetched: Fetched,
    tag: Option<String>,
}

/// A batch's reasons are those of the record that was sent, which embeds the others.
fn about(error: Error, record: &RecordId, actions: &[Action]) -> Error {
    if actions.len() == 1 || actions.iter().all(|action| action.record() != record) {
        return error;
    }
    let reasons: orbit_core::FieldErrors =
        error.fields().iter().map(|reason| reason.clone().with_record(record.clone())).collect();
    error.with_fields(reasons)
}

pub(super) fn not_in(record: &RecordId, holder: &RecordId) -> Error {
    Error::new(ErrorKind::NotFound, format!("{} is not embedded in {}", record.describe(), holder.describe()))
}
