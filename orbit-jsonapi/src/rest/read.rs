//! Reads, with further requests for whatever the server cannot be asked in one.

use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Payload, RecordId};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::api::Api;
use super::codec::Fetched;
use super::format::answer_to;
use super::related::read_related;
use super::write::not_embedded_in;
use crate::remote::{read_one_by_one, read_remote, read_request, send_read};
use crate::urls::is_url;

/// Answers a query, and then fetches whatever its includes still lack.
pub(super) async fn read_rest(api: Api<'_>, query: &RawQuery) -> Result<Payload> {
    let mut answer = match &query.target {
        Target::Record(record) if !api.dialect.has_url(record.model()) => read_embedded(api, query, record).await?,
        Target::Records { ids: Some(ids), .. } if wants_every_member(query) && query.params.is_empty() => {
            let answer = read_by_ids(api, query, ids).await?;
            ids.iter().filter(|_| answer.primary.is_empty()).try_for_each(check_is_no_url)?;
            answer
        }
        Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
            read_related(api, query, record, relationship).await?
        }
        Target::Record(record) => match read_remote(api.remote, query).await {
            Err(error) if error.kind() == ErrorKind::NotFound || error.status() == Some(404) => {
                return check_is_no_url(record).and(Err(error));
            }
            result => result?,
        },
        _ => read_remote(api.remote, query).await?,
    };
    api.follower().includes(query, &mut answer).await?;
    Ok(answer)
}

/// A record that has no URL comes with the one that holds it.
async fn read_embedded(api: Api<'_>, query: &RawQuery, record: &RecordId) -> Result<Payload> {
    let holder = api.with_holders(|holders| holders.with_url(record))?;
    let answer = read_remote(api.remote, &plain_read(&holder, &query.options)).await?;
    if answer.records.iter().all(|given| given.id() != record) {
        return Err(not_embedded_in(record, &holder));
    }
    let mut own = Payload::default().including(answer.records);
    own.primary.push(record.clone());
    Ok(own)
}

/// Rails answers a list of ids with 404 if one of them is missing, and Mirage with 500. Django's 400 is for an id that
/// is not of its type.
async fn read_by_ids(api: Api<'_>, query: &RawQuery, ids: &[RecordId]) -> Result<Payload> {
    match read_remote(api.remote, query).await {
        Err(error) if error.kind() == ErrorKind::Unsupported || matches!(error.status(), Some(400 | 404 | 500)) => {
            read_one_by_one(query, ids, |one| async move { api.source.read(&one).await }).await
        }
        result => result,
    }
}

/// Adds a record to `fetched` as the server has it now, and gives its tag.
pub(super) async fn fetch_whole(
    api: Api<'_>,
    record: &RecordId,
    options: &Options,
    fetched: &mut Fetched,
) -> Result<Option<String>> {
    let query = plain_read(record, options);
    let request = read_request(api.remote, &query)?;
    let response = send_read(api.remote, &request, &query).await?;
    let answer = answer_to(api.codec, &query, &request, &response, true);
    let answer = answer.map_err(|error| api.http.mark_if_intercepted(error, &request, &response))?;
    if !answer.payload.primary.contains(record) {
        let kind = if answer.payload.primary.is_empty() { ErrorKind::NotFound } else { ErrorKind::Malformed };
        return Err(Error::new(kind, format!("the answer to {} lacks {}", request.describe(), record.describe())));
    }
    fetched.add(answer);
    Ok(response.etag(&request).usable())
}

/// Fails if the id of a record that the server does not give is a URL. The record has then not been deleted: its
/// URL is not one that the dialect knows.
fn check_is_no_url(record: &RecordId) -> Result<()> {
    if !record.remote().is_some_and(is_url) {
        return Ok(());
    }
    let advice = "give the dialect the `model_path` that it ends in";
    Err(Error::new(
        ErrorKind::Malformed,
        format!("the server has no {}, whose id is a URL; {advice}", record.describe()),
    ))
}

pub(super) fn plain_read(record: &RecordId, options: &Options) -> RawQuery {
    RawQuery::record(record.clone()).with_options(options.clone())
}

/// Whether nothing narrows or orders the list. A walk's limit is only the size of its pages.
pub(super) fn wants_every_member(query: &RawQuery) -> bool {
    let is_paged = query.page.offset > 0 || (query.page.limit.is_some() && query.position.is_none());
    !is_paged && query.filters.is_empty() && query.sorts.is_empty()
}
