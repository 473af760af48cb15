//! Filtering, sorting and paging a to-many here, for a server that gives its members all or none.

use orbit_core::query::{RawFilter, RawQuery};
use orbit_core::record::{Name, Payload};
use orbit_core::{Cache, Error, ErrorKind, Result, Schema};

use super::Remote;

impl Remote<'_> {
    /// A walk gets all that it picks as its one page.
    pub(super) async fn pick(&self, query: &RawQuery) -> Result<Payload> {
        pick_among(self.codec.schema(), query, self.all_related(&unnarrowed(query)).await?)
    }
}

/// Answers a query from the answer to its [`unnarrowed`] form.
pub(crate) fn pick_among(schema: &Schema, query: &RawQuery, mut members: Payload) -> Result<Payload> {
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

/// A query for all members, with every field and related record that the filters and sorts may read.
pub(crate) fn unnarrowed(query: &RawQuery) -> RawQuery {
    let mut all = query.clone();
    (all.filters, all.sorts, all.page, all.position) = Default::default();
    if !query.filters.is_empty() || !query.sorts.is_empty() {
        all.fields.clear();
    }
    let mut paths = Vec::from_iter(query.sorts.iter().map(|sort| sort.path.clone()));
    for filter in &query.filters {
        gather_paths(filter, &[], &mut paths);
    }
    for path in paths {
        if !path.is_empty() && !all.includes.contains(&path) {
            all.includes.push(path);
        }
    }
    all
}

/// Adds each path of relationships that a filter goes along from `start`.
pub(super) fn gather_paths(filter: &RawFilter, start: &[Name], paths: &mut Vec<Vec<Name>>) {
    let along = |relationship: &Name| [start, std::slice::from_ref(relationship)].concat();
    match filter {
        RawFilter::Related { relationship, filter, .. } => {
            paths.push(along(relationship));
            gather_paths(filter, &along(relationship), paths);
        }
        // Some servers give linkage only for what is included.
        RawFilter::RelatedRecord { relationship, .. } | RawFilter::RelatedRecords { relationship, .. } => {
            paths.push(along(relationship));
        }
        RawFilter::Not { filter } => gather_paths(filter, start, paths),
        RawFilter::And { filters } | RawFilter::Or { filters } => {
            for filter in filters {
                gather_paths(filter, start, paths);
            }
        }
        _ => {}
    }
}
