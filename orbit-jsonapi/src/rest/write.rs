//! Writes as requests, and what their answers say about their outcome.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use orbit_core::query::RawQuery;
use orbit_core::record::{Name, Payload, Record, RecordId};
use orbit_core::source::{Action, Outcome, Write};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::accepted::answer_for_each;
use super::api::Api;
use super::codec::{Answer, Body, Expected, Fetched, Missing, RestCodec, check_any, has_only_null, read_answer};
use super::dialect::Updates;
use super::embedded::Plan;
use super::inverse::{send_by_inverse, split_by_side};
use super::read::fetch_whole;
use super::related::fetch_members;
use crate::http::{EtagRetry, Method, Request, Response, unsent};
use crate::remote::{Subject, by_inverse};
use crate::urls::Endpoint;

/// What goes with a write besides its actions.
#[derive(Clone, Copy)]
pub(super) struct WriteContext<'a> {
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

pub(super) async fn send_write(api: Api<'_>, write: &Write) -> Outcome {
    let context = WriteContext { options: &write.options, key: Some(&write.key), version: write.version.as_deref() };
    match split_by_side(api, &write.action) {
        Ok((Some(own), others)) if others.is_empty() => send_one(api, &own, context).await,
        Ok((own, others)) => send_by_inverse(api, write.action.record(), own, &others, context).await,
        Err(error) => Outcome::Rejected(error),
    }
}

pub(super) async fn send_one(api: Api<'_>, action: &Action, context: WriteContext<'_>) -> Outcome {
    match action {
        Action::Delete(record) if api.dialect.has_url(record.model()) => delete(api, record, context).await,
        _ => send_together(api, std::slice::from_ref(action), context).await.map(|mut answers| answers.remove(0)),
    }
}

async fn delete(api: Api<'_>, record: &RecordId, context: WriteContext<'_>) -> Outcome {
    let endpoint = Endpoint::Resource { record: record.clone() };
    let context = WriteContext { version: api.http.condition(context.version), ..context };
    let request = match write_request(api, Method::DELETE, &endpoint, None, context) {
        Ok(request) => request,
        Err(error) => return Outcome::Rejected(error),
    };
    let response = match api.remote.send(&request, Subject::record(record, context.options)).await {
        Ok(response) => response,
        Err(failure) => return request.unanswered_write(failure),
    };
    // Servers answer with all sorts of things, but a page that is not JSON may be a login page.
    outcome(api, &request, &response, record.model(), |codec, body| check_any(codec, body).map(|()| Payload::default()))
}

/// Sends actions as one request, and gives an answer for each.
pub(super) async fn send_together(
    api: Api<'_>,
    actions: &[Action],
    context: WriteContext<'_>,
) -> Outcome<Vec<Payload>> {
    let mut retry = EtagRetry::default();
    loop {
        let outcome = try_together(api, actions, context, &mut retry).await;
        if let Some(outcome) = retry.conclude(outcome) {
            return outcome;
        }
    }
}

async fn try_together(
    api: Api<'_>,
    actions: &[Action],
    context: WriteContext<'_>,
    retry: &mut EtagRetry,
) -> Outcome<Vec<Payload>> {
    let prepared = match prepare_write(api, actions, context, retry).await {
        Ok(prepared) => prepared,
        Err(error) => return unsent(error),
    };
    let Prepared { plan, request, .. } = &prepared;
    let response = match api.remote.send(request, Subject::record(&plan.root, context.options)).await {
        Ok(response) => response,
        Err(failure) => return request.unanswered_write(failure),
    };
    let models = [Name::from(plan.root.model())];
    let expected = Expected { models: &models, is_single: true, record: Some(&plan.root), ..Expected::default() };
    let needs_id = plan.root.remote().is_none() && request.located_id(&response).is_none();
    let read = |codec: &RestCodec, body: &[u8]| match read_answer(codec, body, expected)? {
        Answer { why_empty: Some(why_empty), .. } if needs_id => Err(crate::Error::malformed(why_empty)),
        answer => Ok(answer.payload),
    };
    let culprit = if let [only] = actions { only.record() } else { &plan.root };
    match outcome(api, request, &response, culprit.model(), read) {
        Outcome::Accepted(answer) => {
            Outcome::Accepted(answer_for_each(api, actions, &prepared, &response, answer, context).await)
        }
        Outcome::Rejected(error) => Outcome::Rejected(blame_on(error, culprit, actions)),
        other => other.map(|_| Vec::new()),
    }
}

/// Whether these actions are sent as the app wrote them, and only to the first one's record.
pub(super) fn is_plain(api: Api<'_>, actions: &[Action]) -> bool {
    let is_own = |action| split_by_side(api, action).is_ok_and(|(_, by_inverse)| by_inverse.is_empty());
    let needs_no_read = |plan: Plan| {
        let body = api.body(&plan, &Fetched::default());
        plan.root == *actions[0].record()
            && body.is_ok_and(|body| body.missing.is_empty() && body.embeddings.is_empty())
    };
    match actions {
        [Action::Delete(record)] if api.dialect.has_url(record.model()) => true,
        _ => actions.iter().all(is_own) && plan_write(api, actions).is_ok_and(needs_no_read),
    }
}

pub(super) fn plan_write(api: Api<'_>, actions: &[Action]) -> Result<Plan> {
    api.with_holders(|holders| Plan::new(actions, holders))
}

/// Fetches whatever the body needs beyond the app's edits, so that it overwrites nothing else.
async fn prepare_write(
    api: Api<'_>,
    actions: &[Action],
    context: WriteContext<'_>,
    retry: &mut EtagRetry,
) -> Result<Prepared> {
    let plan = plan_write(api, actions)?;
    let (root, updates) = (&plan.root, api.dialect.updates);
    let (edited_version, mut etag) =
        (api.http.condition(context.version).filter(|_| actions[0].record() == root), None);
    let (mut fetched, mut asked) = (Fetched::default(), HashSet::new());
    let body = loop {
        let mut body = api.body(&plan, &fetched)?;
        let all_missing = Vec::from_iter(body.missing.drain(..).collect::<HashSet<_>>());
        if all_missing.is_empty() {
            break body;
        }
        if let Some(Missing::Record(record) | Missing::Linkage(record, _)) =
            all_missing.iter().find(|missing| asked.contains(*missing))
        {
            return Err(not_embedded_in(record, root));
        }
        for found in
            try_join_all(all_missing.iter().map(|missing| fetch_missing(api, missing, root, &fetched, context.options)))
                .await?
        {
            etag = etag.or(found.etag);
            fetched.extend(found.fetched);
        }
        asked.extend(all_missing);
    };
    let written = HashSet::<&RecordId>::from_iter(body.embeddings.iter().flat_map(|embedding| &embedding.members));
    if let Some(record) = plan.wanted.iter().find(|record| !written.contains(record)) {
        return Err(not_embedded_in(record, root));
    }
    let (method, endpoint) = match updates {
        _ if plan.creates_root() => (Method::POST, Endpoint::Collection { model: root.model().into() }),
        Updates::Patch => (Method::PATCH, Endpoint::Resource { record: root.clone() }),
        Updates::Put | Updates::PartialPut => (Method::PUT, Endpoint::Resource { record: root.clone() }),
    };
    let key = context.key.map(|key| retry.key(key));
    let version = edited_version.or_else(|| retry.condition(etag)).filter(|_| !plan.creates_root());
    let fields = plan.edits.get(root).map(|edit| &edit.fields);
    let mut request =
        write_request(api, method, &endpoint, fields, WriteContext { version, key: key.as_deref(), ..context })?;
    api.http.set_document(&mut request, body.json.clone().into_bytes());
    Ok(Prepared { plan, body, fetched, request })
}

async fn fetch_missing(
    api: Api<'_>,
    missing: &Missing,
    root: &RecordId,
    fetched: &Fetched,
    options: &Options,
) -> Result<FetchedPart> {
    let mut found = FetchedPart::default();
    match missing {
        // A record with no URL comes only inside its holder, and was not there.
        Missing::Record(record) if !api.dialect.has_url(record.model()) => return Err(not_embedded_in(record, root)),
        Missing::Record(record) => {
            let usual = options.without("url");
            let first = if record == root { options } else { &usual };
            let etag = match fetch_whole(api, record, first, &mut found.fetched).await {
                // The `url` option may name an endpoint that cannot be read.
                Err(error) if matches!(error.status(), Some(404 | 405)) && *first != usual => {
                    fetch_whole(api, record, &usual, &mut found.fetched).await?
                }
                etag => etag?,
            };
            found.etag = etag.filter(|_| record == root);
        }
        Missing::Linkage(record, relationship) => {
            let members = match is_empty_by_null(api, fetched, record, relationship)? {
                true => Vec::new(),
                false => fetch_members(api, record, relationship, options).await?,
            };
            found.fetched.add_members(record.clone(), relationship.clone(), members);
        }
    }
    Ok(found)
}

/// Null for a to-many may only mean that the server left it out, so it counts as empty only if there is nowhere to ask.
fn is_empty_by_null(api: Api<'_>, fetched: &Fetched, record: &RecordId, relationship: &Name) -> Result<bool> {
    let (codec, query) = (api.codec, RawQuery::related_records(record.clone(), relationship));
    let can_ask = (api.dialect.nested_paths && api.dialect.has_url(record.model()))
        || api.dialect.is_schemaless
        || by_inverse(codec.wire(), &query, record, relationship).is_some();
    Ok(!can_ask && has_only_null(codec, fetched, record, relationship)?)
}

fn write_request(
    api: Api<'_>,
    method: Method,
    endpoint: &Endpoint,
    fields: Option<&Record>,
    context: WriteContext<'_>,
) -> Result<Request> {
    let mut request = api.remote.write_request(method, endpoint, context.options, fields, false)?;
    if let Some(key) = context.key {
        api.http.set_key(&mut request, key)?;
    }
    if let Some(etag) = context.version {
        request.set_header("if-match", etag)?;
    }
    Ok(request)
}

/// The outcome of a write. A 2xx that cannot be read may be a login page, so the write does not count as accepted.
fn outcome(
    api: Api<'_>,
    request: &Request,
    response: &Response,
    model: &str,
    read: impl FnOnce(&RestCodec, &[u8]) -> crate::Result<Payload>,
) -> Outcome {
    let codec = api.codec;
    if response.is_success() {
        let body = response.body.trim_ascii();
        match if matches!(body, b"" | b"null" | b"true") { Ok(Payload::default()) } else { read(codec, body) } {
            Ok(mut answer) => {
                answer.is_unverified = response.is_blank();
                return Outcome::Accepted(answer);
            }
            Err(error) if error.kind() == crate::ErrorKind::Reported => {}
            // A job's description has a format of the server's own, and says nothing about the record.
            Err(_) if response.status == 202 => return Outcome::Accepted(Payload::default()),
            Err(error) => return Outcome::Unknown(request.unreadable_body(response, error)),
        }
    }
    request.refused_write(response, codec.read_error_body(&response.body, Some(model)))
}

#[derive(Default)]
struct FetchedPart {
    fetched: Fetched,
    etag: Option<String>,
}

/// Puts a batch's errors on the record that was sent, which embeds the others.
fn blame_on(error: Error, record: &RecordId, actions: &[Action]) -> Error {
    if actions.len() == 1 || actions.iter().all(|action| action.record() != record) {
        return error;
    }
    let reasons: orbit_core::FieldErrors =
        error.fields().iter().map(|reason| reason.clone().with_record(record.clone())).collect();
    error.with_fields(reasons)
}

pub(super) fn not_embedded_in(record: &RecordId, holder: &RecordId) -> Error {
    Error::new(ErrorKind::NotFound, format!("{} is not embedded in {}", record.describe(), holder.describe()))
}
