//! Writing a query string: filters, sorts, includes, sparse fields and the page.

use std::borrow::Cow;

use orbit_core::query::{Direction, RawFilter, RawQuery, RawSort, Target};
use orbit_core::record::{Name, Record, RecordId, Relationship};

use super::filter::{requires_related, write_filters};
use super::names::{QueryPart, Role, WireModel, WireSchema};
use super::scope::Scope;
use crate::dialect::Fieldsets;
use crate::error::{Error, Result};
use crate::filters::template::{FIELD, fill, name_and_value};
use crate::percent::{Parameter, query_string};

/// A query's query string, percent-encoded and without the `?`. Its ids must be the server's.
pub(crate) fn write_query(wire: &WireSchema, query: &RawQuery) -> Result<String> {
    let (dialect, scope) = (wire.dialect(), Scope::of_target(wire, &query.target)?);
    let query = &*parents_in(wire, query).map_or(Cow::Borrowed(query), |(_, rest)| Cow::Owned(rest));
    let is_overridden = |name: &String| query.params.iter().any(|(own, _)| own == name);
    let fixed = dialect.parameters.iter().chain(&dialect.read_parameters).filter(|(name, _)| !is_overridden(name));
    let given = Vec::from_iter(fixed.chain(&query.params).map(|(name, value)| Parameter::new(name, value)));

    let mut parameters = write_filters(query, &scope)?;
    parameters.extend(write_sorts(wire, query, &scope)?);
    // With two parameters of one name, a server would follow only one, or take them for alternatives.
    if let Some(Parameter { name, .. }) = given.iter().find(|a| parameters.iter().any(|b| a.name == b.name)) {
        return Err(Error::unsupported(format!("`{name}` is both a given parameter and the query's filter or sort")));
    }
    let is_unset =
        |name: &String| !query.is_single() && given.iter().chain(&parameters).all(|other| other.name != *name);
    let unfiltered = dialect.filters.unfiltered.iter().filter(|(name, _)| is_unset(name));
    parameters.extend(Vec::from_iter(unfiltered.map(|(name, value)| Parameter::new(name, value))));
    parameters.extend(write_includes(wire, query, &scope)?);
    parameters.extend(write_fieldsets(wire, query, &scope)?);
    parameters.extend(dialect.paging.write(query.page)?.into_iter().map(|(name, value)| Parameter::new(name, value)));
    parameters.extend(given);
    Ok(query_string(&parameters))
}

/// For a nested list: the to-ones that its filters pin down and its path has slots for, and the query without those
/// filters.
pub(crate) fn parents_in(wire: &WireSchema, query: &RawQuery) -> Option<(Record, RawQuery)> {
    let Target::Records { models, .. } = &query.target else { return None };
    let model = wire.find(models.first()?).filter(|model| model.collection.is_nested())?;
    let (mut parents, mut filters) = (Record::new(RecordId::new(&model.name, "")), Vec::new());
    for filter in query.filters.iter().flat_map(RawFilter::requirements) {
        if let RawFilter::RelatedRecord { relationship, records, .. } = filter
            && let [Some(parent)] = &records[..]
            && parents.relationship(relationship).is_none()
            && model.collection.parents().any(|hops| hops[0].relationship == *relationship)
        {
            parents.set_relationship(relationship, Relationship::one(parent.clone()));
        } else {
            filters.push(filter.clone());
        }
    }
    let mut rest = query.clone();
    rest.filters = filters;
    Some((parents, rest))
}

/// The query string of a write. It asks to include the relationships that the record `included` has.
pub(crate) fn query_of_write(wire: &WireSchema, included: Option<&Record>) -> Result<String> {
    let dialect = wire.dialect();
    let mut parameters = Vec::from_iter(dialect.parameters.iter().map(|(name, value)| Parameter::new(name, value)));
    if let Some(update) = included {
        let own = RawQuery::record(update.id().clone());
        let query = update.relationships().fold(own, |query, (name, _)| query.include([name]));
        parameters.extend(write_includes(wire, &query, &Scope::of_target(wire, &query.target)?)?);
    }
    Ok(query_string(&parameters))
}

fn write_sorts(wire: &WireSchema, query: &RawQuery, scope: &Scope<'_>) -> Result<Vec<Parameter>> {
    let last_key = tie_breaker(wire, query);
    if query.sorts.is_empty() && last_key.is_none() {
        return Ok(Vec::new());
    }
    let sorting = &wire.dialect().sorting;
    let cannot = |what: &str| {
        Error::unsupported(format!("this dialect cannot sort{what}; fetch the records and sort the cache"))
    };
    let templates = sorting.keys.as_ref().ok_or_else(|| cannot(""))?;
    let mut parameters = Vec::<Parameter>::new();
    for RawSort { path, attribute, order, .. } in query.sorts.iter().chain(&last_key) {
        let key = scope.dotted(path.iter().chain([attribute]), QueryPart::Sort)?;
        let owners = path.iter().try_fold(scope.clone(), |scope, hop| scope.through(hop))?.models;
        let field = if attribute == RawQuery::ID { "id" } else { attribute };
        if owners.iter().any(|owner| sorting.lacks(&owner.name, field)) {
            return Err(cannot(&format!(" by `{key}`")));
        }
        if !path.is_empty() && !sorting.paths {
            return Err(cannot(&format!(" by `{key}`, as its `Sorting` has no paths")));
        }
        if sorting.inner_joins && !path.is_empty() && !requires_related(query, scope, path)? {
            return Err(Error::unsupported(format!(
                "a sort by `{key}` would lose the records that have nothing in `{}`, as the server leaves those \
                 out; add a filter that asks for something there, such as `is_not_null()`",
                path.join(".")
            )));
        }
        for pair in templates[usize::from(*order == Direction::Descending)].split('&') {
            let [name, value] = <[&str; 2]>::from(name_and_value(pair)).map(|part| fill(part, &[(FIELD, &key)]));
            match parameters.iter_mut().find(|earlier| earlier.name == name && !sorting.repeated) {
                // A second key on one field changes no order.
                Some(_) if name_and_value(pair).0.contains(FIELD) => {}
                Some(earlier) => earlier.items.push(value),
                None => parameters.push(Parameter::new(name, value)),
            }
        }
    }
    Ok(parameters)
}

/// The id, if the dialect ends each sort with it, and the query has neither that key nor a sort parameter of its own.
fn tie_breaker(wire: &WireSchema, query: &RawQuery) -> Option<RawSort> {
    let sorting = &wire.dialect().sorting;
    let Target::Records { models, .. } = &query.target else { return None };
    let (parameter, _) = name_and_value(&sorting.keys.as_ref().filter(|_| sorting.ties_by_id)?[0]);
    let is_settled = query.sorts.iter().any(|sort| sort.path.is_empty() && sort.attribute == RawQuery::ID)
        || query.params.iter().any(|(name, _)| name == parameter);
    let is_possible = models.iter().all(|model| !sorting.lacks(model, "id"));
    (is_possible && !is_settled).then(|| RawSort::new(RawQuery::ID, Direction::Ascending))
}

/// A path of relationships from a query's records, with dots between its steps.
pub(crate) fn include_path(wire: &WireSchema, target: &Target, path: &[Name]) -> Result<String> {
    Scope::of_target(wire, target)?.dotted(path, QueryPart::Include)
}

pub(super) fn write_includes(wire: &WireSchema, query: &RawQuery, scope: &Scope<'_>) -> Result<Option<Parameter>> {
    let (depth, mut items) = (wire.dialect().include_depth, Vec::new());
    for path in &query.includes {
        let item = scope.dotted(path, QueryPart::Include)?;
        if path.len() > depth {
            return Err(Error::unsupported(format!(
                "this dialect cannot include `{item}`, as its `include_depth` is {depth}; ask for those records in another query"
            )));
        }
        items.push(item);
    }
    Ok((!items.is_empty()).then(|| Parameter { name: "include".into(), items }))
}

pub(super) fn write_fieldsets(wire: &WireSchema, query: &RawQuery, root: &Scope<'_>) -> Result<Vec<Parameter>> {
    let fieldsets = wire.dialect().fieldsets;
    if fieldsets == Fieldsets::Never {
        return Ok(Vec::new());
    }
    // Each model that the answer will hold, and each field without which the answer would make no sense.
    let (mut reached, mut needed) = (root.models.clone(), Vec::<(&str, &str)>::new());
    for path in &query.includes {
        let mut scope = root.clone();
        for hop in path {
            needed.extend(scope.models.iter().map(|owner| (owner.name.as_str(), hop.as_str())));
            scope = scope.through(hop)?;
            reached.extend(&scope.models);
        }
    }
    if let Target::Record(record) = &query.target {
        needed.extend(record.key().map(|(key, _)| (record.model(), key)));
    }

    let mut sets: Vec<(&WireModel, Vec<&str>)> = Vec::new();
    for (model, fields) in &query.fields {
        let also = needed.iter().filter(|(owner, _)| model == owner).map(|(_, field)| *field);
        sets.push((wire.model(model)?, fields.iter().map(Name::as_str).chain(also).collect()));
    }
    for model in reached {
        if fieldsets == Fieldsets::Always && sets.iter().all(|(named, _)| named.name != model.name) {
            sets.push((model, model.fields().map(|field| field.name.as_str()).collect()));
        }
    }
    sets.into_iter().map(|(model, wanted)| fieldset(model, &wanted, fieldsets)).collect()
}

fn fieldset(model: &WireModel, wanted: &[&str], fieldsets: Fieldsets) -> Result<Parameter> {
    for name in wanted {
        model.field(name)?;
    }
    let mut items = Vec::new();
    for field in model.fields().filter(|field| wanted.contains(&field.name.as_str())) {
        let word = field.word(QueryPart::Fields);
        if word.contains(',') {
            return Err(Error::unsupported(format!("`fields[{}]` would misread the name {word:?}", model.wire_type)));
        }
        if fieldsets != Fieldsets::AttributesOnly || !matches!(field.role, Role::ToOne | Role::ToMany) {
            items.push(word.to_owned());
        }
    }
    Ok(Parameter { name: format!("fields[{}]", model.wire_type), items })
}
