//! A request's filter parameters as filters that a cache can answer.

use orbit_core::query::{Comparison, Overlap, Quantifier, RawFilter, RawQuery, Target};
use orbit_core::record::{RecordId, Value};
use orbit_core::schema::Kind;

use super::lower::COMPARISONS;
use crate::error::{Error, Result};
use crate::filters::{Lists, Operator, Syntax, split_items};
use crate::urls::names::{QueryPart, Role, WireField, WireSchema};
use crate::urls::scope::Scope;

/// `texts` has the value of each parameter of this name.
pub(crate) fn read_filter(
    wire: &WireSchema,
    query: &mut RawQuery,
    scope: &Scope<'_>,
    name: &str,
    texts: &[String],
) -> Result<()> {
    let filters = &wire.dialect().filters;
    if filters.syntax != Syntax::Parameters {
        return Err(Error::malformed("it is not known, and filters are read only where each is a parameter"));
    }
    let mut tests: Vec<(Operator, &str, Vec<String>)> = Vec::new();
    for text in texts {
        let interpretations = filters.interpretations(&scope.first()?.wire_type, name, text);
        let interpretation =
            interpretations.first().ok_or_else(|| Error::malformed("it is not known, or not with that value"))?;
        let values = split_items(filters.lists, interpretation.operator.takes_list(), interpretation.value);
        match tests.last_mut() {
            Some((operator, _, earlier)) if filters.lists == Lists::Repeated && operator.takes_list() => {
                earlier.extend(values);
            }
            _ => tests.push((interpretation.operator, interpretation.field, values)),
        }
    }
    tests.into_iter().try_for_each(|(operator, path, values)| add_test(wire, query, scope, operator, path, &values))
}

fn add_test(
    wire: &WireSchema,
    query: &mut RawQuery,
    scope: &Scope<'_>,
    operator: Operator,
    path: &str,
    values: &[String],
) -> Result<()> {
    if let ("id", Operator::Equal | Operator::In, Target::Records { models, ids: ids @ None }) =
        (path, operator, &mut query.target)
    {
        *ids = Some(values.iter().flat_map(|id| models.iter().map(|model| RecordId::new(model, &**id))).collect());
        return Ok(());
    }
    let filters = &wire.dialect().filters;
    let path = path.replace(&filters.path_separator, ".");
    let related = path.strip_suffix(&filters.related_id).and_then(|path| scope.undot(path, QueryPart::Filter).ok());
    let (mut hops, owner) = related.map_or_else(|| scope.undot(&path, QueryPart::Filter), Ok)?;
    let field = hops.pop().ok_or_else(|| Error::malformed("it names no field"))?;
    let is_denied = operator.is_negation() || matches!(operator, Operator::IsNotNull | Operator::IsNotEmpty);
    let operator = if is_denied { operator.opposite() } else { operator };
    let test = match field.role {
        Role::ToOne | Role::ToMany => relationship_test(&owner, field, operator, values)?,
        _ => attribute_test(wire, field, operator, values)?,
    };
    let test = if is_denied { RawFilter::Not { filter: Box::new(test) } } else { test };
    query.filters.push(hops.into_iter().rfold(test, |filter, hop| RawFilter::Related {
        relationship: hop.name.clone(),
        op: Quantifier::Any,
        filter: Box::new(filter),
    }));
    Ok(())
}

fn attribute_test(wire: &WireSchema, field: &WireField, operator: Operator, values: &[String]) -> Result<RawFilter> {
    let test = |comparison, value| RawFilter::attribute(field.name.clone(), comparison, value);
    let compare = |comparison, text: &String| Ok(test(comparison, operand(wire, field.kind, text)?));
    let comparison = COMPARISONS.iter().find(|(_, known)| *known == operator).map(|(comparison, _)| *comparison);
    match (operator, comparison, values) {
        (Operator::IsNull | Operator::IsEmpty, ..) => Ok(test(Comparison::Equal, Value::NULL)),
        (Operator::Equal | Operator::In, _, [only]) => compare(Comparison::Equal, only),
        (Operator::Equal | Operator::In, ..) => {
            let operands = values.iter().map(|text| operand(wire, field.kind, text)).collect::<Result<Vec<_>>>()?;
            Ok(test(Comparison::In, Value::encode(&operands).map_err(Error::schema)?))
        }
        (Operator::Between, _, [low, high]) => {
            Ok(RawFilter::And { filters: vec![compare(Comparison::Gte, low)?, compare(Comparison::Lte, high)?] })
        }
        (Operator::NotBetween, _, [low, high]) => {
            Ok(RawFilter::Or { filters: vec![compare(Comparison::Lt, low)?, compare(Comparison::Gt, high)?] })
        }
        (_, Some(comparison), [part]) if operator.is_text_match() => Ok(test(comparison, part.as_str().into())),
        (_, Some(comparison), [only]) => compare(comparison, only),
        _ => Err(Error::malformed(format!("the filter {operator:?} does not take {} values", values.len()))),
    }
}

/// A parameter's text as a value of the attribute's kind.
fn operand(wire: &WireSchema, kind: Kind, text: &str) -> Result<Value> {
    let (dialect, parsed) = (wire.dialect(), Value::from_json(text).ok());
    let (fitting, wanted) = match (kind, &dialect.filters.booleans) {
        (Kind::Number | Kind::Integer, _) => (parsed.filter(|value| value.as_f64().is_some()), "a number"),
        (Kind::Boolean, Some([yes, no])) if text == yes || text == no => return Ok((text == yes).into()),
        (Kind::Boolean, _) => (parsed.filter(|value| value.as_bool().is_some()), "`true` or `false`"),
        (Kind::DateTime, _) => {
            let format = dialect.filters.default_times().unwrap_or(dialect.times);
            return Ok(format.read(&parsed.unwrap_or_else(|| text.into())).unwrap_or_else(|| text.into()));
        }
        _ => return Ok(text.into()),
    };
    fitting.ok_or_else(|| Error::malformed(format!("`{text}` is not {wanted}")))
}

fn relationship_test(owner: &Scope<'_>, field: &WireField, operator: Operator, ids: &[String]) -> Result<RawFilter> {
    let (relationship, targets) = (field.name.clone(), owner.through(&field.name)?.models);
    let records = ids.iter().flat_map(|id| targets.iter().map(|model| RecordId::new(&model.name, &**id)));
    Ok(match (field.role, operator) {
        (Role::ToOne, Operator::IsNull | Operator::IsEmpty) => RawFilter::related_record(relationship, [None]),
        (Role::ToOne, Operator::Equal | Operator::In) => RawFilter::related_record(relationship, records.map(Some)),
        (_, Operator::IsNull | Operator::IsEmpty) => {
            RawFilter::RelatedRecords { relationship, op: Overlap::Equal, records: Vec::new() }
        }
        (_, Operator::Equal | Operator::In) => {
            RawFilter::RelatedRecords { relationship, op: Overlap::Some, records: records.collect() }
        }
        _ => return Err(Error::malformed("a relationship can only be compared with ids")),
    })
}
