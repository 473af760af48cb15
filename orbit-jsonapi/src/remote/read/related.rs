//! Where the records of a relationship are asked for.

use std::collections::HashSet;

use orbit_core::query::{PageRange, RawQuery, Target};
use orbit_core::record::{Coverage, Payload, Record, RecordId, Relationship};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::by_ids::fetch_each;
use super::{fetch, fetch_one, read_records};
use crate::dialect::RelatedReads;
use crate::http::Etag;
use crate::remote::Remote;
use crate::remote::pagination::{LoopGuard, Page, PageRequest, PageStart, read_page};

/// Every member of a relationship, for a query that has no filter, sort or page.
pub(super) async fn all_related(remote: Remote<'_>, query: &RawQuery) -> Result<Payload> {
    let mut whole = match (&query.target, remote.dialect.related_reads) {
        (Target::RelatedRecords { .. }, RelatedReads::RelatedUrl) => return all_pages(remote, query).await,
        (Target::RelatedRecords { .. }, RelatedReads::RelationshipUrl) => linkage_at_its_url(remote, query).await?,
        (Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship }, _) => {
            by_including(remote, query, record, relationship).await?.1
        }
        _ => return fetch(remote, query).await,
    };
    let given: HashSet<&RecordId> = whole.records.iter().map(Record::id).collect();
    let schema = remote.wire.schema();
    let missing = whole.primary.iter().filter(|id| !given.contains(id) && schema.model(id.model()).is_ok());
    let mut rest = query.clone();
    rest.target = RawQuery::by_ids(missing.cloned()).target;
    let mut found = match (read_records(remote, &rest).await, &rest.target) {
        (Err(error), Target::Records { ids: Some(ids), .. }) if error.status() == Some(400) => {
            fetch_each(remote, &rest, ids).await?
        }
        (found, _) => found?,
    };
    whole.records.append(&mut found.records);
    whole.note_unknown_members(found.unknown_members);
    if let Target::Records { ids: Some(ids), .. } = rest.target {
        let given = HashSet::<RecordId>::from_iter(found.primary);
        whole.omitted.extend(ids.into_iter().filter(|id| !given.contains(id)));
    }
    Ok(whole)
}

/// What a relationship holds now.
pub(crate) async fn fetch_linkage(
    remote: Remote<'_>,
    record: &RecordId,
    name: &str,
    options: &Options,
) -> Result<Relationship> {
    let query = RawQuery::record(record.clone()).with_options(options.without("url"));
    Ok(by_including(remote, &query, record, name).await?.0)
}

/// As [`fetch_linkage`], with an `ETag` of the record from no later than that, for a write that builds on it.
pub(crate) async fn fetch_linkage_and_etag(
    remote: Remote<'_>,
    record: &RecordId,
    name: &str,
    options: &Options,
) -> Result<(Relationship, Option<String>)> {
    let query = RawQuery::record(record.clone()).with_options(options.without("url"));
    let (linkage, _, etag) = by_including(remote, &query, record, name).await?;
    if !matches!(etag, Etag::OfCompound) {
        return Ok((linkage, etag.usable()));
    }
    let (plain, etag) = fetch_one(remote, &query).await?;
    let linkage = match linkage_in(&plain, name).filter(|given| given.coverage() == Coverage::Whole) {
        Some(given) => given.clone(),
        None => fetch_linkage(remote, record, name, options).await?,
    };
    Ok((linkage, etag.usable()))
}

async fn all_pages(remote: Remote<'_>, query: &RawQuery) -> Result<Payload> {
    let mut guard = LoopGuard::new(query)?;
    let (mut whole, mut start) = (Payload::default(), PageStart::First);
    while guard.has_next()? {
        let page_request = PageRequest::new(&remote.dialect.paging, PageRange::default(), start, false);
        let Page { payload: mut page, next, .. } = read_page(remote, query, query, &page_request).await?;
        guard.advance(&mut page, next.as_ref())?;
        let falls_short = page.total.is_some_and(|total| total > (whole.primary.len() + page.primary.len()) as u64);
        page.partial = next.is_none() && falls_short;
        whole.append(page);
        start = next.unwrap_or_default();
    }
    Ok(whole)
}

/// Reads the relationship's own URL. Some servers give whole resources there, which are kept unless the query has
/// includes.
async fn linkage_at_its_url(remote: Remote<'_>, query: &RawQuery) -> Result<Payload> {
    let mut bare = query.clone();
    (bare.includes, bare.fields) = Default::default();
    let mut linkage = all_pages(remote, &bare).await?;
    let has_fields = |record: &Record| record.attributes().len() + record.relationships().len() > 0;
    linkage.records.retain(|record| query.includes.is_empty() && has_fields(record));
    Ok(linkage)
}

/// Reads the record that holds the relationship, with the members included where the dialect can.
async fn by_including(
    remote: Remote<'_>,
    query: &RawQuery,
    record: &RecordId,
    name: &str,
) -> Result<(Relationship, Payload, Etag)> {
    let mut holder = query.clone();
    (holder.target, holder.includes) = (Target::Record(record.clone()), Vec::new());
    let brings_all = query.includes.iter().all(|path| path.len() < remote.dialect.include_depth);
    if remote.dialect.include_depth > 0 {
        holder = holder.include([name]);
    }
    for path in query.includes.iter().filter(|_| brings_all) {
        holder = holder.include([name].into_iter().chain(path.iter().map(|step| step.as_str())));
    }
    let (answer, etag) = match fetch_one(remote, &holder).await {
        // Django includes only what a serializer allows, but always gives the linkage.
        Err(error) if error.status() == Some(400) && query.includes.is_empty() && !holder.includes.is_empty() => {
            holder.includes.clear();
            let plain = fetch_one(remote, &holder).await.ok();
            plain.filter(|(answer, _)| linkage_in(answer, name).is_some()).ok_or(error)?
        }
        answer => answer?,
    };
    let Some(linkage) = linkage_in(&answer, name) else {
        let message = format!(
            "the server gave {} without what `{name}` holds; check the dialect's `related_reads`",
            record.describe()
        );
        return Err(Error::new(ErrorKind::Malformed, message));
    };
    let (linkage, mut members) = (linkage.clone(), Payload::default());
    (members.primary, members.partial) = (linkage.ids().to_vec(), linkage.coverage() != Coverage::Whole);
    (members.links, members.meta) = (linkage.links().cloned(), linkage.meta().cloned());
    // Otherwise the members are read again by id, which brings what they are to include.
    if brings_all {
        (members.records, members.unknown_members) = (answer.records, answer.unknown_members);
    }
    Ok((linkage, members, etag))
}

/// What an answer says that a relationship of its primary record holds.
fn linkage_in<'p>(answer: &'p Payload, name: &str) -> Option<&'p Relationship> {
    let copies = answer.records.iter().filter(|copy| answer.primary.contains(copy.id()));
    copies.filter_map(|copy| copy.relationship(name)).find(|given| given.linkage().is_some())
}
