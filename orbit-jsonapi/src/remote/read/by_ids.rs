//! Reading records by their ids, in as many requests as the server's pages and URLs need.

use std::collections::HashSet;

use futures_util::future::try_join_all;
use futures_util::{StreamExt, stream};
use orbit_core::query::{RawQuery, Target};
use orbit_core::record::{Payload, RecordId};
use orbit_core::{Error, ErrorKind, Result};

use super::fetch_one;
use crate::dialect::Unit;
use crate::remote::Remote;
use crate::remote::fetch::read_request;
use crate::remote::pagination::{LoopGuard, Page, PageRequest, PageStart, read_page};

/// How many records are asked for at a time, where each takes a request. The first failure ends them all.
const AT_ONCE: usize = 6;

/// Every one of these records that the server has, whatever the query's page.
pub(super) async fn read_by_ids(remote: Remote<'_>, query: &RawQuery, ids: &[RecordId]) -> Result<Payload> {
    let mut seen = HashSet::new();
    let ids = Vec::from_iter(ids.iter().filter(|id| seen.insert(*id)).cloned());
    // They need not share a parent, so no one list has them.
    if query.filters.is_empty()
        && ids.iter().any(|id| remote.wire.find(id.model()).is_some_and(|model| model.collection.is_nested()))
    {
        return fetch_each(remote, query, &ids).await;
    }
    let (mut rest, mut reads) = (&ids[..], Vec::new());
    while !rest.is_empty() {
        let batch;
        (batch, rest) = rest.split_at(batch_size(remote, query, rest)?);
        reads.push(read_batch(remote, batch_query(remote, query, batch), batch));
    }
    let mut answers = try_join_all(reads).await?.into_iter();
    let mut whole = answers.next().unwrap_or_default();
    for answer in answers {
        whole.append(answer);
    }
    Ok(whole)
}

pub(super) async fn fetch_each(remote: Remote<'_>, query: &RawQuery, ids: &[RecordId]) -> Result<Payload> {
    read_one_by_one(query, ids, |one| async move { Ok(fetch_one(remote, &one).await?.0) }).await
}

/// As [`read_by_ids`], with a `read` of each record at its own URL.
pub(crate) async fn read_one_by_one<F: Future<Output = Result<Payload>>>(
    query: &RawQuery,
    ids: &[RecordId],
    read: impl Fn(RawQuery) -> F,
) -> Result<Payload> {
    let mut seen = HashSet::new();
    let reads = ids.iter().filter(|id| seen.insert(*id)).map(|id| {
        let mut one = RawQuery::record(id.clone()).with_options(query.options.without("url"));
        (one.includes, one.fields, one.page_limits) = (query.includes.clone(), query.fields.clone(), query.page_limits);
        read(one)
    });
    let (mut answers, mut whole) = (stream::iter(Vec::from_iter(reads)).buffered(AT_ONCE), Payload::default());
    while let Some(answer) = answers.next().await {
        match answer {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            answer => whole.append(answer?),
        }
    }
    (whole.partial, whole.total) = (false, Some(whole.primary.len() as u64));
    Ok(whole)
}

fn batch_query(remote: Remote<'_>, query: &RawQuery, ids: &[RecordId]) -> RawQuery {
    let mut batch = query.clone();
    if let Target::Records { ids: named, .. } = &mut batch.target {
        *named = Some(ids.to_vec());
    }
    (batch.page, batch.position) = Default::default();
    // The server's own page may be shorter than the list of ids.
    let paging = &remote.dialect.paging;
    if paging.unit() == Some(Unit::Pages) || (paging.unit().is_some() && paging.knows_a_size()) {
        batch.page.limit = Some(ids.len());
    }
    batch
}

/// How many of the ids fit in one request. The first always does.
fn batch_size(remote: Remote<'_>, query: &RawQuery, ids: &[RecordId]) -> Result<usize> {
    let limit = remote.dialect.max_url_length;
    let longest = remote.dialect.filters.max_list.min(remote.dialect.paging.max_size.unwrap_or(usize::MAX));
    let (mut fits, mut most) = (1, ids.len().min(longest).min(limit));
    while fits < most {
        let size = (fits + most).div_ceil(2);
        if read_request(remote, &batch_query(remote, query, &ids[..size]))?.url.as_str().len() <= limit {
            fits = size;
        } else {
            most = size - 1;
        }
    }
    Ok(fits)
}

/// Follows the pages of one batch, for as long as records are missing and the server says that there is more.
async fn read_batch(remote: Remote<'_>, query: RawQuery, ids: &[RecordId]) -> Result<Payload> {
    let wanted: HashSet<&RecordId> = ids.iter().collect();
    let (mut missing, mut has_others) = (wanted.clone(), false);
    let mut guard = LoopGuard::new(&query)?;
    let (mut whole, mut start) = (None::<Payload>, PageStart::First);
    while guard.has_next()? {
        let page_request = PageRequest::new(&remote.dialect.paging, query.page, start, true).assuming_no_cap();
        let Page { payload: mut page, next, .. } = read_page(remote, &query, &query, &page_request).await?;
        for id in &page.primary {
            missing.remove(id);
            has_others |= !wanted.contains(id);
        }
        let next = next.filter(|_| !missing.is_empty());
        let is_full = !missing.is_empty() && (page.partial || query.page.limit == Some(page.primary.len()));
        if has_others && (next.is_some() || is_full) {
            let message = "the server answered a request for some ids with others; it seems not to filter by id";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        page.partial &= !missing.is_empty();
        guard.advance(&mut page, next.as_ref())?;
        page.partial = false;
        match &mut whole {
            Some(whole) => whole.append(page),
            None => whole = Some(page),
        }
        start = next.unwrap_or_default();
    }
    let mut whole = whole.unwrap_or_default();
    whole.primary.retain(|id| wanted.contains(id));
    whole.total = Some(whole.primary.len() as u64);
    Ok(whole)
}
