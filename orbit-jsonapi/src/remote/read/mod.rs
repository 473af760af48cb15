//! Answering a query, in as many requests as the server needs.

mod by_ids;
mod local_query;
mod merge;
mod related;
mod sort_key;

use std::borrow::Cow;

use futures_util::future::try_join_all;
use orbit_core::Result;
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Name, Payload};
use orbit_core::schema::Collation;

pub(crate) use by_ids::read_one_by_one;
pub(crate) use local_query::apply_locally;
pub(crate) use related::{fetch_linkage, fetch_linkage_and_etag};

use super::Remote;
use super::check::check_answer;
use super::fetch::{parse_answer, read_request, send_read};
use super::moves::check_moves;
use super::pagination::{RangeStart, more_follow, read_next_page, read_range};
use super::rewrite::{collections_of, is_always_empty, of_one_collection, server_query};
use crate::http::Etag;
use by_ids::read_by_ids;
use local_query::read_and_apply_locally;
use merge::merge;

/// Answers any query. What the server cannot do for a relationship is done locally.
pub(crate) async fn read_remote(remote: Remote<'_>, query: &RawQuery) -> Result<Payload> {
    let answer = match is_always_empty(query) || server_query(remote.wire, query).is_some() {
        true => read_records(remote, query).await?,
        false => read_and_apply_locally(remote, query).await?,
    };
    Box::pin(check_moves(remote, &answer, &query.options)).await?;
    Ok(answer)
}

/// Answers a query that the server can be asked.
pub(super) async fn read_records(remote: Remote<'_>, query: &RawQuery) -> Result<Payload> {
    // With a position, the limit is only a page size. A read by ids chooses its own.
    let wants_all = query.page.offset == 0 && (query.page.limit.is_none() || query.position.is_some());
    let names_ids = matches!(query.target, Target::Records { ids: Some(_), .. });
    let is_by_ids = names_ids && wants_all;
    // A merge keeps each collection in the server's own order, which a collation may only come near.
    let sorts_as_the_cache = remote.dialect.sorting.collation == Collation::default();
    let collections = collections_of(remote.wire, query);
    let spans_several = collections.len() > 1 && !is_by_ids;
    match (&query.target, &query.position) {
        (_, Some(position)) if spans_several && query.reads_to_end && sorts_as_the_cache => {
            let mut unsorted = query.clone();
            unsorted.sorts.clear();
            let mut page = read_next_page(remote, &unsorted, position).await?;
            page.is_unsorted = true;
            Ok(page)
        }
        _ if spans_several && !(wants_all && query.sorts.is_empty()) => merge(remote, query, &collections).await,
        (_, Some(position)) if !is_by_ids => read_next_page(remote, query, position).await,
        (Target::Records { .. }, _) => {
            let parts = collections.iter().map(|models| fetch_one_collection(remote, query, models, is_by_ids));
            Ok(joined(try_join_all(parts).await?))
        }
        _ => fetch(remote, query).await,
    }
}

async fn fetch_one_collection(
    remote: Remote<'_>,
    query: &RawQuery,
    models: &[Name],
    is_by_ids: bool,
) -> Result<Payload> {
    let part = of_one_collection(remote.wire.schema(), query, models);
    match &part.target {
        Target::Records { ids: Some(ids), .. } if is_by_ids && !is_always_empty(&part) => {
            read_by_ids(remote, &part, ids).await
        }
        _ => fetch(remote, &part).await,
    }
}

/// Answers a query for one record, or for one range of one list.
pub(super) async fn fetch(remote: Remote<'_>, query: &RawQuery) -> Result<Payload> {
    if is_always_empty(query) {
        return Ok(Payload::default());
    }
    if !query.is_single() {
        return Ok(read_range(remote, query, RangeStart::FIRST).await?.0);
    }
    Ok(fetch_one(remote, query).await?.0)
}

/// Reads one record, by its id or a key, or the record in a to-one.
pub(super) async fn fetch_one(remote: Remote<'_>, query: &RawQuery) -> Result<(Payload, Etag)> {
    let asked = server_query(remote.wire, query).unwrap_or(Cow::Borrowed(query));
    let request = read_request(remote, &asked)?;
    let response = send_read(remote, &request, &asked).await?;
    let mut payload = parse_answer(remote, &asked, &request, &response)?;
    let is_by_key = matches!(&query.target, Target::Record(record) if record.key().is_some());
    let (paging, listed) = (&remote.dialect.paging, payload.primary.len());
    payload.partial |=
        is_by_key && more_follow(paging, &payload, listed).unwrap_or(listed > 1 && paging.is_page_size(listed));
    payload.version = remote.http.version(&request, &response).filter(|_| matches!(query.target, Target::Record(_)));
    let is_page = payload.partial;
    check_answer(remote, query, &asked, &request, &mut payload, is_page)?;
    if !is_by_key && payload.primary.len() > 1 {
        return Err(request.unreadable(format_args!("it holds {} records, not one", payload.primary.len())));
    }
    Ok((payload, response.etag(&request)))
}

/// The answers for several collections as one, which has the links and meta of none.
fn joined(mut parts: Vec<Payload>) -> Payload {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let mut whole = Payload::default();
    whole.total = Some(0);
    for part in parts {
        whole.append(part);
    }
    whole
}
