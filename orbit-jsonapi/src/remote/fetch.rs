//! One read: the request for a query, sending it, and the records in its answer.

use std::collections::HashSet;

use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, Payload, Record, RecordId, Relationship};
use orbit_core::{Error, ErrorKind, Result, Schema};

use super::Remote;
use super::pagination::read_page_info;
use super::parents::hops_of;
use super::subject::Subject;
use crate::dialect::RelatedReads;
use crate::http::{Method, Request, Response};
use crate::percent::append_parameter;
use crate::records::with_notes_of;
use crate::url::Url;
use crate::urls::{Endpoint, parents_in};

pub(crate) fn read_request(remote: Remote<'_>, asked: &RawQuery) -> Result<Request> {
    let (endpoint, parents) = (endpoint(remote, &asked.target)?, parents_in(remote.wire, asked));
    let mut request =
        remote.request(Method::GET, &endpoint, parents.as_ref().map(|(parents, _)| parents), &asked.options)?;
    remote.set_query(&mut request, &remote.format.query_string(asked)?);
    if let Some((name, value)) = remote.dialect.paging.total_param.as_ref().filter(|_| !asked.is_single())
        && request.whole_url().query_pairs().all(|(given, _)| given != *name)
    {
        append_parameter(&mut request.url, name, value);
    }
    at_link(remote, asked, request)
}

pub(crate) async fn send_read(remote: Remote<'_>, request: &Request, asked: &RawQuery) -> Result<Response> {
    remote.send(request, Subject::of(asked)).await.map_err(|failure| request.unanswered(failure))
}

/// The records in the answer to a read, with what it says of other pages. They are not checked against the query.
pub(crate) fn parse_answer(
    remote: Remote<'_>,
    asked: &RawQuery,
    request: &Request,
    response: &Response,
) -> Result<Payload> {
    let document = remote.format.document(asked, request, response);
    let (mut payload, is_list) = document.map_err(|error| remote.http.mark_if_intercepted(error, request, response))?;
    if is_list {
        read_page_info(&remote.dialect.paging, response, &mut payload);
    }
    complete(remote, asked, &mut payload);
    remote.server.routes.note_listed(&payload.primary);
    Ok(payload)
}

/// Adds to an answer what only its query shows: the parents in its path, and which empty relationships are truly so.
fn complete(remote: Remote<'_>, asked: &RawQuery, answer: &mut Payload) {
    let parents = match &asked.target {
        Target::Record(record) => known_parents(remote, record),
        _ => parents_in(remote.wire, asked).map(|(parents, _)| parents),
    };
    if let Some(parents) = parents.filter(|_| !remote.http.has_own_url(&asked.options)) {
        let listed = HashSet::<&RecordId>::from_iter(&answer.primary);
        for record in answer.records.iter_mut().filter(|record| listed.contains(record.id())) {
            for (name, parent) in parents.relationships() {
                if record.relationship(name).is_none_or(|given| given.linkage().is_none()) {
                    record.set_relationship(name, parent.clone());
                }
            }
        }
    }
    if remote.dialect.empty_unless_included && remote.format.sends_includes() {
        asked.includes.iter().for_each(|path| restore_empty(remote.wire.schema(), path, answer));
    }
    remote.server.parents.note(remote.wire, answer);
}

/// A nested record cannot be without its parent, so an answer that leaves it out does not say that there is none.
fn known_parents(remote: Remote<'_>, record: &RecordId) -> Option<Record> {
    let model = remote.wire.find(record.model()).filter(|model| model.is_nested())?;
    let mut parents = Record::new(record.clone());
    for hop in hops_of(model).filter(|hop| hop.model == record.model()) {
        if let Some(parent) = remote.server.parents.follow(Some(record), None, std::slice::from_ref(hop)) {
            parents.set_relationship(&hop.relationship, Relationship::one(parent));
        }
    }
    Some(parents)
}

/// Along an include, a relationship that was read as not loaded for being empty is indeed empty.
fn restore_empty(schema: &Schema, path: &[Name], answer: &mut Payload) {
    let mut owners = HashSet::<RecordId>::from_iter(answer.primary.iter().cloned());
    for name in path {
        let mut members = HashSet::new();
        for record in answer.records.iter_mut().filter(|record| owners.contains(record.id())) {
            let declared = schema.model(record.id().model()).ok().and_then(|model| model.relationship(name));
            let Some((given, declared)) = record.relationship(name).zip(declared) else { continue };
            members.extend(given.ids().iter().cloned());
            if given.linkage().is_none() {
                let empty = if declared.is_many() { Relationship::many([]) } else { Relationship::one(None) };
                record.set_relationship(name, with_notes_of(given, empty));
            }
        }
        owners = members;
    }
}

fn endpoint(remote: Remote<'_>, target: &Target) -> Result<Endpoint> {
    let related_reads = remote.dialect.related_reads;
    Ok(match target.clone() {
        Target::Record(record) if record.key().is_some() => Endpoint::Collection { model: record.model().into() },
        Target::Record(record) => Endpoint::Resource { record },
        Target::Records { mut models, .. } if remote.wire.collections(&models).len() == 1 => {
            Endpoint::Collection { model: models.remove(0) }
        }
        Target::RelatedRecord { record, relationship } => Endpoint::Related { record, relationship, many: false },
        Target::RelatedRecords { record, relationship } if related_reads == RelatedReads::RelationshipUrl => {
            Endpoint::Relationship { record, relationship, many: true }
        }
        Target::RelatedRecords { record, relationship } => Endpoint::Related { record, relationship, many: true },
        _ => return Err(Error::new(ErrorKind::Unsupported, "JSON:API has no such query")),
    })
}

/// The request for a relationship at the link that its record gave, if that can be followed, and otherwise the `usual`
/// one.
fn at_link(remote: Remote<'_>, query: &RawQuery, usual: Request) -> Result<Request> {
    let follows = remote.dialect.follows_links
        && remote.dialect.related_reads == RelatedReads::RelatedUrl
        && !remote.dialect.paging.rebases_links
        && matches!(query.target, Target::RelatedRecord { .. } | Target::RelatedRecords { .. })
        && !remote.http.has_own_url(&query.options);
    // A relative path counts from the document that had it, which is long gone.
    let link = query.link.as_deref().filter(|link| follows && (link.starts_with('/') || Url::parse(link).is_ok()));
    let url = link.and_then(|link| remote.http.resolve(&usual.url, link).ok()).filter(|url| remote.http.allows(url));
    match url.and_then(|url| with_parameters(url, &usual.url)) {
        Some(url) => remote.http.link_request(&usual.url, url.as_str(), &query.options),
        None => Ok(usual),
    }
}

/// `None` if the two give one parameter different values, as a server would then follow only one.
fn with_parameters(mut link: Url, usual: &Url) -> Option<Url> {
    let mut pairs = Vec::from_iter(link.query());
    for pair in usual.query().unwrap_or_default().split('&') {
        let Some((name, value)) = form_urlencoded::parse(pair.as_bytes()).next() else { continue };
        match link.query_pairs().find(|(given, _)| *given == name) {
            Some((_, given)) if given != value => return None,
            Some(_) => {}
            None => pairs.push(pair),
        }
    }
    let query = pairs.join("&");
    link.set_query(Some(query.as_str()).filter(|query| !query.is_empty()));
    Some(link)
}
