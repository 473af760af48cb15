//! Filtering, sorting and paging a to-many locally, for a server that only gives all of its members.

use orbit_core::query::{RawFilter, RawQuery};
use orbit_core::record::Payload;
use orbit_core::{Cache, Error, ErrorKind, Result, Schema};

use super::related::all_related;
use crate::remote::Remote;
use crate::remote::rewrite::for_all_members;

/// A walk gets all the members that pass as its one page.
pub(super) async fn read_and_apply_locally(remote: Remote<'_>, query: &RawQuery) -> Result<Payload> {
    apply_locally(remote.wire.schema(), query, all_related(remote, &for_all_members(query)).await?)
}

/// Answers a query from the answer to its [`for_all_members`] form.
pub(crate) fn apply_locally(schema: &Schema, query: &RawQuery, mut members: Payload) -> Result<Payload> {
    if !query.filters.is_empty() || !query.sorts.is_empty() {
        select(schema, query, &mut members)?;
    }
    let (count, limit) = (members.primary.len(), query.page.limit.filter(|_| query.position.is_none()));
    members.total = (!members.partial && !query.is_single()).then_some(count as u64);
    members.primary.drain(..query.page.offset.min(count));
    members.primary.truncate(limit.unwrap_or(count));
    members.partial |= members.primary.len() < count;
    Ok(members)
}

fn select(schema: &Schema, query: &RawQuery, members: &mut Payload) -> Result<()> {
    let mut cache = Cache::new(schema.clone());
    cache.ingest(members)?;
    members.primary.retain(|id| schema.model(id.model()).is_ok() && cache.contains(id));
    if members.primary.is_empty() && !members.partial {
        return Ok(());
    }
    let (all, filters) = (RawQuery::by_ids(members.primary.drain(..)), query.filters.clone());
    let passes = RawFilter::And { filters };
    let fails = RawFilter::Not { filter: Box::new(passes.clone()) };
    let decided = cache.count(all.clone().filter(passes.clone()))? + cache.count(all.clone().filter(fails))?;
    if members.partial || decided < cache.count(all.clone())? {
        let message = "this server cannot filter or sort the relationship, nor gave enough of it to do so here";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let mut passing = all.filter(passes);
    passing.sorts.clone_from(&query.sorts);
    members.primary = cache.rows(passing)?.iter().map(|row| row.id()).collect();
    Ok(())
}
