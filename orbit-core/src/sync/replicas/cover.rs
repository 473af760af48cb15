//! Whether a query lies within the scopes that are whole, so that the view has its whole answer.
//!
//! It does if it has a scope's conditions and headers, and the scope includes every relationship that it reads.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::shape::{Definition, collect_paths, marks_deleted, models_along};
use crate::cache::Plan;
use crate::cache::exceptions::{Exception, ListExceptions, list_of};
use crate::cache::graph::{Graph, Node};
use crate::error::Result;
use crate::ordered;
use crate::query::{Comparison, LocalFilter, RawFilter, RawQuery, Target, names_read_by};
use crate::record::{Coverage, Name, RecordId};
use crate::schema::ModelSchema;
use crate::sync::ResultSet;

/// The scopes that a query lies within.
pub(crate) struct Cover {
    /// Each has a replica that keeps it current. Otherwise they only stand in for a server that is out of reach.
    pub(crate) is_kept: bool,
    soft_delete: Vec<Name>,
    /// The scopes' own lists that the query narrows.
    lists: Vec<RawQuery>,
}

impl Cover {
    /// `scopes` has each whole scope, and whether it has a replica.
    pub(super) fn find(view: &Graph, query: &RawQuery, scopes: &[(&Definition, bool)]) -> Option<Self> {
        let (list, reads) = (list_of(view, query).filter(|_| !scopes.is_empty())?, paths_read_by(query));
        let (start, along) = match &query.target {
            Target::Records { models, .. } => (models.clone(), reads.clone()),
            Target::RelatedRecords { record, relationship } => {
                let paths = reads.iter().map(Vec::as_slice).chain([&[][..]]);
                (
                    vec![record.model.clone()],
                    ordered::set(paths.map(|path| [std::slice::from_ref(relationship), path].concat())),
                )
            }
            _ => return None,
        };
        let (models, headers) = (models_along(view, &start, &along), query.digest_of_headers());
        let best = |has_it: &dyn Fn(&Definition) -> bool| {
            let fitting = scopes.iter().filter(|(scope, _)| {
                scope.headers == headers
                    && has_it(scope)
                    && keeps_its_fields(scope, query, &models)
                    && !asks_for_tombstones(scope, &list.filters)
            });
            fitting.max_by_key(|(_, is_kept)| *is_kept)
        };
        let covering: Vec<_> = match &query.target {
            Target::Records { models, ids: None } => {
                let has_list = |scope: &Definition, model| {
                    scope.models.contains(model)
                        && scope.filters.iter().all(|filter| list.filters.contains(filter))
                        && reads.is_subset(&scope.includes)
                };
                models.iter().map(|model| best(&|scope| has_list(scope, model))).collect::<Option<_>>()?
            }
            Target::RelatedRecords { record, .. } => {
                vec![best(&|scope| along.is_subset(&scope.includes) && has_record(view, scope, record))?]
            }
            _ => return None,
        };
        let soft_delete = covering.iter().flat_map(|(scope, _)| scope.soft_delete.clone()).collect();
        let own_list = |((scope, _), model): (&&(&Definition, bool), &Name)| RawQuery {
            filters: scope.filters.clone(),
            ..RawQuery::records(model)
        };
        let is_of_models = matches!(query.target, Target::Records { .. });
        let lists = covering.iter().zip(&start).filter(|_| is_of_models).map(own_list).collect();
        Some(Self { is_kept: covering.iter().all(|(_, is_kept)| *is_kept), soft_delete, lists })
    }

    /// Where the server and a scope's filters differ on a record, they do so in each narrower list too.
    fn inherited_exceptions(&self, view: &Graph, query: &RawQuery) -> Option<ListExceptions> {
        let inherited = Vec::from_iter(self.lists.iter().filter_map(|list| view.exceptions.of(view, list)));
        let (list, mut records) = (list_of(view, query).filter(|_| !inherited.is_empty())?, HashMap::default());
        let whole = Plan::by_filters(view, &list).ok()?;
        for of_scope in inherited {
            let mut narrowing = list.clone();
            narrowing.filters.retain(|filter| !of_scope.list.filters.contains(filter));
            let (scope, narrowing) =
                (Plan::by_filters(view, &of_scope.list).ok()?, Plan::by_filters(view, &narrowing).ok()?);
            records.extend(of_scope.records.iter().filter_map(|(id, exception)| {
                let node = view.find_loaded(id).filter(|node| exception.holds_with(scope.outcome(view, *node)))?;
                let said =
                    if exception.is_in_list() { Exception::Listed(whole.outcome(view, node)) } else { *exception };
                narrowing.passes(view, node).then(|| (id.clone(), said))
            }));
        }
        Some(ListExceptions { list, records })
    }

    /// The query's page with the list's total, and whether a link, a record or a field that it reads is not known.
    pub(crate) fn answer(&self, mut view: Graph, query: &RawQuery) -> Result<(ResultSet, bool)> {
        if let Some(inherited) = self.inherited_exceptions(&view, query) {
            view.exceptions = view.exceptions.with(inherited);
        }
        let (mut alive, fields) = (query.clone(), self.soft_delete.clone());
        if !fields.is_empty() {
            // A pass leaves these out, but another read may have brought one.
            let test =
                LocalFilter(Arc::new(move |record| Some(!fields.iter().any(|name| marks_deleted(record.value(name))))));
            alive.filters.push(RawFilter::Local(test));
        }
        let (plan, mut page) = (Plan::new(&view, query)?, ResultSet::page_from_cache(view.clone(), &alive, true)?);
        // Another read has brought it since the last pass, with only some of its fields.
        let is_known_in_part = |node: Node| {
            view.is_loaded(node) && query.fieldset(&view.model(node).name).is_none() && plan.passes(&view, node)
        };
        let models = || plan.whole_models().into_iter().flatten().copied();
        let has_gaps = plan.lacks_links(&view)
            || models().flat_map(|model| view.sparse_records(model)).any(is_known_in_part)
            || plan
                .coverage(&view)
                .is_some_and(|coverage| coverage != Coverage::Whole || plan.has_unloaded_members(&view))
            || page.nodes().iter().any(|node| !query.includes.iter().all(|path| is_loaded_along(&view, *node, path)));
        page.response.result.partial |= has_gaps;
        Ok((page, has_gaps))
    }
}

fn paths_read_by(query: &RawQuery) -> BTreeSet<Vec<Name>> {
    let sorts = query.sorts.iter().map(|sort| &sort.path);
    let mut paths = ordered::set(sorts.chain(&query.includes).filter(|path| !path.is_empty()).cloned());
    query.filters.iter().for_each(|filter| collect_paths(filter, &[], &mut paths));
    paths
}

/// If a scope keeps only some fields of a model that the query meets, the query must ask for and read no others.
fn keeps_its_fields(scope: &Definition, query: &RawQuery, models: &[&ModelSchema]) -> bool {
    let mut read = names_read_by(&query.filters);
    read.extend(query.sorts.iter().flat_map(|sort| sort.path.iter().chain([&sort.attribute])).cloned());
    let has_closure = query.filters.iter().any(|filter| has_part(filter, &|part| matches!(part, RawFilter::Local(_))));
    models.iter().filter(|model| scope.sparse.contains(&model.name)).all(|model| {
        let is_kept =
            |name: &Name| scope.keeps(&model.name, name) || model.find_cell(name).or(model.find_end(name)).is_none();
        !has_closure && query.fieldset(&model.name).is_some_and(|only| only.iter().chain(&read).all(is_kept))
    })
}

fn has_record(view: &Graph, scope: &Definition, record: &RecordId) -> bool {
    let list = RawQuery { filters: scope.filters.clone(), ..RawQuery::records(record.model()) };
    let is_member = || Plan::new(view, &list).ok()?.rank(view, view.find_loaded(record)?);
    scope.models.iter().any(|model| model == record.model()) && is_member().is_some()
}

/// A scope lacks its deleted records, so it has no answer for a query that may want them.
fn asks_for_tombstones(scope: &Definition, requirements: &[RawFilter]) -> bool {
    let wants_the_living = |filter: &RawFilter| matches!(filter, RawFilter::Attribute { op: Comparison::Equal, value, .. } if !marks_deleted(Some(value)));
    let is_about_deletion = |filter: &RawFilter| matches!(filter, RawFilter::Attribute { attribute, .. } if scope.soft_delete.contains(attribute));
    requirements.iter().any(|filter| !wants_the_living(filter) && has_part(filter, &is_about_deletion))
}

fn has_part(filter: &RawFilter, is_meant: &dyn Fn(&RawFilter) -> bool) -> bool {
    is_meant(filter)
        || match filter {
            RawFilter::Not { filter } | RawFilter::Related { filter, .. } => has_part(filter, is_meant),
            RawFilter::And { filters } | RawFilter::Or { filters } => {
                filters.iter().any(|part| has_part(part, is_meant))
            }
            _ => false,
        }
}

fn is_loaded_along(view: &Graph, node: Node, path: &[Name]) -> bool {
    let Some((column, rest)) =
        path.split_first().and_then(|(first, rest)| Some((view.model(node).find_end(first)?, rest)))
    else {
        return true;
    };
    let side = view.side(node.end(column));
    let is_there =
        |member: Node| view.is_foreign(member) || (view.is_loaded(member) && is_loaded_along(view, member, rest));
    side.coverage == Coverage::Whole && side.members.nodes().all(is_there)
}
