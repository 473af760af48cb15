//! Reading a request's query string, as a server does.

use orbit_core::query::{Direction, RawQuery, RawSort, Target};

use super::filter::read_filter;
use super::names::{QueryPart, WireSchema};
use super::scope::Scope;
use crate::error::{Error, Result};
use crate::filters::template::{FIELD, name_and_value, unfill};

/// Reads a request's query string, without the `?`, as a query that a cache can answer.
pub(crate) fn read_query(wire: &WireSchema, target: Target, query_string: &str) -> Result<RawQuery> {
    let (dialect, scope) = (wire.dialect(), Scope::of_target(wire, &target)?);
    let mut parameters = Vec::from_iter(form_urlencoded::parse(query_string.as_bytes()).into_owned());
    parameters.retain(|(name, value)| !dialect.adds_param(name, value));
    let mut query = RawQuery::new(target);
    query.page = dialect.paging.read(&mut parameters)?;
    while let Some((name, _)) = parameters.first().cloned() {
        let values = Vec::from_iter(parameters.extract_if(.., |(other, _)| *other == name).map(|(_, value)| value));
        let within = |error: Error| Error::malformed(format!("cannot read the parameter `{name}`: {error}"));
        read_parameter(wire, &mut query, &scope, &name, &values).map_err(within)?;
    }
    Ok(query)
}

fn read_parameter(
    wire: &WireSchema,
    query: &mut RawQuery,
    scope: &Scope<'_>,
    name: &str,
    values: &[String],
) -> Result<()> {
    let items = values.iter().flat_map(|value| value.split(',')).filter(|item| !item.is_empty());
    let names = |path, part| Ok(Vec::from_iter(scope.undot(path, part)?.0.iter().map(|field| field.name.clone())));
    if name == "include" {
        query.includes = items.map(|path| names(path, QueryPart::Include)).collect::<Result<_>>()?;
        let depth = wire.dialect().include_depth;
        if query.includes.iter().any(|path| path.len() > depth) {
            return Err(Error::malformed(format!("a path has more steps than the limit of {depth}")));
        }
    } else if is_a_sort(wire, name) {
        for item in items {
            let key = format!("{name}={item}");
            let (field, order) =
                read_sort_key(wire, &key).ok_or_else(|| Error::malformed(format!("`{item}` is no order")))?;
            let mut path =
                Vec::from_iter(scope.undot(field, QueryPart::Sort)?.0.iter().map(|field| field.name.clone()));
            query.sorts.extend(path.pop().map(|attribute| RawSort::new(attribute, order).through(path)));
        }
    } else if let Some(wire_type) = name.strip_prefix("fields[").and_then(|rest| rest.strip_suffix(']')) {
        let model = wire.by_type(wire_type).ok_or_else(|| Error::malformed("there is no such type"))?;
        let field = |word| {
            let known = model.fields().find(|field| field.word(QueryPart::Fields) == word || field.wire == word);
            known.map(|field| field.name.clone()).ok_or_else(|| model.lacks("field", word))
        };
        query.fields.push((model.name.clone(), items.map(field).collect::<Result<_>>()?));
    } else {
        read_filter(wire, query, scope, name, values)?;
    }
    Ok(())
}

/// A key that takes two parameters is not read.
fn is_a_sort(wire: &WireSchema, name: &str) -> bool {
    let mut templates = wire.dialect().sorting.keys.iter().flatten();
    templates.any(|template| !template.contains('&') && unfill(name_and_value(template).0, FIELD, name).is_some())
}

/// The template that matches more of the key counts, as `-name` fits `{field}` too.
fn read_sort_key<'k>(wire: &WireSchema, key: &'k str) -> Option<(&'k str, Direction)> {
    let templates = wire.dialect().sorting.keys.iter().flatten().zip([Direction::Ascending, Direction::Descending]);
    let readings = templates.filter_map(|(template, order)| Some((unfill(template, FIELD, key)?, order)));
    readings.min_by_key(|(field, _)| field.len())
}
