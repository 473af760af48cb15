//! Rewriting a query into the queries that a server can be asked. There is no I/O here.

use std::borrow::Cow;

use orbit_core::Schema;
use orbit_core::query::{Overlap, RawFilter, RawQuery, Target};
use orbit_core::record::{Name, RecordId};

use crate::dialect::RelatedReads;
use crate::urls::{WireSchema, write_query};

/// The query in a form that the server can answer. `None` if all of the relationship must be fetched and the query
/// applied locally.
pub(super) fn server_query<'q>(wire: &WireSchema, query: &'q RawQuery) -> Option<Cow<'q, RawQuery>> {
    let dialect = wire.dialect();
    let (record, relationship) = match &query.target {
        Target::RelatedRecords { record, relationship } => (record, relationship),
        Target::RelatedRecord { .. } if dialect.related_reads != RelatedReads::RelatedUrl => return None,
        _ => return Some(Cow::Borrowed(query)),
    };
    let selects = !(query.filters.is_empty() && query.sorts.is_empty() && query.page.offset == 0);
    let is_narrowed = selects || query.page.limit.is_some();
    let by_inverse = || by_inverse(wire, query, record, relationship).map(Cow::Owned);
    match dialect.related_reads {
        RelatedReads::RelatedUrl if dialect.narrows_related || !is_narrowed => Some(Cow::Borrowed(query)),
        // A walk's limit is only a preferred page size, so a URL that cannot page will do.
        RelatedReads::RelatedUrl if !selects && query.position.is_some() => by_inverse().or(Some(Cow::Borrowed(query))),
        RelatedReads::RelationshipUrl if !is_narrowed => None,
        RelatedReads::Include => None,
        _ => by_inverse(),
    }
}

/// The query as one for the members' own collection, if the dialect can express that.
pub(crate) fn by_inverse(
    wire: &WireSchema,
    query: &RawQuery,
    record: &RecordId,
    relationship: &str,
) -> Option<RawQuery> {
    let declared = wire.schema().model(record.model()).ok()?.relationship(relationship)?;
    let [(target, Some(inverse))] = Vec::from_iter(wire.schema().related(declared))[..] else { return None };
    let mut asked = query.clone();
    asked.target = Target::Records { models: vec![target.name().clone()], ids: None };
    asked.filters.push(RawFilter::holds_any(inverse, [record.clone()]));
    let page = std::mem::take(&mut asked.page);
    write_query(wire, &asked).ok()?;
    asked.page = page;
    Some(asked)
}

/// The part of a query that is about the models of one collection.
pub(super) fn of_one_collection(schema: &Schema, query: &RawQuery, own: &[Name]) -> RawQuery {
    let mut part = query.clone();
    if matches!(&query.target, Target::Records { models, .. } if models.len() > 1) {
        let has = |name: &Name| {
            own.iter().any(|model| schema.model(model).is_ok_and(|model| model.relationship(name).is_some()))
        };
        part.includes.retain(|path| path.first().is_some_and(has));
    }
    if let Target::Records { models, ids } = &mut part.target {
        *models = own.to_vec();
        if let Some(ids) = ids {
            ids.retain(|id| own.iter().any(|model| model == id.model()));
        }
    }
    part
}

/// The collections that a query is about, each as its models.
pub(super) fn collections_of(wire: &WireSchema, query: &RawQuery) -> Vec<Vec<Name>> {
    if let Target::Records { models, .. } = &query.target { wire.collections(models) } else { Vec::new() }
}

/// Whether the answer is empty whatever the server has.
pub(super) fn is_always_empty(query: &RawQuery) -> bool {
    let names_none = matches!(&query.target, Target::Records { ids: Some(ids), .. } if ids.is_empty());
    names_none || query.page.limit == Some(0) || query.filters.iter().any(matches_nothing)
}

fn matches_nothing(filter: &RawFilter) -> bool {
    match filter {
        RawFilter::Attribute { op: orbit_core::query::Comparison::In, value, .. } => value.to_string() == "[]",
        RawFilter::RelatedRecord { records, .. } => records.is_empty(),
        RawFilter::RelatedRecords { op: Overlap::Some, records, .. } => records.is_empty(),
        RawFilter::And { filters } => filters.iter().any(matches_nothing),
        _ => false,
    }
}

/// A query for all members, with every field and related record that the filters and sorts may read.
pub(crate) fn for_all_members(query: &RawQuery) -> RawQuery {
    let mut all = query.clone();
    (all.filters, all.sorts, all.page, all.position) = Default::default();
    if !query.filters.is_empty() || !query.sorts.is_empty() {
        all.fields.clear();
    }
    let mut paths = Vec::from_iter(query.sorts.iter().map(|sort| sort.path.clone()));
    for filter in &query.filters {
        collect_paths(filter, &[], &mut paths);
    }
    for path in paths {
        if !path.is_empty() && !all.includes.contains(&path) {
            all.includes.push(path);
        }
    }
    all
}

/// Adds each path of relationships that a filter goes along from `start`.
pub(super) fn collect_paths(filter: &RawFilter, start: &[Name], paths: &mut Vec<Vec<Name>>) {
    let along = |relationship: &Name| [start, std::slice::from_ref(relationship)].concat();
    match filter {
        RawFilter::Related { relationship, filter, .. } => {
            paths.push(along(relationship));
            collect_paths(filter, &along(relationship), paths);
        }
        // Some servers give linkage only for what is included.
        RawFilter::RelatedRecord { relationship, .. } | RawFilter::RelatedRecords { relationship, .. } => {
            paths.push(along(relationship));
        }
        RawFilter::Not { filter } => collect_paths(filter, start, paths),
        RawFilter::And { filters } | RawFilter::Or { filters } => {
            for filter in filters {
                collect_paths(filter, start, paths);
            }
        }
        _ => {}
    }
}
