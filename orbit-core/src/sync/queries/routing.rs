//! Whether a query needs the server, and the form in which the server is asked it.

use super::QueryCache;
use crate::cache::graph::Node;
use crate::cache::{Plan, Snapshot};
use crate::call::Call;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{Overlap, PageRange, RawFilter, RawQuery, RawSort, Target};
use crate::record::{Coverage, RecordId};
use crate::schema::Schema;
use crate::sync::outbox::Outbox;
use crate::sync::view::View;

pub(crate) enum Route {
    /// No server knows what is asked about.
    View,
    /// The query with the server's ids in place of handles, and without what only the cache evaluates.
    Server(Box<RawQuery>),
}

/// Checks a query against the schema, and says where its answer lies.
pub(crate) fn route(view: &View, outbox: &Outbox, query: &RawQuery) -> Result<Route> {
    let plan = Plan::new(view.graph(), query)?;
    let Some(target) = target_on_server(view, outbox, &query.target).filter(|_| outbox.servers().has_source()) else {
        return Ok(Route::View);
    };
    let mut asked = RawQuery { target, policy: None, skips_incomplete: false, ..query.clone() };
    if let Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } =
        &query.target
    {
        asked.link =
            Snapshot { graph: view.graph().clone() }.related(record, relationship).and_then(|related| related.link());
    }
    if plan.overrides_collation() {
        fetch_to_sort(view.graph().schema(), &mut asked);
    }
    asked.sorts.iter_mut().for_each(|sort| (sort.ignores_case, sort.nulls) = (false, None));
    // On a page a closure would leave holes, so there it stays for the source to refuse.
    asked.filters.retain(|filter| !(matches!(filter, RawFilter::Local(_)) && asked.page.is_whole()));
    asked.filters.iter_mut().for_each(|filter| translate(view, outbox, filter));
    Ok(Route::Server(Box::new(asked)))
}

/// Whether the server is asked for all of a list in any order, since it would not sort that as the query asks.
pub(crate) fn is_sorted_here(query: &RawQuery, asked: &RawQuery) -> bool {
    asked.sorts.is_empty() && !query.sorts.is_empty()
}

/// Trades a query's sort and page for the records and fields that the sort reads.
fn fetch_to_sort(schema: &Schema, query: &mut RawQuery) {
    query.page = PageRange::default();
    for RawSort { path, attribute, .. } in std::mem::take(&mut query.sorts) {
        for (model, fields) in &mut query.fields {
            let has_it = schema.model(model).is_ok_and(|model| model.attribute(&attribute).is_some());
            fields.extend((has_it && !fields.contains(&attribute)).then(|| attribute.clone()));
        }
        if !path.is_empty() && !query.includes.contains(&path) {
            query.includes.push(path);
        }
    }
}

/// A custom action, with the server's id in place of a handle.
pub(crate) fn route_call(view: &View, outbox: &Outbox, mut call: Call) -> Result<Call> {
    if !outbox.servers().has_source() {
        return Err(Error::new(ErrorKind::Unsupported, format!("`{}` needs a store that has a source", call.name)));
    }
    if let Some(record) = &call.record {
        let message = format!("`{}` cannot be called on {}, which no server has", call.name, record.describe());
        call.record = Some(on_server(view, outbox, record).ok_or_else(|| Error::new(ErrorKind::NotFound, message))?);
    }
    Ok(call)
}

fn target_on_server(view: &View, outbox: &Outbox, target: &Target) -> Option<Target> {
    Some(match target {
        Target::Record(id) => match view.graph().resolve(id).ok()? {
            // The server may know nothing of the key that an unsent edit gave it.
            Some(node) if id.key().is_some() && view.overlay().mentions(node) => {
                Target::Record(node_on_server(view, outbox, node)?)
            }
            _ if id.key().is_some() && !is_remote_key(view, id) => target.clone(),
            _ => Target::Record(on_server(view, outbox, id)?),
        },
        Target::Records { models, ids } => {
            let ids = ids.as_ref().map(|ids| ids.iter().filter_map(|id| on_server(view, outbox, id)).collect());
            Target::Records { models: models.clone(), ids }
        }
        Target::RelatedRecord { record, relationship } => {
            Target::RelatedRecord { record: on_server(view, outbox, record)?, relationship: relationship.clone() }
        }
        Target::RelatedRecords { record, relationship } => {
            Target::RelatedRecords { record: on_server(view, outbox, record)?, relationship: relationship.clone() }
        }
    })
}

fn is_remote_key(view: &View, id: &RecordId) -> bool {
    let model = view.graph().schema().model(id.model()).ok();
    id.key().and_then(|(key, _)| model?.attribute(key)).is_some_and(|key| key.is_remote_key())
}

/// How the server names a record, if it can know it. A key that is not cached is left for the source to judge.
fn on_server(view: &View, outbox: &Outbox, id: &RecordId) -> Option<RecordId> {
    match (view.graph().resolve(id).ok()?, id.key()) {
        (Some(node), _) => node_on_server(view, outbox, node),
        (None, Some((_, value))) if is_remote_key(view, id) => Some(RecordId::new(id.model(), value.as_str()?)),
        (None, Some(_)) => Some(id.clone()),
        (None, None) => Some(RecordId::new(id.model(), id.remote()?)),
    }
}

fn node_on_server(view: &View, outbox: &Outbox, node: Node) -> Option<RecordId> {
    let directory = &view.graph().directory;
    let id = directory.remote(node)?.as_str()?;
    let is_its_own = directory.with_remote(node.model(), id) == Some(node) && !outbox.index().is_new(node);
    is_its_own.then(|| RecordId::new(&view.graph().model(node).name, id))
}

/// Nothing on the server is linked to a record that it does not have.
fn translate(view: &View, outbox: &Outbox, filter: &mut RawFilter) {
    match filter {
        RawFilter::RelatedRecord { records, .. } => {
            *records = records
                .iter()
                .filter_map(|id| id.as_ref().map_or(Some(None), |id| on_server(view, outbox, id).map(Some)))
                .collect();
        }
        RawFilter::RelatedRecords { op, records, .. } => {
            let known: Vec<RecordId> = records.iter().filter_map(|id| on_server(view, outbox, id)).collect();
            let cannot_match = known.len() < records.len() && matches!(op, Overlap::All | Overlap::Equal);
            (*op, *records) = if cannot_match { (Overlap::Some, Vec::new()) } else { (*op, known) };
        }
        RawFilter::Related { filter, .. } | RawFilter::Not { filter } => translate(view, outbox, filter),
        RawFilter::And { filters } | RawFilter::Or { filters } => {
            filters.iter_mut().for_each(|part| translate(view, outbox, part));
        }
        RawFilter::Attribute { .. } | RawFilter::Inside { .. } | RawFilter::Local(_) => {}
    }
}

/// Whether the cache may lack some of a model's records that belong in a query's result.
pub(crate) fn may_lack_members(view: &View, queries: &QueryCache, asked: &RawQuery) -> bool {
    match queries.get(asked) {
        Some(result) => result.partial,
        None if matches!(asked.target, Target::Records { ids: None, .. }) => {
            !queries.has_whole_list(view.graph(), asked)
        }
        None => false,
    }
}

/// Whether the cache has all that a query asks for. Of a list, only the server can have said so.
pub(crate) fn has_answer(view: &View, queries: &QueryCache, query: &RawQuery, asked: &RawQuery) -> bool {
    let view = view.graph();
    let Ok(plan) = Plan::new(view, query) else { return false };
    let was_answered = queries.get(asked).is_some();
    let is_plain = query.includes.is_empty() && !query.has_server_terms();
    match &query.target {
        Target::Record(_) => {
            let is_missing = |node| view.server_id(node).is_some_and(|id| view.exceptions.is_missing(&id));
            plan.count(view) == 1 && (is_plain || was_answered) && !plan.bound().any(is_missing)
        }
        Target::Records { ids: Some(ids), .. } if is_plain && plan.count(view) == ids.len() => true,
        Target::Records { .. } => was_answered,
        Target::RelatedRecord { record, relationship } | Target::RelatedRecords { record, relationship } => {
            let end = || {
                Some(view.resolve(record).ok()??)
                    .and_then(|node| Some(node.end(view.model(node).find_end(relationship)?)))
            };
            let is_whole = |end| {
                view.side(end).coverage == Coverage::Whole && view.members(end).nodes().all(|m| view.is_loaded(m))
            };
            was_answered || (is_plain && end().is_some_and(is_whole))
        }
    }
}
